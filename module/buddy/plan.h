/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Every choice of what to take back, evict and move, for the module and buddyctl alike. */
#ifndef BUDDY_PLAN_H
#define BUDDY_PLAN_H

#include "buddy/layout.h"

/*
 * So that small requests cost little in a pool of many buffers, a caller first describes
 * only this many, around the place where room is most likely to be had. After each
 * failure it describes BUDDY_WINDOW_GROWTH times as many, until it has them all.
 */
#define BUDDY_FIRST_WINDOW	256
#define BUDDY_WINDOW_GROWTH	8

/* What may be done to a buffer. A plan does them in this order. */
enum buddy_remedy {
	BUDDY_TAKE = 1 << 0,
	BUDDY_EVICT = 1 << 1,
	BUDDY_MOVE = 1 << 2,
};

/**
 * struct buddy_goal - the room that is wanted
 * @pages: what the buffer will take out of use, by buddy_cost()
 * @align: a power of two that must divide its first page's number
 * @has: the pages that a buffer which is to grow has now; empty for any other goal
 * @among: for lending, whole chunks of @pages each, any one of which is to come free; or empty
 * @policy: the allocator's
 * @remedies: a mask of enum buddy_remedy, which always counts as having BUDDY_TAKE
 */
struct buddy_goal {
	u64 pages;
	u64 align;
	struct buddy_range has;
	struct buddy_range among;
	enum buddy_policy policy;
	unsigned int remedies;
};

/**
 * struct buddy_action - what to do to one buffer
 * @id: the item's
 * @from: the number of its first page
 * @to: for a move, that of its new one. The two ranges may overlap.
 * @pages: the item's
 * @remedy: an enum buddy_remedy
 */
struct buddy_action {
	u64 id;
	u64 from;
	u64 to;
	u32 pages;
	u8 remedy;
};

/**
 * struct buddy_plan - the way to a goal; allocate buddy_plan_size() bytes
 * @actions: to be done in order
 * @count: of those
 * @stretch: the pages in which no other buffer may be placed meanwhile. Outside it,
 *	the plan needs only the holes that it moves buffers to.
 * @payer_short: a buffer was passed over for eviction because of its payer's budget
 * @total_short: one was because of the layout's budget
 * @mem: what @actions points into, and scratch
 */
struct buddy_plan {
	struct buddy_action *actions;
	u32 count;
	struct buddy_range stretch;
	bool payer_short, total_short;
	u64 mem[];
};

/* The pages that must come free for @goal, if no alignment wastes any. */
static inline u64 buddy_goal_needs(const struct buddy_goal *goal)
{
	return goal->pages - buddy_range_len(goal->has);
}

size_t buddy_plan_size(u32 items);
bool buddy_plan(struct buddy_layout *layout, const struct buddy_goal *goal,
		struct buddy_plan *plan);

#endif
