/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_MMAP_H
#define BP_MMAP_H

#include "buffer/buffer.h"

/* The mapping may be writable, now or after mprotect(). */
#define BP_MAP_WRITABLE	BIT(0)
/* Map real pages, which can be pinned, if the region's source allows. */
#define BP_MAP_PAGES	BIT(1)
/* Map bare frames, in huge pages where the addresses allow. */
#define BP_MAP_HUGE	BIT(2)
/* The mapping may be ended at any time. */
#define BP_MAP_REVOCABLE	BIT(3)
/* The mapping may be MAP_PRIVATE. */
#define BP_MAP_PRIVATE	BIT(4)
/* Map a movable buffer as an ordinary one, and hold it for as long as the mapping lasts. */
#define BP_MAP_HOLDING	BIT(5)

/* How the native node maps a buffer. */
static inline unsigned int bp_buffer_native_map(const struct bp_buffer *buffer)
{
	return buffer->huge ? BP_MAP_HUGE : BP_MAP_PAGES;
}

unsigned long bp_buffer_get_area(const struct bp_buffer *buffer, struct file *file,
				 unsigned long hint, unsigned long len, unsigned long pgoff,
				 unsigned long flags);
int bp_buffer_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma,
		   unsigned int how, enum bp_cache cache);

/* Its parts, for mappings that refer to an ordinary buffer through a lease. */
int bp_buffer_check_vma(const struct bp_buffer *buffer, struct vm_area_struct *vma,
			unsigned int how);
void bp_buffer_fill_vma(struct bp_buffer *buffer, struct vm_area_struct *vma, unsigned int how,
			enum bp_cache cache);
vm_fault_t bp_buffer_fault(const struct bp_buffer *buffer, struct vm_fault *vmf,
			   unsigned int order);
void bp_buffer_drop_huge_pages(struct vm_area_struct *vma);

#endif
