// SPDX-License-Identifier: GPL-2.0-only
/*
 * The one loop that finds room, for allocations, holds, resizes and the workers.
 *
 * Theory of operation
 *
 * A request is a goal. The loop tries it; the pool grants it, or refuses and names the
 * remedies that could help. The loop uses the first of those, and tries again:
 *
 *	reap	free the dying buffers whose pins have ended
 *	plan	take idle buffers back, evict and move, as buddy_plan() chooses; and if that
 *		is not enough, regain chunks that are lent to the kernel
 *	wait	sleep until the pool changes, if the request has a deadline
 *
 * A remedy that has done all it can is struck off. When none is left, the refusal is final.
 *
 * One request at a time plans, under reclaim_lock. Each plan and its execution is a pass.
 * Before a pass touches a buffer, it reserves the stretch of pages that it will clear.
 * Other requests go on meanwhile and are placed around the stretch; only one that finds
 * no room there queues for the lock. The waits for that lock, for a buffer and for room
 * end at the deadline. A request's own copying and zeroing are not cut short. Regaining
 * can wait for a disk, so a request drops the lock for it, and then tries again.
 *
 * The pool does not stand still for a plan, so a pass can miss: a buffer has been held or
 * pinned, or a hole has been taken. The buffer is then skipped for the rest of the round,
 * and the loop plans again. A round ends when there is no plan. That verdict may rest on
 * obstacles that never existed at the same time, or that are about to pass, so
 * weigh_verdict() has it confirmed before the request is refused.
 *
 * A caller without __GFP_FS cannot do any of this, since planning allocates memory and
 * waits for tasks that do. It only reaps, and may take pages from another's stretch. If it
 * is refused, a worker takes idle buffers back and regains chunks for its next try.
 */
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "buffer/pass.h"
#include "buffer/reap.h"
#include "buffer/reclaim.h"
#include "compat.h"
#include "pool/alloc.h"
#include "pool/pages.h"
#include "pool/wait.h"

/* How often a waiter looks again for memory whose return wakes nobody. */
#define POLL_NS		(100 * NSEC_PER_MSEC)
/* A program can change its buffers for ever, so a refusal is doubted only so often. */
#define MAX_ROUNDS	8
/* These add up to more than the time that lease.c gives page references to end. */
#define MAX_NAPS	64
/* Allocations can spoil a worker's plan any number of times. */
#define WORKER_PASSES	32
/* A task may wait in the OOM notifier for a chunk to be cleared, with a lock that this needs. */
#define CLEARING_NS	NSEC_PER_SEC
#define TAKING_NS	(10ULL * NSEC_PER_SEC)

/* Ends the skipping of buffers. Never use round 0, which is the initial value of skipped_in. */
static void start_round(struct bp_goal *goal)
{
	struct bp_pool *pool = goal->attempt.pool;

	pool->round = pool->round + 1 ?: 1;
	goal->misses.count = 0;
	goal->misses.raced = false;
	goal->misses.refs_may_end = false;
}

static void stop_reclaiming(struct bp_attempt *attempt)
{
	if (!attempt->reclaiming)
		return;
	bp_pages_unreserve(attempt->pool);
	attempt->reclaiming = false;
	mutex_unlock(&attempt->pool->reclaim_lock);
}

/* The outcome of a wait. At the deadline, one last try finds the cause of the refusal. */
static enum bp_outcome after_wait(struct bp_attempt *attempt, int err)
{
	if (err == -ETIMEDOUT)
		attempt->remedies = 0;
	else if (err)
		return bp_attempt_fail(attempt, err);
	return BP_RETRY;
}

static enum bp_outcome start_reclaiming(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;
	int err = bp_mutex_lock_in_turn(&attempt->pool->reclaim_lock, &attempt->pool->reclaim_queue,
					attempt->request->deadline_ns);

	if (!err) {
		attempt->reclaiming = true;
		goal->misses.may_wait = attempt->request->deadline_ns && goal->remedies & BP_WAIT;
		goal->stale = 0;
		goal->rounds = 0;
		goal->obstacle_sum = 0;
		start_round(goal);
	}
	return after_wait(attempt, err);
}

/* A request that cannot plan has the worker do that, so that its next try finds the room. */
static void queue_taker(const struct bp_attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	unsigned long flags = bp_pool_lock_irqsave(pool);

	if (pool->nr_leases || pool->counts.lent) {
		pool->taker_size = attempt->request->size;
		pool->taker_align = attempt->request->align;
		queue_work(bp_unbound_wq, &pool->taker);
	}
	bp_pool_unlock_irqrestore(pool, flags);
}

