// SPDX-License-Identifier: GPL-2.0-only
/* Mappings of a recyclable buffer and of its state. Each refers to the lease, not the buffer. */
#include "buffer/mmap.h"
#include "buffer/mmap_lease.h"
#include "compat.h"

static void lease_vma_open(struct vm_area_struct *vma)
{
	bp_buffer_drop_huge_pages(vma);
	bp_lease_get(vma->vm_private_data);
}

static void lease_vma_close(struct vm_area_struct *vma)
{
	bp_lease_put(vma->vm_private_data);
}

/*
 * If we return vmf->page, the MM installs its PTE after we drop mapping_lock. That cannot
 * race with a take: the fault's page reference makes the buffer look pinned, so it stays.
 */
static vm_fault_t lease_vma_huge_fault(struct vm_fault *vmf, unsigned int order)
{
	struct bp_lease *lease = vmf->vma->vm_private_data;
	vm_fault_t result = VM_FAULT_SIGBUS;

	mutex_lock(&lease->mapping_lock);
	lease->referenced_since = 0;
	if (lease->buffer)
		result = bp_buffer_fault(lease->buffer, vmf, order);
	mutex_unlock(&lease->mapping_lock);
	return result;
}

static vm_fault_t lease_vma_fault(struct vm_fault *vmf)
{
	return lease_vma_huge_fault(vmf, 0);
}

static const struct vm_operations_struct buffer_ops = {
	.open = lease_vma_open,
	.close = lease_vma_close,
	.fault = lease_vma_fault,
#if BP_HAVE_HUGE_MAPPINGS
	.huge_fault = lease_vma_huge_fault,
#endif
};

static vm_fault_t state_fault(struct vm_fault *vmf)
{
	const struct bp_lease *lease = vmf->vma->vm_private_data;

	vmf->page = lease->state;
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct state_ops = {
	.open = lease_vma_open,
	.close = lease_vma_close,
	.fault = state_fault,
};

/* /proc/PID/maps shows it as a mapping of the buffer's start, and not of another's. */
static int map_state(const struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	if (!(vma->vm_flags & VM_MAYSHARE) || vma_pages(vma) > 1)
		return -EINVAL;
	vm_flags_set(vma, VM_IO | VM_DONTDUMP);
	vma->vm_pgoff = buffer->extent.record.map_pgoff;
	vma->vm_ops = &state_ops;
	return 0;
}

static int map_buffer(struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	unsigned int how = BP_MAP_WRITABLE | BP_MAP_REVOCABLE | bp_buffer_native_map(buffer);
	int err = bp_buffer_check_vma(buffer, vma, how);

	if (err)
		return err;
	vma->vm_ops = &buffer_ops;
	bp_buffer_fill_vma(buffer, vma, how, buffer->pool->region.cache);
	return 0;
}

/* As bp_buffer_mmap(). The state follows the buffer's last page. */
int bp_lease_mmap(struct bp_lease *lease, struct vm_area_struct *vma)
{
	int err;

	/* The first change of flags takes the VMA's own lock, which a fault has before ours. */
	vm_flags_set(vma, VM_DONTEXPAND);
	mutex_lock(&lease->mapping_lock);
	lease->referenced_since = 0;
	if (!lease->buffer)
		err = -EINVAL;
	else if (vma->vm_pgoff == bp_buffer_pages(lease->buffer))
		err = map_state(lease->buffer, vma);
	else
		err = map_buffer(lease->buffer, vma);
	mutex_unlock(&lease->mapping_lock);
	if (!err)
		vma->vm_private_data = bp_lease_get(lease);
	return err;
}
