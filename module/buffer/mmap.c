// SPDX-License-Identifier: GPL-2.0-only
/*
 * Maps buffers into processes. Every VMA has a reference to its buffer, and
 * its vm_pgoff counts from the buffer's map_pgoff, so it may split, move and fork.
 */
#include <linux/mman.h>
#include <linux/sizes.h>

#include "buffer/alias.h"
#include "buffer/fill.h"
#include "buffer/mmap.h"
#include "buffer/request.h"
#include "compat.h"
#include "region/bar.h"

static unsigned long pfn_at(const struct bp_buffer *buffer, const struct vm_area_struct *vma,
			    unsigned long addr)
{
	return PHYS_PFN(bp_buffer_phys(buffer)) + vma->vm_pgoff - buffer->extent.record.map_pgoff +
	       PHYS_PFN(addr - vma->vm_start);
}

/*
 * For the open() of a VMA that may be unmapped at any time. fork() and mremap() copy a
 * huge entry without i_mmap_rwsem, so a concurrent unmap_mapping_range() could miss the copy.
 */
void bp_buffer_drop_huge_pages(struct vm_area_struct *vma)
{
	if (BP_HAVE_HUGE_MAPPINGS && vma->vm_flags & VM_PFNMAP &&
	    vma->vm_end - vma->vm_start >= PMD_SIZE)
		bp_unmap_pages(vma->vm_file->f_mapping, vma->vm_pgoff, vma_pages(vma));
}

static const struct vm_operations_struct vm_ops[2];

static bool is_uncached(const struct vm_area_struct *vma)
{
	return vma->vm_ops == &vm_ops[true];
}

static void fixed_vma_open(struct vm_area_struct *vma)
{
	const struct bp_buffer *buffer = vma->vm_private_data;

	if (buffer->pool->region.bar)
		bp_buffer_drop_huge_pages(vma);
	bp_buffer_get(vma->vm_private_data);
	bp_buffer_add_hold(vma->vm_private_data);
	bp_alias_dup(vma->vm_private_data, is_uncached(vma));
}

static void fixed_vma_close(struct vm_area_struct *vma)
{
	bp_alias_put(vma->vm_private_data, is_uncached(vma));
	bp_buffer_release(vma->vm_private_data);
	bp_buffer_put(vma->vm_private_data);
}

static vm_fault_t insert_huge_pfn(const struct bp_buffer *buffer, struct vm_fault *vmf,
				  unsigned int order)
{
#if BP_HAVE_HUGE_MAPPINGS
	struct vm_area_struct *vma = vmf->vma;
	unsigned long addr = vmf->address & PMD_MASK, pfn = pfn_at(buffer, vma, addr);

	if (order == PMD_ORDER && addr >= vma->vm_start && addr + PMD_SIZE <= vma->vm_end &&
	    IS_ALIGNED(pfn, BIT(order)))
		return vmf_insert_pfn_pmd(vmf, bp_huge_pfn(pfn), vmf->flags & FAULT_FLAG_WRITE);
#endif
	return VM_FAULT_FALLBACK;
}

vm_fault_t bp_buffer_fault(const struct bp_buffer *buffer, struct vm_fault *vmf, unsigned int order)
{
	vm_fault_t result;
	int ticket;

	if (!(vmf->vma->vm_flags & VM_PFNMAP)) {
		if (order)
			return VM_FAULT_FALLBACK;
		vmf->page = pfn_to_page(pfn_at(buffer, vmf->vma, vmf->address));
		get_page(vmf->page);
		return 0;
	}
	ticket = bp_bar_enter(&buffer->pool->region);
	if (ticket < 0)
		return VM_FAULT_SIGBUS;
	result = order ? insert_huge_pfn(buffer, vmf, order) :
			 bp_fill_page_table(vmf, pfn_at(buffer, vmf->vma, vmf->address));
	bp_bar_leave(&buffer->pool->region, ticket);
	return result;
}

static vm_fault_t fixed_vma_huge_fault(struct vm_fault *vmf, unsigned int order)
{
	return bp_buffer_fault(vmf->vma->vm_private_data, vmf, order);
}

static vm_fault_t fixed_vma_fault(struct vm_fault *vmf)
{
	return fixed_vma_huge_fault(vmf, 0);
}

