/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_RELOCATE_H
#define BP_RELOCATE_H

#include "pool/extent.h"

bool bp_pool_begin_move(struct bp_pool *pool, struct bp_extent *extent, size_t to);
void bp_pool_end_move(struct bp_pool *pool, struct bp_extent *extent, size_t to);
void bp_pool_evict(struct bp_pool *pool, struct bp_extent *extent);
void bp_pool_settle(struct bp_pool *pool, struct bp_extent *extent);
void bp_pool_skip(struct bp_pool *pool, struct bp_extent *extent, enum buddy_mobility as);

#endif
