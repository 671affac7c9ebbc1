// SPDX-License-Identifier: GPL-2.0-only
/* Allocating a buffer, for which others may have to make room. */
#include <linux/slab.h>

#include "buffer/create.h"
#include "buffer/evict.h"
#include "buffer/room.h"
#include "buffer/space.h"
#include "compat.h"
#include "pool/alloc.h"

static int check_evictable(const struct bp_pool *pool)
{
	if (bp_pool_can_evict(pool))
		return 0;
	pr_warn_ratelimited("%s: no buffer can be evictable: %s\n", pool->name, BP_CAN_EVICT ?
			    "uncached memory cannot share a mapping with shmem; use a cached pool" :
			    "it takes a kernel with shmem, of 5.14 or later");
	return -EOPNOTSUPP;
}

static struct bp_buffer *new_buffer(struct bp_pool *pool, struct bp_request *request, size_t size)
{
	struct bp_buffer *buffer = kzalloc(size, request->gfp & ~GFP_ZONEMASK);
	int err;

	if (!buffer)
		return ERR_PTR(-ENOMEM);
	buffer->pool = pool;
	kref_init(&buffer->ref);
	mutex_init(&buffer->lock);

	if (gfpflags_allow_blocking(request->gfp))
		bp_buffer_reap();
	request->make_room = bp_room_make;
	err = bp_pool_alloc(pool, &buffer->extent, request);
	if (!err)
		return buffer;
	kfree(buffer);
	return ERR_PTR(err);
}

static struct bp_buffer *new_movable(struct bp_pool *pool, struct bp_request *request)
{
	bool evictable = request->freedom == BUDDY_EVICTABLE;
	int err = evictable ? check_evictable(pool) : 0;
	struct bp_buffer *buffer;

	buffer = err ? ERR_PTR(err) : new_buffer(pool, request, sizeof(struct bp_movable));
	if (IS_ERR(buffer))
		return buffer;
	if (evictable)
		bp_to_movable(buffer)->memcg = bp_memcg_get(request->kernel);
	/* The owner pays for the file now, so that the request that evicts it does not. */
	err = evictable && gfpflags_allow_blocking(request->gfp) ? bp_space_prepare(buffer) : 0;
	if (err) {
		bp_buffer_put(buffer);
		return ERR_PTR(err);
	}
	/* Pairs with bp_pool_get_movable(): from here on, it may be moved. */
	smp_store_release(&buffer->extent.settled, true);
	return buffer;
}

struct bp_buffer *bp_buffer_alloc(struct bp_pool *pool, struct bp_request *request)
{
	if (request->freedom != BUDDY_FIXED)
		return new_movable(pool, request);
	return new_buffer(pool, request, sizeof(struct bp_buffer));
}
