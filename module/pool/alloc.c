// SPDX-License-Identifier: GPL-2.0-only
/* Placing, resizing and freeing extents. The pool makes no room: it refuses, and says why. */
#include <linux/sched/signal.h>

#include "pool/alloc.h"
#include "pool/dmem.h"
#include "pool/pages.h"
#include "pool/trace.h"
#include "pool/wait.h"

/* Whether the request would fit if the pool were empty. */
static bool can_ever_fit(const struct bp_pool *pool, const struct bp_request *request)
{
	struct buddy_range region = pool->buddy.region;
	u64 pages = PFN_UP(bp_pool_cost(pool, request->size));
	u64 align = bp_request_align(request);

	if (pool->buddy.policy == BUDDY_CLASSIC) {
		pages = max(pages, align);
		align = pages;
	}
	return request->size <= pool->region.size &&
	       round_up(region.start, align) + pages <= region.end;
}

/* The bytes that the request would take out of use. */
static u64 bytes_needed(const struct bp_attempt *attempt)
{
	return bp_pool_cost(attempt->pool, attempt->request->size) -
	       (attempt->resizes ? bp_pool_cost(attempt->pool, attempt->extent->record.size) : 0);
}

/* Whether enough would be free, in however many runs, if nothing were lent. */
static bool enough_with_lent(const struct bp_attempt *attempt)
{
	const struct bp_pool *pool = attempt->pool;

	return bytes_needed(attempt) <= PFN_PHYS(bp_pages_nr_free(pool)) + pool->counts.lent;
}

/* A caller that cannot plan is sent away while a worker regains, which must not go on for ever. */
static bool is_worth_another_try(const struct bp_attempt *attempt)
{
	const struct bp_pool *pool = attempt->pool;

	return enough_with_lent(attempt) && (attempt->request->size < pool->futile_size ||
					     time_after64(get_jiffies_64(), pool->futile_until));
}

/* Only the owner's own idle or dying buffers help against its limit, and nobody waits for one. */
static unsigned int useful_remedies(const struct bp_attempt *attempt)
{
	const struct bp_pool *pool = attempt->pool;
	u64 dying = pool->counts.dying, deadline_ns = attempt->request->deadline_ns;
	unsigned int useful = pool->nr_leases ? BUDDY_TAKE : 0;

	if (!attempt->over_limit && pool->counts.movable)
		useful |= BUDDY_MOVE | BUDDY_EVICT;
	if (!attempt->over_limit && pool->counts.lent &&
	    (!attempt->urgent || is_worth_another_try(attempt)))
		useful |= BP_REGAIN;
	useful &= attempt->remedies;
	if (dying && (useful || bytes_needed(attempt) <= PFN_PHYS(bp_pages_nr_free(pool)) + dying))
		useful |= BP_REAP;
	if (!attempt->over_limit && deadline_ns && bp_time_left(deadline_ns) > 0)
		useful |= BP_WAIT;
	return useful & attempt->remedies;
}

static u32 obstacle_of_limit(const struct bp_attempt *attempt)
{
	if (attempt->limited->scope == BP_USER)
		return 0;
	return attempt->over_dmem ? BUDDYPOOL_IOC_OBSTACLE_DMEM_MAX :
				    BUDDYPOOL_IOC_OBSTACLE_CGROUP_LIMIT;
}

static void record_failure(struct bp_attempt *attempt)
{
	struct buddypool_ioc_failure *failure = &attempt->request->failure;
	struct bp_pool *pool = attempt->pool;

	failure->free = bp_pages_nr_free(pool) << PAGE_SHIFT;
	failure->largest_free = buddy_largest(&pool->buddy) << PAGE_SHIFT;
	failure->obstacles = attempt->over_limit ? obstacle_of_limit(attempt) : attempt->obstacles;
	if (attempt->over_limit)
		failure->cause = BUDDYPOOL_IOC_CAUSE_QUOTA;
	else if (pool->counts.lent &&
		 (attempt->needs_lent || (attempt->urgent && enough_with_lent(attempt))))
		failure->cause = BUDDYPOOL_IOC_CAUSE_LENT;
	else if (!enough_with_lent(attempt))
		failure->cause = BUDDYPOOL_IOC_CAUSE_FULL;
	else
		failure->cause = BUDDYPOOL_IOC_CAUSE_FRAGMENTED;
	pool->counts.failures[failure->cause]++;
	if (!attempt->resizes) {
		pool->events++;
		trace_buddypool_fail(pool, attempt->request);
	}
}

