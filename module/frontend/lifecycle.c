// SPDX-License-Identifier: GPL-2.0-only
#include <linux/mutex.h>
#include <linux/of.h>
#include <linux/slab.h>

#include "buffer/kept.h"
#include "buffer/lender.h"
#include "buffer/reclaim.h"
#include "frontend/debugfs.h"
#include "frontend/heap.h"
#include "frontend/lifecycle.h"
#include "frontend/pool_file.h"
#include "pool/registry.h"
#include "size.h"

/* A pool, and all that leads to it. */
struct live_pool {
	struct list_head link;
	struct bp_pool *pool;
	const void *origin;
	struct device *native;
	struct device *heaps[BP_MAX_HEAPS];
	unsigned int nr_heaps;
	struct dentry *debugfs;
};

/* Protects the list, and is held from the choice of a name until it is on it. */
static DEFINE_MUTEX(live_pools_lock);
static LIST_HEAD(live_pools);

static struct live_pool *find_live_pool(const char *name)
{
	struct live_pool *live;

	lockdep_assert_held(&live_pools_lock);

	list_for_each_entry(live, &live_pools, link)
		if (!strcmp(live->pool->name, name))
			return live;
	return NULL;
}

static void remove_heaps(struct live_pool *live)
{
	while (live->nr_heaps)
		bp_chardev_destroy(live->heaps[--live->nr_heaps]);
}

static int add_heaps(struct live_pool *live, struct bp_config *config)
{
	const char *rest = strcmp(config->heaps, "none") ? live->pool->heaps : NULL;
	char name[BP_HEAP_NAME_SIZE];

	while (bp_heaps_next(&rest, name)) {
		int err = bp_chardev_check_name(&bp_heap_chardevs, name, config);
		struct device *heap;

		if (strstr(name, "-uncached"))
			live->pool->uncached_heaps |= BIT(live->nr_heaps);
		heap = err ? ERR_PTR(err) :
			     bp_chardev_create(&bp_heap_chardevs, live->pool, name, live->nr_heaps);
		if (IS_ERR(heap))
			return PTR_ERR(heap);
		live->heaps[live->nr_heaps++] = heap;
	}
	return 0;
}

static int open_doors(struct live_pool *live, struct bp_config *config)
{
	struct bp_pool *pool = live->pool;
	unsigned int i;
	int err;

	err = bp_registry_reserve(pool);
	if (err)
		return err;

	live->native = bp_chardev_create(&bp_pool_chardevs, pool, pool->name, 0);
	err = PTR_ERR_OR_ZERO(live->native);
	if (err)
		goto unregister;
	err = add_heaps(live, config);
	if (err)
		goto remove_nodes;
	live->debugfs = bp_debugfs_add(pool);

	/* Nothing may fail from here on: the pool can have users. */
	bp_registry_publish(pool);
	bp_chardev_announce(live->native);
	for (i = 0; i < live->nr_heaps; i++)
		bp_chardev_announce(live->heaps[i]);
	return 0;

remove_nodes:
	remove_heaps(live);
	bp_chardev_destroy(live->native);
unregister:
	bp_registry_remove(pool);
	return err;
}

static int set_first_resident(struct bp_pool *pool, struct bp_config *config)
{
	const char *why;
	int err = config->lends ? bp_lender_set_resident(pool, config->resident, &why) : 0;

	return err ? bp_refuse(config, err, "cannot have resident=%s: %s",
			       bp_size_str(config->resident), why) : 0;
}

static void destroy_pool(struct bp_pool *pool)
{
	bp_lender_stop(pool);
	bp_reclaim_exit(pool);
	bp_pool_destroy(pool);
}

