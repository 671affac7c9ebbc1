// SPDX-License-Identifier: GPL-2.0-only
/* read() and write() on a buffer, whatever its memory is. */
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "buffer/alias.h"
#include "buffer/copy.h"
#include "buffer/evict.h"
#include "region/kmap.h"

#define STEP	SZ_64K

/*
 * Syncs stand in for an uncached mapping. But an invalidation would discard what a program
 * stores through a cached mapping meanwhile. So while one exists, a read writes the cache
 * back and then looks past it, and a write is like that program's own. Beside an uncached
 * mapping a write goes past the cache too, or a stale line could undo that mapping's stores.
 */
static int copy_step(struct bp_buffer *buffer, size_t offset, void *bounce, size_t size, bool write,
		     enum bp_cache wanted)
{
	bool must_sync = buffer->stale || bp_alias_is_uncached(buffer, wanted);
	bool has_cached = bp_alias_has(buffer, false);
	bool past_cache = bp_alias_has(buffer, true) || (must_sync && has_cached && !write);
	int err;

	lockdep_assert_held(&buffer->lock);

	if (bp_buffer_is_in_shmem(buffer))
		return bp_evicted_transfer(buffer, offset, bounce, size, write);
	if (past_cache)
		bp_buffer_sync_place(buffer, offset, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);
	else if (must_sync && !has_cached)
		bp_buffer_flush_caches(buffer, offset, size);
	err = bp_kmap_transfer(&buffer->pool->region, buffer->extent.record.offset + offset, bounce,
			       size, write, past_cache);
	if (must_sync && write && !past_cache)
		bp_buffer_sync_place(buffer, offset, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);
	return err;
}

/* Returns the bytes copied, or an error if there are none. The range must be in the buffer. */
ssize_t bp_buffer_copy(struct bp_buffer *buffer, size_t offset, struct iov_iter *iter,
		       enum bp_cache cache)
{
	void *bounce = kvmalloc(min_t(size_t, iov_iter_count(iter), STEP), GFP_KERNEL);
	bool write = iov_iter_rw(iter) == WRITE;
	size_t done = 0;
	int err = bounce ? 0 : -ENOMEM;

	if (bp_kind_of(buffer)->move && bp_alias_is_uncached(buffer, cache))
		err = -EOPNOTSUPP;

	while (!err && iov_iter_count(iter)) {
		size_t step = min_t(size_t, iov_iter_count(iter), STEP), moved = step;

		if (write)
			moved = copy_from_iter(bounce, step, iter);
		err = mutex_lock_killable(&buffer->lock);
		if (err)
			break;
		err = moved ? copy_step(buffer, offset + done, bounce, moved, write, cache) : 0;
		mutex_unlock(&buffer->lock);
		if (err)
			break;
		if (!write)
			moved = copy_to_iter(bounce, step, iter);
		done += moved;
		err = moved < step ? -EFAULT : fatal_signal_pending(current) ? -EINTR : 0;
		cond_resched();
	}
	kvfree(bounce);
	return done ? (ssize_t)done : err;
}
