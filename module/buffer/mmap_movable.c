// SPDX-License-Identifier: GPL-2.0-only
/*
 * Mappings of movable buffers. They fault in under the buffer's lock, from
 * wherever the data is, and whoever moves it first ends them all.
 */
#include <linux/file.h>
#include <linux/pagemap.h>

#include "buffer/fill.h"
#include "buffer/mmap_movable.h"
#include "buffer/space.h"
#include "compat.h"
#include "pool/relocate.h"

static void vma_open(struct vm_area_struct *vma)
{
	bp_buffer_get(vma->vm_private_data);
}

static void vma_close(struct vm_area_struct *vma)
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
	bp_pool_touch(buffer->pool, &buffer->extent);
	return result;
}

/* The core would map a huge page whole, and never give it back from such a mapping. */
static vm_fault_t fault_in_shmem(struct bp_buffer *buffer, struct vm_fault *vmf)
{
	struct page *page = bp_space_get_page(buffer, vmf->pgoff, 0);
	vm_fault_t result;

	if (IS_ERR(page))
		return vmf_error(PTR_ERR(page));
	result = vmf_insert_page(vmf->vma, vmf->address & PAGE_MASK, page);
	bp_space_put_page(page, false);
	return result;
}

static vm_fault_t vma_fault(struct vm_fault *vmf)
{
	struct bp_buffer *buffer = vmf->vma->vm_private_data;
	vm_fault_t result;

	if (mutex_lock_killable(&buffer->lock))
		return VM_FAULT_SIGBUS;
	result = buffer->in_shmem ? fault_in_shmem(buffer, vmf) : fault_in_pool(buffer, vmf);
	mutex_unlock(&buffer->lock);
	return result;
}

static const struct vm_operations_struct vm_ops = {
	.open = vma_open,
	.close = vma_close,
	.fault = vma_fault,
};

/* For a @vma that has been checked. VM_IO refuses pins, which a move would leave behind. */
int bp_movable_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	const struct bp_region *region = &buffer->pool->region;
	struct file *old = vma->vm_file;
	int err = bp_space_prepare(buffer);

	if (err)
		return err;

	vma->vm_file = get_file(READ_ONCE(bp_to_movable(buffer)->space)->file);
	fput(old);
	vm_flags_set(vma, VM_IO | VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_page_prot = vm_get_page_prot(vma->vm_flags);
	if (buffer->extent.record.freedom == BUDDY_EVICTABLE) {
		vm_flags_set(vma, VM_MIXEDMAP);
	} else {
		vm_flags_set(vma, VM_PFNMAP);
		vma->vm_page_prot = bp_region_pgprot(region, region->cache, vma->vm_page_prot);
	}
	vma->vm_private_data = bp_buffer_get(buffer);
	vma->vm_ops = &vm_ops;
	return 0;
}
