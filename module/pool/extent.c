// SPDX-License-Identifier: GPL-2.0-only
/* A pool's books: enters an extent, and takes it out. The caller holds the pool's lock. */
#include "compat.h"
#include "pool/extent.h"

#define CREATE_TRACE_POINTS
#include "pool/trace.h"

/* What @size bytes take out of the pool, if they fit in it at all. */
u64 bp_extent_cost(const struct bp_pool *pool, u64 size)
{
	if (size > pool->region.size)
		return size;
	return buddy_cost(&pool->buddy, PFN_UP(size)) << PAGE_SHIFT;
}

/* Fills in the cause, and returns @err. */
int bp_extent_refuse(struct bp_pool *pool, struct bp_request *request, int err)
{
	struct buddypool_ioc_failure *failure = &request->failure;

	failure->free = pool->buddy.free << PAGE_SHIFT;
	failure->largest_free = buddy_largest(&pool->buddy) << PAGE_SHIFT;
	failure->obstacles = err == -EDQUOT ? 0 : request->obstacles;
	if (err == -EDQUOT)
		failure->cause = BUDDYPOOL_IOC_CAUSE_QUOTA;
	else if (bp_extent_cost(pool, request->size) > failure->free)
		failure->cause = BUDDYPOOL_IOC_CAUSE_FULL;
	else
		failure->cause = BUDDYPOOL_IOC_CAUSE_FRAGMENTED;
	return err;
}

static int take_pages(struct bp_pool *pool, struct buddy_search *search, u64 *start)
{
	int err;

	if (!buddy_aligned_may_have(&pool->aligned, search->align))
		return -ENOMEM;
	err = buddy_alloc_stepwise(&pool->buddy, search, start);
	bp_pool_count_steps(pool, search->steps);
	if (!err)
		buddy_aligned_count(&pool->aligned, *start, buddy_cost(&pool->buddy, search->pages),
				    -1);
	return err;
}

static struct buddy_range range_at(const struct bp_pool *pool, size_t offset, size_t size)
{
	u64 start = bp_pool_addr(pool, offset) >> PAGE_SHIFT;

	return (struct buddy_range){ start, start + (size >> PAGE_SHIFT) };
}

bool bp_extent_take_range(struct bp_pool *pool, size_t offset, size_t size)
{
	struct buddy_range range = range_at(pool, offset, size);

	if (!buddy_take_range(&pool->buddy, range))
		return false;
	buddy_aligned_count(&pool->aligned, range.start, buddy_range_len(range), -1);
	return true;
}

void bp_extent_wake_waiters(struct bp_pool *pool)
{
	pool->frees++;
	/* A waiter looks at that under our lock, after it has joined the queue. */
	if (waitqueue_active(&pool->room))
		queue_work(bp_unbound_wq, &pool->waker);
}

/* For pages that are clean or marked as dirty. */
void bp_extent_give_range(struct bp_pool *pool, size_t offset, size_t size)
{
	struct buddy_range range = range_at(pool, offset, size);

	lockdep_assert_held(&pool->lock);

	if (pool->search)
		buddy_search_rewind(&pool->buddy, pool->search, range.start,
				    buddy_range_len(range));
	buddy_give_range(&pool->buddy, range);
	buddy_aligned_count(&pool->aligned, range.start, buddy_range_len(range), 1);
	bp_extent_wake_waiters(pool);
}

/* Half of the range of an offset leaves room for the pages that follow it. */
void bp_extent_number_pages(struct bp_pool *pool, struct bp_record *record)
{
	record->map_pgoff = pool->next_pgoff & min_t(u64, LONG_MAX, BIT_ULL(40) - 1);
	pool->next_pgoff += record->size >> PAGE_SHIFT;
}

static int compare_id(const void *key, const struct rb_node *node)
{
	u64 ours = *(const u64 *)key, theirs = rb_entry(node, struct bp_extent, movable)->record.id;

	return (ours > theirs) - (ours < theirs);
}

static int compare_extents(struct rb_node *new, const struct rb_node *node)
{
	return compare_id(&rb_entry(new, struct bp_extent, movable)->record.id, node);
}

struct bp_extent *bp_extent_find_movable(struct bp_pool *pool, u64 id)
{
	return rb_entry_safe(rb_find(&id, &pool->moving.extents, compare_id), struct bp_extent,
			     movable);
}

