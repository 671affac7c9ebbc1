/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A binary buddy allocator over page numbers.
 *
 * It takes no locks, allocates nothing and never touches the pages that it
 * manages. Blocks align to page numbers, not to the start of the region.
 */
#ifndef BUDDY_H
#define BUDDY_H

#include "portable.h"

#define BUDDY_MAX_ORDER	30
#define BUDDY_MAX_PAGES	BIT_ULL(BUDDY_MAX_ORDER)
/* Page numbers and alignments go no higher, so that their sums cannot wrap. */
#define BUDDY_MAX_END	BIT_ULL(62)

enum buddy_policy {
	BUDDY_EXACT,
	BUDDY_CLASSIC,
};

/* The pages from @start up to, but not including, @end. */
struct buddy_range {
	u64 start;
	u64 end;
};

/**
 * struct buddy - an allocator; its user serialises all calls
 * @region: the pages that it manages
 * @free: how many of them are free
 * @policy: selects the member of the union
 * @runs: the free blocks under BUDDY_EXACT
 * @classic: the free blocks under BUDDY_CLASSIC
 */
struct buddy {
	struct buddy_range region;
	u64 free;
	enum buddy_policy policy;
	union {
		struct buddy_runs *runs;
		struct buddy_classic *classic;
	};
};

/* The most runs that one call of buddy_alloc_stepwise() visits. */
#define BUDDY_SEARCH_STEPS	16

/**
 * struct buddy_search - a search for an aligned place that takes several calls
 * @pages: what is wanted
 * @align: the same
 * @from: no run that starts below this offset has such a place; 0 at first
 * @steps: how many runs the last call visited
 */
struct buddy_search {
	u64 pages;
	u64 align;
	u32 from;
	u32 steps;
};

size_t buddy_meta_size(enum buddy_policy policy, u64 pages);
int buddy_init(struct buddy *buddy, enum buddy_policy policy, u64 start,
	       u64 pages, void *meta);
int buddy_alloc(struct buddy *buddy, u64 pages, u64 align, u64 *start);
int buddy_alloc_stepwise(struct buddy *buddy, struct buddy_search *search, u64 *start);
void buddy_search_rewind(const struct buddy *buddy, struct buddy_search *search, u64 start,
			 u64 pages);
void buddy_free(struct buddy *buddy, u64 start, u64 pages);
bool buddy_take_range(struct buddy *buddy, struct buddy_range range);
void buddy_give_range(struct buddy *buddy, struct buddy_range range);
u64 buddy_largest(const struct buddy *buddy);
u64 buddy_largest_at(const struct buddy *buddy);
bool buddy_next_free(const struct buddy *buddy, u64 from,
		     struct buddy_range *range);

/* The pages that a request for 1 to BUDDY_MAX_PAGES pages takes out of use. */
static inline u64 buddy_cost(const struct buddy *buddy, u64 pages)
{
	if (buddy->policy == BUDDY_CLASSIC)
		return BIT_ULL(fls64(pages - 1));
	return pages;
}

static inline u64 buddy_range_len(struct buddy_range range)
{
	return range.end - range.start;
}

/* What a buffer of @pages has at page @here, and would not have at @there. */
static inline struct buddy_range buddy_range_beyond(u64 here, u64 there, u64 pages)
{
	if (here < there)
		return (struct buddy_range){ here, min(here + pages, there) };
	return (struct buddy_range){ max(here, there + pages), here + pages };
}

/* Cuts the first buddy block off a range that is not empty; gives its order. */
static inline unsigned int buddy_pop_block(struct buddy_range *range)
{
	unsigned int order = ilog2(buddy_range_len(*range));

	order = __ffs64(range->start | BIT_ULL(order));
	range->start += BIT_ULL(order);
	return order;
}

#endif
