// SPDX-License-Identifier: GPL-2.0-only
/*
 * One pass of reclaim: describes the pool, has buddy_plan() choose, and does what it says.
 * A pass may wait for a buffer's lock, since no task that holds one waits for room, for
 * mmap_lock or for a dma_resv.
 */
#include <linux/jhash.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buffer/headroom.h"
#include "buffer/movable.h"
#include "buffer/pass.h"
#include "compat.h"
#include "pool/chunks.h"
#include "pool/pages.h"
#include "pool/relocate.h"
#include "pool/shortage.h"
#include "pool/wait.h"
#include "region/kmap.h"

#define PASS_GFP	(GFP_KERNEL | BP_GFP_NO_KILL)
/* After so many stale plans, the next also reserves the holes that it moves buffers to. */
#define NARROW_PASSES	8

/*
 * Returns a reference to the movable buffer @id, which was at @page; or NULL if it is gone.
 * *@soon is set instead while its allocation or its free is under way, which needs no room.
 */
static struct bp_buffer *get_movable(struct bp_pool *pool, u64 id, u64 page, bool *soon)
{
	struct bp_buffer *buffer = NULL;
	struct bp_extent *extent;

	bp_pool_lock(pool);
	extent = bp_extent_from(pool, page);
	if (extent && extent->record.id == id)
		buffer = container_of(extent, struct bp_buffer, extent);
	*soon = buffer && (extent->record.state == BP_NEW || !kref_get_unless_zero(&buffer->ref));
	bp_pool_unlock(pool);
	return *soon ? NULL : buffer;
}

static void note_refused_eviction(struct bp_pass *pass, u32 obstacles)
{
	struct bp_pool *pool = pass->attempt->pool;

	if (!obstacles)
		return;
	pass->attempt->obstacles |= obstacles;
	pass->misses->poll = true;
	bp_pool_lock(pool);
	pool->counts.evictions_refused_cgroup += !!(obstacles & BUDDYPOOL_IOC_OBSTACLE_CGROUP);
	pool->counts.evictions_refused_memory += !!(obstacles & BUDDYPOOL_IOC_OBSTACLE_MEMORY);
	bp_pool_unlock(pool);
}

/* Tells the planner how much an evictable item's owner can take. @last is the item before. */
static void set_budget(struct bp_pool *pool, const struct buddy_layout *layout,
		       struct buddy_item *item, const struct buddy_item *last)
{
	bool soon;
	struct bp_buffer *buffer = get_movable(pool, item->id, layout->region.start + item->offset,
					       &soon);
	struct mem_cgroup *memcg = buffer ? bp_to_movable(buffer)->memcg : NULL;

	item->payer = bp_memcg_id(memcg);
	item->budget = last && last->payer == item->payer ?
		       last->budget : bp_headroom_of_cgroup(memcg, BP_FULL_MARGIN);
	if (buffer)
		bp_buffer_put(buffer);
}

/* Adds what the pool's layer cannot know: which leases are idle, and who can pay for what. */
static void complete_layout(struct bp_pass *pass, struct buddy_layout *layout)
{
	struct bp_pool *pool = pass->attempt->pool;
	struct buddy_item *item, *last = NULL;

	layout->budgeted = true;
	layout->budget = bp_headroom_of_machine(BP_FULL_MARGIN);
	pass->obstacle_sum = 0;
	for (item = layout->items; item < layout->items + layout->count; item++) {
		if (item->idle && item->id)
			item->idle = bp_lease_can_take(pool, item->id, pass->misses);
		if (item->mobility == BUDDY_FIXED && !item->idle)
			pass->obstacle_sum = jhash_2words(item->offset, item->pages,
							  pass->obstacle_sum);
		if (item->mobility == BUDDY_EVICTABLE) {
			set_budget(pool, layout, item, last);
			last = item;
		}
		cond_resched();
	}
	pass->obstacle_sum |= 1;
}

