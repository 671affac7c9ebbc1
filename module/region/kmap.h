/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_KMAP_H
#define BP_KMAP_H

#include "region/region.h"

#define BP_BOUNCE_SIZE	(8 * PAGE_SIZE)

int bp_kmap_open(const struct bp_region *region, size_t offset, size_t size, struct bp_kmap *kmap);
int bp_kmap_open_uncached(const struct bp_region *region, size_t offset, size_t size,
			  struct bp_kmap *kmap);
void bp_kmap_close(const struct bp_region *region, const struct bp_kmap *kmap);
void bp_kmap_clear(const struct bp_region *region, size_t offset, size_t size);
int bp_kmap_transfer(const struct bp_region *region, size_t offset, void *data, size_t size,
		     bool write, bool uncached);
void bp_kmap_move(const struct bp_region *region, size_t to, size_t from, size_t size,
		  void *bounce);

static inline bool bp_kmap_is_open(const struct bp_kmap *kmap)
{
	return kmap->vaddr || kmap->iomem;
}

static inline bool bp_kmap_clear_sleeps(const struct bp_region *region)
{
	return !region->source->has_pages && !bp_kmap_is_open(&region->kmap);
}

#endif
