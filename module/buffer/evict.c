// SPDX-License-Identifier: GPL-2.0-only
/* Copies one buffer to shmem and back. */
#include <linux/highmem.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>

#include "buffer/evict.h"
#include "buffer/headroom.h"
#include "buffer/movable.h"
#include "buffer/shmem.h"
#include "compat.h"
#include "pool/relocate.h"
#include "pool/wait.h"
#include "region/kmap.h"

/* One mapping must be able to hold both the pool's frames and shmem's cached pages. */
bool bp_pool_can_evict(const struct bp_pool *pool)
{
	return BP_CAN_EVICT && pool->region.cache == BP_CACHE_WB;
}

int bp_evictable_check(const struct bp_pool *pool)
{
	if (bp_pool_can_evict(pool))
		return 0;
	pr_warn_ratelimited("%s: no buffer can be evictable: %s\n", pool->name, BP_CAN_EVICT ?
			    "uncached memory cannot share a mapping with shmem; use a cached pool" :
			    "it takes a kernel with shmem, of 5.14 or later");
	return -EOPNOTSUPP;
}

/*
 * Create the shmem file now, so that its inode is charged to the owner and not to the
 * evicting task. Leave BP_NEW first: memory.high may throttle that charge for seconds,
 * and reclaim waits for a new buffer.
 */
int bp_evictable_init(struct bp_buffer *buffer, const struct bp_request *request)
{
	bool can_create = (current_gfp_context(request->gfp) & GFP_KERNEL) == GFP_KERNEL;

	bp_to_movable(buffer)->memcg = bp_memcg_get(request->kernel);
	bp_movable_init(buffer, request);
	return can_create ? bp_shmem_prepare(buffer) : 0;
}

static int transfer_page(struct bp_buffer *buffer, size_t offset, void *data, size_t size,
			 bool write)
{
	struct page *page;
	void *there;

	if (!write && bp_shmem_is_hole(buffer, offset >> PAGE_SHIFT)) {
		memset(data, 0, size);
		return 0;
	}
	page = bp_shmem_get_page(buffer, offset >> PAGE_SHIFT, BP_GFP_NO_KILL);
	if (IS_ERR(page))
		return PTR_ERR(page);
	there = kmap_local_page(page) + offset_in_page(offset);
	memcpy(write ? there : data, write ? data : there, size);
	kunmap_local(there);
	bp_shmem_put_page(page, write);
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

static int copy_with_pool(struct bp_buffer *buffer, pgoff_t index, struct page *page, bool to_pool)
{
	size_t offset = buffer->extent.record.offset + ((size_t)index << PAGE_SHIFT);
	void *there = kmap_local_page(page);
	int err = bp_kmap_transfer(&buffer->pool->region, offset, there, PAGE_SIZE, to_pool, false);

	kunmap_local(there);
	return err;
}

/* Past the buffer's size, the page stays zero. */
static int evict_page(struct bp_buffer *buffer, pgoff_t index)
{
	struct page *page = bp_shmem_get_page(buffer, index, BP_GFP_NO_KILL);
	int err = 0;

	if (IS_ERR(page))
		return PTR_ERR(page);
	if (index < bp_buffer_pages(buffer))
		err = copy_with_pool(buffer, index, page, false);
	bp_shmem_put_page(page, true);
	return err;
}

/* The new place is zeroed, so a hole needs no copy. Only a page in swap needs shmem's help. */
static int restore_page(struct bp_buffer *buffer, pgoff_t index)
{
	struct page *page = find_get_page(bp_shmem_mapping(buffer), index);
	int err;

	if (!page || !PageUptodate(page)) {
		if (page)
			put_page(page);
		if (bp_shmem_is_hole(buffer, index))
			return 0;
		page = bp_shmem_get_page(buffer, index, BP_GFP_NO_KILL);
		if (IS_ERR(page))
			return PTR_ERR(page);
		unlock_page(page);
	}
	err = copy_with_pool(buffer, index, page, true);
	put_page(page);
	return err;
}

/*
 * Gives shmem the pages from @index up to @end.
 * The owner goes on allocating meanwhile, so look at its headroom again after each batch.
 */
static int fill_shmem(struct bp_buffer *buffer, pgoff_t index, pgoff_t end, u32 *obstacle)
{
	struct mem_cgroup *memcg = bp_to_movable(buffer)->memcg;
	int err = 0;

	while (!err && index < end) {
		err = evict_page(buffer, index);
		if (++index % BP_CHARGE_BATCH && index < end && !err)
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
 * The new part is a hole, but under a cgroup limit its pages are allocated now. Holes are
 * not charged, so later checks of the headroom would promise the same memory again.
 * Returns 0 or a BUDDYPOOL_IOC_OBSTACLE_*.
 */
u32 bp_evicted_grow(struct bp_buffer *buffer, size_t size)
{
	u32 obstacle = bp_shmem_reserve(buffer, size);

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
	/* The file is missing if the owner could not sleep, or is only just creating it. */
	int err = bp_shmem_prepare(buffer);

	bp_charge_end(saved);
	*obstacle = err ? BUDDYPOOL_IOC_OBSTACLE_MEMORY :
			  bp_shmem_reserve(buffer, bp_buffer_size(buffer));
	if (*obstacle)
		return -ENOMEM;
	bp_movable_leave_place(buffer);
	err = fill_shmem(buffer, 0, bp_buffer_pages(buffer), obstacle);
	bp_shmem_trim(buffer, err ? 0 : bp_buffer_size(buffer));
	if (!err)
		bp_pool_evict(buffer->pool, &buffer->extent);
	return err;
}

/* Answers -EBUSY while I/O is under way. */
static int copy_to_pool(struct bp_buffer *buffer)
{
	pgoff_t index;
	int err = 0;

	bp_shmem_unmap(buffer);
	if (bp_shmem_is_under_io(buffer))
		return -EBUSY;
	for (index = 0; !err && index < bp_buffer_pages(buffer); index++) {
		err = fatal_signal_pending(current) ? -EINTR : restore_page(buffer, index);
		cond_resched();
	}
	if (err)
		return err;
	bp_buffer_sync_place(buffer, 0, bp_buffer_size(buffer), BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE,
			     true);
	bp_shmem_trim(buffer, 0);
	bp_pool_settle(buffer->pool, &buffer->extent);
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
	unsigned long give_up = jiffies + BP_IO_PATIENCE;
	unsigned int tries = 0;
	ktime_t nap = 0;
	int err;

	do {
		err = bp_mutex_lock_until(&buffer->lock, deadline_ns);
		if (err)
			break;
		err = copy_to_pool(buffer);
		mutex_unlock(&buffer->lock);
		if (err != -EBUSY || (!deadline_ns && time_after(jiffies, give_up)))
			break;
		/* That disturbs every CPU, so do it ever more rarely during a long wait. */
		if (is_power_of_2(++tries))
			bp_shmem_drain_cpus();
		err = bp_nap(deadline_ns, &nap);
	} while (!err);

	if (err)
		bp_pool_evict(buffer->pool, &buffer->extent);
	return err;
}
