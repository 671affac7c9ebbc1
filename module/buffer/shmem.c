// SPDX-License-Identifier: GPL-2.0-only
/*
 * The shmem file of one movable buffer. All of the buffer's mappings are in that
 * file's address space, so they can be ended at once and apart from all others.
 *
 * The file also has the data while the buffer is evicted. Only then has it a size,
 * which counts against the commit limit in advance, so no later fault can be refused.
 */
#include <linux/file.h>
#include <linux/pagemap.h>
#include <linux/rcupdate_wait.h>
#include <linux/slab.h>

#include "buffer/headroom.h"
#include "buffer/shmem.h"
#include "compat.h"

static DEFINE_PER_CPU(struct work_struct, lru_drainers);

/* In place of shmem's own: these keep the module loaded, and allow no fallocate(). */
static const struct file_operations fops = { .owner = THIS_MODULE };

static void destroy_shmem(struct bp_shmem *shmem)
{
	bp_bar_untrack_mappings(&shmem->on_bar);
	fput(shmem->file);
	kfree(shmem);
}

/*
 * Creates the buffer's file if it has none. This charges the caller and may throttle
 * it, so it must not hold the buffer's lock, for which reclaim would then wait.
 */
int bp_shmem_prepare(struct bp_buffer *buffer)
{
	char name[sizeof(KBUILD_MODNAME "::") + BP_NAME_SIZE + 20];
	struct bp_pool *pool = buffer->pool;
	struct bp_shmem *shmem;

	if (READ_ONCE(bp_to_movable(buffer)->shmem))
		return 0;
	shmem = kzalloc(sizeof(*shmem), GFP_KERNEL_ACCOUNT);
	if (!shmem)
		return -ENOMEM;

	/* buddyctl finds the name in /proc/PID/maps. */
	snprintf(name, sizeof(name), KBUILD_MODNAME ":%s:%llu", pool->name,
		 buffer->extent.record.id);
	shmem->file = bp_shmem_file_setup(name, 0);
	if (IS_ERR(shmem->file)) {
		int err = PTR_ERR(shmem->file);

		kfree(shmem);
		return err;
	}
	__module_get(THIS_MODULE);
	replace_fops(shmem->file, &fops);
	bp_bar_track_mappings(&pool->region, &shmem->on_bar, shmem->file->f_mapping);
	if (cmpxchg(&bp_to_movable(buffer)->shmem, NULL, shmem))
		destroy_shmem(shmem);
	return 0;
}

/* The next access to the buffer faults, and waits for its lock. */
void bp_shmem_unmap(struct bp_buffer *buffer)
{
	lockdep_assert_held(&buffer->lock);

	if (READ_ONCE(bp_to_movable(buffer)->shmem))
		unmap_mapping_range(bp_shmem_mapping(buffer), 0, 0, true);
}

/*
 * shmem commits memory for a file's size when it creates it, and returns i_size when it
 * deletes it. To change our file's size, create a temporary file that commits any growth,
 * and before dropping it, set its i_size to what is to be returned.
 * vfs_truncate() would do as much, but sends SIGXFSZ to a caller with RLIMIT_FSIZE.
 */
static bool set_committed_size(struct bp_buffer *buffer, loff_t size)
{
	struct inode *inode = bp_shmem_mapping(buffer)->host;
	loff_t more = size - i_size_read(inode);
	struct bp_charging saved;
	struct file *temporary;

	if (!more)
		return true;
	saved = bp_charge_to(bp_to_movable(buffer)->memcg);
	temporary = bp_shmem_file_setup(KBUILD_MODNAME, max_t(loff_t, more, 0));
	bp_charge_end(saved);
	if (IS_ERR(temporary))
		return false;
	i_size_write(file_inode(temporary), max_t(loff_t, -more, 0));
	i_size_write(inode, size);
	fput(temporary);
	return true;
}

/*
 * Makes the file ready for @size bytes of data, and allocates no page. Returns 0, or
 * the BUDDYPOOL_IOC_OBSTACLE_* that says who has no room.
 */