/* Memory whose pins have just ended is free, whether or not the reaper has seen that. */
static enum bp_outcome reap_for_goal(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;

	if (!gfpflags_allow_blocking(attempt->request->gfp)) {
		queue_taker(attempt);
		return bp_attempt_fail(attempt, -EAGAIN);
	}
	stop_reclaiming(attempt);
	attempt->remedies = goal->remedies & ~BP_REAP;
	return after_wait(attempt, bp_reap(attempt->pool, attempt->request->deadline_ns));
}

static enum bp_outcome wait_for_room(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;
	ktime_t most = goal->misses.poll ? POLL_NS : KTIME_MAX;

	stop_reclaiming(attempt);
	attempt->remedies = goal->remedies;
	goal->misses.poll = false;
	goal->since = 0;
	return after_wait(attempt, bp_wait_for_change(attempt->pool, goal->seen,
						      attempt->request->deadline_ns, most));
}

/*
 * Decides whether to believe that there is no plan. @sum stands for the obstacles.
 *
 * fork() and exit have references to a buffer's pages for a moment, so wait for those.
 * A buffer that was held or used just as its turn came may be free of that by now, so
 * stop skipping it. And the pool was described piece by piece, so believe in the
 * obstacles only once two descriptions in a row have had the same.
 */
static enum bp_outcome weigh_verdict(struct bp_goal *goal, u32 sum)
{
	struct bp_attempt *attempt = &goal->attempt;

	bp_pages_unreserve(attempt->pool);
	if (goal->misses.refs_may_end && goal->naps < MAX_NAPS) {
		goal->naps++;
		stop_reclaiming(attempt);
		return after_wait(attempt, bp_nap(attempt->request->deadline_ns, &goal->nap));
	}
	if (++goal->rounds >= MAX_ROUNDS || (!goal->misses.raced && sum == goal->obstacle_sum))
		attempt->remedies &= ~BP_PLANNED;
	else if (goal->misses.raced)
		start_round(goal);
	goal->obstacle_sum = sum;
	return BP_RETRY;
}

static enum bp_outcome make_room(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;
	struct bp_pass pass = {
		.attempt = attempt,
		.misses = &goal->misses,
		.reserves = !goal->max_passes || goal->clears,
		.clears = goal->clears,
		.since = goal->since ?: get_jiffies_64(),
		.stale = goal->stale,
	};
	enum bp_outcome outcome = bp_pass_run(&pass);

	goal->since = pass.since;
	if (pass.deferred) {
		stop_reclaiming(attempt);
		outcome = bp_pass_regain(&pass);
	}
	goal->reached = outcome == BP_DONE;
	if (outcome == BP_ERROR)
		return after_wait(attempt, attempt->err);
	if (fatal_signal_pending(current))
		return bp_attempt_fail(attempt, -EINTR);
	goal->stale += outcome == BP_RETRY;
	if (goal->max_passes)
		return outcome == BP_RETRY && goal->stale < goal->max_passes ? BP_RETRY : BP_DONE;
	if (outcome == BP_NO_ROOM)
		return weigh_verdict(goal, pass.obstacle_sum);
	/* Other tasks can spoil any number of plans, but must not keep us past the deadline. */
	if (bp_time_left(attempt->request->deadline_ns) <= 0)
		attempt->remedies = 0;
	return BP_RETRY;
}

static enum bp_outcome take_own_idle(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;
	const struct bp_account *account;

	for (account = attempt->limited; account;
	     account = attempt->over_dmem ? account->parent : NULL)
		if (bp_leases_take_from(attempt->pool, account, attempt->over_limit, &goal->misses))
			return BP_RETRY;
	return weigh_verdict(goal, 0);
}

/* Not inline, so that the usual allocation does not pay for its stack frame. */
static noinline enum bp_outcome use_next_remedy(struct bp_goal *goal, enum bp_outcome refusal)
{
	struct bp_attempt *attempt = &goal->attempt;

	/* A waiter must wake for any change that the last search for a plan has not seen. */
	if (attempt->remedies & BP_PLANNED)
		goal->seen = attempt->changes;

	if (attempt->useful & BP_REAP)
		return reap_for_goal(goal);
	if (attempt->useful & BP_REGAIN && attempt->urgent) {
		queue_taker(attempt);
		return bp_attempt_fail(attempt, -EAGAIN);
	}
	if (attempt->useful & BP_PLANNED && !attempt->reclaiming)
		return BP_QUEUE;
	if (attempt->useful & BP_PLANNED)
		return refusal == BP_OVER_LIMIT ? take_own_idle(goal) : make_room(goal);
	if (attempt->useful & BP_WAIT)
		return wait_for_room(goal);
	if (attempt->urgent && refusal == BP_NO_ROOM)
		queue_taker(attempt);
	if (refusal == BP_OVER_LIMIT)
		bp_quota_log_refusal(attempt->pool, attempt->limited, attempt->over_dmem);
	return BP_ERROR;
}

