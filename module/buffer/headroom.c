// SPDX-License-Identifier: GPL-2.0-only
/*
 * How many pages may be evicted to shmem without harm to anybody.
 *
 * A charge that fails is too late a signal: by then the cgroup or the machine is
 * full, and the next allocation of any other task there invokes the OOM killer.
 * So evictions leave a quarter of each cgroup limit free, and an eighth of RAM.
 * Page cache counts as free, and so does half of the free swap, which may be zram.
 *
 * All of this is read without locks, and is an estimate.
 */
#include <linux/buddypool.h>
#include <linux/memcontrol.h>

#include "buffer/headroom.h"
#include "compat.h"
#include "pool/shortage.h"

static u32 to_headroom(s64 pages)
{
	return clamp_t(s64, pages, 0, U32_MAX);
}

u32 bp_headroom_of_machine(enum bp_margin margin)
{
	return to_headroom(si_mem_available() + bp_usable_swap() -
			   (totalram_pages() / 8 >> margin));
}

#ifdef CONFIG_MEMCG
static s64 page_cache_in_generations(const struct lruvec *lruvec, int zone)
{
	s64 pages = 0;
#ifdef CONFIG_LRU_GEN
	int gen;

	for (gen = 0; gen < MAX_NR_GENS; gen++)
		pages += READ_ONCE(lruvec->lrugen.nr_pages[gen][LRU_GEN_FILE][zone]);
#endif
	return pages;
}

/* Modules cannot read a cgroup's statistics, but both kinds of LRU keep their own sizes. */
static s64 page_cache_of(const struct mem_cgroup *memcg)
{
	s64 in_lists = 0, in_generations = 0;
	int nid, zone;

	for_each_node_state(nid, N_MEMORY) {
		const struct mem_cgroup_per_node *node = memcg->nodeinfo[nid];

		for (zone = 0; zone < MAX_NR_ZONES; zone++) {
			in_lists += READ_ONCE(node->lru_zone_size[zone][LRU_INACTIVE_FILE]) +
				    READ_ONCE(node->lru_zone_size[zone][LRU_ACTIVE_FILE]);
			in_generations += page_cache_in_generations(&node->lruvec, zone);
		}
	}
	return max(in_lists, in_generations);
}

static s64 room_under(struct page_counter *counter, enum bp_margin margin)
{
	s64 limit = min(READ_ONCE(counter->max), READ_ONCE(counter->high));

	return limit - (limit >> (2 + margin)) - page_counter_read(counter);
}

/*
 * Only @memcg's own page cache counts, also against the limit of an ancestor. Reclaim for that
 * limit leaves what memory.min protects.
 */
u32 bp_headroom_of_cgroup(struct mem_cgroup *memcg, enum bp_margin margin)
{
	s64 memory = U32_MAX, swap = U32_MAX;
	struct mem_cgroup *level;

	if (!memcg)
		return U32_MAX;
	for (level = memcg; level; level = parent_mem_cgroup(level)) {
		memory = min(memory, room_under(&level->memory, margin));
		swap = min(swap, room_under(&level->swap, margin));
	}
	/* In cgroup v1, the second counter is for memory and swap together. */
	if (cgroup_subsys_on_dfl(memory_cgrp_subsys))
		memory += clamp_t(s64, swap, 0, bp_usable_swap());
	else
		memory = min(memory + bp_usable_swap(), swap);
	memory += to_headroom(page_cache_of(memcg) - (s64)READ_ONCE(memcg->memory.min));
	return to_headroom(memory);
}

/*
 * Call this after at most BP_CHARGE_BATCH pages have been charged to @memcg. The kernel
 * has a task reclaim only its own cgroup down to memory.high, so a stranger's charges
 * would leave the owner over it. This is the work that it queues for interrupts.
 */
void bp_headroom_enforce_high(struct mem_cgroup *memcg)
{
	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		if (page_counter_read(&memcg->memory) <= READ_ONCE(memcg->memory.high))
			continue;
		queue_work(bp_unbound_wq, &memcg->high_work);
		flush_work(&memcg->high_work);
	}
}
#else
u32 bp_headroom_of_cgroup(struct mem_cgroup *memcg, enum bp_margin margin)
{
	return U32_MAX;
}

void bp_headroom_enforce_high(struct mem_cgroup *memcg)
{
}
#endif

/* The BUDDYPOOL_IOC_OBSTACLE_* that keeps @pages more out of shmem, or 0. */
u32 bp_headroom_obstacle(struct mem_cgroup *memcg, unsigned long pages, enum bp_margin margin)
{
	if (pages > bp_headroom_of_cgroup(memcg, margin))
		return BUDDYPOOL_IOC_OBSTACLE_CGROUP;
	return pages > bp_headroom_of_machine(margin) ? BUDDYPOOL_IOC_OBSTACLE_MEMORY : 0;
}
