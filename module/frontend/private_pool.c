// SPDX-License-Identifier: GPL-2.0-only
/* Pools that a driver creates for itself, and that end when nothing uses them any more. */
#include <linux/slab.h>

#include "compat.h"
#include "frontend/lifecycle.h"
#include "frontend/private_pool.h"
#include "pool/registry.h"

/* Nothing tells when a pool's last buffer goes, and destroying one takes its device's lock. */
#define POLL_JIFFIES	HZ

struct private_pool {
	struct list_head link;
};

/* Protects the list, and is held from a pool's creation until it has its first user. */
static DEFINE_MUTEX(private_lock);
static LIST_HEAD(private_pools);

/* It is frozen while the system sleeps, since no pool may end under its PM callbacks. */
static void reap_pools_work(struct work_struct *work);
static DECLARE_DELAYED_WORK(reaper, reap_pools_work);

/* Tells whether a pool is left that only buffers keep. */
static bool destroy_unused(void)
{
	struct private_pool *private, *next;
	bool lingering = false;

	lockdep_assert_held(&private_lock);

	list_for_each_entry_safe(private, next, &private_pools, link) {
		if (bp_lifecycle_has_users(private))
			continue;
		if (bp_lifecycle_retract(private, false) == -EBUSY) {
			lingering = true;
			continue;
		}
		list_del(&private->link);
		kfree(private);
	}
	return lingering;
}

static void reap_pools_work(struct work_struct *work)
{
	mutex_lock(&private_lock);
	if (destroy_unused())
		queue_delayed_work(system_freezable_wq, &reaper, POLL_JIFFIES);
	mutex_unlock(&private_lock);
}

/* Returns the pool with a reference from the registry. */
struct bp_pool *bp_private_pool_create(struct bp_config *config)
{
	struct private_pool *private = kzalloc(sizeof(*private), GFP_KERNEL);
	struct bp_pool *pool = NULL;
	static unsigned int count;
	int err;

	if (!private)
		return ERR_PTR(-ENOMEM);
	mutex_lock(&private_lock);
	/* An earlier one may have the memory that this one needs. */
	destroy_unused();
	snprintf(config->name, sizeof(config->name), "private.%u", count++);
	strscpy(config->heaps, "none", sizeof(config->heaps));
	config->origin = private;
	err = bp_lifecycle_create(config);
	if (err) {
		kfree(private);
	} else {
		list_add(&private->link, &private_pools);
		pool = bp_registry_find(config->name);
	}
	mutex_unlock(&private_lock);
	return pool ?: ERR_PTR(err ?: -ENOENT);
}

/* For when a pool has lost a user. Does not sleep. */
void bp_private_pool_check(void)
{
	if (!list_empty(&private_pools))
		mod_delayed_work(system_freezable_wq, &reaper, 0);
}

void bp_private_pool_exit(void)
{
	cancel_delayed_work_sync(&reaper);
	mutex_lock(&private_lock);
	destroy_unused();
	mutex_unlock(&private_lock);
}
