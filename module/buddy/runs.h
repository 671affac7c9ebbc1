/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free memory as maximal runs of adjacent buddy blocks.
 *
 * A run determines its blocks (see buddy_pop_block()), so only its two ends
 * are stored: cutting a run is all the splits, and joining two runs all the
 * merges, that a buddy system would make one by one.
 *
 * Each run is filed in one class. A short run's class tells its length and
 * whether it holds an aligned block of the largest order that this length
 * allows; a long run's tells the order of its largest block. Long runs are
 * also indexed by length. docs/architecture.md has a picture.
 *
 * What every allocation and free goes through is inline here: calls between
 * these pieces would take as long as the pieces do.
 */
#ifndef BUDDY_RUNS_H
#define BUDDY_RUNS_H

#include "buddy/bitset.h"
#include "buddy/buddy.h"
#include "buddy/maxtree.h"

/* A cell is RUN_LONG pages, so at most one long run starts or ends in each. */
#define RUN_LONG_ORDER		5
#define RUN_LONG		32
#define RUN_SHORT_CLASSES	(2 * RUN_LONG)
#define RUN_CLASSES		(RUN_SHORT_CLASSES + BUDDY_MAX_ORDER + 1)

/* In each pair of short classes, the one whose runs hold the larger block. */
#define RUN_WHOLE_CLASSES	0xaaaaaaaaaaaaaaaaULL

/**
 * struct buddy_runs - the index of free runs
 * @base: the first page; offsets, cells and keys count from it
 * @occupied: a bit for each member of @classes that is not empty
 * @edges: a bit for each page that starts a run or is the first after one;
 *	cells of zeroes pad both ends
 * @ending: by cell, the length of the long run that last ended in it
 * @starting: by cell, the length of the long run that starts in it, or 0
 * @shifts: runs of a class are at least this order long, up to a cell
 * @classes: runs by their offset, shifted right so far; no two share a key
 * @mem: the arrays that the members above point into
 */
struct buddy_runs {
	u64 base;
	u64 occupied[2];
	u32 *edges;
	u32 *ending;
	struct maxtree starting;
	u8 shifts[RUN_CLASSES];
	struct bitset classes[RUN_CLASSES];
	u64 mem[];
};

/* A free run; one of length 0 stands for none. */
struct buddy_run {
	u32 offset;
	u32 len;
};

size_t buddy_runs_size(u64 pages);
struct buddy_runs *buddy_runs_init(void *meta, struct buddy_range region);
void buddy_runs_give(struct buddy_runs *runs, u64 start, u32 pages);
struct buddy_run buddy_runs_around(const struct buddy_runs *runs, u64 start, u32 pages);
bool buddy_runs_take_range(struct buddy_runs *runs, u64 start, u32 pages);
void buddy_runs_set_long(struct buddy_runs *runs, u32 offset, u32 len);
struct buddy_run buddy_runs_highest(const struct buddy_runs *runs);
struct buddy_run buddy_runs_lowest(const struct buddy_runs *runs, u64 pages);
struct buddy_run buddy_runs_next(const struct buddy_runs *runs, u32 from, u32 pages);
struct buddy_run buddy_runs_from(const struct buddy_runs *runs, u32 offset);
u64 buddy_runs_longest(const struct buddy_runs *runs);

static __always_inline unsigned int buddy_run_class(const struct buddy_runs *runs, u32 offset,
						    u32 len)
{
	unsigned int order = __fls(len);
	u32 below_block = BIT(order) - 1;
	u32 whole = (-((u32)runs->base + offset) & below_block) <= (len & below_block);

	return (len < RUN_LONG ? 2 * len : RUN_SHORT_CLASSES + order - 1) + whole;
}

/* A run outlasts the span of its key, so it starts at the span's last edge. */
static __always_inline struct buddy_run buddy_run_at(const struct buddy_runs *runs,
						     unsigned int class, u32 key)
{
	u32 last = ((key + 1) << runs->shifts[class]) - 1;
	u32 edges = runs->edges[last / RUN_LONG] & (~0U >> (~last % RUN_LONG));

	return (struct buddy_run) {
		.offset = round_down(last, RUN_LONG) + __fls(edges),
		.len = class < RUN_SHORT_CLASSES ? class / 2 : maxtree_get(&runs->starting, key),
	};
}

