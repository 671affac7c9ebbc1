// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The allocator's entry points: checks and accounting common to both policies. */
#include "buddy/buddy.h"
#include "buddy/classic.h"
#include "buddy/exact.h"

/**
 * buddy_meta_size() - the bytes of bookkeeping that buddy_init() needs
 * @policy: the placement policy
 * @pages: the length of the region, from 1 to BUDDY_MAX_PAGES
 *
 * Return: a size that holds wherever the region starts.
 */
size_t buddy_meta_size(enum buddy_policy policy, u64 pages)
{
	if (policy == BUDDY_CLASSIC)
		return buddy_classic_size(pages);
	return buddy_runs_size(pages);
}

/**
 * buddy_init() - set up an allocator with every page free
 * @buddy: the allocator
 * @policy: the placement policy
 * @start: the number of the first page
 * @pages: the length of the region
 * @meta: buddy_meta_size() zeroed bytes, aligned for a u64
 *
 * Return: 0, or -EINVAL for a region that is empty or out of range.
 */
int buddy_init(struct buddy *buddy, enum buddy_policy policy, u64 start,
	       u64 pages, void *meta)
{
	if (!pages || pages > BUDDY_MAX_PAGES || start > BUDDY_MAX_END - pages)
		return -EINVAL;

	buddy->region.start = start;
	buddy->region.end = start + pages;
	buddy->free = pages;
	buddy->policy = policy;
	if (policy == BUDDY_CLASSIC)
		buddy->classic = buddy_classic_init(meta, buddy->region);
	else
		buddy->runs = buddy_runs_init(meta, buddy->region);
	return 0;
}

/* Answers -EAGAIN if only a search can tell. */
static __always_inline int alloc_directly(struct buddy *buddy, u64 pages, u64 align, u64 *start)
{
	bool found;

	if (!pages || !align || (align & (align - 1)) || align > BUDDY_MAX_END)
		return -EINVAL;
	if (pages > buddy->free)
		return -ENOMEM;

	if (buddy->policy == BUDDY_CLASSIC) {
		pages = buddy_cost(buddy, pages);
		found = buddy_classic_alloc(buddy->classic, ilog2(pages), ilog2(align), start);
	} else {
		found = buddy_exact_alloc(buddy->runs, pages, align, start);
	}
	if (!found)
		return buddy->policy == BUDDY_EXACT && align > 1 ? -EAGAIN : -ENOMEM;

	buddy->free -= pages;
	return 0;
}

static int search_on(struct buddy *buddy, struct buddy_search *search, u64 *start)
{
	int err = buddy_exact_search(buddy->runs, search, start);

	if (!err)
		buddy->free -= search->pages;
	return err;
}

/**
 * buddy_alloc() - take contiguous pages
 * @buddy: the allocator
 * @pages: how many
 * @align: a power of two that must divide the first page's number; 1 for any
 * @start: receives the first page's number
 *
 * Return: 0, -EINVAL for no pages or a bad alignment, or -ENOMEM.
 */
int buddy_alloc(struct buddy *buddy, u64 pages, u64 align, u64 *start)
{
	struct buddy_search search;
	int err = alloc_directly(buddy, pages, align, start);

	if (likely(err != -EAGAIN))
		return err;
	search = (struct buddy_search){ .pages = pages, .align = align };
	while (err == -EAGAIN)
		err = search_on(buddy, &search, start);
	return err;
}

/**
 * buddy_alloc_stepwise() - buddy_alloc(), in calls that each take a bounded time
 * @buddy: the allocator
 * @search: the request, and how far it has come
 * @start: receives the first page's number
 *
 * Others may allocate and free between two calls, if buddy_search_rewind() is
 * told of each free. The result is what buddy_alloc() would give at the last.
 *
 * Return: as buddy_alloc(), or -EAGAIN to ask for another call.
 */
int buddy_alloc_stepwise(struct buddy *buddy, struct buddy_search *search, u64 *start)
{
	int err = alloc_directly(buddy, search->pages, search->align, start);

	search->steps = 0;
	return err == -EAGAIN ? search_on(buddy, search, start) : err;
}

