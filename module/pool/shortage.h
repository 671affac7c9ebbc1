/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * When the machine counts as short of memory. MemAvailable takes page cache for free, so
 * neither a full cache nor a cgroup at its limit is a shortage. It is an estimate that
 * knows nothing of zones and nodes, and the OOM notifier makes up for that.
 */
#ifndef BP_SHORTAGE_H
#define BP_SHORTAGE_H

#include <linux/sizes.h>
#include <linux/swap.h>

#include "region/contig.h"

/* In pages. */
static inline long bp_shortage_mark(void)
{
	return min_t(long, totalram_pages() / 16, SZ_256M >> PAGE_SHIFT);
}

/* In pages. Swap may be zram, which takes RAM, so only half of what is free counts. */
static inline s64 bp_usable_swap(void)
{
	return get_nr_swap_pages() / 2;
}

static inline bool bp_machine_is_short(void)
{
	return si_mem_available() < bp_shortage_mark();
}

/*
 * Whether @zone is short only of memory outside CMA. The kernel puts movable pages into CMA
 * while over half of what is free is there, so migrating a pageblock would then help.
 */
static inline bool bp_zone_has_only_cma(struct zone *zone)
{
	long cma = zone_page_state(zone, NR_FREE_CMA_PAGES);
	long other = zone_page_state(zone, NR_FREE_PAGES) - cma;

	return other < max_t(long, bp_shortage_mark(), high_wmark_pages(zone)) &&
	       cma > other + (long)BP_CHUNK_PAGES / 8;
}

/* Whether a chunk can be regained unasked. Twice the mark keeps it from being lent again. */
static inline bool bp_machine_has_plenty(void)
{
	return si_mem_available() > 2 * bp_shortage_mark() + BP_CHUNK_PAGES;
}

/* Whether @bytes can be regained for somebody who asks, and leave no task to the OOM killer. */
static inline bool bp_machine_can_spare(u64 bytes)
{
	return si_mem_available() + bp_usable_swap() >=
	       (bytes >> PAGE_SHIFT) + bp_shortage_mark() / 4;
}

#endif
