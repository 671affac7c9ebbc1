// SPDX-License-Identifier: GPL-2.0-only
/* Allocating from a pool, and giving back to it. */
#include <linux/cred.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "pool/alloc.h"
#include "pool/relocate.h"
#include "pool/wait.h"

#define POLL_NS	(100 * NSEC_PER_MSEC)

/* What a try that has neither succeeded nor failed for good needs before the next. */
enum remedy {
	ADD_ACCOUNT = 1,
	SEARCH,
	REAP,
	TAKE_TURNS,
	MAKE_ROOM,
	WAIT,
	WAIT_FOR_RESTORE,
};

/**
 * struct attempt - an allocation in progress
 * @pool: where from
 * @extent: where to
 * @request: what
 * @search: how far the allocator has come
 * @searching: we hold &bp_pool.searching
 * @reaped: the quarantine has been looked at since memory last came back
 * @no_room: nor can any be made
 * @frees: &bp_pool.frees at the last try
 * @surveyed: the same at the try before @no_room was found
 * @zeroing: after success, what is still to be zeroed
 */
struct attempt {
	struct bp_pool *pool;
	struct bp_extent *extent;
	struct bp_request *request;
	struct buddy_search search;
	bool searching;
	bool reaped;
	bool no_room;
	unsigned long frees;
	unsigned long surveyed;
	struct bp_zero_job zeroing;
};

static bool can_sleep(const struct bp_request *request)
{
	return gfpflags_allow_blocking(request->gfp);
}

/* Whether the request would fit if the pool were empty. */
static bool can_ever_fit(const struct bp_pool *pool, const struct bp_request *request)
{
	struct buddy_range region = pool->buddy.region;
	u64 pages = PFN_UP(bp_extent_cost(pool, request->size));
	u64 align = bp_request_align(request);

	if (pool->buddy.policy == BUDDY_CLASSIC) {
		pages = max(pages, align);
		align = pages;
	}
	return request->size <= pool->region.size &&
	       round_up(region.start, align) + pages <= region.end;
}

/* Making room allocates memory, and waits for others that do. */
static bool can_take_turns(const struct bp_request *request)
{
	return can_sleep(request) && current_gfp_context(request->gfp) & __GFP_FS;
}

/* Only a user's own idle buffers help against the quota. */
static bool may_make_room(const struct attempt *attempt, int err)
{
	const struct bp_pool *pool = attempt->pool;

	return !attempt->no_room && can_ever_fit(pool, attempt->request) &&
	       (pool->idle.count || (err == -ENOMEM && pool->moving.movable));
}

static bool pins_may_be_the_cause(const struct attempt *attempt, int err)
{
	const struct bp_request *request = attempt->request;
	u64 pinned = attempt->pool->quarantine.bytes;

	return pinned &&
	       (bp_extent_cost(attempt->pool, request->size) <= request->failure.free + pinned ||
		(can_take_turns(request) && may_make_room(attempt, err)));
}

/* Turns the refusal @err into an enum remedy, or into the final error. */
static int weigh_refusal(struct attempt *attempt, int err)
{
	struct bp_request *request = attempt->request;
	struct bp_pool *pool = attempt->pool;

	if (err == -EALREADY)
		return attempt->extent->record.restoring ? WAIT_FOR_RESTORE : err;
	if (err == -EBUSY)
		return TAKE_TURNS;
	if (err == -ENOENT)
		return ADD_ACCOUNT;
	if (err == -EAGAIN)
		return SEARCH;
	if (!attempt->reaped && pins_may_be_the_cause(attempt, err))
		return REAP;
	if (may_make_room(attempt, err)) {
		if (can_take_turns(request))
			return MAKE_ROOM;
		if (pool->idle.count)
			bp_idle_take_later(pool, request);
	}
	if (err == -ENOMEM && request->deadline_ns && can_ever_fit(pool, request)) {
		if (bp_time_left(request->deadline_ns) > 0)
			return WAIT;
		err = -ETIMEDOUT;
	}
	bp_extent_count_failure(pool, request);
	return err;
}