/*
 * Finds the page around which room is most likely to be had, and tells @layout of the pool
 * as a whole. Returns false if there is nothing to reclaim that no earlier search has seen.
 */
static bool choose_anchor(struct bp_pass *pass, const struct buddy_goal *goal, u64 *anchor,
			  struct buddy_layout *layout)
{
	struct bp_pool *pool = pass->attempt->pool;
	bool idle = bp_leases_find_idle(pool, anchor, pass->misses), worth;
	const struct bp_extent *oldest;

	bp_pool_lock(pool);
	if (!pass->regainable.lent)
		worth = idle || (pool->counts.movable && goal->remedies & BUDDY_MOVE);
	else
		worth = pass->regainable.stuck_before ? pool->counts.stuck : pool->counts.lent;
	layout->spare = idle || pass->regainable.lent ? U64_MAX : bp_pages_nr_free(pool);
	layout->total = pool->counts.buffers;
	oldest = list_first_entry_or_null(&pool->lru, struct bp_extent, lru);
	if (buddy_range_len(goal->has))
		*anchor = goal->has.start;
	else if (pass->clears)
		*anchor = goal->among.end - 1;
	else if (buddy_range_len(pool->stretch))
		*anchor = pool->stretch.start;
	else if (oldest && layout->spare < buddy_goal_needs(goal))
		*anchor = bp_extent_pages(pool, oldest).start;
	else if (!idle)
		*anchor = buddy_largest_at(&pool->buddy);
	bp_pool_unlock(pool);
	return worth;
}

static u32 obstacles_of(const struct buddy_plan *plan)
{
	return (plan->payer_short ? BUDDYPOOL_IOC_OBSTACLE_CGROUP : 0) |
	       (plan->total_short ? BUDDYPOOL_IOC_OBSTACLE_MEMORY : 0);
}

/* Plans in up to @window buffers around @anchor. Returns the plan, NULL, or an ERR_PTR(). */
static struct buddy_plan *plan_in_window(struct bp_pass *pass, const struct buddy_goal *goal,
					 struct buddy_layout *layout, u64 anchor, u64 window)
{
	struct bp_attempt *attempt = pass->attempt;
	u32 room = min(window, buddy_range_len(attempt->pool->buddy.region));
	struct buddy_plan *plan;
	bool found = false;

	layout->items = kvmalloc_array(room, sizeof(*layout->items), PASS_GFP);
	if (!layout->items)
		return ERR_PTR(-ENOMEM);
	attempt->obstacles &= BUDDYPOOL_IOC_OBSTACLE_CGROUP | BUDDYPOOL_IOC_OBSTACLE_MEMORY;
	attempt->obstacles |= bp_pool_describe(attempt->pool, anchor, window, &pass->regainable,
					       layout);
	complete_layout(pass, layout);
	plan = kvmalloc(buddy_plan_size(layout->count), PASS_GFP);
	if (plan)
		found = buddy_plan(layout, goal, plan);
	kvfree(layout->items);
	if (!plan)
		return ERR_PTR(-ENOMEM);

	if (found || !layout->partial)
		note_refused_eviction(pass, obstacles_of(plan));
	if (found)
		return plan;
	kvfree(plan);
	return NULL;
}

static struct buddy_plan *plan_in_windows(struct bp_pass *pass, const struct buddy_goal *goal)
{
	struct buddy_layout layout = { .partial = true };
	u64 anchor, window = BUDDY_FIRST_WINDOW;
	struct buddy_plan *plan = NULL;

	if (!choose_anchor(pass, goal, &anchor, &layout))
		return NULL;
	for (; !plan && layout.partial; window *= BUDDY_WINDOW_GROWTH)
		plan = plan_in_window(pass, goal, &layout, anchor, window);
	return plan;
}

static struct buddy_range lendable_pages(struct bp_pool *pool)
{
	struct buddy_range offsets;

	bp_pool_lock(pool);
	offsets = bp_chunks_lendable(pool);
	bp_pool_unlock(pool);
	return bp_pool_pages(pool, offsets.start, buddy_range_len(offsets));
}

