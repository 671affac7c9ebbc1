// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The index of free runs; runs.h explains the representation. */
#include "buddy/runs.h"

/* One cell before the region, and two after its last page. */
#define EDGE_PADDING	3

/* The shortest run that @class can hold, or 0 if no run has that class. */
static u32 class_min_len(unsigned int class)
{
	u32 len = class / 2;

	if (class >= RUN_SHORT_CLASSES + RUN_LONG_ORDER - 1)
		return max((u32)BIT(class - RUN_SHORT_CLASSES), (u32)RUN_LONG);
	if (class >= RUN_SHORT_CLASSES || (class % 2 == 0 && is_power_of_2(len + 1)))
		return 0;
	return len;
}

static unsigned int class_shift(unsigned int class)
{
	return class < RUN_SHORT_CLASSES ? __fls(class / 2 | 1) : RUN_LONG_ORDER;
}

static u32 class_keys(unsigned int class, u32 pages)
{
	u32 len = class_min_len(class);

	return len && len <= pages ? pages >> class_shift(class) : 0;
}

size_t buddy_runs_size(u64 pages)
{
	u32 cells = DIV_ROUND_UP((u32)pages, RUN_LONG);
	size_t size = sizeof(struct buddy_runs);
	unsigned int class;

	for (class = 0; class < RUN_CLASSES; class++)
		size += bitset_size(class_keys(class, pages));
	return size + maxtree_size(cells) + (2 * (size_t)cells + EDGE_PADDING) * sizeof(u32);
}

struct buddy_runs *buddy_runs_init(void *meta, struct buddy_range region)
{
	u32 pages = buddy_range_len(region);
	u32 cells = DIV_ROUND_UP(pages, RUN_LONG);
	struct buddy_runs *runs = meta;
	u64 *mem = runs->mem;
	unsigned int class;

	for (class = 0; class < RUN_CLASSES; class++) {
		mem = bitset_init(&runs->classes[class], class_keys(class, pages), mem);
		runs->shifts[class] = class_shift(class);
	}
	runs->ending = maxtree_init(&runs->starting, cells, (u32 *)mem);
	runs->edges = runs->ending + cells + 1;
	runs->base = region.start;
	buddy_runs_give(runs, region.start, pages);
	return runs;
}

/* Notes the new length of a run that is long, or was. */
void buddy_runs_set_long(struct buddy_runs *runs, u32 offset, u32 len)
{
	if (len >= RUN_LONG)
		runs->ending[(offset + len - 1) / RUN_LONG] = len;
	maxtree_set(&runs->starting, offset / RUN_LONG, len >= RUN_LONG ? len : 0);
}

/* The edges of the two cells from @cell on, shifted down to the one at @offset. */
static u64 edge_window(const u32 *cell, u32 offset)
{
	return ((u64)cell[1] << RUN_LONG | cell[0]) >> (offset % RUN_LONG);
}

/* A short run's other edge is near; a long one's length is on record. */
static __always_inline u32 len_starting_at(const struct buddy_runs *runs, u32 offset)
{
	u32 near = edge_window(&runs->edges[offset / RUN_LONG], offset) >> 1;

	return near ? __ffs(near) + 1 : maxtree_get(&runs->starting, offset / RUN_LONG);
}

static __always_inline u32 len_ending_at(const struct buddy_runs *runs, u32 offset)
{
	u32 near = edge_window(&runs->edges[offset / RUN_LONG] - 1, offset);

	return near ? RUN_LONG - __fls(near) : runs->ending[(offset - 1) / RUN_LONG];
}

/* Frees @pages from @start on, and merges them with the runs on either side. */
void buddy_runs_give(struct buddy_runs *runs, u64 start, u32 pages)
{
	u32 offset = start - runs->base, end = offset + pages;
	u32 below, above;

	if (buddy_runs_flip(runs, end)) {
		above = len_starting_at(runs, end);
		buddy_runs_refile(runs, end, above, 0);
		pages += above;
	}
	/* Two calls, so that each is compiled for its own case. */
	if (buddy_runs_flip(runs, offset)) {
		below = len_ending_at(runs, offset);
		buddy_runs_refile(runs, offset - below, below, below + pages);
	} else {
		buddy_runs_refile(runs, offset, 0, pages);
	}
}

static bool has_edge(const struct buddy_runs *runs, u32 offset)
{
	return runs->edges[offset / RUN_LONG] & BIT(offset % RUN_LONG);
}

