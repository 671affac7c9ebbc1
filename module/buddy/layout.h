/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A description of a pool, or of a part of one, for the planner. */
#ifndef BUDDY_LAYOUT_H
#define BUDDY_LAYOUT_H

#include "buddy/buddy.h"

enum buddy_mobility {
	BUDDY_FIXED,
	BUDDY_MOVABLE,
	BUDDY_EVICTABLE,
};

/**
 * struct buddy_item - a buffer, or several adjacent ones that cannot move
 * @offset: its first page, from the start of the region
 * @pages: how many it takes out of use
 * @align_order: the alignment that it must keep
 * @mobility: an enum buddy_mobility
 * @idle: it is fixed, but may be taken from its owner, or from the kernel that it is lent to
 * @payer: for an evictable one, a number that all buffers with the same @budget share
 * @budget: how many pages of that payer's buffers may be evicted in all
 * @used: when it was last used; the lowest is evicted first
 * @id: the caller's own
 */
struct buddy_item {
	u32 offset;
	u32 pages;
	u8 align_order;
	u8 mobility;
	bool idle;
	u32 payer;
	u32 budget;
	u64 used;
	u64 id;
};

/**
 * struct buddy_layout - a region and its buffers
 * @region: the pages
 * @items: in the order of their offsets
 * @count: how many
 * @budgeted: evictions must keep to @budget, and to the items' own
 * @budget: how many pages may be evicted in all
 * @evicted: how many pages the plan has evicted so far; 0 from the caller
 * @partial: the pool goes on beyond @region
 * @spare: if so, at least as many pages as are free or idle in all of it
 * @total: if so, how many buffers are in all of it
 */
struct buddy_layout {
	struct buddy_range region;
	struct buddy_item *items;
	u32 count;
	bool budgeted;
	u32 budget;
	u32 evicted;
	bool partial;
	u64 spare;
	u64 total;
};

/* An item's alignment. Under the classic policy, a block is also aligned to its own size. */
static inline u8 buddy_align_order(const struct buddy *buddy, u64 pages, u8 asked)
{
	if (buddy->policy == BUDDY_CLASSIC)
		return max(asked, (u8)ilog2(buddy_cost(buddy, pages)));
	return asked;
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

/* The index of the first item that ends after @offset, or the count. */
static inline u32 buddy_first_ending_after(const struct buddy_layout *layout, u32 offset)
{
	u32 low = 0, high = layout->count;

	while (low < high) {
		u32 middle = low + (high - low) / 2;

		if (buddy_hole_start(layout, middle + 1) > offset)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

#endif
