/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Chooses moves that join free pages into one run, in time O(n log n). */
#ifndef BUDDY_COMPACT_H
#define BUDDY_COMPACT_H

#include "buddy/layout.h"

/* How many of the longest holes, and of the cheapest stretches, a draft considers. */
#define BUDDY_DRAFT_HOLES	256
#define BUDDY_DRAFT_STRETCHES	64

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
 * struct buddy_draft - moves or evictions, in order; allocate buddy_draft_size() bytes
 * @start: the offset of the room that the moves make
 * @cost: the pages that the steps copy
 * @count: of @steps
 * @slides: the moves push a row together, and so need all of the holes in it
 * @payer_short: a buffer was passed over for eviction because of its payer's budget
 * @total_short: one was because of the layout's
 * @holes: scratch
 * @trial: scratch
 * @stretches: scratch
 * @steps: at most one for each buffer
 */
struct buddy_draft {
	u32 start;
	u64 cost;
	u32 count;
	bool slides, payer_short, total_short;
	struct buddy_span holes[BUDDY_DRAFT_HOLES], trial[BUDDY_DRAFT_HOLES];
	struct buddy_span stretches[BUDDY_DRAFT_STRETCHES];
	struct buddy_step steps[];
};

static inline size_t buddy_draft_size(u32 items)
{
	return sizeof(struct buddy_draft) + (size_t)items * sizeof(struct buddy_step);
}

bool buddy_draft_moves(const struct buddy_layout *layout, u32 pages, u64 align,
		       struct buddy_draft *draft);
bool buddy_draft_emptying(const struct buddy_layout *layout, struct buddy_span stretch, u64 most,
			  struct buddy_draft *draft);
bool buddy_draft_packing(const struct buddy_layout *layout, struct buddy_span stretch,
			 struct buddy_draft *draft);
bool buddy_draft_growth(const struct buddy_layout *layout, u32 item, u32 more,
			struct buddy_draft *draft);

#endif
