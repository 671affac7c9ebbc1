// SPDX-License-Identifier: GPL-2.0-only
/*
 * Mapping and moving a movable buffer. Its mappings fault in under the buffer's lock, from
 * wherever the data is. A move holds that lock and ends them all, so no store is lost.
 */
#include <linux/file.h>
#include <linux/pagemap.h>

#include "buffer/alias.h"
#include "buffer/fill.h"
#include "buffer/movable.h"
#include "buffer/reap.h"
#include "buffer/shmem.h"
#include "compat.h"
#include "pool/relocate.h"
#include "region/kmap.h"

int bp_movable_init(struct bp_buffer *buffer, const struct bp_request *request)
{
	bp_pool_settle(buffer->pool, &buffer->extent);
	return 0;
}

static void movable_vma_open(struct vm_area_struct *vma)
{
	bp_buffer_get(vma->vm_private_data);
}

static void movable_vma_close(struct vm_area_struct *vma)
{
	bp_buffer_put(vma->vm_private_data);
}

static vm_fault_t fault_in_pool(struct bp_buffer *buffer, struct vm_fault *vmf)
{
	int ticket = bp_bar_enter(&buffer->pool->region);
	vm_fault_t result;

	if (ticket < 0)
		return VM_FAULT_SIGBUS;
	result = bp_fill_page_table(vmf, PHYS_PFN(bp_buffer_phys(buffer)) + vmf->pgoff);
	bp_bar_leave(&buffer->pool->region, ticket);
	bp_pool_lock(buffer->pool);
	bp_extent_touch(buffer->pool, &buffer->extent);
	bp_pool_unlock(buffer->pool);
	return result;
}

/*
 * Insert the one page ourselves. Given vmf->page, the MM could map a whole huge page by
 * its PMD, and would not drop that page's reference when it unmaps a VM_MIXEDMAP VMA.
 */
static vm_fault_t fault_in_shmem(struct bp_buffer *buffer, struct vm_fault *vmf)
{
	struct page *page = bp_shmem_get_page(buffer, vmf->pgoff, 0);
	vm_fault_t result;

	if (IS_ERR(page))
		return vmf_error(PTR_ERR(page));
	result = vmf_insert_page(vmf->vma, vmf->address & PAGE_MASK, page);
	bp_shmem_put_page(page, false);
	return result;
}

static vm_fault_t movable_vma_fault(struct vm_fault *vmf)
{
	struct bp_buffer *buffer = vmf->vma->vm_private_data;
	vm_fault_t result;

	if (mutex_lock_killable(&buffer->lock))
		return VM_FAULT_SIGBUS;
	if (bp_buffer_is_in_shmem(buffer))
		result = fault_in_shmem(buffer, vmf);
	else
		result = fault_in_pool(buffer, vmf);
	mutex_unlock(&buffer->lock);
	return result;
}

static const struct vm_operations_struct vm_ops = {
	.open = movable_vma_open,
	.close = movable_vma_close,
	.fault = movable_vma_fault,
};

/* VM_IO has slow GUP refuse pins, which a move would leave behind. */
static int map_in_own_file(struct bp_buffer *buffer, struct vm_area_struct *vma, vm_flags_t type)
{
	const struct bp_region *region = &buffer->pool->region;
	struct file *old = vma->vm_file;
	int err = bp_shmem_prepare(buffer);

	if (err)
		return err;
	vma->vm_file = get_file(READ_ONCE(bp_to_movable(buffer)->shmem)->file);
	fput(old);
	vm_flags_set(vma, VM_IO | VM_DONTEXPAND | VM_DONTDUMP | type);
	vma->vm_page_prot = bp_region_pgprot(region, bp_alias_cache(buffer, BP_CACHE_DEFAULT),
					     vm_get_page_prot(vma->vm_flags));
	vma->vm_private_data = bp_buffer_get(buffer);
	vma->vm_ops = &vm_ops;
	return 0;
}

int bp_movable_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	return map_in_own_file(buffer, vma, VM_PFNMAP);
}

/* The same VMA has the pool's frames at one time, and shmem's pages at another. */
int bp_evictable_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	return map_in_own_file(buffer, vma, VM_MIXEDMAP);
}

/*
 * For a buffer that is not held, under its lock. Only a plain import's mapping lets it be pinned.
 * Where page table entries cannot be special, its own mappings would look like pins.
 */
bool bp_movable_is_pinned(struct bp_buffer *buffer)
{
	if (buffer->extent.maybe_pinned)
		bp_shmem_unmap(buffer);
	return bp_buffer_is_pinned(buffer);
}

/* Before a buffer is copied away: ends all of its mappings, and has the CPU see all of its data. */
void bp_movable_leave_place(struct bp_buffer *buffer)
{
	bp_shmem_unmap(buffer);
	bp_kmap_close(&buffer->pool->region, &(struct bp_kmap){ .vaddr = buffer->vaddr });
	WRITE_ONCE(buffer->vaddr, NULL);
	bp_buffer_flush_caches(buffer, 0, bp_buffer_size(buffer));
}

/* Nothing can fail once the pages at @to are taken, so a move is never undone. */
bool bp_movable_move(struct bp_buffer *buffer, size_t to)
{
	size_t from = buffer->extent.record.offset, size = bp_buffer_size(buffer);
	struct bp_pool *pool = buffer->pool;

	if (!bp_pool_begin_move(pool, &buffer->extent, to))
		return false;
	bp_movable_leave_place(buffer);
	bp_kmap_move(&pool->region, to, from, size, pool->bounce);
	bp_pool_end_move(pool, &buffer->extent, to);
	if (buffer->write_combined)
		bp_buffer_flush_caches(buffer, 0, size);
	else
		bp_buffer_sync_place(buffer, 0, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);
	return true;
}
