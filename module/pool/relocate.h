/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_RELOCATE_H
#define BP_RELOCATE_H

#include "pool/extent.h"

void bp_pool_hold(struct bp_pool *pool, struct bp_extent *extent, int change);
void bp_pool_touch(struct bp_pool *pool, struct bp_extent *extent);

struct bp_extent *bp_pool_get_movable(struct bp_pool *pool, u64 id,
				      bool (*get)(struct bp_extent *extent));
void bp_pool_spare(struct bp_pool *pool, struct bp_extent *extent, bool from_moves);
void bp_pool_keep_others_out(struct bp_pool *pool, bool on);

int bp_pool_begin_move(struct bp_pool *pool, struct bp_extent *extent, size_t to);
void bp_pool_end_move(struct bp_pool *pool, struct bp_extent *extent, size_t to);
void bp_pool_evict(struct bp_pool *pool, struct bp_extent *extent);
void bp_pool_end_restore(struct bp_pool *pool, struct bp_extent *extent, bool done);
void bp_pool_count_refused_eviction(struct bp_pool *pool, u32 obstacles);
int bp_pool_resize(struct bp_pool *pool, struct bp_extent *extent, size_t size, u64 *over_quota);
int bp_pool_refuse_growth(struct bp_pool *pool, struct bp_extent *extent,
			  struct bp_request *request, int err);

#endif
