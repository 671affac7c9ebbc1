// SPDX-License-Identifier: GPL-2.0-only
#include <linux/xarray.h>

#include "pool/registry.h"

/* A pool can be found while it has this mark. The array's lock covers lookups. */
#define PUBLISHED	XA_MARK_1

static DEFINE_XARRAY_ALLOC(pools);

/* Ids go round, so that an open() that races with a pool's end does not find the next pool. */
int bp_registry_reserve(struct bp_pool *pool)
{
	static u32 next_id;
	int err;

	err = xa_alloc_cyclic(&pools, &pool->id, pool, XA_LIMIT(0, BP_MAX_IDS - 1),
			      &next_id, GFP_KERNEL);
	return min(err, 0);
}

void bp_registry_publish(struct bp_pool *pool)
{
	xa_set_mark(&pools, pool->id, PUBLISHED);
}

/* Undoes bp_registry_publish(), unless the pool has a user or a buffer. */
int bp_registry_retire(struct bp_pool *pool)
{
	bool busy;

	xa_lock(&pools);
	/* Only a user can allocate, so with none the count of buffers cannot rise. */
	busy = atomic_read_acquire(&pool->users);
	bp_pool_lock(pool);
	busy |= pool->counts.buffers > 0;
	bp_pool_unlock(pool);
	if (!busy)
		__xa_clear_mark(&pools, pool->id, PUBLISHED);
	xa_unlock(&pools);
	return busy ? -EBUSY : 0;
}

void bp_registry_remove(struct bp_pool *pool)
{
	xa_erase(&pools, pool->id);
}

struct bp_pool *bp_registry_get(u32 id)
{
	struct bp_pool *pool = NULL;

	xa_lock(&pools);
	if (xa_get_mark(&pools, id, PUBLISHED)) {
		pool = xa_load(&pools, id);
		atomic_inc(&pool->users);
	}
	xa_unlock(&pools);
	return pool;
}

struct bp_pool *bp_registry_find(const char *name)
{
	struct bp_pool *pool;
	unsigned long id;

	xa_lock(&pools);
	xa_for_each_marked(&pools, id, pool, PUBLISHED) {
		if (!strcmp(pool->name, name)) {
			atomic_inc(&pool->users);
			break;
		}
	}
	xa_unlock(&pools);
	return pool;
}

/* The pool may be destroyed as soon as this returns, unless it has buffers. */
void bp_registry_put(struct bp_pool *pool)
{
	atomic_dec_return_release(&pool->users);
}