/* Looks in the memory that is present first, then in what is lent, and last in what is stuck. */
static struct buddy_plan *find_plan(struct bp_pass *pass)
{
	const struct bp_attempt *attempt = pass->attempt;
	struct bp_pool *pool = attempt->pool;
	struct buddy_goal goal = {
		.pages = PFN_UP(bp_pool_cost(pool, attempt->request->size)),
		.align = bp_request_align(attempt->request),
		.policy = pool->buddy.policy,
		.remedies = attempt->remedies,
	};
	struct buddy_plan *plan;

	if (attempt->resizes)
		goal.has = bp_extent_pages(pool, attempt->extent);
	if (pass->clears)
		goal.among = lendable_pages(pool);
	pass->obstacle_sum = 1;
	if (pass->clears && !buddy_range_len(goal.among))
		return NULL;
	plan = plan_in_windows(pass, &goal);
	if (plan || !(attempt->remedies & BP_REGAIN))
		return plan;
	pass->regainable.lent = true;
	plan = plan_in_windows(pass, &goal);
	pass->regainable.stuck_before = pass->since;
	return plan ?: plan_in_windows(pass, &goal);
}

/* The size of the lent memory that a plan needs. Its actions on that have no id. */
static u64 bytes_to_regain(const struct buddy_plan *plan)
{
	const struct buddy_action *action;
	u64 bytes = 0;

	for (action = plan->actions; action < plan->actions + plan->count; action++)
		bytes += action->id ? 0 : PFN_PHYS(action->pages);
	return bytes;
}

/* Moves or evicts a buffer, under its lock. Returns false if that turns out not to be possible. */
static bool vacate_buffer(struct bp_pass *pass, struct bp_buffer *buffer,
			  const struct buddy_action *action)
{
	const struct bp_kind *kind = bp_kind_of(buffer);
	struct bp_pool *pool = buffer->pool;
	u32 obstacle;
	int err;

	if (READ_ONCE(buffer->extent.record.holds)) {
		pass->misses->raced = true;
		bp_pool_skip(pool, &buffer->extent, BUDDY_FIXED);
		return false;
	}
	/* VFIO's pins outlast the holds of a program that is killed, and end with no wake-up. */
	if (bp_movable_is_pinned(buffer)) {
		pass->misses->poll = true;
		bp_pool_skip(pool, &buffer->extent, BUDDY_FIXED);
		return false;
	}
	/* Its owner has resized it since the plan was made. */
	if (buddy_range_len(bp_extent_pages(pool, &buffer->extent)) != action->pages)
		return false;
	if (action->remedy == BUDDY_MOVE)
		return kind->move(buffer, bp_pool_offset(pool, action->to));

	err = kind->evict(buffer, &obstacle);
	if (err == -ENOMEM)
		note_refused_eviction(pass, obstacle);
	if (err)
		bp_pool_skip(pool, &buffer->extent, BUDDY_MOVABLE);
	return !err;
}

/* A buffer that has been freed since the plan was made is out of the way too. */
static enum bp_outcome displace_buffer(struct bp_pass *pass, const struct buddy_action *action)
{
	struct bp_attempt *attempt = pass->attempt;
	u64 deadline_ns = attempt->request->deadline_ns;
	struct bp_buffer *buffer;
	bool soon, done = false;
	ktime_t nap = 0;
	int err = 0;

	do
		buffer = get_movable(attempt->pool, action->id, action->from, &soon);
	while (soon && !(err = bp_nap(deadline_ns, &nap)));
	if (!buffer)
		return err ? bp_attempt_fail(attempt, err) : BP_DONE;

	err = bp_mutex_lock_until(&buffer->lock, deadline_ns);
	if (!err) {
		done = vacate_buffer(pass, buffer, action);
		mutex_unlock(&buffer->lock);
	}
	bp_buffer_put(buffer);
	return err ? bp_attempt_fail(attempt, err) : done ? BP_DONE : BP_RETRY;
}

