/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_FILL_H
#define BP_FILL_H

#include "compat.h"

static inline vm_fault_t bp_insert_frame(struct vm_area_struct *vma, unsigned long addr,
					 unsigned long pfn)
{
	if (vma->vm_flags & VM_PFNMAP)
		return vmf_insert_pfn(vma, addr, pfn);
	return vmf_insert_mixed(vma, addr, bp_mixed_pfn(pfn));
}

/*
 * Maps the frame @pfn at the faulting address, and its neighbours in all the rest of that
 * page table, so that any order of touching costs the same. The caller holds a lock that
 * reclaim waits for, so memory.high must not throttle the allocation of the table.
 */
static inline vm_fault_t bp_fill_page_table(struct vm_fault *vmf, unsigned long pfn)
{
	struct vm_area_struct *vma = vmf->vma;
	unsigned long addr = max(vmf->address & PMD_MASK, vma->vm_start);
	unsigned long end = pmd_addr_end(addr, vma->vm_end);
	struct bp_charging saved = bp_charge_to(NULL);
	vm_fault_t result = VM_FAULT_NOPAGE;

	pfn -= PHYS_PFN(vmf->address - addr);
	for (; result == VM_FAULT_NOPAGE && addr < end; addr += PAGE_SIZE)
		result = bp_insert_frame(vma, addr, pfn++);
	bp_charge_end(saved);
	return result;
}

#endif