/* The run that buddy_runs_give() would leave. */
struct buddy_run buddy_runs_around(const struct buddy_runs *runs, u64 start, u32 pages)
{
	u32 offset = start - runs->base, end = offset + pages;
	u32 below = has_edge(runs, offset) ? len_ending_at(runs, offset) : 0;
	u32 above = has_edge(runs, end) ? len_starting_at(runs, end) : 0;

	return (struct buddy_run){ offset - below, below + pages + above };
}

static struct buddy_run long_run_in(const struct buddy_runs *runs, u32 cell)
{
	if (cell == MAXTREE_NONE)
		return (struct buddy_run){};
	return buddy_run_at(runs, RUN_SHORT_CLASSES, cell);
}

/* The highest long run. */
struct buddy_run buddy_runs_highest(const struct buddy_runs *runs)
{
	return long_run_in(runs, maxtree_last(&runs->starting));
}

/* The lowest long run of at least @pages; the second lowest if that spares the longest. */
struct buddy_run buddy_runs_lowest(const struct buddy_runs *runs, u64 pages)
{
	u32 longest = maxtree_max(&runs->starting), cell, next = MAXTREE_NONE;

	if (longest < pages)
		return (struct buddy_run){};
	cell = maxtree_first(&runs->starting, pages);
	if (maxtree_get(&runs->starting, cell) == longest)
		next = maxtree_next(&runs->starting, cell + 1, pages);
	return long_run_in(runs, next == MAXTREE_NONE ? cell : next);
}

/* The first run of at least @pages in @class, from @key on. */
static struct buddy_run next_in_class(const struct buddy_runs *runs, unsigned int class, u32 key,
				      u32 pages)
{
	if (class == RUN_SHORT_CLASSES)
		return long_run_in(runs, maxtree_next(&runs->starting, key, pages));
	key = bitset_next(&runs->classes[class], key);
	return key == BITSET_NONE ? (struct buddy_run){} : buddy_run_at(runs, class, key);
}

/* The lowest run of at least @pages that starts at or after the offset @from. */
struct buddy_run buddy_runs_next(const struct buddy_runs *runs, u32 from, u32 pages)
{
	u64 mask = pages < RUN_LONG ? runs->occupied[0] & ~0ULL << (2 * pages) : 0;
	unsigned int class = RUN_SHORT_CLASSES;	/* stands for all long runs */
	struct buddy_run lowest = { .offset = ~0U };

	for (;;) {
		u32 key = from >> runs->shifts[class];
		struct buddy_run run = next_in_class(runs, class, key, pages);

		if (run.len && run.offset < from)
			run = next_in_class(runs, class, key + 1, pages);
		if (run.len && run.offset < lowest.offset)
			lowest = run;
		if (!mask)
			return lowest;
		class = __ffs64(mask);
		mask &= mask - 1;
	}
}

/* The long run that starts last at or before @offset, by bisection over the cells. */
static struct buddy_run long_run_before(const struct buddy_runs *runs, u32 offset)
{
	u32 low = 0, high = offset / RUN_LONG + 1;
	struct buddy_run found = {};

	while (low < high) {
		u32 middle = low + (high - low) / 2;
		u32 cell = maxtree_next(&runs->starting, middle, RUN_LONG);
		struct buddy_run run = long_run_in(runs, cell);

		if (run.len && run.offset <= offset) {
			found = run;
			low = cell + 1;
		} else {
			high = middle;
		}
	}
	return found;
}

/* The first run that ends after @offset. */
struct buddy_run buddy_runs_from(const struct buddy_runs *runs, u32 offset)
{
	struct buddy_run run = long_run_before(runs, offset);

	/* If that one ends too early, only a short run just below can have @offset in it. */
	if (run.offset + run.len <= offset) {
		run = (struct buddy_run){ .offset = offset - min_t(u32, offset, RUN_LONG) };
		do
			run = buddy_runs_next(runs, run.offset + run.len, 1);
		while (run.len && run.offset + run.len <= offset);
	}
	return run;
}

/* Takes @pages from @start on, if one run has them all. */
bool buddy_runs_take_range(struct buddy_runs *runs, u64 start, u32 pages)
{
	u32 offset = start - runs->base;
	struct buddy_run run = buddy_runs_from(runs, offset);

	if (run.offset > offset || run.offset + run.len < offset + pages)
		return false;
	buddy_runs_take(runs, run, offset, pages);
	return true;
}

u64 buddy_runs_longest(const struct buddy_runs *runs)
{
	if (runs->occupied[1])
		return maxtree_max(&runs->starting);
	return runs->occupied[0] ? ilog2(runs->occupied[0]) / 2 : 0;
}
