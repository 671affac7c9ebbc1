/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_RECLAIM_H
#define BP_RECLAIM_H

#include "buffer/lease.h"
#include "pool/attempt.h"

/**
 * struct bp_goal - what the reclaim loop is to reach
 * @attempt: the caller fills in the pool, the extent, the request, and whether it resizes
 * @try: tries to reach the goal as the pool now is; NULL stands for bp_pool_place()
 * @max_passes: after so many stale plans the loop gives up; 0 for no limit
 *
 * @remedies: all that the request may use
 * @stale: how many plans have gone stale since the lock was taken
 * @rounds: how often a refusal has been doubted since the lock was taken
 * @naps: how often the request has waited for page references to end
 * @nap: the length of the last such wait
 * @obstacle_sum: a checksum of what was in the way when no plan was last found
 * @seen: &bp_pool.changes before the last search for a plan
 * @misses: what has gone wrong with the buffers that plans named
 *
 * The second group is the loop's own, and starts as zeroes.
 */
struct bp_goal {
	struct bp_attempt attempt;
	enum bp_outcome (*try)(struct bp_goal *goal);
	u8 max_passes;

	u8 remedies;
	u8 rounds;
	u8 naps;
	u32 stale;
	ktime_t nap;
	u32 obstacle_sum;
	unsigned long seen;
	struct bp_misses misses;
};

int bp_reclaim(struct bp_goal *goal);
void bp_reclaim_init(struct bp_pool *pool);
void bp_reclaim_exit(struct bp_pool *pool);

#endif
