// SPDX-License-Identifier: GPL-2.0-only
/* Keeping a movable buffer still, and in the pool. */
#include "buffer/evict.h"
#include "buffer/hold.h"
#include "buffer/room.h"
#include "pool/alloc.h"
#include "pool/relocate.h"

/* The caller has a hold, so the new place is not lost again before the data is there. */
static int bring_back(struct bp_buffer *buffer, u64 deadline_ns,
		      struct buddypool_ioc_failure *failure)
{
	struct bp_request request = {
		.size = bp_buffer_size(buffer),
		.align = (u64)PAGE_SIZE << buffer->extent.record.align_order,
		.deadline_ns = deadline_ns,
		.gfp = GFP_KERNEL,
		.restores = true,
		.make_room = bp_room_make,
	};
	int err;

	bp_buffer_reap();
	err = bp_pool_alloc(buffer->pool, &buffer->extent, &request);
	if (err && failure)
		*failure = request.failure;
	return err == -EALREADY ? 0 : err ?: bp_buffer_restore(buffer, deadline_ns);
}

/* May sleep. @failure, which may be NULL, receives the cause if the pool has no room. */
int bp_buffer_hold(struct bp_buffer *buffer, u64 deadline_ns, struct buddypool_ioc_failure *failure)
{
	bool evicted;
	int err;

	if (!bp_buffer_is_movable(buffer))
		return 0;
	if (mutex_lock_killable(&buffer->lock))
		return -EINTR;
	bp_pool_hold(buffer->pool, &buffer->extent, 1);
	evicted = buffer->in_shmem;
	mutex_unlock(&buffer->lock);

	err = evicted ? bring_back(buffer, deadline_ns, failure) : 0;
	if (err)
		bp_buffer_release(buffer);
	return err;
}

/* Does not sleep. */
void bp_buffer_release(struct bp_buffer *buffer)
{
	if (bp_buffer_is_movable(buffer))
		bp_pool_hold(buffer->pool, &buffer->extent, -1);
}
