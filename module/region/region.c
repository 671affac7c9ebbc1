// SPDX-License-Identifier: GPL-2.0-only
/* What works the same on memory from any source. */
#include <linux/mm.h>

#include "region/cma.h"
#include "region/fixed.h"
#include "region/ram.h"
#include "region/region.h"
#include "region/reserved_mem.h"

/* On success config->size is the region's. bp_region_release() follows in any case. */
int bp_region_reserve(struct bp_region *region, struct bp_config *config)
{
	region->floor = config->floor;
	region->limit = config->limit;
	if (config->from_cma && (config->size || config->of_node))
		return bp_cma_reserve(region, config, NULL);
	if (config->of_node)
		return bp_reserved_mem_reserve(region, config);
	if (!config->size)
		return bp_refuse(config, -EINVAL, "%s has no memory of its own; give a size",
				 config->device);
	if (config->fixed)
		return bp_fixed_reserve(region, config);
	return bp_ram_reserve(region, config);
}

void bp_region_release(struct bp_region *region)
{
	if (region->source)
		region->source->release(region);
}

pgprot_t bp_region_pgprot(const struct bp_region *region, enum bp_cache cache, pgprot_t prot)
{
	/* As the kernel's own mapping of I/O memory is. */
	if (region->is_io)
		prot = pgprot_decrypted(prot);
	if (cache == BP_CACHE_WC)
		return pgprot_writecombine(prot);
	return cache == BP_CACHE_UC ? pgprot_noncached(prot) : prot;
}