static void choose_remedies(struct bp_goal *goal)
{
	struct bp_attempt *attempt = &goal->attempt;
	gfp_t gfp = attempt->request->gfp;

	attempt->urgent = !gfpflags_allow_blocking(gfp) || !(current_gfp_context(gfp) & __GFP_FS);
	if (!goal->max_passes)
		goal->remedies = BP_REAP | (attempt->urgent ? BP_REGAIN : BP_PLANNED | BP_WAIT);
	attempt->remedies = goal->remedies;
}

/**
 * bp_reclaim() - try a goal until it is reached, and make room for it as needed
 * @goal: see there
 *
 * Context: Any that the request's gfp allows. Under no lock of ours.
 * Return: 0 or an errno. If the pool has refused, the request has the cause.
 */
int bp_reclaim(struct bp_goal *goal)
{
	enum bp_outcome outcome = BP_RETRY;

	choose_remedies(goal);
	for (;;) {
		switch (outcome) {
		case BP_RETRY:
			outcome = goal->try ? goal->try(goal) : bp_pool_place(&goal->attempt);
			break;
		case BP_QUEUE:
			outcome = start_reclaiming(goal);
			break;
		case BP_OVER_LIMIT:
		case BP_NO_ROOM:
			outcome = use_next_remedy(goal, outcome);
			break;
		case BP_DONE:
		case BP_ERROR:
			stop_reclaiming(&goal->attempt);
			return outcome == BP_DONE ? 0 : goal->attempt.err;
		}
	}
}

/* A worker places nothing, and its goal is reached when one pass has left room. */
static enum bp_outcome try_to_leave_room(struct bp_goal *goal)
{
	goal->attempt.useful = goal->attempt.remedies;
	return BP_NO_ROOM;
}

static bool leave_room(struct bp_pool *pool, struct bp_request *request, u8 remedies, bool clears)
{
	struct bp_goal goal = {
		.attempt = { .pool = pool, .request = request },
		.try = try_to_leave_room,
		.max_passes = WORKER_PASSES,
		.remedies = remedies,
		.clears = clears,
	};

	bp_reclaim(&goal);
	return goal.reached;
}

/* With a deadline, chunks are regained by the fetcher, which is frozen while the system sleeps. */
static void take_idle_work(struct work_struct *work)
{
	struct bp_pool *pool = container_of(work, struct bp_pool, taker);
	struct bp_request request = { .gfp = GFP_KERNEL };
	bool lent;

	bp_pool_lock(pool);
	request.size = pool->taker_size;
	request.align = pool->taker_align;
	lent = pool->counts.lent;
	bp_pool_unlock(pool);
	request.deadline_ns = lent ? ktime_get_ns() + TAKING_NS : 0;
	if (leave_room(pool, &request, BUDDY_TAKE | (lent ? BP_REGAIN : 0), false) || !lent)
		return;
	bp_pool_lock(pool);
	pool->futile_size = request.size;
	pool->futile_until = get_jiffies_64() + HZ;
	bp_pool_unlock(pool);
}

/* Tries to free a chunk that may be lent, by taking idle buffers back and moving others. */
void bp_reclaim_clear_chunk(struct bp_pool *pool)
{
	struct bp_request request = {
		.size = BP_CHUNK_SIZE,
		.deadline_ns = ktime_get_ns() + CLEARING_NS,
		.gfp = GFP_KERNEL,
	};

	leave_room(pool, &request, BUDDY_TAKE | BUDDY_MOVE, true);
}

/* Sets up this layer's part of a new pool. */
void bp_reclaim_init(struct bp_pool *pool)
{
	mutex_init(&pool->reclaim_lock);
	init_waitqueue_head(&pool->reclaim_queue);
	INIT_WORK(&pool->taker, take_idle_work);
	mutex_init(&pool->leases_lock);
	mutex_init(&pool->resident_lock);
	bp_reap_init(pool);
}

/* For a pool that has no users, no buffers and no lender. */
void bp_reclaim_exit(struct bp_pool *pool)
{
	cancel_work_sync(&pool->taker);
	bp_reap_exit(pool);
	kvfree(pool->bounce);
}