static void enter(struct bp_pool *pool, struct bp_extent *extent, const struct bp_request *request)
{
	struct bp_record *record = &extent->record;

	record->id = ++pool->last_id;
	record->size = round_up(request->size, PAGE_SIZE);
	record->align_order = ilog2(bp_request_align(request));
	record->freedom = request->freedom;
	record->born = get_jiffies_64();
	if (extent->account)
		bp_quota_charge(&pool->quota, extent->account, bp_extent_cost(pool, record->size));
	list_add_tail(&extent->link, &pool->extents);
	pool->nr_buffers++;

	if (record->freedom == BUDDY_FIXED) {
		bp_extent_number_pages(pool, record);
	} else {
		record->used = ++pool->moving.clock;
		rb_find_add(&extent->movable, &pool->moving.extents, compare_extents);
		pool->moving.movable += record->size;
	}
	trace_buddypool_alloc(pool, record, request->align);
}

/*
 * Gives a place to an extent that is new, or evicted.
 * Returns 0, -ENOMEM, -EDQUOT, -ENOENT if the quota needs a spare account, or
 * -EAGAIN if @search is unfinished.
 */
int bp_extent_place(struct bp_pool *pool, struct bp_extent *extent, struct bp_request *request,
		    struct buddy_search *search)
{
	u64 size = round_up(request->size, PAGE_SIZE), cost = bp_extent_cost(pool, size), start;
	struct bp_record *record = &extent->record;
	int err;

	lockdep_assert_held(&pool->lock);

	if (!request->kernel && !record->evicted) {
		extent->account = bp_quota_account(&pool->quota, record->uid);
		if (!extent->account)
			return -ENOENT;
		request->over_quota = bp_quota_excess(&pool->quota, extent->account, cost);
		if (request->over_quota)
			return bp_extent_refuse(pool, request, -EDQUOT);
	}
	search->pages = size >> PAGE_SHIFT;
	search->align = bp_request_align(request);
	err = take_pages(pool, search, &start);
	if (err)
		return err == -EAGAIN ? err : bp_extent_refuse(pool, request, -ENOMEM);

	record->offset = (start - pool->buddy.region.start) << PAGE_SHIFT;
	pool->least_free = min(pool->least_free, pool->buddy.free);
	pool->events++;
	if (record->evicted) {
		record->evicted = false;
		record->restoring = true;
		pool->moving.evicted -= size;
		trace_buddypool_restore(pool, record, record->offset);
	} else {
		enter(pool, extent, request);
	}
	return 0;
}

/* Takes @extent off the books, and leaves its memory out of use. */
void bp_extent_forget(struct bp_pool *pool, struct bp_extent *extent)
{
	if (extent->account)
		bp_quota_uncharge(&pool->quota, extent->account,
				  bp_extent_cost(pool, extent->record.size));
	list_del(&extent->link);
}

/* These two make the memory of @extent, which is clean or marked as dirty, free again. */
void bp_extent_evict(struct bp_pool *pool, struct bp_extent *extent)
{
	struct bp_record *record = &extent->record;

	bp_extent_give_range(pool, record->offset, bp_extent_cost(pool, record->size));
	record->evicted = true;
	record->restoring = false;
	pool->moving.evicted += record->size;
	pool->events++;
	trace_buddypool_evict(pool, record, record->offset);
}

void bp_extent_unplace(struct bp_pool *pool, struct bp_extent *extent)
{
	const struct bp_record *record = &extent->record;

	if (record->evicted)
		pool->moving.evicted -= record->size;
	else
		bp_extent_give_range(pool, record->offset, bp_extent_cost(pool, record->size));
	if (record->freedom != BUDDY_FIXED) {
		rb_erase(&extent->movable, &pool->moving.extents);
		pool->moving.movable -= record->size;
		pool->moving.held -= record->holds ? record->size : 0;
	}
	pool->events++;
	trace_buddypool_free(pool, record);
	bp_extent_forget(pool, extent);
}

/* Counts a refusal that is final. */
void bp_extent_count_failure(struct bp_pool *pool, const struct bp_request *request)
{
	lockdep_assert_held(&pool->lock);

	pool->failures[request->failure.cause]++;
	pool->events++;
	trace_buddypool_fail(pool, request);
}