static int create_live_pool(struct bp_config *config)
{
	const struct bp_binding *binding;
	struct live_pool *live;
	int err;

	lockdep_assert_held(&live_pools_lock);

	if (find_live_pool(config->name))
		return bp_refuse(config, -EEXIST, "a pool of that name exists; choose another");
	err = bp_chardev_check_name(&bp_pool_chardevs, config->name, config);
	if (err)
		return err;

	live = kzalloc(sizeof(*live), GFP_KERNEL);
	if (!live)
		return -ENOMEM;

	live->pool = bp_pool_create(config);
	err = PTR_ERR_OR_ZERO(live->pool);
	if (err)
		goto free_instance;

	bp_reclaim_init(live->pool);
	err = set_first_resident(live->pool, config) ?: open_doors(live, config);
	if (err)
		goto free_pool;

	live->origin = config->origin;
	list_add(&live->link, &live_pools);
	binding = &live->pool->dma.binding;
	pr_info("%s: %s, %s policy, addresses are %s%s\n", config->name, bp_size_str(config->size),
		bp_policy_names[config->policy], binding->named ? "those of " : "physical",
		binding->named ? dev_name(binding->dev) : "");
	return 0;

free_pool:
	destroy_pool(live->pool);
free_instance:
	kfree(live);
	return err;
}

/* A failure is logged, and explained in config->error. */
int bp_lifecycle_create(struct bp_config *config)
{
	int err = bp_config_check(config) ?: mutex_lock_killable(&live_pools_lock);

	if (!err) {
		err = create_live_pool(config);
		mutex_unlock(&live_pools_lock);
	}
	of_node_put(config->of_node);
	config->of_node = NULL;
	if (err && !config->error[0])
		bp_refuse(config, err, "cannot set the pool up: error %d", err);
	if (err && config->waiting && config->may_wait) {
		if (!config->quiet_wait)
			pr_warn("%s: waiting: %s\n", config->name, config->error);
	} else if (err) {
		pr_err("%*pE: %s\n", (int)strlen(config->name), config->name, config->error);
	}
	return err;
}

static void destroy_live_pool(struct live_pool *live)
{
	lockdep_assert_held(&live_pools_lock);

	list_del(&live->link);
	debugfs_remove(live->debugfs);
	remove_heaps(live);
	bp_chardev_destroy(live->native);
	bp_registry_remove(live->pool);
	destroy_pool(live->pool);
	kfree(live);
}

int bp_lifecycle_destroy(const char *name)
{
	struct live_pool *live;
	int err = mutex_lock_killable(&live_pools_lock);

	if (err)
		return err;
	live = find_live_pool(name);
	err = live ? bp_registry_retire(live->pool) : -ENOENT;
	if (!err)
		destroy_live_pool(live);
	mutex_unlock(&live_pools_lock);
	return err;
}

static struct live_pool *find_from(const void *origin)
{
	struct live_pool *live;

	list_for_each_entry(live, &live_pools, link)
		if (live->origin == origin)
			return live;
	return NULL;
}

/* Destroys the pool that @origin created; if @only_if_gone, only one that has lost its device. */
int bp_lifecycle_retract(const void *origin, bool only_if_gone)
{
	struct live_pool *live;
	int err = -ENOENT;

	mutex_lock(&live_pools_lock);
	live = find_from(origin);
	if (live && (!only_if_gone || bp_dma_is_gone(&live->pool->dma)))
		err = bp_registry_retire(live->pool);
	if (!err)
		destroy_live_pool(live);
	mutex_unlock(&live_pools_lock);
	return err;
}

bool bp_lifecycle_has_users(const void *origin)
{
	struct live_pool *live;
	bool used;

	mutex_lock(&live_pools_lock);
	live = find_from(origin);
	used = live && atomic_read(&live->pool->users);
	mutex_unlock(&live_pools_lock);
	return used;
}

/* Leaves the pool that @origin created, if there is one, to its users. */
void bp_lifecycle_disown(const void *origin)
{
	struct live_pool *live;

	mutex_lock(&live_pools_lock);
	live = find_from(origin);
	if (live)
		live->origin = NULL;
	mutex_unlock(&live_pools_lock);
}

/* For unloading. A kept buffer has no reference to the module, and its last user has gone. */
void bp_lifecycle_forget_kept(void)
{
	struct live_pool *live;

	mutex_lock(&live_pools_lock);
	list_for_each_entry(live, &live_pools, link)
		bp_kept_forget_all(live->pool);
	mutex_unlock(&live_pools_lock);
}

/* For unloading: each user of a pool has a reference to the module, so none is busy. */
void bp_lifecycle_destroy_all(void)
{
	struct live_pool *live, *next;

	mutex_lock(&live_pools_lock);
	list_for_each_entry_safe(live, next, &live_pools, link)
		destroy_live_pool(live);
	mutex_unlock(&live_pools_lock);
}