/**
 * buddy_search_rewind() - tell an unfinished search of pages that are about to be freed
 * @buddy: the allocator
 * @search: a search that has answered -EAGAIN
 * @start: as for buddy_free()
 * @pages: the same
 */
void buddy_search_rewind(const struct buddy *buddy, struct buddy_search *search, u64 start,
			 u64 pages)
{
	buddy_exact_rewind(buddy->runs, search, buddy_runs_around(buddy->runs, start, pages));
}

/**
 * buddy_free() - give back what one buddy_alloc() took
 * @buddy: the allocator
 * @start: the page number that it returned
 * @pages: the count that it was asked for
 *
 * The allocator keeps no record of allocations and trusts both numbers.
 */
void buddy_free(struct buddy *buddy, u64 start, u64 pages)
{
	pages = buddy_cost(buddy, pages);
	buddy->free += pages;
	if (buddy->policy == BUDDY_CLASSIC)
		buddy_classic_free(buddy->classic, start, ilog2(pages));
	else
		buddy_runs_give(buddy->runs, start, pages);
}

/**
 * buddy_take_range() - take the very pages of a range, for a move or for growth
 * @buddy: the allocator
 * @range: not empty; under BUDDY_CLASSIC, whole blocks
 *
 * Return: false, with nothing taken, unless all of them were free.
 */
bool buddy_take_range(struct buddy *buddy, struct buddy_range range)
{
	bool taken = range.start >= buddy->region.start && range.end <= buddy->region.end;

	if (taken && buddy->policy == BUDDY_CLASSIC)
		taken = buddy_classic_take(buddy->classic, range);
	else if (taken)
		taken = buddy_runs_take_range(buddy->runs, range.start, buddy_range_len(range));
	if (taken)
		buddy->free -= buddy_range_len(range);
	return taken;
}

/**
 * buddy_give_range() - give back any pages that are in use
 * @buddy: the allocator
 * @range: not empty
 */
void buddy_give_range(struct buddy *buddy, struct buddy_range range)
{
	if (buddy->policy == BUDDY_EXACT)
		buddy_free(buddy, range.start, buddy_range_len(range));
	while (buddy->policy == BUDDY_CLASSIC && range.start < range.end) {
		u64 start = range.start;

		buddy_free(buddy, start, BIT_ULL(buddy_pop_block(&range)));
	}
}

/**
 * buddy_largest() - the largest request without alignment that would succeed
 * @buddy: the allocator
 *
 * Return: a count of pages, 0 when none is free.
 */
u64 buddy_largest(const struct buddy *buddy)
{
	if (buddy->policy == BUDDY_CLASSIC)
		return buddy_classic_largest(buddy->classic);
	return buddy_runs_longest(buddy->runs);
}

/**
 * buddy_largest_at() - where the pages are that buddy_largest() counts
 * @buddy: the allocator
 *
 * Return: the number of the first, or that of the region's first page when none is free.
 */
u64 buddy_largest_at(const struct buddy *buddy)
{
	if (!buddy->free)
		return buddy->region.start;
	if (buddy->policy == BUDDY_CLASSIC)
		return buddy_classic_largest_at(buddy->classic);
	return buddy->region.start + buddy_runs_next(buddy->runs, 0, buddy_largest(buddy)).offset;
}

/**
 * buddy_next_free() - step through free memory in address order
 * @buddy: the allocator
 * @from: any page number
 * @range: receives the first free pages from there on, up to the end of a run or a block
 *
 * If @from is 0 or the end of the previous range, that is whole blocks; see buddy_pop_block().
 *
 * Return: false when no page from @from on is free.
 */
bool buddy_next_free(const struct buddy *buddy, u64 from,
		     struct buddy_range *range)
{
	from = max(from, buddy->region.start);
	if (from >= buddy->region.end || !buddy->free)
		return false;
	if (buddy->policy == BUDDY_CLASSIC) {
		*range = buddy_classic_next(buddy->classic, from);
	} else {
		struct buddy_run run = buddy_runs_from(buddy->runs, from - buddy->region.start);

		range->start = buddy->region.start + run.offset;
		range->end = range->start + run.len;
	}
	if (range->start == range->end)
		return false;
	range->start = max(range->start, from);
	return true;
}
