/* SPDX-License-Identifier: GPL-2.0-only */
/* Where a pool's memory comes from. */
#ifndef BP_REGION_H
#define BP_REGION_H

#include <linux/device.h>
#include <linux/pgtable.h>

#include "region/config.h"

struct bp_region;

/**
 * struct bp_source - a kind of memory, and what it allows
 * @name: for sysfs
 * @has_pages: the DMA API can map and sync it. This is never for pfn_valid()
 *	to say: no-map memory has page structs too.
 * @pinnable: its pages may be mapped as such. A long-term pin on a page of a
 *	CMA area would retry its migration for ever.
 * @release: gives a region back
 */
struct bp_source {
	const char *name;
	bool has_pages;
	bool pinnable;
	void (*release)(struct bp_region *region);
};

/**
 * struct bp_kmap - the kernel's mapping of some memory; one member is set, or none
 * @vaddr: for plain accesses
 * @iomem: for I/O accessors
 */
struct bp_kmap {
	void *vaddr;
	void __iomem *iomem;
};

/**
 * struct bp_region - contiguous memory that we own; constant once reserved, but for a BAR
 * @source: NULL until then
 * @phys: its first byte, on a page boundary
 * @size: in bytes, a multiple of the page size
 * @kmap: of all of it, unless a 32-bit kernel has no room for that
 * @is_io: it needs I/O accessors
 * @cache: how every mapping of it is cached; never BP_CACHE_DEFAULT
 * @node: its NUMA node, or NUMA_NO_NODE
 * @data: the source's own
 * @requested: it has an entry in /proc/iomem, called @data
 * @bar: if it lies on a PCI device
 * @gone: that device has been removed
 * @waiters: to be woken when that device or the pool's own goes; set by the pool
 */
struct bp_region {
	const struct bp_source *source;
	phys_addr_t phys;
	size_t size;
	struct bp_kmap kmap;
	bool is_io;
	enum bp_cache cache;
	int node;
	void *data;
	bool requested;
	struct bp_bar *bar;
	bool gone;
	wait_queue_head_t *waiters;
};

int bp_region_reserve(struct bp_region *region, struct bp_config *config);
void bp_region_release(struct bp_region *region);
pgprot_t bp_region_pgprot(const struct bp_region *region, enum bp_cache cache, pgprot_t prot);

#endif