/* The second is for uncached mappings of cached memory, and differs only in its address. */
static const struct vm_operations_struct vm_ops[2] = {
	[0 ... 1] = {
		.open = fixed_vma_open,
		.close = fixed_vma_close,
		.fault = fixed_vma_fault,
#if BP_HAVE_HUGE_MAPPINGS
		.huge_fault = fixed_vma_huge_fault,
#endif
	},
};

static void fill_pages(const struct bp_buffer *buffer, struct vm_area_struct *vma)
{
	unsigned long addr = vma->vm_start, pfn = pfn_at(buffer, vma, addr);
	struct page *pages[64];
	int err = 0;

	while (!err && addr < vma->vm_end) {
		unsigned long nr;

		for (nr = 0; nr < ARRAY_SIZE(pages) && addr + nr * PAGE_SIZE < vma->vm_end; nr++)
			pages[nr] = pfn_to_page(pfn++);
		err = vm_insert_pages(vma, addr, pages, &nr);
		addr += ARRAY_SIZE(pages) * PAGE_SIZE;
		cond_resched();
	}
}

/* These take a VMA whose private data is the buffer, and not a lease. */
#ifdef CONFIG_X86
static int set_pfn(pte_t *pte, unsigned long addr, void *data)
{
	struct vm_area_struct *vma = data;
	unsigned long pfn = pfn_at(vma->vm_private_data, vma, addr);

	set_pte_at(vma->vm_mm, addr, pte, pte_mkspecial(pfn_pte(pfn, vma->vm_page_prot)));
	return 0;
}

/*
 * remap_pfn_range() would have PAT track the VMA, which goes wrong when part
 * of it is unmapped. The region has fixed its memory type already.
 */
static void fill_pfns(struct vm_area_struct *vma, unsigned long start, unsigned long end)
{
	if (start < end)
		apply_to_page_range(vma->vm_mm, start, end - start, set_pfn, vma);
}
#else
static void fill_pfns(struct vm_area_struct *vma, unsigned long start, unsigned long end)
{
	if (start < end)
		remap_pfn_range(vma, start, pfn_at(vma->vm_private_data, vma, start), end - start,
				vma->vm_page_prot);
}
#endif

/* Only a fault can insert a huge page, so this fills in the two ends. */
static void fill_around_huge_pages(struct vm_area_struct *vma)
{
	unsigned long first = ALIGN(vma->vm_start, PMD_SIZE), last = vma->vm_end & PMD_MASK;

	if (first >= last ||
	    !IS_ALIGNED(pfn_at(vma->vm_private_data, vma, first), PHYS_PFN(PMD_SIZE))) {
		fill_pfns(vma, vma->vm_start, vma->vm_end);
		return;
	}
	vm_flags_set(vma, VM_HUGEPAGE);
	fill_pfns(vma, vma->vm_start, first);
	fill_pfns(vma, last, vma->vm_end);
}

/*
 * Chooses an address for the part of @buffer from page @pgoff on, so that a
 * pointer is as aligned as the address that a device is given for it.
 */
unsigned long bp_buffer_get_area(const struct bp_buffer *buffer, struct file *file,
				 unsigned long hint, unsigned long len, unsigned long pgoff,
				 unsigned long flags)
{
	u64 asked = (u64)PAGE_SIZE << buffer->extent.record.align_order;
	bool fixed = !bp_kind_of(buffer)->move;
	u64 natural = BIT_ULL(__ffs64((fixed ? bp_buffer_addr(buffer) : PAGE_SIZE) |
				      rounddown_pow_of_two(bp_buffer_size(buffer))));
	unsigned long align = min_t(u64, max(asked, natural), SZ_1G), start = 0, addr, room;
	unsigned long phys = fixed ? bp_buffer_phys(buffer) : 0;

	/* Huge pages need the physical address's place in one. */
	if (BP_HAVE_HUGE_MAPPINGS && len >= PMD_SIZE && align < PMD_SIZE &&
	    IS_ALIGNED(phys, align)) {
		align = PMD_SIZE;
		start = phys;
	}
	addr = bp_get_unmapped_area(file, hint, len, pgoff, flags);
	if (IS_ERR_VALUE(addr) || addr == hint || align == PAGE_SIZE ||
	    pgoff >= bp_buffer_pages(buffer))
		return addr;

	/* A crowded address space gives what it can. */
	room = bp_get_unmapped_area(file, 0, len + align - PAGE_SIZE, pgoff, flags);
	if (IS_ERR_VALUE(room))
		return addr;
	return room + ((start + (pgoff << PAGE_SHIFT) - room) & (align - 1));
}

