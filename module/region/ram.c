// SPDX-License-Identifier: GPL-2.0-only
/*
 * Takes a contiguous range of system RAM from a running kernel, without CMA.
 *
 * alloc_contig_pages() is not exported, so we search the zones ourselves. They
 * are searched from the top down, to spare the low memory that others need.
 */
#include <linux/memory_hotplug.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>

#ifdef CONFIG_X86
#include <asm/set_memory.h>
#endif

#include "region/cma.h"
#include "region/ram.h"
#include "size.h"

/* A pool starts on such a boundary unless it is told where to; buddyctl plan relies on that. */
#define ALIGN_PAGES	(SZ_4M >> PAGE_SHIFT)

/* Pools are created and destroyed one at a time, which is all that protects this. */
static LIST_HEAD(regions);

/* To the kernel, a chunk that a pool has lent is like any other RAM. */
static unsigned long first_in_a_pool(unsigned long pfn, unsigned long end)
{
	const struct bp_region *region;

	list_for_each_entry(region, &regions, link)
		if (PHYS_PFN(region->phys + region->size) > pfn)
			end = min(end, max(pfn, PHYS_PFN(region->phys)));
	return end;
}

/* The first page that plainly cannot be had, or @end. Unlocked, so only a hint. */
static unsigned long first_obstacle(struct zone *zone, unsigned long pfn,
				    unsigned long end)
{
	for (; pfn < end; pfn++) {
		struct page *page = pfn_to_online_page(pfn);

		if (!page || page_zone(page) != zone || PageReserved(page))
			break;
		if (!(pfn % BP_CHUNK_PAGES))
			cond_resched();
	}
	return pfn;
}

/* Takes all of the range and returns @end, or nothing and returns the chunk where it failed. */
static unsigned long take_range(struct zone *zone, unsigned long start,
				unsigned long end)
{
	unsigned long pfn = first_obstacle(zone, start, first_in_a_pool(start, end)), next;

	if (pfn < end)
		return pfn;

	for (pfn = start; pfn < end; pfn = next) {
		next = min(round_down(pfn, BP_CHUNK_PAGES) + BP_CHUNK_PAGES, end);
		if (bp_contig_take(pfn, next, false)) {
			bp_contig_give(start, pfn);
			return pfn;
		}
	}
	return end;
}

/* The frames that a search may use: from @low up to, but not including, @top. */
struct bounds {
	unsigned long low;
	unsigned long top;
};

/* Takes the highest aligned range that @zone can clear. */
static struct page *search_down(struct zone *zone, struct bounds bounds, unsigned long pages,
				unsigned long align)
{
	unsigned long top = bounds.top;

	while (top >= pages && !fatal_signal_pending(current)) {
		unsigned long start = round_down(top - pages, align);

		if (start < bounds.low)
			break;
		top = take_range(zone, start, start + pages);
		if (top == start + pages)
			return pfn_to_page(start);
	}
	return NULL;
}

static struct page *search_zone(struct zone *zone, struct bounds bounds, unsigned long pages)
{
	/* A naturally aligned start keeps the largest buddy block whole. */
	unsigned long natural = rounddown_pow_of_two(pages);
	struct page *page = NULL;

	bounds.low = max(bounds.low, zone->zone_start_pfn);
	bounds.top = min(bounds.top, zone_end_pfn(zone));
	if (bounds.top - bounds.low == pages)
		return search_down(zone, bounds, pages, 1);
	if (natural > ALIGN_PAGES)
		page = search_down(zone, bounds, pages, natural);
	return page ?: search_down(zone, bounds, pages, ALIGN_PAGES);
}

/*
 * A long-term pin on a ZONE_MOVABLE page of ours would retry its migration for ever, so
 * that zone is only for a pool that lends: the kernel puts nothing there that cannot move.
 * Only lowmem's cache mode can be changed.
 */
static struct page *search_zones(const struct bp_config *config, struct bounds bounds)
{
	int type = config->lends && config->resident < config->size ? ZONE_MOVABLE :
								      ZONE_MOVABLE - 1;
	unsigned long pages = config->size >> PAGE_SHIFT;
	int nid;

	for (type = bp_config_is_cached(config) ? type : ZONE_NORMAL; type >= 0; type--) {
		for_each_node_state(nid, N_MEMORY) {
			struct zone *zone = &NODE_DATA(nid)->node_zones[type];
			struct page *page;

			if ((config->node != NUMA_NO_NODE && nid != config->node) ||
			    zone_managed_pages(zone) < pages)
				continue;
			page = search_zone(zone, bounds, pages);
			if (page)
				return page;
		}
	}
	return NULL;
}

/* Within one window, and at the floor itself if there is one and that range can be had. */
static struct page *search_window(const struct bp_config *config, u64 first, u64 last)
{
	u64 low = DIV_ROUND_UP_ULL(max(first, config->floor), PAGE_SIZE);
	u64 top = min_not_zero(last, config->limit), pages = config->size >> PAGE_SHIFT;
	struct page *page = NULL;

