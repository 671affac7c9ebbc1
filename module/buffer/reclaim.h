/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_RECLAIM_H
#define BP_RECLAIM_H

#include "buffer/lease.h"
#include "pool/attempt.h"

/**
 * struct bp_goal - what the reclaim loop is to reach
 * @attempt: the caller fills in the pool, the extent, the request, and whether it resizes
 * @try: tries to reach the goal as the pool now is; NULL stands for bp_pool_place()
 * @max_passes: for a worker, after so many stale plans the loop gives up; 0 for a request
 * @remedies: all that may be used; the loop chooses those of a request
 * @clears: the room is to be a whole chunk that may be lent
 *
 * @reached: a worker's last pass has left the room
 * @stale: how many plans have gone stale since the lock was taken
 * @rounds: how often a refusal has been doubted since the lock was taken
 * @naps: how often the request has waited for page references to end
 * @nap: the length of the last such wait
 * @since: the 64-bit jiffies at its first pass after the last wait for room, or 0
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
	bool clears;

	bool reached;
	u8 rounds;
	u8 naps;
	u32 stale;
	u32 obstacle_sum;
	ktime_t nap;
	u64 since;
	unsigned long seen;
	struct bp_misses misses;
};

int bp_reclaim(struct bp_goal *goal);
void bp_reclaim_clear_chunk(struct bp_pool *pool);
void bp_reclaim_init(struct bp_pool *pool);
void bp_reclaim_exit(struct bp_pool *pool);

#endif
