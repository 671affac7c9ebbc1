/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_PAGES_H
#define BP_PAGES_H

#include "pool/pool.h"

int bp_pages_alloc(struct bp_pool *pool, struct buddy_search *search, bool reserved_too,
		   u64 *start);
bool bp_pages_take(struct bp_pool *pool, struct buddy_range range, bool reserved_too);
void bp_pages_give(struct bp_pool *pool, struct buddy_range range);
bool bp_pages_next_free(struct bp_pool *pool, u64 from, struct buddy_range *range);
void bp_pages_wake_waiters(struct bp_pool *pool);

int bp_pages_reserve(struct bp_pool *pool, struct buddy_range stretch);
void bp_pages_unreserve(struct bp_pool *pool);

static inline u64 bp_pages_nr_free(const struct bp_pool *pool)
{
	return pool->buddy.free + pool->reserved.free;
}

#endif
