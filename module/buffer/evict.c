// SPDX-License-Identifier: GPL-2.0-only
/* Copies one buffer to shmem and back. */
#include <linux/highmem.h>
#include <linux/sched/signal.h>

#include "buffer/evict.h"
#include "buffer/headroom.h"
#include "buffer/space.h"
#include "compat.h"
#include "pool/relocate.h"
#include "pool/wait.h"
#include "region/view.h"

/* A pin may be io_uring's, and never end, so a hold without a deadline gives up after this. */
#define IO_PATIENCE	(10 * HZ)

/* One mapping must be able to hold both the pool's frames and shmem's cached pages. */
bool bp_pool_can_evict(const struct bp_pool *pool)
{
	return BP_CAN_EVICT && pool->region.cache == BP_CACHE_WB;
}

static int transfer_page(struct bp_buffer *buffer, size_t offset, void *data, size_t size,
			 bool write)
{
	struct page *page;
	void *there;

	if (!write && bp_space_is_hole(buffer, offset >> PAGE_SHIFT)) {
		memset(data, 0, size);
		return 0;
	}
	page = bp_space_get_page(buffer, offset >> PAGE_SHIFT, BP_GFP_NO_KILL);
	if (IS_ERR(page))
		return PTR_ERR(page);
	there = kmap_local_page(page) + offset_in_page(offset);
	memcpy(write ? there : data, write ? data : there, size);
	kunmap_local(there);
	bp_space_put_page(page, write);
	return 0;
}

/* Reads or writes an evicted buffer where it is. The caller holds the buffer's lock. */
int bp_evicted_transfer(struct bp_buffer *buffer, size_t offset, void *data, size_t size,
			bool write)
{
	size_t done, step;
	int err = 0;

	for (done = 0; !err && done < size; done += step) {
		step = min_t(size_t, size - done, PAGE_SIZE - offset_in_page(offset + done));
		err = transfer_page(buffer, offset + done, data + done, step, write);
	}
	return err;
}

static int copy_page_between(struct bp_buffer *buffer, pgoff_t index, bool to_pool)
{
	struct page *page;
	void *there;
	int err;

	page = bp_space_get_page(buffer, index, BP_GFP_NO_KILL);
	if (IS_ERR(page))
		return PTR_ERR(page);
	there = kmap_local_page(page);
	err = bp_view_transfer(&buffer->pool->region,
			       buffer->extent.record.offset + ((size_t)index << PAGE_SHIFT), there,
			       PAGE_SIZE, to_pool, false);
	kunmap_local(there);
	bp_space_put_page(page, !to_pool);
	return err;
}

static int add_zero_page(struct bp_buffer *buffer, pgoff_t index)
{
	struct page *page = bp_space_get_page(buffer, index, BP_GFP_NO_KILL);

	if (IS_ERR(page))
		return PTR_ERR(page);
	bp_space_put_page(page, true);
	return 0;
}

/*
 * Gives shmem the pages from @index up to @end: copies, and zeroes past the buffer's size.
 * The owner goes on allocating meanwhile, so look at its headroom again after each batch.
 */
static int fill_shmem(struct bp_buffer *buffer, pgoff_t index, pgoff_t end, u32 *obstacle)
{
	struct mem_cgroup *memcg = bp_to_movable(buffer)->memcg;
	int err = 0;

	while (!err && index < end) {
		err = index < bp_buffer_pages(buffer) ? copy_page_between(buffer, index, false) :
							add_zero_page(buffer, index);
		if (++index % BP_CHARGE_BATCH && !err)
			continue;
		cond_resched();
		bp_headroom_enforce_high(memcg);
		*obstacle = bp_headroom_obstacle(memcg, end - index, BP_HALF_MARGIN);
		err = fatal_signal_pending(current) ? -EINTR : err ?: *obstacle ? -ENOMEM : 0;
	}
	if (err && !*obstacle)
		*obstacle = BUDDYPOOL_IOC_OBSTACLE_MEMORY;
	return err;
}