static int prepare_for_plan(struct bp_pass *pass, const struct buddy_plan *plan)
{
	struct bp_pool *pool = pass->attempt->pool;
	struct buddy_range stretch = plan->stretch;
	const struct buddy_action *action;

	if (!pass->reserves)
		return 0;
	/* Other requests may take each hole just before we move a buffer there, for ever. */
	for (action = plan->actions; action < plan->actions + plan->count; action++) {
		if (pass->stale >= NARROW_PASSES && action->remedy == BUDDY_MOVE) {
			stretch.start = min(stretch.start, action->to);
			stretch.end = max(stretch.end, action->to + action->pages);
		}
	}
	if (!pool->bounce)
		pool->bounce = kvmalloc(BP_BOUNCE_SIZE, PASS_GFP);
	return pool->bounce ? bp_pages_reserve(pool, stretch) : -ENOMEM;
}

/**
 * bp_pass_run() - plan room for a request, and carry the plan out
 * @pass: see there
 *
 * Return: BP_DONE if the whole plan has been carried out, BP_RETRY if it has gone stale or
 * is deferred, BP_NO_ROOM if there is none, or BP_ERROR for want of memory or after a wait
 * that failed.
 */
enum bp_outcome bp_pass_run(struct bp_pass *pass)
{
	struct bp_attempt *attempt = pass->attempt;
	struct buddy_plan *plan = find_plan(pass);
	enum bp_outcome outcome = BP_DONE;
	const struct buddy_action *action;
	int err;

	lockdep_assert_held(&attempt->pool->reclaim_lock);

	if (IS_ERR_OR_NULL(plan))
		return plan ? bp_attempt_fail(attempt, PTR_ERR(plan)) : BP_NO_ROOM;
	if (pass->regainable.lent && bytes_to_regain(plan)) {
		pass->deferred = plan;
		return BP_RETRY;
	}
	err = prepare_for_plan(pass, plan);
	if (err)
		outcome = bp_attempt_fail(attempt, err);
	for (action = plan->actions; outcome == BP_DONE && action < plan->actions + plan->count;
	     action++) {
		if (fatal_signal_pending(current))
			outcome = bp_attempt_fail(attempt, -EINTR);
		else if (action->remedy != BUDDY_TAKE)
			outcome = displace_buffer(pass, action);
		else if (!bp_lease_take(attempt->pool, action->id, pass->misses))
			outcome = BP_RETRY;
	}
	kvfree(plan);
	return outcome;
}

/**
 * bp_pass_regain() - regain what a deferred plan needs, and drop the plan
 * @pass: its request must have let go of reclaim_lock, so that no other waits for the kernel
 *
 * A plan that the machine cannot spare in full would squeeze it for nothing.
 *
 * Return: BP_RETRY, or BP_ERROR after a wait that failed.
 */
enum bp_outcome bp_pass_regain(struct bp_pass *pass)
{
	const struct buddy_plan *plan = pass->deferred;
	int err = bp_machine_can_spare(bytes_to_regain(plan)) ? 0 : -ENOMEM;
	struct bp_attempt *attempt = pass->attempt;
	const struct buddy_action *action;

	attempt->needs_lent = true;
	for (action = plan->actions; !err && action < plan->actions + plan->count; action++)
		if (!action->id)
			err = bp_chunk_regain(attempt->pool,
					      bp_pool_offset(attempt->pool, action->from),
					      PFN_PHYS(action->pages),
					      attempt->request->deadline_ns);
	kvfree(plan);
	if (err == -ENOMEM) {
		attempt->remedies &= ~BP_REGAIN;
		attempt->obstacles |= BUDDYPOOL_IOC_OBSTACLE_MEMORY;
	} else if (err != -EBUSY) {
		return err ? bp_attempt_fail(attempt, err) : BP_RETRY;
	}
	/* Nothing wakes a waiter when the machine has memory again, or a stuck page is let go. */
	pass->misses->poll = true;
	return BP_RETRY;
}
