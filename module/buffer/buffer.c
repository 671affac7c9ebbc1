// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sizes.h>

#include "buffer/buffer.h"
#include "buffer/reap.h"
#include "region/kmap.h"

static void destroy_buffer(struct kref *ref)
{
	bp_buffer_destroy(container_of(ref, struct bp_buffer, ref), true);
}

static void destroy_buffer_atomic(struct kref *ref)
{
	bp_buffer_destroy(container_of(ref, struct bp_buffer, ref), false);
}

/* May sleep. */
void bp_buffer_put(struct bp_buffer *buffer)
{
	kref_put(&buffer->ref, destroy_buffer);
}

void bp_buffer_put_atomic(struct bp_buffer *buffer)
{
	kref_put(&buffer->ref, destroy_buffer_atomic);
}

/* NULL for I/O memory. In a region that is not kept mapped, the first call sleeps and may fail. */
void *bp_buffer_vaddr(struct bp_buffer *buffer)
{
	const struct bp_region *region = &buffer->pool->region;
	struct bp_kmap kmap = { .vaddr = READ_ONCE(buffer->vaddr) };

	if (!bp_buffer_is_still(buffer))
		return NULL;
	if (kmap.vaddr || region->is_io ||
	    bp_kmap_open(region, buffer->extent.record.offset, bp_buffer_size(buffer), &kmap) ||
	    bp_kmap_is_open(&region->kmap))
		return kmap.vaddr;
	if (cmpxchg(&buffer->vaddr, NULL, kmap.vaddr))
		bp_kmap_close(region, &kmap);
	return READ_ONCE(buffer->vaddr);
}

/* Answers -EBUSY for a buffer that is kept under the name that it has. */
int bp_buffer_set_name(struct bp_buffer *buffer, const char *name)
{
	struct bp_record *record = &buffer->extent.record;
	int err;

	bp_pool_lock(buffer->pool);
	err = record->kept ? -EBUSY : 0;
	if (!err)
		strscpy(record->name, name, BP_NAME_SIZE);
	bp_pool_unlock(buffer->pool);
	return err;
}

void bp_buffer_get_record(struct bp_buffer *buffer, struct bp_record *record)
{
	bp_pool_lock(buffer->pool);
	*record = buffer->extent.record;
	bp_pool_unlock(buffer->pool);
}

/* Syncs the caches for a range of a buffer that stays where it is, in short steps. */
int bp_buffer_sync_place(struct bp_buffer *buffer, u64 offset, u64 size, enum bp_sync_target target,
			 enum dma_data_direction dir, bool can_sleep)
{
	int err = 0;

	for (offset += buffer->extent.record.offset; size && !err;) {
		size_t step = min_t(u64, size, SZ_1M - offset % SZ_1M);

		err = bp_dma_sync(&buffer->pool->dma, offset, step, target, dir);
		offset += step;
		size -= step;
		if (can_sleep)
			cond_resched();
	}
	return err;
}

/* The same for any buffer and any range. Without sleeping, a movable buffer must be held. */
int bp_buffer_sync(struct bp_buffer *buffer, u64 offset, u64 size, enum bp_sync_target target,
		   enum dma_data_direction dir, bool can_sleep)
{
	int err = 0;

	if (!valid_dma_direction(dir) || !size || offset > bp_buffer_size(buffer) ||
	    size > bp_buffer_size(buffer) - offset || (!can_sleep && !bp_buffer_is_still(buffer)))
		return -EINVAL;
	if (!can_sleep || !bp_kind_of(buffer)->move)
		return bp_buffer_sync_place(buffer, offset, size, target, dir, can_sleep);

	if (mutex_lock_killable(&buffer->lock))
		return -EINTR;
	if (!bp_buffer_is_in_shmem(buffer))
		err = bp_buffer_sync_place(buffer, offset, size, target, dir, true);
	mutex_unlock(&buffer->lock);
	return err;
}

/* Lets the CPU see all that it and any device have written, and leaves no line dirty. */
void bp_buffer_flush_caches(struct bp_buffer *buffer, u64 offset, u64 size)
{
	bp_buffer_sync_place(buffer, offset, size, BP_SYNC_FOR_DEVICE, DMA_BIDIRECTIONAL, true);
	bp_buffer_sync_place(buffer, offset, size, BP_SYNC_FOR_CPU, DMA_BIDIRECTIONAL, true);
}