/* The highest run in the first class that has a bit in @mask, from @first on. */
static __always_inline struct buddy_run buddy_runs_pick(const struct buddy_runs *runs,
							unsigned int first, u64 mask)
{
	unsigned int class;

	if (!mask)
		return (struct buddy_run){};
	class = first + __ffs64(mask);
	return buddy_run_at(runs, class, bitset_last(&runs->classes[class]));
}

/*
 * The shortest short run of at least @pages, the highest of equals. With
 * @block, @pages is a power of two and the run must hold a block that large,
 * as every run of twice the length does.
 */
static __always_inline struct buddy_run buddy_runs_shortest(const struct buddy_runs *runs,
							    u32 pages, bool block)
{
	u64 mask = runs->occupied[0] >> (2 * pages);

	if (block)
		mask &= RUN_WHOLE_CLASSES | ~0ULL << (2 * pages);
	return buddy_runs_pick(runs, 2 * pages, mask);
}

/* The long run whose largest block is the least from @order up; highest of equals. */
static __always_inline struct buddy_run buddy_runs_smallest_block(const struct buddy_runs *runs,
								  unsigned int order)
{
	return buddy_runs_pick(runs, RUN_SHORT_CLASSES + order, runs->occupied[1] >> order);
}

/* Flips the edge at @offset, and tells whether there was one. */
static __always_inline bool buddy_runs_flip(struct buddy_runs *runs, u32 offset)
{
	u32 *cell = &runs->edges[offset / RUN_LONG], before = *cell;

	*cell ^= BIT(offset % RUN_LONG);
	return (before >> (offset % RUN_LONG)) & 1;
}

static __always_inline void buddy_runs_unfile(struct buddy_runs *runs, unsigned int class, u32 key)
{
	u64 emptied = bitset_remove(&runs->classes[class], key);

	runs->occupied[class / 64] ^= emptied << (class % 64);
}

/*
 * Takes the highest short run that is exactly one block of @pages, if there is
 * one: what buddy_runs_shortest() would find, with nothing to cut or to refile.
 */
static __always_inline bool buddy_runs_take_block(struct buddy_runs *runs, u32 pages, u32 *offset)
{
	unsigned int class = 2 * pages + 1;
	u32 key;

	if (!((runs->occupied[0] >> class) & 1))
		return false;
	key = bitset_last(&runs->classes[class]);
	buddy_runs_unfile(runs, class, key);
	*offset = key * pages + (-(u32)runs->base & (pages - 1));
	buddy_runs_flip(runs, *offset);
	buddy_runs_flip(runs, *offset + pages);
	return true;
}

/* Changes the length of the run at @offset; a length of 0 stands for no run. */
static __always_inline void buddy_runs_refile(struct buddy_runs *runs, u32 offset, u32 old_len,
					      u32 len)
{
	unsigned int class;

	/* A long run mostly keeps its class, and always its key. */
	if (old_len >= RUN_LONG && len >= RUN_LONG &&
	    buddy_run_class(runs, offset, old_len) == buddy_run_class(runs, offset, len)) {
		buddy_runs_set_long(runs, offset, len);
		return;
	}
	if (old_len) {
		class = buddy_run_class(runs, offset, old_len);
		buddy_runs_unfile(runs, class, offset >> runs->shifts[class]);
	}
	if (len) {
		class = buddy_run_class(runs, offset, len);
		bitset_add(&runs->classes[class], offset >> runs->shifts[class]);
		runs->occupied[class / 64] |= BIT_ULL(class % 64);
	}
	if ((old_len | len) >= RUN_LONG)
		buddy_runs_set_long(runs, offset, len);
}

/* Takes @pages from @offset on out of @run, which a search has just found. */
static __always_inline void buddy_runs_take(struct buddy_runs *runs, struct buddy_run run,
					    u32 offset, u32 pages)
{
	u32 end = offset + pages;

	buddy_runs_flip(runs, offset);
	buddy_runs_flip(runs, end);
	buddy_runs_refile(runs, run.offset, run.len, offset - run.offset);
	buddy_runs_refile(runs, end, 0, run.offset + run.len - end);
}

#endif
