// SPDX-License-Identifier: GPL-2.0-only
/*
 * A span of a CMA area: the kernel's default one, or a reusable region of the device tree.
 * The span stays marked in CMA's bitmap while its chunks are lent, so that CMA's other
 * users keep out of it. cma_alloc() is not exported, so we go through the DMA API.
 */
#include <linux/dma-mapping.h>
#include <linux/of_reserved_mem.h>
#include <linux/slab.h>

#include "compat.h"
#include "region/cma.h"
#include "region/dummy_device.h"
#include "size.h"

/*
 * A dummy device owns the allocation: the pool's own device may be unbound, and
 * lose its DMA set-up, before the pool is destroyed.
 */
struct cma_span {
	struct device *dev;
	struct page *first;
	dma_addr_t addr;
	bool high;
};

static phys_addr_t phys_of(const struct cma_span *span)
{
	return PFN_PHYS(page_to_pfn(span->first));
}

static void free_pages_of(struct cma_span *span, size_t size)
{
	if (span->first && span->high)
		dma_free_attrs(span->dev, size, span->first, span->addr,
			       DMA_ATTR_NO_KERNEL_MAPPING);
	else if (span->first)
		dma_free_pages(span->dev, size, span->first, span->addr, DMA_BIDIRECTIONAL);
	span->first = NULL;
}

/*
 * A small request that CMA cannot serve falls back to one block of lowmem. Only that
 * block's first page has a reference, where each of CMA's pages has its own.
 */
static bool is_in_area(const struct cma_span *span, size_t size, const struct reserved_mem *rmem)
{
	if (rmem)
		return phys_of(span) >= rmem->base &&
		       phys_of(span) + size <= rmem->base + rmem->size;
	return span->high ? PageHighMem(span->first) :
			    size > PAGE_SIZE && page_ref_count(span->first + 1);
}

/* dma_alloc_pages() refuses highmem. The other call makes some kernels remap lowmem uncached. */
static bool take_pages(struct cma_span *span, size_t size, const struct reserved_mem *rmem,
		       bool high)
{
	span->high = high;
	if (high)
		span->first = dma_alloc_attrs(span->dev, size, &span->addr, GFP_KERNEL,
					      DMA_ATTR_NO_KERNEL_MAPPING | DMA_ATTR_NO_WARN);
	else
		span->first = dma_alloc_pages(span->dev, size, &span->addr, DMA_BIDIRECTIONAL,
					      GFP_KERNEL | __GFP_NOWARN);
	if (span->first && !is_in_area(span, size, rmem))
		free_pages_of(span, size);
	return span->first;
}

/* Nothing tells a module whether the default area is in highmem. */
static bool take_span(struct cma_span *span, const struct bp_config *config,
		      const struct reserved_mem *rmem)
{
	if (rmem)
		return !of_reserved_mem_device_init_by_idx(span->dev, config->of_node, 0) &&
		       take_pages(span, config->size, rmem,
				  PageHighMem(pfn_to_page(PHYS_PFN(rmem->base))));
	return take_pages(span, config->size, NULL, false) ||
	       (IS_ENABLED(CONFIG_HIGHMEM) && take_pages(span, config->size, NULL, true));
}

static void free_span(struct cma_span *span, size_t size)
{
	free_pages_of(span, size);
	of_reserved_mem_device_release(span->dev);
	put_device(span->dev);
	kfree(span);
}

/* CMA takes any part of an allocation back, though DMA API debugging objects to that. */
static void release_part_of_span(struct bp_region *region, size_t offset, size_t size)
{
	const struct cma_span *span = region->data;

	dma_free_pages(span->dev, size, pfn_to_page(PHYS_PFN(region->phys + offset)),
		       span->addr + offset, DMA_BIDIRECTIONAL);
}

static void release_span(struct bp_region *region)
{
	struct cma_span *span = region->data;

	if (region->released_in_parts)
		span->first = NULL;
	free_span(span, region->size);
}

