// SPDX-License-Identifier: GPL-2.0-only
/*
 * How the kernel reads and writes a region. A 32-bit kernel has no room to keep
 * a large one mapped, and maps each part for as long as it is needed.
 */
#include <linux/delay.h>
#include <linux/highmem.h>
#include <linux/io.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "region/bar.h"
#include "region/kmap.h"

static void *map_pages(unsigned long pfn, unsigned long count, pgprot_t prot)
{
	struct page **pages = kvmalloc_array(count, sizeof(*pages), GFP_KERNEL);
	unsigned long i;
	void *vaddr;

	if (!pages)
		return NULL;
	for (i = 0; i < count; i++)
		pages[i] = pfn_to_page(pfn + i);
	vaddr = vmap(pages, count, VM_MAP, prot);
	kvfree(pages);
	return vaddr;
}

/* Maps whole pages. It sleeps, and may fail, unless all of the region is kept mapped. */
int bp_kmap_open(const struct bp_region *region, size_t offset, size_t size, struct bp_kmap *kmap)
{
	phys_addr_t phys = region->phys + offset;

	*kmap = (struct bp_kmap){};
	if (region->kmap.iomem)
		kmap->iomem = region->kmap.iomem + offset;
	else if (region->kmap.vaddr)
		kmap->vaddr = region->kmap.vaddr + offset;
	else if (region->source->has_pages)
		kmap->vaddr = map_pages(PHYS_PFN(phys), PHYS_PFN(size), PAGE_KERNEL);
	else if (region->is_io)
		kmap->iomem = region->cache == BP_CACHE_UC ? ioremap(phys, size) :
							     ioremap_wc(phys, size);
	else
		kmap->vaddr = memremap(phys, size,
				       region->cache == BP_CACHE_WB ? MEMREMAP_WB : MEMREMAP_WC);
	return bp_kmap_is_open(kmap) ? 0 : -ENOMEM;
}

/* The same past the cache, for a region with pages. It always sleeps. */
int bp_kmap_open_uncached(const struct bp_region *region, size_t offset, size_t size,
			  struct bp_kmap *kmap)
{
	*kmap = (struct bp_kmap){
		.vaddr = map_pages(PHYS_PFN(region->phys + offset), PHYS_PFN(size),
				   pgprot_writecombine(PAGE_KERNEL)),
		.uncached = true,
	};
	return kmap->vaddr ? 0 : -ENOMEM;
}

/* Sleeps if opening did. */
void bp_kmap_close(const struct bp_region *region, const struct bp_kmap *kmap)
{
	if ((bp_kmap_is_open(&region->kmap) && !kmap->uncached) || !bp_kmap_is_open(kmap))
		return;
	if (kmap->iomem)
		iounmap(kmap->iomem);
	else if (region->source->has_pages)
		vunmap(kmap->vaddr);
	else
		memunmap(kmap->vaddr);
}

static void drain_writes(const struct bp_region *region, const struct bp_kmap *kmap)
{
	if (region->cache == BP_CACHE_WB && !kmap->uncached)
		return;
	/* Drain the write-combining buffers; a read then waits for posted writes. */
	mb();
	if (kmap->iomem)
		readl(kmap->iomem);
}

/* clear_page() is the architecture's fastest way; memset() is not always. */
static void clear_kmap(const struct bp_region *region, const struct bp_kmap *kmap, size_t size)
{
	int ticket = bp_bar_enter(region);
	size_t done;

	if (ticket < 0)
		return;
	if (kmap->iomem)
		memset_io(kmap->iomem, 0, size);
	else
		for (done = 0; done < size; done += PAGE_SIZE)
			clear_page(kmap->vaddr + done);
	drain_writes(region, kmap);
	bp_bar_leave(region, ticket);
}

/* Zeroes a few pages. It cannot fail, and so waits for address space if it must. */
void bp_kmap_clear(const struct bp_region *region, size_t offset, size_t size)
{
	struct bp_kmap kmap;

	if (!bp_kmap_is_open(&region->kmap) && region->source->has_pages) {
		for (; size; size -= PAGE_SIZE, offset += PAGE_SIZE)
			clear_highpage(pfn_to_page(PHYS_PFN(region->phys + offset)));
		return;
	}
	while (bp_kmap_open(region, offset, size, &kmap))
		msleep(100);
	clear_kmap(region, &kmap, size);
	bp_kmap_close(region, &kmap);
}

static int transfer_kmap(const struct bp_region *region, const struct bp_kmap *kmap, size_t at,
			 void *data, size_t size, bool write)
{
	int ticket = bp_bar_enter(region);

	if (ticket < 0)
		return ticket;
	if (kmap->iomem && write)
		memcpy_toio(kmap->iomem + at, data, size);
	else if (kmap->iomem)
		memcpy_fromio(data, kmap->iomem + at, size);
	else
		memcpy(write ? kmap->vaddr + at : data, write ? data : kmap->vaddr + at, size);
	if (write)
		drain_writes(region, kmap);
	bp_bar_leave(region, ticket);
	return 0;
}

/* Reads or writes any bytes; @uncached is for a region with pages. May sleep. */
int bp_kmap_transfer(const struct bp_region *region, size_t offset, void *data, size_t size,
		     bool write, bool uncached)
{
	size_t at = offset_in_page(offset), span = PAGE_ALIGN(at + size);
	struct bp_kmap kmap;
	int err = uncached ? bp_kmap_open_uncached(region, offset - at, span, &kmap) :
			     bp_kmap_open(region, offset - at, span, &kmap);

	if (err)
		return err;
	err = transfer_kmap(region, &kmap, at, data, size, write);
	bp_kmap_close(region, &kmap);
	return err;
}

static void transfer_surely(const struct bp_region *region, size_t offset, void *data, size_t size,
			    bool write)
{
	while (bp_kmap_transfer(region, offset, data, size, write, false) == -ENOMEM)
		msleep(100);
}

/* Copies whole pages between ranges that may overlap, and cannot fail. It sleeps. */
void bp_kmap_move(const struct bp_region *region, size_t to, size_t from, size_t size, void *bounce)
{
	size_t done, step, at;

	for (done = 0; done < size; done += step) {
		step = min_t(size_t, size - done, BP_BOUNCE_SIZE);
		at = to < from ? done : size - done - step;
		if (region->kmap.vaddr) {
			memmove(region->kmap.vaddr + to + at, region->kmap.vaddr + from + at, step);
		} else {
			transfer_surely(region, from + at, bounce, step, false);
			transfer_surely(region, to + at, bounce, step, true);
		}
		cond_resched();
	}
}
