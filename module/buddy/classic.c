// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The textbook policy: round up, take the smallest free block that fits and
 * the lowest of equals, and keep the lower half of each split.
 */
#include "buddy/classic.h"

/* The key of the first block of @order that starts at or after @page. */
static u32 block_key(const struct buddy_classic *classic, u64 page,
		     unsigned int order)
{
	return (round_up(page, BIT_ULL(order)) - classic->region.start) >> order;
}

static u64 block_start(const struct buddy_classic *classic, u32 key,
		       unsigned int order)
{
	return round_up(classic->region.start, BIT_ULL(order)) + ((u64)key << order);
}

static void add_block(struct buddy_classic *classic, u64 start,
		      unsigned int order)
{
	bitset_add(&classic->blocks[order], block_key(classic, start, order));
	classic->orders |= BIT_ULL(order);
}

static void remove_block(struct buddy_classic *classic, u64 start,
			 unsigned int order)
{
	if (bitset_remove(&classic->blocks[order], block_key(classic, start, order)))
		classic->orders &= ~BIT_ULL(order);
}

size_t buddy_classic_size(u64 pages)
{
	size_t size = sizeof(struct buddy_classic);

	for (; pages; pages /= 2)
		size += bitset_size(pages);
	return size;
}

struct buddy_classic *buddy_classic_init(void *meta, struct buddy_range region)
{
	struct buddy_classic *classic = meta;
	u64 pages = buddy_range_len(region);
	u64 *mem = classic->mem;
	unsigned int order;

	classic->region = region;
	for (order = 0; pages >> order; order++)
		mem = bitset_init(&classic->blocks[order], pages >> order, mem);

	while (region.start < region.end) {
		u64 start = region.start;

		add_block(classic, start, buddy_pop_block(&region));
	}
	return classic;
}

/* An alignment is met by splitting a block that is at least that large. */
bool buddy_classic_alloc(struct buddy_classic *classic, unsigned int order,
			 unsigned int align_order, u64 *start)
{
	unsigned int have = max(order, align_order);

	if (!(classic->orders >> have))
		return false;

	have += __ffs64(classic->orders >> have);
	*start = block_start(classic, bitset_next(&classic->blocks[have], 0), have);
	remove_block(classic, *start, have);
	while (have-- > order)
		add_block(classic, *start + BIT_ULL(have), have);
	return true;
}

bool buddy_classic_is_free(const struct buddy_classic *classic, u64 start,
			   unsigned int order)
{
	return start >= classic->region.start &&
	       start + BIT_ULL(order) <= classic->region.end &&
	       bitset_has(&classic->blocks[order], block_key(classic, start, order));
}

/* The order of the free block that has the one of @order at @start in it, or -1. */
static int order_around(const struct buddy_classic *classic, u64 start, unsigned int order)
{
	for (; order <= BUDDY_MAX_ORDER; order++)
		if (buddy_classic_is_free(classic, round_down(start, BIT_ULL(order)), order))
			return (int)order;
	return -1;
}

bool buddy_classic_take(struct buddy_classic *classic, struct buddy_range range)
{
	struct buddy_range rest = range;

	while (rest.start < rest.end) {
		u64 start = rest.start;

		if (order_around(classic, start, buddy_pop_block(&rest)) < 0)
			return false;
	}
	while (range.start < range.end) {
		u64 start = range.start;
		unsigned int order = buddy_pop_block(&range);
		unsigned int have = order_around(classic, start, order);

		remove_block(classic, round_down(start, BIT_ULL(have)), have);
		while (have-- > order)
			add_block(classic, round_down(start, BIT_ULL(have)) ^ BIT_ULL(have), have);
	}
	return true;
}

void buddy_classic_free(struct buddy_classic *classic, u64 start,
			unsigned int order)
{
	while (buddy_classic_is_free(classic, start ^ BIT_ULL(order), order)) {
		remove_block(classic, start ^ BIT_ULL(order), order);
		start &= ~BIT_ULL(order);
		order++;
	}
	add_block(classic, start, order);
}

u64 buddy_classic_largest(const struct buddy_classic *classic)
{
	return classic->orders ? BIT_ULL(ilog2(classic->orders)) : 0;
}

/* For an allocator that has a free block. */
u64 buddy_classic_largest_at(const struct buddy_classic *classic)
{
	unsigned int order = __fls64(classic->orders);

	return block_start(classic, bitset_next(&classic->blocks[order], 0), order);
}

/* The first free block that ends after page @from, or an empty range. */
struct buddy_range buddy_classic_next(const struct buddy_classic *classic, u64 from)
{
	struct buddy_range block = { classic->region.end, classic->region.end };
	int around = order_around(classic, from, 0);
	u64 orders;

	if (around >= 0)
		from = round_down(from, BIT_ULL(around));
	for (orders = classic->orders; orders; orders &= orders - 1) {
		unsigned int order = __ffs64(orders);
		u32 key = bitset_next(&classic->blocks[order], block_key(classic, from, order));

		if (key != BITSET_NONE && block_start(classic, key, order) < block.start) {
			block.start = block_start(classic, key, order);
			block.end = block.start + BIT_ULL(order);
		}
	}
	return block;
}
