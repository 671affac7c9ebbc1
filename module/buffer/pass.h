/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_PASS_H
#define BP_PASS_H

#include "buffer/lease.h"
#include "pool/attempt.h"
#include "pool/inspect.h"

/**
 * struct bp_pass - one plan and its execution
 * @attempt: the request that needs room, which holds &bp_pool.reclaim_lock
 * @misses: receives what has gone wrong
 * @reserves: other requests are to be kept out of the plan's stretch
 * @clears: the room is to be a whole chunk that may be lent
 * @since: the 64-bit jiffies from which on a chunk that has got stuck is not tried again
 * @regainable: which lent chunks the search for a plan has come to consider
 * @stale: how many of the request's plans have gone stale
 * @obstacle_sum: after BP_NO_ROOM, a checksum of what is in the way; never 0
 * @deferred: after BP_RETRY, NULL or a plan that needs lent memory, for bp_pass_regain()
 */
struct bp_pass {
	struct bp_attempt *attempt;
	struct bp_misses *misses;
	bool reserves;
	bool clears;
	u64 since;
	struct bp_regainable regainable;
	u32 stale;
	u32 obstacle_sum;
	struct buddy_plan *deferred;
};

enum bp_outcome bp_pass_run(struct bp_pass *pass);
enum bp_outcome bp_pass_regain(struct bp_pass *pass);

#endif
