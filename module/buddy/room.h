/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Chooses what to move or evict to make room. It works on a description of the
 * buffers, in time O(n log n), and changes nothing but that and the plan.
 */
#ifndef BUDDY_ROOM_H
#define BUDDY_ROOM_H

#include "buddy/buddy.h"

/* How many of the longest holes, and of the cheapest stretches, a plan considers. */
#define BUDDY_PLAN_HOLES	256
#define BUDDY_PLAN_STRETCHES	64

enum buddy_freedom {
	BUDDY_FIXED,
	BUDDY_MOVABLE,
	BUDDY_EVICTABLE,
};

/**
 * struct buddy_item - a buffer
 * @offset: its first page, from the start of the region
 * @pages: how many it takes out of use
 * @align_order: the alignment that it must keep
 * @freedom: an enum buddy_freedom
 * @idle: it is fixed, but may be taken from its owner
 * @payer: for an evictable one, a number that all buffers with the same @budget share
 * @budget: how many pages of that payer's buffers may be evicted in all
 * @used: when it was last used; the lowest is evicted first
 * @id: the caller's own
 */
struct buddy_item {
	u32 offset;
	u32 pages;
	u8 align_order;
	u8 freedom;
	bool idle;
	u32 payer;
	u32 budget;
	u64 used;
	u64 id;
};

/**
 * struct buddy_layout - a region and its buffers
 * @region: the pages
 * @items: in any order, until buddy_layout_sort()
 * @count: how many
 * @budgeted: evictions must keep to @budget, and to the items' own
 * @budget: how many pages may be evicted in all
 */
struct buddy_layout {
	struct buddy_range region;
	struct buddy_item *items;
	u32 count;
	bool budgeted;
	u32 budget;
};

/**
 * struct buddy_step - one move or eviction
 * @item: an index into the layout
 * @to: for a move, the new offset, whose range may overlap the old one
 * @used: scratch
 */
struct buddy_step {
	u32 item;
	u32 to;
	u64 used;
};

struct buddy_span {
	u32 offset;
	u32 pages;
};

/**
 * struct buddy_plan - steps to take in order; allocate buddy_plan_size() bytes
 * @start: the offset of the room that the moves make
 * @cost: the pages that the steps copy
 * @count: of @steps
 * @payer_short: a buffer was passed over for eviction because of its payer's budget
 * @total_short: one was because of the layout's
 * @holes: scratch
 * @trial: scratch
 * @stretches: scratch
 * @steps: at most one for each buffer
 */
struct buddy_plan {
	u32 start;
	u64 cost;
	u32 count;
	bool payer_short, total_short;
	struct buddy_span holes[BUDDY_PLAN_HOLES], trial[BUDDY_PLAN_HOLES];
	struct buddy_span stretches[BUDDY_PLAN_STRETCHES];
	struct buddy_step steps[];
};

static inline size_t buddy_plan_size(u32 items)
{
	return sizeof(struct buddy_plan) + (size_t)items * sizeof(struct buddy_step);
}

/* The offsets at which the hole before item @i starts and ends; @i may be the count. */
static inline u32 buddy_hole_start(const struct buddy_layout *layout, u32 i)
{
	return i ? layout->items[i - 1].offset + layout->items[i - 1].pages : 0;
}

static inline u32 buddy_hole_end(const struct buddy_layout *layout, u32 i)
{
	return i < layout->count ? layout->items[i].offset : buddy_range_len(layout->region);
}

static inline u32 buddy_hole_pages(const struct buddy_layout *layout, u32 i)
{
	return buddy_hole_end(layout, i) - buddy_hole_start(layout, i);
}

/* The first offset from @offset on whose page is a multiple of @align. */
static inline u64 buddy_align_up(const struct buddy_layout *layout, u64 offset, u64 align)
{
	return round_up(layout->region.start + offset, align) - layout->region.start;
}

bool buddy_layout_sort(struct buddy_layout *layout);
u32 buddy_first_ending_after(const struct buddy_layout *layout, u32 offset);
bool buddy_plan_moves(const struct buddy_layout *layout, u32 pages, u64 align,
		      struct buddy_plan *plan);
bool buddy_plan_growth(const struct buddy_layout *layout, u32 item, u32 more,
		       struct buddy_plan *plan);

#endif