/*
 * Lets an evicted buffer's file grow to @size, if its owner could touch all of that.
 * The new part is a hole, unless a cgroup limit binds: later evictions could not see
 * what a hole is yet to cost. Returns 0 or a BUDDYPOOL_IOC_OBSTACLE_*.
 */
u32 bp_evicted_grow(struct bp_buffer *buffer, size_t size)
{
	u32 obstacle = bp_space_reserve(buffer, size);

	if (!obstacle &&
	    bp_headroom_of_cgroup(bp_to_movable(buffer)->memcg, BP_FULL_MARGIN) < totalram_pages())
		fill_shmem(buffer, bp_buffer_pages(buffer), PHYS_PFN(size), &obstacle);
	return obstacle;
}

/**
 * bp_buffer_evict() - copy a buffer to shmem, and free its pages in the pool
 * @buffer: one that is not held; the caller holds its lock
 * @obstacle: after -ENOMEM, the BUDDYPOOL_IOC_OBSTACLE_* that says who had no room
 *
 * Return: 0, or an error with the buffer where it was and nothing left in shmem.
 */
int bp_buffer_evict(struct bp_buffer *buffer, u32 *obstacle)
{
	struct bp_charging saved = bp_charge_to(bp_to_movable(buffer)->memcg);
	/* A driver that allocated in atomic context has no file yet, and no limit to throttle us. */
	int err = bp_space_prepare(buffer);

	bp_charge_end(saved);
	*obstacle = err ? BUDDYPOOL_IOC_OBSTACLE_MEMORY :
			  bp_space_reserve(buffer, bp_buffer_size(buffer));
	if (*obstacle)
		return -ENOMEM;
	bp_space_unmap(buffer);
	bp_buffer_leave_place(buffer);
	err = fill_shmem(buffer, 0, bp_buffer_pages(buffer), obstacle);
	bp_space_trim(buffer, err ? 0 : bp_buffer_size(buffer));
	if (err)
		return err;
	buffer->in_shmem = true;
	bp_pool_evict(buffer->pool, &buffer->extent);
	return 0;
}

/* The new place is zeroed, so holes need no copy. Answers -EBUSY while I/O is under way. */
static int copy_to_pool(struct bp_buffer *buffer)
{
	pgoff_t index;
	int err = 0;

	bp_space_unmap(buffer);
	if (bp_space_is_under_io(buffer))
		return -EBUSY;
	for (index = 0; !err && index < bp_buffer_pages(buffer); index++) {
		if (fatal_signal_pending(current))
			return -EINTR;
		if (!bp_space_is_hole(buffer, index))
			err = copy_page_between(buffer, index, true);
		cond_resched();
	}
	if (err)
		return err;
	bp_buffer_sync_place(buffer, 0, bp_buffer_size(buffer), BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE,
			     true);
	bp_space_trim(buffer, 0);
	return 0;
}

/**
 * bp_buffer_restore() - copy an evicted buffer back, once no I/O uses its shmem pages
 * @buffer: one that has been given a place again, which it loses after a failure
 * @deadline_ns: until when to wait for that I/O, or 0
 *
 * The wait is outside the buffer's lock, since the I/O may have to fault before it ends.
 *
 * Return: 0, -EBUSY, -ETIMEDOUT, -ENOMEM, -ENODEV, or the error of a signal.
 */
int bp_buffer_restore(struct bp_buffer *buffer, u64 deadline_ns)
{
	unsigned long give_up = jiffies + IO_PATIENCE;
	ktime_t nap = 0;
	int err;

	do {
		mutex_lock(&buffer->lock);
		err = copy_to_pool(buffer);
		buffer->in_shmem = err;
		mutex_unlock(&buffer->lock);
		if (err != -EBUSY || (!deadline_ns && time_after(jiffies, give_up)))
			break;
		bp_space_drain_cpus();
		err = bp_nap(deadline_ns, &nap);
	} while (!err);

	bp_pool_end_restore(buffer->pool, &buffer->extent, !err);
	return err;
}
