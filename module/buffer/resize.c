// SPDX-License-Identifier: GPL-2.0-only
/* Changing the size of a buffer. */
#include "buffer/evict.h"
#include "buffer/hold.h"
#include "buffer/lease.h"
#include "buffer/resize.h"
#include "buffer/room.h"
#include "buffer/space.h"
#include "pool/relocate.h"

static int resize_in_place(struct bp_buffer *buffer, struct bp_request *request)
{
	int err = -EREMOTE;

	mutex_lock(&buffer->lock);
	if (buffer->in_shmem && request->size > bp_buffer_size(buffer))
		request->obstacles = bp_evicted_grow(buffer, request->size);
	if (!buffer->in_shmem || !request->obstacles)
		err = bp_pool_resize(buffer->pool, &buffer->extent, request->size,
				     &request->over_quota);
	if (buffer->in_shmem)
		bp_space_trim(buffer, bp_buffer_size(buffer));
	mutex_unlock(&buffer->lock);
	return err;
}

/* Answers -EREMOTE for a buffer that must first come back. A @held one is released. */
static int resize(struct bp_buffer *buffer, struct bp_request *request, unsigned int ours,
		  bool held)
{
	struct bp_pool *pool = buffer->pool;
	int err = mutex_lock_killable(&pool->making_room);

	if (held)
		bp_buffer_release(buffer);
	if (err)
		return err;
	pool->round++;
	if (kref_read(&buffer->ref) > ours || bp_quarantine_is_pinned(pool, &buffer->extent))
		err = -EBUSY;
	else if (request->size > pool->region.size)
		err = -ENOSPC;
	while (!err || err == -EAGAIN) {
		err = resize_in_place(buffer, request);
		if (!err || err == -EREMOTE)
			break;
		bp_pool_keep_others_out(pool, true);
		if (err == -EDQUOT)
			err = bp_leases_take_from(pool, buffer->extent.record.uid,
						  request->over_quota);
		else
			err = bp_room_make_for_growth(buffer, request);
	}
	bp_pool_keep_others_out(pool, false);
	mutex_unlock(&pool->making_room);
	return err;
}

/*
 * The caller has @ours references, and sees to it that nobody gets another.
 * Answers -EBUSY if anything else refers to the buffer or its pages.
 */
int bp_buffer_resize(struct bp_buffer *buffer, u64 size, unsigned int ours,
		     struct buddypool_ioc_failure *failure)
{
	struct bp_request request = { .size = size };
	struct bp_pool *pool = buffer->pool;
	int err;

	if (bp_dma_is_gone(&pool->dma))
		return -ENODEV;
	if (size > bp_buffer_size(buffer)) {
		bp_buffer_reap();
		bp_quarantine_reap(pool);
	}
	err = resize(buffer, &request, ours, false);
	if (err == -EREMOTE) {
		err = bp_buffer_hold(buffer, 0, failure);
		failure->obstacles |= failure->cause ? request.obstacles : 0;
		err = err ?: resize(buffer, &request, ours, true);
	}
	if (err != -ENOSPC && err != -EDQUOT)
		return err;
	err = bp_pool_refuse_growth(pool, &buffer->extent, &request,
				    err == -EDQUOT ? err : -ENOMEM);
	*failure = request.failure;
	return err;
}
