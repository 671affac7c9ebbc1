// SPDX-License-Identifier: GPL-2.0-only
/* Creating and destroying a pool. alloc.c allocates from it. */
#include <linux/slab.h>

#include "pool/chunks.h"
#include "pool/dmem.h"
#include "pool/pool.h"

/* The device lets go of the memory before the memory goes. */
static void free_pool(struct bp_pool *pool)
{
	kvfree(pool->meta);
	kvfree(pool->reserved_meta);
	bp_dma_release(&pool->dma);
	bp_chunks_release(pool);
	bp_region_release(&pool->region);
	bp_quota_close_share(pool, pool->quota.recent);
	bp_dmem_unregister(pool);
	kfree(pool->settings);
	kfree(pool);
}

static int init_buddy(struct bp_pool *pool, enum buddy_policy policy)
{
	u64 pages = pool->region.size >> PAGE_SHIFT;

	pool->meta = kvzalloc(buddy_meta_size(policy, pages), GFP_KERNEL);
	if (!pool->meta)
		return -ENOMEM;
	pool->least_free = pages;
	buddy_aligned_count(&pool->aligned, bp_pool_addr(pool, 0) >> PAGE_SHIFT, pages, 1);
	return buddy_init(&pool->buddy, policy, bp_pool_addr(pool, 0) >> PAGE_SHIFT, pages,
			  pool->meta);
}

static void wake_waiters_work(struct work_struct *waker)
{
	wake_up_all(&container_of(waker, struct bp_pool, waker)->room);
}

struct bp_pool *bp_pool_create(struct bp_config *config)
{
	struct bp_pool *pool;
	int err;

	pool = kzalloc(sizeof(*pool), GFP_KERNEL);
	if (!pool)
		return ERR_PTR(-ENOMEM);
	strscpy(pool->name, config->name, sizeof(pool->name));
	pool->settings = bp_config_describe(config);
	spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->extents);
	init_waitqueue_head(&pool->room);
	INIT_WORK(&pool->waker, wake_waiters_work);
	mutex_init(&pool->searching);
	INIT_LIST_HEAD(&pool->lru);
	INIT_LIST_HEAD(&pool->exports);
	mutex_init(&pool->exports_lock);
	pool->region.waiters = &pool->room;

	err = (pool->settings ? 0 : -ENOMEM) ?:
	      bp_dma_bind(&pool->dma, &pool->region, config) ?:
	      bp_region_reserve(&pool->region, config) ?:
	      bp_dma_map(&pool->dma, config) ?:
	      init_buddy(pool, config->policy) ?:
	      bp_chunks_init(pool) ?:
	      bp_dmem_register(pool) ?:
	      bp_zero_init(pool);
	if (err) {
		free_pool(pool);
		return ERR_PTR(err);
	}
	pool->heap_movable = config->heap_movable;
	pool->quota.cgroup_limit = config->cgroup_limit;
	strscpy(pool->heaps, config->heaps[0] ? config->heaps : config->name, sizeof(pool->heaps));
	return pool;
}

/* The pool must have no users and no extents. */
void bp_pool_destroy(struct bp_pool *pool)
{
	bp_zero_destroy(pool);
	cancel_work_sync(&pool->waker);
	free_pool(pool);
}
