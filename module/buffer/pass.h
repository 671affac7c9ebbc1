/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_PASS_H
#define BP_PASS_H

#include "buffer/lease.h"
#include "pool/attempt.h"

/**
 * struct bp_pass - one plan and its execution
 * @attempt: the request that needs room, which holds &bp_pool.reclaim_lock
 * @misses: receives what has gone wrong
 * @reserves: other requests are to be kept out of the plan's stretch
 * @stale: how many of the request's plans have gone stale
 * @obstacle_sum: after BP_NO_ROOM, a checksum of what is in the way; never 0
 */
struct bp_pass {
	struct bp_attempt *attempt;
	struct bp_misses *misses;
	bool reserves;
	u32 stale;
	u32 obstacle_sum;
};

enum bp_outcome bp_pass_run(struct bp_pass *pass);

#endif