u32 bp_shmem_reserve(struct bp_buffer *buffer, size_t size)
{
	size_t has = bp_buffer_is_in_shmem(buffer) ? bp_buffer_size(buffer) : 0;

	lockdep_assert_held(&buffer->lock);

	return bp_headroom_obstacle(bp_to_movable(buffer)->memcg, PHYS_PFN(size - has),
				    BP_FULL_MARGIN) ?:
	       set_committed_size(buffer, size) ? 0 : BUDDYPOOL_IOC_OBSTACLE_MEMORY;
}

/*
 * Frees all that the file has from byte @size on, which may be the rest of a huge page.
 * If the commit cannot be returned now, it is when the file is deleted.
 */
void bp_shmem_trim(struct bp_buffer *buffer, size_t size)
{
	lockdep_assert_held(&buffer->lock);

	shmem_truncate_range(bp_shmem_mapping(buffer)->host, size, -1);
	set_committed_size(buffer, size);
	/* Spares the next hold a wait for the references of this CPU's LRU batches. */
	bp_lru_drain();
}

/* A hole reads as zeroes. Pages are added only under the buffer's lock, so it stays one. */
bool bp_shmem_is_hole(struct bp_buffer *buffer, pgoff_t index)
{
	lockdep_assert_held(&buffer->lock);

	return !xa_load(&bp_shmem_mapping(buffer)->i_pages, index);
}

void bp_shmem_put_page(struct page *page, bool written)
{
	if (written) {
		flush_dcache_page(page);
		set_page_dirty(page);
	}
	unlock_page(page);
	put_page(page);
}

/* Returns it locked, or an ERR_PTR(). A page that is new is charged to the buffer's owner. */
struct page *bp_shmem_get_page(struct bp_buffer *buffer, pgoff_t index, gfp_t more)
{
	struct address_space *mapping = bp_shmem_mapping(buffer);
	struct bp_charging saved;
	struct page *page;

	for (;;) {
		saved = bp_charge_to(bp_to_movable(buffer)->memcg);
		page = shmem_read_mapping_page_gfp(mapping, index,
						   mapping_gfp_mask(mapping) | more);
		bp_charge_end(saved);
		if (IS_ERR(page))
			return page;
		lock_page(page);
		if (compound_head(page)->mapping == mapping)
			return page;
		bp_shmem_put_page(page, false);
	}
}

/*
 * For a buffer that has just been unmapped: whether a page has a reference besides the
 * page cache's. Fast GUP ignores VM_IO, and kernel TLS or O_DIRECT may write through
 * a plain reference, which is no pin. No new one can be taken while we hold the lock.
 */
bool bp_shmem_is_under_io(struct bp_buffer *buffer)
{
	XA_STATE(xas, &bp_shmem_mapping(buffer)->i_pages, 0);
	struct page *page;

	lockdep_assert_held(&buffer->lock);

	bp_lru_drain();
	rcu_read_lock();
	/* This needs no reference: a page that I/O refers to is never split, moved or freed. */
	xas_for_each(&xas, page, ULONG_MAX) {
		if (xas_retry(&xas, page) || xa_is_value(page))
			continue;
		if (page_count(page) > compound_nr(page))
			break;
		if (need_resched()) {
			xas_pause(&xas);
			cond_resched_rcu();
		}
	}
	rcu_read_unlock();
	return page;
}

static void drain_lru_work(struct work_struct *work)
{
	bp_lru_drain();
}

/*
 * A CPU's LRU batches have references that look like I/O, and an idle CPU keeps them
 * for ever. This does not wait, since a real-time task may be starving that CPU's worker.
 */
void bp_shmem_drain_cpus(void)
{
	int cpu;

	for_each_online_cpu(cpu)
		schedule_work_on(cpu, per_cpu_ptr(&lru_drainers, cpu));
}

void bp_shmem_release(struct bp_buffer *buffer)
{
	struct bp_movable *movable = bp_to_movable(buffer);

	if (movable->shmem)
		destroy_shmem(movable->shmem);
	mem_cgroup_put(movable->memcg);
	movable->shmem = NULL;
	movable->memcg = NULL;
}

void bp_shmem_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		INIT_WORK(per_cpu_ptr(&lru_drainers, cpu), drain_lru_work);
}

void bp_shmem_exit(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		cancel_work_sync(per_cpu_ptr(&lru_drainers, cpu));
}