/* Returns 0, an error or an enum remedy. The usual allocation takes the lock only here. */
static int try_to_place(struct attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	unsigned long flags;
	int result;

	spin_lock_irqsave(&pool->lock, flags);
	/* A search that was not shown every free since its last try starts again. */
	if (pool->search != &attempt->search && pool->frees != attempt->frees)
		attempt->search.from = 0;
	attempt->frees = pool->frees;
	if (attempt->request->restores && !attempt->extent->record.evicted)
		result = -EALREADY;
	else if (pool->room_maker && pool->room_maker != current &&
		 can_take_turns(attempt->request))
		result = -EBUSY;
	else
		result = bp_extent_place(pool, attempt->extent, attempt->request, &attempt->search);
	if (attempt->searching)
		pool->search = result == -EAGAIN ? &attempt->search : NULL;
	if (result)
		result = weigh_refusal(attempt, result);
	else
		bp_zero_begin(pool, &attempt->zeroing, &attempt->extent->record,
			      can_sleep(attempt->request) ? BP_ZERO_KILLABLE : BP_ZERO_ATOMIC);
	spin_unlock_irqrestore(&pool->lock, flags);
	return result;
}

/*
 * Goes on with a long search, in many short holds of the lock. Each free must
 * be shown to it, so only one runs at a time.
 */
static int finish_search(struct attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	int result;

	if (mutex_lock_killable(&pool->searching))
		return -EINTR;

	attempt->searching = true;
	do {
		cond_resched();
		result = try_to_place(attempt);
	} while (result == SEARCH && !fatal_signal_pending(current));
	attempt->searching = false;

	if (result == SEARCH) {
		spin_lock_irq(&pool->lock);
		pool->search = NULL;
		spin_unlock_irq(&pool->lock);
		result = -EINTR;
	}
	mutex_unlock(&pool->searching);
	return result;
}

/* The same without sleeping, for as long as nothing is freed. */
static int finish_search_atomic(struct attempt *attempt)
{
	unsigned long frees = attempt->frees;
	int result;

	do
		result = try_to_place(attempt);
	while (result == SEARCH && attempt->frees == frees);
	return result == SEARCH ? -EAGAIN : result;
}

static int add_account(struct attempt *attempt)
{
	struct bp_account *account = kzalloc(sizeof(*account), attempt->request->gfp);
	struct bp_pool *pool = attempt->pool;
	unsigned long flags;

	if (!account)
		return -ENOMEM;
	spin_lock_irqsave(&pool->lock, flags);
	bp_quota_add_spare(&pool->quota, account);
	spin_unlock_irqrestore(&pool->lock, flags);
	return 0;
}

/* Memory whose pins have just ended is free, whether or not a poll has seen it. */
static int reap(struct attempt *attempt)
{
	if (!can_sleep(attempt->request))
		return -EAGAIN;
	bp_quarantine_reap(attempt->pool);
	attempt->reaped = true;
	return 0;
}

static int wait_for_room(struct attempt *attempt)
{
	struct bp_request *request = attempt->request;
	int err = bp_wait_for_change(attempt->pool,
				     attempt->no_room ? attempt->surveyed : attempt->frees,
				     request->deadline_ns, request->poll ? POLL_NS : KTIME_MAX);

	attempt->reaped = false;
	attempt->no_room = false;
	request->poll = false;
	/* The next try finds the cause of a refusal, and counts it. */
	return err == -ETIMEDOUT ? 0 : err;
}

/* Returns 0, an error, or an enum remedy other than SEARCH. */
static int try_fully(struct attempt *attempt)
{
	int result;

	if (bp_dma_is_gone(&attempt->pool->dma))
		return -ENODEV;
	result = try_to_place(attempt);
	if (result == SEARCH)
		result = can_sleep(attempt->request) ? finish_search(attempt) :
						       finish_search_atomic(attempt);
	if (result > 0)
		attempt->request->failure.cause = 0;
	return result;
}

/*
 * One request at a time makes room. Others go on allocating meanwhile, but if
 * the first pass is not enough, they may have taken it, and so must wait.
 */