#define CMA_SOURCE(its_name) {				\
	.name = its_name,				\
	.has_pages = true,				\
	.in_cma = true,					\
	.release = release_span,			\
	.release_part = release_part_of_span,		\
}

static const struct bp_source default_area = CMA_SOURCE("cma");
static const struct bp_source reusable = CMA_SOURCE("reusable");

/* Why no pool with these settings can come from the default area, or NULL. */
static const char *default_area_obstacle(const struct bp_config *config)
{
	if (!IS_ENABLED(CONFIG_DMA_CMA))
		return "this kernel has no CMA; leave out source=, or enable CONFIG_DMA_CMA";
	if (bp_memory_is_encrypted())
		return "the DMA API may decrypt CMA's pages on this machine; leave out source=";
	if (!bp_config_is_cached(config))
		return "the kernel maps CMA as wb; leave out cache=, and use a -uncached heap";
	if (config->fixed || config->of_node || config->node != NUMA_NO_NODE)
		return "CMA decides where the pool is; leave out base=, node= and a tree's node";
	return NULL;
}

static bool is_within_bounds(const struct bp_config *config, u64 first)
{
	return first >= config->floor &&
	       (!config->limit || first + config->size - 1 <= config->limit);
}

static int refuse_span(struct bp_config *config, const struct reserved_mem *rmem)
{
	if (rmem)
		return bp_refuse(config, -ENOMEM,
				 "cannot take %s from %s, which others use; lower buddypool,size, or load earlier in boot",
				 bp_size_str(config->size), rmem->name);
	return bp_refuse(config, -ENOMEM,
			 "cannot take %s from CMA, which gives two pages or more; see CmaTotal in /proc/meminfo, and try a smaller size or boot with a larger cma=",
			 bp_size_str(config->size));
}

/* Takes config->size from @rmem, which is the region of config->of_node; for NULL, from CMA. */
int bp_cma_reserve(struct bp_region *region, struct bp_config *config,
		   const struct reserved_mem *rmem)
{
	const char *obstacle = rmem ? NULL : default_area_obstacle(config);
	struct cma_span *span;

	if (obstacle)
		return bp_refuse(config, -EOPNOTSUPP, "%s", obstacle);
	span = kzalloc(sizeof(*span), GFP_KERNEL);
	if (!span)
		return -ENOMEM;
	span->dev = bp_dummy_device_create();
	if (!span->dev) {
		kfree(span);
		return -ENOMEM;
	}
	if (!take_span(span, config, rmem)) {
		free_span(span, config->size);
		return refuse_span(config, rmem);
	}

	region->source = rmem ? &reusable : &default_area;
	region->phys = phys_of(span);
	region->size = config->size;
	region->kmap.vaddr = span->high ? NULL : page_address(span->first);
	region->cache = BP_CACHE_WB;
	region->node = page_to_nid(span->first);
	region->data = span;
	if (!is_within_bounds(config, region->phys))
		return bp_refuse(config, -ERANGE, "%s is not between floor= and limit=",
				 rmem ? rmem->name : "CMA");
	return 0;
}

static bool is_in_reach(const struct bp_config *config, u64 first)
{
	const struct bp_window *window;

	for (window = config->windows; window < config->windows + config->nr_windows; window++)
		if (first >= window->first && first + config->size - 1 <= window->last)
			return true;
	return !config->reach[0];
}

/* For the advice in a refusal. No figure tells what CMA could clear, so this tries. */
bool bp_cma_could_serve(const struct bp_config *config)
{
	struct cma_span span = {};
	bool could;

	if (default_area_obstacle(config) || PHYS_PFN(config->size) > si_mem_available())
		return false;
	span.dev = bp_dummy_device_create();
	could = span.dev && take_span(&span, config, NULL) &&
		is_within_bounds(config, phys_of(&span)) && is_in_reach(config, phys_of(&span));
	free_pages_of(&span, config->size);
	put_device(span.dev);
	return could;
}