/*
 * A final refusal is counted and traced before the lock is dropped. Otherwise a free
 * could come in between, and the trace would show a refusal of a request that fits.
 */
static enum bp_outcome refuse_attempt(struct bp_attempt *attempt)
{
	bool could_fit = can_ever_fit(attempt->pool, attempt->request);

	lockdep_assert_held(&attempt->pool->lock);

	if (could_fit && !attempt->over_limit && attempt->pool->reserved.free &&
	    attempt->remedies & BP_PLANNED && !attempt->reclaiming && !attempt->urgent)
		return BP_QUEUE;
	attempt->useful = could_fit ? useful_remedies(attempt) : 0;
	if (!attempt->useful) {
		record_failure(attempt);
		attempt->err = attempt->over_limit ? -EDQUOT :
			       could_fit && attempt->request->deadline_ns ? -ETIMEDOUT : -ENOMEM;
	}
	return attempt->over_limit ? BP_OVER_LIMIT : BP_NO_ROOM;
}

/* Whether the owner may not have @bytes more. dmem does not tell which cgroup has refused. */
static __always_inline bool is_over_limit(struct bp_attempt *attempt, u64 bytes)
{
	const struct bp_account *share = attempt->extent->account;
	const struct bp_quota *quota = &attempt->pool->quota;

	attempt->over_limit = 0;
	if (IS_ENABLED(CONFIG_CGROUP_DMEM) && attempt->over_dmem) {
		attempt->over_limit = bytes;
		attempt->limited = share->parent;
	} else if (quota->user_limit | quota->cgroup_limit && bytes) {
		attempt->over_limit = bp_quota_excess(quota, share, bytes, &attempt->limited);
	}
	return attempt->over_limit;
}

/* Answers BP_RETRY if the search is unfinished, or if the owner has no account yet. */
static __always_inline enum bp_outcome place_locked(struct bp_attempt *attempt)
{
	const struct bp_request *request = attempt->request;
	struct bp_record *record = &attempt->extent->record;
	u64 size = round_up(request->size, PAGE_SIZE), start;
	struct bp_extent *extent = attempt->extent;
	struct bp_pool *pool = attempt->pool;
	int err;

	attempt->unfinished = false;
	attempt->found = record->state;
	if (record->state != BP_FREE && record->state != BP_EVICTED)
		return BP_DONE;
	if (record->state == BP_FREE && !request->kernel) {
		extent->account = extent->account ?: bp_quota_get_share(&pool->quota, record->uid);
		if (!extent->account)
			return BP_RETRY;
		if (is_over_limit(attempt, bp_pool_cost(pool, size)))
			return refuse_attempt(attempt);
	}

	attempt->search.pages = size >> PAGE_SHIFT;
	attempt->search.align = bp_request_align(request);
	err = bp_pages_alloc(pool, &attempt->search, attempt->reclaiming || attempt->urgent,
			     &start);
	attempt->unfinished = err == -EAGAIN;
	if (err)
		return attempt->unfinished ? BP_RETRY : refuse_attempt(attempt);

	record->offset = bp_pool_offset(pool, start);
	if (record->state == BP_EVICTED) {
		bp_extent_set_state(pool, extent, BP_RESTORING, 0);
	} else {
		record->size = size;
		record->align_order = ilog2(attempt->search.align);
		bp_extent_set_state(pool, extent, record->mobility ? BP_NEW : BP_RESIDENT,
				    request->align);
	}
	bp_zero_begin(pool, &attempt->zeroing, record,
		      gfpflags_allow_blocking(request->gfp) ? BP_ZERO_KILLABLE : BP_ZERO_ATOMIC);
	return BP_DONE;
}

/* The usual allocation takes the lock only here. */
static enum bp_outcome place_once(struct bp_attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	unsigned long flags = bp_pool_lock_irqsave(pool);
	enum bp_outcome outcome;

	/* A search that was not shown every free since its last try starts again. */
	if (pool->search != &attempt->search && pool->frees != attempt->frees)
		attempt->search.from = 0;
	attempt->frees = pool->frees;
	attempt->changes = pool->changes;
	outcome = place_locked(attempt);
	if (attempt->searching)
		pool->search = attempt->unfinished ? &attempt->search : NULL;
	bp_pool_unlock_irqrestore(pool, flags);
	return outcome;
}