static int make_room(struct attempt *attempt)
{
	struct bp_request *request = attempt->request;
	struct bp_pool *pool = attempt->pool;
	int passes = 0, result;

	if (mutex_lock_killable(&pool->making_room))
		return -EINTR;
	pool->round++;
	request->misses = 0;

	while ((result = try_fully(attempt)) == MAKE_ROOM) {
		attempt->surveyed = attempt->frees;
		if (passes++ == 1)
			bp_pool_keep_others_out(pool, true);
		result = request->make_room(pool, request);
		attempt->no_room = result == -ENOSPC;
		/* Nothing tells when a buffer that had to stay could leave after all. */
		request->poll |= result == -EAGAIN;
		if (result && result != -EAGAIN && !attempt->no_room)
			break;
	}
	if (passes > 1)
		bp_pool_keep_others_out(pool, false);
	mutex_unlock(&pool->making_room);
	return result;
}

static int keep_trying(struct attempt *attempt)
{
	int result;

	do {
		result = try_fully(attempt);
		if (result == MAKE_ROOM || result == TAKE_TURNS)
			result = make_room(attempt);
		if (result <= 0)
			break;

		if (result == ADD_ACCOUNT)
			result = add_account(attempt);
		else if (result == REAP)
			result = reap(attempt);
		else if (result == WAIT_FOR_RESTORE)
			result = bp_wait_for_change(attempt->pool, attempt->frees,
						    attempt->request->deadline_ns, KTIME_MAX);
		else
			result = wait_for_room(attempt);
	} while (!result);
	return result;
}

static int check_request(const struct bp_request *request)
{
	if (!request->size || (request->align & (request->align - 1)))
		return -EINVAL;
	return request->size > round_down(U64_MAX, PAGE_SIZE) ? -EOVERFLOW : 0;
}

static void note_owner(struct bp_record *record, const struct bp_request *request)
{
	if (request->name && *request->name)
		strscpy(record->name, request->name, sizeof(record->name));
	if (request->kernel) {
		strscpy(record->comm, "[kernel]", sizeof(record->comm));
		return;
	}
	record->pid = task_tgid_nr(current);
	record->uid = current_euid();
	/* A rename at this moment can only garble it, since the last byte stays zero. */
	data_race(memcpy(record->comm, current->group_leader->comm, sizeof(record->comm) - 1));
}

/*
 * Fills in @extent with zeroed memory. @extent starts a zeroed kmalloc()
 * object. If this succeeds, the pool frees that, some time after bp_pool_free().
 * It may also be one that is evicted, and stays so after a failure; -EALREADY if
 * another request has restored it.
 */
int bp_pool_alloc(struct bp_pool *pool, struct bp_extent *extent, struct bp_request *request)
{
	struct attempt attempt = { .pool = pool, .extent = extent, .request = request };
	bool returns = request->restores;
	int err = check_request(request);
	unsigned long flags;

	if (err)
		return err;
	if (!returns)
		note_owner(&extent->record, request);

	err = keep_trying(&attempt);
	if (err)
		return err;
	err = bp_zero_finish(pool, &attempt.zeroing);

	/* Zeroes that were written after an unbind may not have left the cache. */
	if (!err && bp_dma_is_gone(&pool->dma))
		err = -ENODEV;
	if (err) {
		spin_lock_irqsave(&pool->lock, flags);
		if (returns)
			bp_extent_evict(pool, extent);
		else
			bp_extent_unplace(pool, extent);
		pool->nr_buffers -= !returns;
		spin_unlock_irqrestore(&pool->lock, flags);
	}
	return err;
}

/* Once the last buffer is counted out, only the lock keeps @pool alive. */
void bp_pool_free(struct bp_pool *pool, struct bp_extent *extent)
{
	bool pinned = bp_quarantine_is_pinned(pool, extent);
	bool clean = extent->record.evicted || (!pinned && bp_zero_if_cheap(pool, &extent->record));
	size_t unmarked = pinned || clean ? 0 : bp_zero_mark_most(pool, &extent->record);
	unsigned long flags;

	spin_lock_irqsave(&pool->lock, flags);
	if (unmarked)
		bp_zero_mark(pool, extent->record.offset, unmarked);
	if (pinned)
		bp_quarantine_add(pool, extent);
	else
		bp_extent_unplace(pool, extent);
	pool->nr_buffers--;
	spin_unlock_irqrestore(&pool->lock, flags);
	if (!pinned)
		kfree(extent);
}