static bool maps_pages(const struct bp_buffer *buffer, unsigned int how)
{
	return how & BP_MAP_PAGES && buffer->pool->region.source->pinnable;
}

int bp_buffer_check_vma(const struct bp_buffer *buffer, struct vm_area_struct *vma,
			unsigned int how)
{
	unsigned long pages = bp_buffer_pages(buffer);

	/* 5.10 checks this after us, and then frees the caller's file if we have set vm_file. */
	if (!arch_validate_flags(vma->vm_flags))
		return -EINVAL;
	/* Not VM_SHARED, which a shared mapping of a read-only file lacks. */
	if (!(vma->vm_flags & VM_MAYSHARE)) {
		/* Copy-on-write needs pages, and gives each copy the memory type of the VMA. */
		if (!maps_pages(buffer, how) || buffer->pool->region.cache != BP_CACHE_WB)
			how &= ~BP_MAP_WRITABLE;
		if (!(how & BP_MAP_PRIVATE) || bp_kind_of(buffer)->mmap ||
		    (vma->vm_flags & VM_WRITE && !(how & BP_MAP_WRITABLE)))
			return -EINVAL;
	}
	if (vma->vm_pgoff >= pages || vma_pages(vma) > pages - vma->vm_pgoff)
		return -EINVAL;
	if (!(how & BP_MAP_WRITABLE)) {
		if (vma->vm_flags & VM_WRITE)
			return -EACCES;
		vm_flags_clear(vma, VM_MAYWRITE);
	}
	return 0;
}

/*
 * A failure would leave entries that the kernel removes only after the VMA's
 * reference is gone. Whatever is not filled in faults in instead.
 */
void bp_buffer_fill_vma(struct bp_buffer *buffer, struct vm_area_struct *vma, unsigned int how,
			enum bp_cache cache)
{
	const struct bp_region *region = &buffer->pool->region;

	vm_flags_set(vma, VM_DONTEXPAND | VM_DONTDUMP);
	vma->vm_page_prot = bp_region_pgprot(region, cache, vm_get_page_prot(vma->vm_flags));
	vma->vm_pgoff += buffer->extent.record.map_pgoff;

	if (maps_pages(buffer, how)) {
		WRITE_ONCE(buffer->extent.maybe_pinned, bp_buffer_pages(buffer));
		vm_flags_set(vma, VM_MIXEDMAP);
		fill_pages(buffer, vma);
		return;
	}
	vm_flags_set(vma, VM_IO | VM_PFNMAP);
	/* Until mmap() returns, unmap_mapping_range() cannot find this VMA, so leave it empty. */
	if (region->bar || how & BP_MAP_REVOCABLE)
		vm_flags_set(vma, how & BP_MAP_HUGE ? VM_HUGEPAGE : 0);
	else if (how & BP_MAP_HUGE)
		fill_around_huge_pages(vma);
	else
		fill_pfns(vma, vma->vm_start, vma->vm_end);
}

/* Maps the part of @buffer that starts vma->vm_pgoff pages into it. @cache is a wish. */
int bp_buffer_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma,
		   unsigned int how, enum bp_cache cache)
{
	bool uncached = bp_alias_is_uncached(buffer, cache);
	int err;

	/* Whoever pinned a page would use it through the kernel's cached mapping. */
	if (uncached)
		how &= ~(BP_MAP_PAGES | BP_MAP_HUGE);
	err = bp_buffer_check_vma(buffer, vma, how);
	if (err)
		return err;
	/* A movable buffer's mappings are all of one kind, which a move relies on. */
	if (bp_kind_of(buffer)->mmap && !(how & BP_MAP_HOLDING))
		return uncached == buffer->write_combined ? bp_kind_of(buffer)->mmap(buffer, vma) :
							    -EOPNOTSUPP;
	err = bp_buffer_hold_unless_evicted(buffer);
	if (err)
		return err;

	bp_alias_get(buffer, uncached);
	vma->vm_private_data = bp_buffer_get(buffer);
	vma->vm_ops = &vm_ops[uncached];
	bp_buffer_fill_vma(buffer, vma, how, bp_alias_cache(buffer, cache));
	return 0;
}