/* Gives a search up, for a fatal signal or at the deadline. */
static enum bp_outcome abandon_search(struct bp_attempt *attempt, int err)
{
	struct bp_pool *pool = attempt->pool;

	bp_pool_lock(pool);
	if (attempt->searching)
		pool->search = NULL;
	if (err == -ETIMEDOUT)
		record_failure(attempt);
	bp_pool_unlock(pool);
	return bp_attempt_fail(attempt, err);
}

/*
 * Goes on with a long search, dropping the lock after every few steps. Each free must
 * be shown to the search meanwhile, so only one runs at a time.
 */
static enum bp_outcome finish_search(struct bp_attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	int err = bp_mutex_lock_until(&pool->searching, attempt->request->deadline_ns);
	enum bp_outcome outcome;

	if (err)
		return abandon_search(attempt, err);
	attempt->searching = true;
	do {
		cond_resched();
		outcome = place_once(attempt);
	} while (attempt->unfinished && !fatal_signal_pending(current));
	if (attempt->unfinished)
		outcome = abandon_search(attempt, -EINTR);
	attempt->searching = false;
	mutex_unlock(&pool->searching);
	return outcome;
}

/* The same without sleeping, for as long as nothing is freed. */
static enum bp_outcome finish_search_atomic(struct bp_attempt *attempt)
{
	unsigned long frees = attempt->frees;
	enum bp_outcome outcome;

	do
		outcome = place_once(attempt);
	while (attempt->unfinished && attempt->frees == frees);
	return attempt->unfinished ? bp_attempt_fail(attempt, -EAGAIN) : outcome;
}

static enum bp_outcome open_share(struct bp_attempt *attempt)
{
	struct bp_extent *extent = attempt->extent;

	extent->account = bp_quota_open_share(attempt->pool, extent->record.uid);
	return extent->account ? place_once(attempt) : bp_attempt_fail(attempt, -ENOMEM);
}

static noinline enum bp_outcome place_again(struct bp_attempt *attempt)
{
	if (!attempt->unfinished)
		return open_share(attempt);
	if (gfpflags_allow_blocking(attempt->request->gfp))
		return finish_search(attempt);
	return finish_search_atomic(attempt);
}

static enum bp_outcome place_extent(struct bp_attempt *attempt)
{
	enum bp_outcome outcome = place_once(attempt);

	while (unlikely(outcome == BP_RETRY))
		outcome = place_again(attempt);
	return outcome;
}

/**
 * bp_pool_place() - try to give pages to an extent that is new or evicted
 * @attempt: its extent is in BP_FREE with its owner and mobility filled in, or has been evicted
 *
 * After BP_DONE, bp_pool_finish_placing() must follow, unless attempt->found says that
 * another request had given the evicted extent its pages already. A new extent gets its
 * account at the first try. If it is never placed, the caller must close that.
 *
 * Return: any outcome but BP_RETRY.
 */
enum bp_outcome bp_pool_place(struct bp_attempt *attempt)
{
	if (bp_dma_is_gone(&attempt->pool->dma))
		return bp_attempt_fail(attempt, -ENODEV);
	return bp_dmem_charge_for(attempt, place_extent);
}

/* Zeroes the extent's new pages. After a failure, it is back in BP_FREE or BP_EVICTED. */
int bp_pool_finish_placing(struct bp_attempt *attempt)
{
	struct bp_pool *pool = attempt->pool;
	int err = bp_zero_finish(pool, &attempt->zeroing);
	unsigned long flags;

	/* Zeroes that were written after an unbind may not have left the cache. */
	if (!err && bp_dma_is_gone(&pool->dma))
		err = -ENODEV;
	if (err) {
		flags = bp_pool_lock_irqsave(pool);
		bp_pages_give(pool, bp_extent_pages(pool, attempt->extent));
		bp_extent_set_state(pool, attempt->extent, attempt->found, 0);
		bp_pool_unlock_irqrestore(pool, flags);
	}
	return err;
}

