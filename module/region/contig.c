// SPDX-License-Identifier: GPL-2.0-only
/* Takes given frames from the kernel's page allocator, and gives them back. */
#include <linux/memory_hotplug.h>
#include <linux/sched/signal.h>

#include "compat.h"
#include "region/contig.h"

#define TRIES	3

/*
 * Has the kernel migrate whatever is in the frames, which lie in one chunk. Before 6.17,
 * @in_cma sets the type of their pageblocks for good, so it must be right.
 *
 * Returns 0, -EINTR, -ENOMEM if the data has nowhere to go, or -EBUSY if a page cannot move.
 */
int bp_contig_take(unsigned long pfn, unsigned long end, bool in_cma)
{
	int tries, err = -EBUSY;

	for (tries = 0; err && tries < TRIES && !fatal_signal_pending(current); tries++)
		err = alloc_contig_range(pfn, end, BP_CONTIG_MODE(in_cma),
					 GFP_KERNEL | __GFP_NOWARN);
	if (err && fatal_signal_pending(current))
		return -EINTR;
	return !err || err == -ENOMEM ? err : -EBUSY;
}

/* free_contig_range() warns of pinned pages; these return when the pin ends. */
void bp_contig_give(unsigned long pfn, unsigned long end)
{
	for (; pfn < end; pfn++) {
		__free_page(pfn_to_page(pfn));
		if (!(pfn % BP_CHUNK_PAGES))
			cond_resched();
	}
}

/* Unlocked, so only a hint. */
static bool is_mostly_user_data(const struct zone *zone, unsigned long pfn)
{
	unsigned long end = pfn + pageblock_nr_pages, count = 0;

	for (; pfn < end; pfn++) {
		struct page *page = pfn_to_online_page(pfn);

		if (!page || page_zone(page) != zone)
			return false;
		count += PageLRU(page);
	}
	return count >= pageblock_nr_pages / 2;
}

/*
 * Has the kernel migrate the data out of some pageblock of @zone that is not CMA's, and frees
 * that. One page of the kernel's own rules a range out, so this asks for the least that it can.
 */
bool bp_contig_vacate(const struct zone *zone)
{
	unsigned long pages = pageblock_nr_pages, pfn = round_up(zone->zone_start_pfn, pages);

	for (; pfn + pages <= zone_end_pfn(zone); pfn += pages) {
		if (is_mostly_user_data(zone, pfn) && !bp_contig_take(pfn, pfn + pages, false)) {
			bp_contig_give(pfn, pfn + pages);
			return true;
		}
		cond_resched();
	}
	return false;
}