	top = min_t(u64, (top >> PAGE_SHIFT) + PAGE_ALIGNED(top + 1), ULONG_MAX);
	if (low + pages > top)
		return NULL;
	if (config->floor && config->floor >= first)
		page = search_zones(config, (struct bounds){ low, low + pages });
	return page ?: search_zones(config, (struct bounds){ low, top });
}

static struct page *search_reach(const struct bp_config *config)
{
	const struct bp_window *window = config->windows + config->nr_windows;
	struct page *page = NULL;

	if (!config->reach[0])
		return search_window(config, 0, U64_MAX);
	while (!page && window-- != config->windows)
		page = search_window(config, window->first, window->last);
	return page;
}

/* Only x86 can change the kernel's own mapping, without which a page has two types. */
static int set_cache(const struct bp_region *region, enum bp_cache cache)
{
#ifdef CONFIG_X86
	unsigned long addr = (unsigned long)region->kmap.vaddr;
	int pages = region->size >> PAGE_SHIFT;

	if (cache == BP_CACHE_WB)
		return set_memory_wb(addr, pages);
	return cache == BP_CACHE_WC ? set_memory_wc(addr, pages) : set_memory_uc(addr, pages);
#else
	return -EOPNOTSUPP;
#endif
}

static void release_part_of_ram(struct bp_region *region, size_t offset, size_t size)
{
	bp_contig_give(PHYS_PFN(region->phys + offset), PHYS_PFN(region->phys + offset + size));
}

static void release_ram(struct bp_region *region)
{
	list_del(&region->link);
	/* Better to lose the memory than to give the kernel pages of the wrong type. */
	if (region->cache != BP_CACHE_WB && WARN_ON(set_cache(region, BP_CACHE_WB)))
		return;
	if (!region->released_in_parts)
		release_part_of_ram(region, 0, region->size);
}

static const struct bp_source ram = {
	.name = "ram",
	.has_pages = true,
	.pinnable = true,
	.release = release_ram,
	.release_part = release_part_of_ram,
};

static const struct bp_source movable_ram = {
	.name = "ram",
	.has_pages = true,
	.release = release_ram,
	.release_part = release_part_of_ram,
};

static int refuse_ram(struct bp_config *config, const char *cause)
{
	const char *remedy =
		"try a smaller size, load earlier in boot, or reserve a range and pass base=";
	char where[96] = "";
	int len = 0;

	if (config->floor)
		len += scnprintf(where, sizeof(where), " from %#llx", config->floor);
	if (config->limit && config->limit != U64_MAX)
		len += scnprintf(where + len, sizeof(where) - len, " below %s",
				 bp_size_str(round_down(config->limit + 1, PAGE_SIZE)));
	if (config->node != NUMA_NO_NODE)
		scnprintf(where + len, sizeof(where) - len, " on node %d", config->node);
	if (config->reach[0])
		remedy = config->nr_windows ? "try a smaller size, or raise dma_bits=" :
					      "raise dma_bits= if the device has more";
	return bp_refuse(config, -ENOMEM, "cannot reserve %s%s%s%s: %s; %s%s",
			 bp_size_str(config->size), where, config->reach[0] ? " in " : "",
			 config->reach, cause,
			 bp_cma_could_serve(config) ? "CMA has the room, so pass source=cma; or " :
						      "", remedy);
}

int bp_ram_reserve(struct bp_region *region, struct bp_config *config)
{
	unsigned long pages = config->size >> PAGE_SHIFT;
	enum bp_cache cache = config->cache ?: BP_CACHE_WB;
	struct page *page;
	int err;

	if (cache != BP_CACHE_WB && !IS_ENABLED(CONFIG_X86))
		return bp_refuse(config, -EOPNOTSUPP,
				 "the kernel maps system RAM as wb, and a page must not have two types; leave out cache=, and name a heap with -uncached in heaps=");
	if (!IS_ENABLED(CONFIG_CONTIG_ALLOC))
		return bp_refuse(config, -EOPNOTSUPP,
				 "this kernel cannot clear a range of RAM; enable CONFIG_CMA or CONFIG_MEMORY_HOTREMOVE");

	/* Holding part of a range that cannot be had would only wake the OOM killer. */
	if (pages > si_mem_available())
		return refuse_ram(config, "that much RAM is not available");

	if (config->reach[0] && !config->nr_windows)
		return refuse_ram(config, "there is no RAM");

	page = search_reach(config);
	if (!page && fatal_signal_pending(current))
		return bp_refuse(config, -EINTR, "killed while reserving memory");
	if (!page)
		return refuse_ram(config, "no range of that size can be cleared");

	region->source = page_zonenum(page) == ZONE_MOVABLE ? &movable_ram : &ram;
	region->phys = PFN_PHYS(page_to_pfn(page));
	region->size = config->size;
	/* With tag-based KASAN, page_address() would have the tag of the first block alone. */
	region->kmap.vaddr = PageHighMem(page) ? NULL : __va(region->phys);
	region->node = page_to_nid(page);
	region->cache = BP_CACHE_WB;
	list_add(&region->link, &regions);
	err = cache == BP_CACHE_WB ? 0 : set_cache(region, cache);
	if (err)
		return bp_refuse(config, err, "cannot make the memory %s", bp_cache_names[cache]);
	region->cache = cache;
	return 0;
}
