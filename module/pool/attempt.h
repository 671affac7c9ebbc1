/* SPDX-License-Identifier: GPL-2.0-only */
/* What the layer above asks of a pool, and what the pool answers. */
#ifndef BP_ATTEMPT_H
#define BP_ATTEMPT_H

#include "buddy/plan.h"
#include "pool/extent.h"

/**
 * struct bp_request - what an allocation, a restore or a resize asks for
 * @size: in bytes
 * @align: in bytes; 0, or a power of two
 * @deadline_ns: until when to wait for room, on the caller's CLOCK_MONOTONIC; or 0
 * @name: for the record, or NULL
 * @gfp: for the bookkeeping; also says whether the request may sleep
 * @kernel: the owner is a driver, and not the current process
 * @mobility: whether the extent may be moved or evicted
 * @failure: receives the cause, if the pool refuses for good
 */
struct bp_request {
	u64 size;
	u64 align;
	u64 deadline_ns;
	const char *name;
	gfp_t gfp;
	bool kernel;
	enum buddy_mobility mobility;
	struct buddypool_ioc_failure failure;
};

/**
 * enum bp_outcome - how a try or a remedy has ended
 * @BP_DONE: it has succeeded
 * @BP_ERROR: it has failed for good; &bp_attempt.err has an errno, with its public meaning
 * @BP_RETRY: something has changed, or a plan has gone stale, so another try is worth it
 * @BP_QUEUE: the request can go on only with &bp_pool.reclaim_lock
 * @BP_OVER_LIMIT: the extent's user or a cgroup would pass its limit, by &bp_attempt.over_limit
 * @BP_NO_ROOM: no free run fits
 */
enum bp_outcome {
	BP_DONE,
	BP_ERROR,
	BP_RETRY,
	BP_QUEUE,
	BP_OVER_LIMIT,
	BP_NO_ROOM,
};

/* The remedies for a refusal, beside enum buddy_remedy, and those of them that need a plan. */
#define BP_REGAIN	BIT(3)
#define BP_REAP		BIT(4)
#define BP_WAIT		BIT(5)
#define BP_PLANNED	(BUDDY_TAKE | BUDDY_EVICT | BUDDY_MOVE | BP_REGAIN)

/**
 * struct bp_attempt - a request in progress, across all of its tries
 * @pool: the pool
 * @extent: what is to be placed or resized
 * @request: what is asked
 * @remedies: those that the caller has left
 * @reclaiming: the caller holds &bp_pool.reclaim_lock, so any reserved stretch is its own
 * @urgent: the caller cannot wait for that lock, and so may take from another's stretch
 * @resizes: @extent is to change its size
 * @needs_lent: a plan has found that lent memory would serve
 * @obstacles: the BUDDYPOOL_IOC_OBSTACLE_* to report with a final refusal
 *
 * @useful: after a refusal, those of @remedies that could help. If there are none, the
 *	refusal is final, and the pool has counted it and set @err.
 * @err: an errno
 * @found: the state in which the last try found @extent
 * @over_limit: see BP_OVER_LIMIT
 * @limited: the account whose limit that is
 * @over_dmem: it is dmem.max, which may be @limited's or any wider cgroup's
 * @changes: &bp_pool.changes at the last try
 *
 * @searching: we hold &bp_pool.searching
 * @unfinished: @search must go on
 * @frees: &bp_pool.frees at the last try
 * @search: how far the allocator has come
 * @zeroing: after success, what is still to be zeroed
 *
 * The caller sets the first group and reads the second. The third is the pool's own.
 */
struct bp_attempt {
	struct bp_pool *pool;
	struct bp_extent *extent;
	struct bp_request *request;
	u8 remedies;
	bool reclaiming;
	bool urgent;
	bool resizes;
	u32 obstacles;
	bool needs_lent;

	u8 useful;
	u8 found;
	bool over_dmem;
	int err;
	u64 over_limit;
	const struct bp_account *limited;
	unsigned long changes;

	bool searching;
	bool unfinished;
	unsigned long frees;
	struct buddy_search search;
	struct bp_zero_job zeroing;
};

/* In pages. */
static inline u64 bp_request_align(const struct bp_request *request)
{
	return (request->align >> PAGE_SHIFT) ?: 1;
}

static inline enum bp_outcome bp_attempt_fail(struct bp_attempt *attempt, int err)
{
	attempt->err = err;
	return BP_ERROR;
}

#endif
