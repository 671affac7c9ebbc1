/* SPDX-License-Identifier: GPL-2.0-only */
/* Where a pool's memory comes from. */
#ifndef BP_REGION_H
#define BP_REGION_H

#include <linux/device.h>
#include <linux/pgtable.h>

#include "region/config.h"
#include "region/contig.h"

struct bp_region;

/**
 * struct bp_source - a kind of memory, and what it allows
 * @name: for sysfs
 * @has_pages: the DMA API can map and sync it. This is never for pfn_valid()
 *	to say: no-map memory has page structs too.
 * @pinnable: its pages may be mapped as such. A long-term pin on a page of a
 *	CMA area or of ZONE_MOVABLE would retry its migration for ever.
 * @in_cma: its pageblocks are CMA's, which can have back only what we hold
 * @release: gives a region back, except for its pages if it has been released in parts
 * @release_part: gives back a part that is not lent; NULL if the source cannot lend
 */
struct bp_source {
	const char *name;
	bool has_pages;
	bool pinnable;
	bool in_cma;
	void (*release)(struct bp_region *region);
	void (*release_part)(struct bp_region *region, size_t offset, size_t size);
};

/**
 * struct bp_kmap - the kernel's mapping of some memory; one pointer is set, or none
 * @vaddr: for plain accesses
 * @iomem: for I/O accessors
 * @uncached: @vaddr is write-combined, although the region is cached
 */
struct bp_kmap {
	void *vaddr;
	void __iomem *iomem;
	bool uncached;
};

/**
 * struct bp_region - contiguous memory that we own; constant once reserved, but for a BAR
 * @source: NULL until then
 * @phys: its first byte, on a page boundary
 * @size: in bytes, a multiple of the page size
 * @floor: the lowest physical address that its creator allowed
 * @limit: the highest, or 0 for any
 * @kmap: of all of it, unless a 32-bit kernel has no room for that
 * @is_io: it needs I/O accessors
 * @cache: how every mapping of it is cached; never BP_CACHE_DEFAULT
 * @node: its NUMA node, or NUMA_NO_NODE
 * @data: the source's own
 * @link: the same
 * @requested: it has an entry in /proc/iomem, called @data
 * @released_in_parts: its pages have gone back through &bp_source.release_part, or are lent
 * @bar: if it lies on a PCI device
 * @gone: that device has been removed
 * @waiters: to be woken when that device or the pool's own goes; set by the pool
 */
struct bp_region {
	const struct bp_source *source;
	phys_addr_t phys;
	size_t size;
	u64 floor;
	u64 limit;
	struct bp_kmap kmap;
	bool is_io;
	enum bp_cache cache;
	int node;
	void *data;
	struct list_head link;
	bool requested;
	bool released_in_parts;
	struct bp_bar *bar;
	bool gone;
	wait_queue_head_t *waiters;
};

int bp_region_reserve(struct bp_region *region, struct bp_config *config);
void bp_region_release(struct bp_region *region);
pgprot_t bp_region_pgprot(const struct bp_region *region, enum bp_cache cache, pgprot_t prot);

/* The bytes from @offset to the next physical multiple of @unit, or to the region's end. */
static inline size_t bp_region_rest_of(const struct bp_region *region, size_t offset, size_t unit)
{
	size_t done = (region->phys + offset) & (unit - 1);

	return min(region->size - offset, unit - done);
}

static inline size_t bp_region_next(const struct bp_region *region, size_t offset, size_t unit)
{
	return offset + bp_region_rest_of(region, offset, unit);
}

#endif