static enum bp_outcome grow_locked(struct bp_attempt *attempt)
{
	struct bp_record *record = &attempt->extent->record;
	u64 size = attempt->request->size, more = bytes_needed(attempt);
	struct bp_pool *pool = attempt->pool;
	struct buddy_range has = bp_extent_pages(pool, attempt->extent);
	struct buddy_range tail = { has.end, has.end + (more >> PAGE_SHIFT) };

	if (size > pool->region.size || (attempt->extent->account && is_over_limit(attempt, more)))
		return refuse_attempt(attempt);
	if (!more || record->state == BP_EVICTED)
		return BP_DONE;
	/* Under the classic policy, a block must start at a multiple of its size. */
	if (pool->buddy.policy == BUDDY_CLASSIC && has.start & (tail.end - has.start - 1))
		return refuse_attempt(attempt);
	return bp_pages_take(pool, tail, attempt->reclaiming) ? BP_DONE : refuse_attempt(attempt);
}

static enum bp_outcome grow_extent(struct bp_attempt *attempt)
{
	struct bp_record *record = &attempt->extent->record;
	struct bp_record tail = { .offset = record->offset + record->size };
	bool has_pages = record->state != BP_EVICTED;
	struct bp_pool *pool = attempt->pool;
	enum bp_outcome outcome;

	bp_pool_lock(pool);
	attempt->changes = pool->changes;
	attempt->over_limit = 0;
	outcome = grow_locked(attempt);
	if (outcome == BP_DONE) {
		tail.size = attempt->request->size - record->size;
		bp_extent_set_size(pool, attempt->extent, attempt->request->size);
	}
	if (outcome == BP_DONE && has_pages)
		bp_zero_begin(pool, &attempt->zeroing, &tail, BP_ZERO_ALWAYS);
	bp_pool_unlock(pool);
	if (outcome == BP_DONE && has_pages)
		bp_zero_finish(pool, &attempt->zeroing);
	return outcome;
}

static void shrink_extent(struct bp_pool *pool, struct bp_extent *extent, size_t size)
{
	struct bp_record *record = &extent->record;
	struct bp_record tail = { .offset = record->offset + size, .size = record->size - size };
	bool gives = tail.size && record->state != BP_EVICTED;
	size_t unmarked = gives ? bp_zero_mark_most(pool, &tail) : 0;
	u64 end = bp_extent_pages(pool, extent).end;

	bp_pool_lock(pool);
	bp_extent_set_size(pool, extent, size);
	if (gives) {
		bp_zero_mark(pool, tail.offset, unmarked);
		bp_pages_give(pool, (struct buddy_range){ bp_extent_pages(pool, extent).end, end });
	}
	bp_pool_unlock(pool);
}

static enum bp_outcome resize_extent(struct bp_attempt *attempt)
{
	if (attempt->request->size > attempt->extent->record.size)
		return grow_extent(attempt);
	shrink_extent(attempt->pool, attempt->extent, attempt->request->size);
	return BP_DONE;
}

/*
 * Tries to change the size of an extent where it is, and zeroes what that adds. The
 * caller is its only user, and holds the buffer's lock, so it is RESIDENT or EVICTED.
 */
enum bp_outcome bp_pool_resize(struct bp_attempt *attempt)
{
	return bp_dmem_charge_for(attempt, resize_extent);
}

/* For an extent with no user and no pin. @pool may be destroyed as soon as this unlocks it. */
void bp_pool_free(struct bp_pool *pool, struct bp_extent *extent)
{
	bool has_pages = extent->record.state != BP_EVICTED;
	bool clean = !has_pages || bp_zero_if_cheap(pool, &extent->record);
	size_t unmarked = clean ? 0 : bp_zero_mark_most(pool, &extent->record);
	unsigned long flags = bp_pool_lock_irqsave(pool);

	/* It is a step of the reaper's loop. */
	bp_pool_count_steps(pool, extent->record.state == BP_DYING);
	if (unmarked)
		bp_zero_mark(pool, extent->record.offset, unmarked);
	if (has_pages)
		bp_pages_give(pool, bp_extent_pages(pool, extent));
	bp_extent_set_state(pool, extent, BP_FREE, 0);
	bp_pool_unlock_irqrestore(pool, flags);
}
