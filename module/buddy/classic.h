/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_CLASSIC_H
#define BUDDY_CLASSIC_H

#include "buddy/bitset.h"
#include "buddy/buddy.h"

/**
 * struct buddy_classic - free blocks, by order
 * @region: the pages that the blocks may cover
 * @orders: a bit for each member of @blocks that is not empty
 * @blocks: key n of order k is the nth block of that order inside @region
 * @mem: the words of @blocks
 */
struct buddy_classic {
	struct buddy_range region;
	u64 orders;
	struct bitset blocks[BUDDY_MAX_ORDER + 1];
	u64 mem[];
};

size_t buddy_classic_size(u64 pages);
struct buddy_classic *buddy_classic_init(void *meta, struct buddy_range region);
bool buddy_classic_alloc(struct buddy_classic *classic, unsigned int order,
			 unsigned int align_order, u64 *start);
void buddy_classic_free(struct buddy_classic *classic, u64 start,
			unsigned int order);
bool buddy_classic_take(struct buddy_classic *classic, struct buddy_range range);
bool buddy_classic_is_free(const struct buddy_classic *classic, u64 start,
			   unsigned int order);
u64 buddy_classic_largest(const struct buddy_classic *classic);
u64 buddy_classic_largest_at(const struct buddy_classic *classic);
struct buddy_range buddy_classic_next(const struct buddy_classic *classic, u64 from);

#endif
