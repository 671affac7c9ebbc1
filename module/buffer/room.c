// SPDX-License-Identifier: GPL-2.0-only
/*
 * Makes room in a pool by taking back, moving and evicting its buffers, in that
 * order, under &bp_pool.making_room.
 * It may wait for a buffer's or a lease's lock, since nobody who holds one waits
 * for room, for mmap_lock or for a dma_resv.
 */
#include <linux/cred.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buddy/evict.h"
#include "buddy/idle.h"
#include "buffer/evict.h"
#include "buffer/headroom.h"
#include "buffer/lease.h"
#include "buffer/room.h"
#include "buffer/space.h"
#include "compat.h"
#include "pool/inspect.h"
#include "pool/relocate.h"
#include "region/view.h"

/* Nothing can fail once the pages at @to are taken, so a move is never undone. */
static int move(struct bp_buffer *buffer, size_t to)
{
	size_t from = buffer->extent.record.offset, size = bp_buffer_size(buffer);
	struct bp_pool *pool = buffer->pool;
	int err = bp_pool_begin_move(pool, &buffer->extent, to);

	if (err)
		return err;
	bp_space_unmap(buffer);
	bp_buffer_leave_place(buffer);
	bp_view_move(&pool->region, to, from, size, pool->bounce);
	bp_pool_end_move(pool, &buffer->extent, to);
	bp_buffer_sync_place(buffer, 0, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);
	return 0;
}

static void note_refused_eviction(struct bp_pool *pool, struct bp_request *request, u32 obstacles)
{
	request->obstacles |= obstacles;
	request->poll |= obstacles;
	bp_pool_count_refused_eviction(pool, obstacles);
}

static int evict(struct bp_buffer *buffer, struct bp_request *request)
{
	u32 obstacle;
	int err = bp_buffer_evict(buffer, &obstacle);

	if (err == -ENOMEM)
		note_refused_eviction(buffer->pool, request, obstacle);
	if (err)
		bp_pool_spare(buffer->pool, &buffer->extent, false);
	return err ? -EAGAIN : 0;
}

/* Returns 0, -EINTR, or -EAGAIN if the pool is not as the plan had it. */
static int take_step(struct bp_buffer *buffer, struct bp_request *request, const size_t *to)
{
	struct bp_extent *extent = &buffer->extent;
	int err = -EAGAIN;

	if (mutex_lock_killable(&buffer->lock))
		return -EINTR;
	if (READ_ONCE(extent->record.holds))
		bp_pool_spare(buffer->pool, extent, true);
	else
		err = to ? move(buffer, *to) : evict(buffer, request);
	mutex_unlock(&buffer->lock);
	return fatal_signal_pending(current) ? -EINTR : err;
}

static bool get_buffer(struct bp_extent *extent)
{
	return kref_get_unless_zero(&container_of(extent, struct bp_buffer, extent)->ref);
}

/* Moves the buffer @id to the offset *@to, or evicts it for NULL. One that is gone is fine. */
static int displace(struct bp_pool *pool, struct bp_request *request, u64 id, const size_t *to)
{
	struct bp_extent *extent;
	struct bp_buffer *buffer;
	int err;

	while (IS_ERR(extent = bp_pool_get_movable(pool, id, get_buffer))) {
		if (fatal_signal_pending(current))
			return -EINTR;
		schedule_timeout_killable(1);
	}
	if (!extent)
		return 0;
	buffer = container_of(extent, struct bp_buffer, extent);
	err = take_step(buffer, request, to);
	bp_buffer_put(buffer);
	return err;
}

/**
 * struct job - what is known of a pool, and what is to be done to it
 * @pool: the pool
 * @request: what needs the room
 * @all: its buffers
 * @layout: those that are not idle; the same array if none is
 * @plan: for @layout. Idle buffers are taken where it needs their place.
 */
struct job {
	struct bp_pool *pool;
	struct bp_request *request;
	struct buddy_layout all;
	struct buddy_layout layout;
	struct buddy_plan *plan;
};

static int take_idle(const struct job *job, u32 offset, u32 pages)
{
	u32 i = buddy_first_ending_after(&job->all, offset);
	int err = 0;

	for (; !err && i < job->all.count && job->all.items[i].offset < offset + pages; i++)
		if (job->all.items[i].idle)
			err = bp_lease_take(job->pool, job->request, job->all.items[i].id);
	return err;
}

/* Leaves @pages free at plan->start. */
static int carry_out_moves(const struct job *job, u32 pages)
{
	const struct buddy_step *step = job->plan->steps;
	int err = take_idle(job, job->plan->start, pages);

	for (; !err && step < job->plan->steps + job->plan->count; step++) {
		const struct buddy_item *item = &job->layout.items[step->item];
		size_t to = (size_t)step->to << PAGE_SHIFT;

		err = take_idle(job, step->to, item->pages) ?:
		      displace(job->pool, job->request, item->id, &to);
	}
	return err;
}

/* Moves must follow. */
static int carry_out_evictions(const struct job *job)
{
	const struct buddy_step *step = job->plan->steps;
	int err = 0;

	for (; !err && step < job->plan->steps + job->plan->count; step++)
		err = displace(job->pool, job->request, job->layout.items[step->item].id, NULL);
	return err ?: -EAGAIN;
}

/* Tells the planner how much each owner's cgroup, and the machine, can take. */
static void set_budgets(struct job *job)
{
	struct buddy_item *item;

	job->layout.budgeted = true;
	job->layout.budget = bp_headroom_of_machine(BP_FULL_MARGIN);
	for (item = job->layout.items; item < job->layout.items + job->layout.count; item++) {
		struct bp_extent *extent = NULL;
		struct bp_buffer *buffer;

		item->budget = U32_MAX;
		if (item->freedom == BUDDY_EVICTABLE)
			extent = bp_pool_get_movable(job->pool, item->id, get_buffer);
		if (IS_ERR_OR_NULL(extent))
			continue;
		buffer = container_of(extent, struct bp_buffer, extent);
		item->payer = bp_memcg_id(bp_to_movable(buffer)->memcg);
		item->budget = bp_headroom_of_cgroup(bp_to_movable(buffer)->memcg, BP_FULL_MARGIN);
		bp_buffer_put(buffer);
		cond_resched();
	}
}

/* end_job() follows in any case. */
static int start_job(struct job *job)
{
	struct bp_pool *pool = job->pool;
	int any_idle = bp_leases_survey(pool, job->request, &job->all);
	u32 count = job->all.count;

	if (any_idle < 0)
		return any_idle;
	job->layout = job->all;
	if (any_idle) {
		job->layout.items = kvmalloc_array(count, sizeof(*job->all.items),
						   GFP_KERNEL | BP_GFP_NO_KILL);
		if (!job->layout.items)
			return -ENOMEM;
		buddy_layout_without_idle(&job->all, &job->layout);
	}
	job->plan = kvzalloc(buddy_plan_size(count), GFP_KERNEL | BP_GFP_NO_KILL);
	if (!pool->bounce)
		pool->bounce = kmalloc(BP_BOUNCE_SIZE, GFP_KERNEL | BP_GFP_NO_KILL);
	set_budgets(job);
	return job->plan && pool->bounce ? 0 : -ENOMEM;
}

static int end_job(struct job *job, int err)
{
	if (job->plan)
		note_refused_eviction(job->pool, job->request,
				      (job->plan->payer_short ? BUDDYPOOL_IOC_OBSTACLE_CGROUP : 0) |
				      (job->plan->total_short ? BUDDYPOOL_IOC_OBSTACLE_MEMORY : 0));
	kvfree(job->plan);
	if (job->layout.items != job->all.items)
		kvfree(job->layout.items);
	kvfree(job->all.items);
	return err;
}

/* Returns 0 if there is now room at plan->start, and -EAGAIN if there may be a way to some. */
static int clear(struct job *job, u64 size, u64 align)
{
	u64 pages = bp_extent_cost(job->pool, size) >> PAGE_SHIFT;

	if (job->pool->buddy.policy == BUDDY_CLASSIC) {
		pages = max(pages, align);
		align = pages;
	}
	if (pages > buddy_range_len(job->layout.region))
		return -ENOSPC;
	if (job->layout.count < job->all.count &&
	    buddy_plan_takes(&job->all, pages, align, job->plan))
		return take_idle(job, job->plan->start, pages);
	if (job->request->only_idle)
		return -ENOSPC;
	if (buddy_plan_moves(&job->layout, pages, align, job->plan))
		return carry_out_moves(job, pages);
	if (buddy_plan_evictions(&job->layout, pages, align, job->plan))
		return carry_out_evictions(job);
	return -ENOSPC;
}

/* For &bp_request.make_room. */
int bp_room_make(struct bp_pool *pool, struct bp_request *request)
{
	struct job job = { .pool = pool, .request = request };
	struct bp_stats stats;

	if (request->over_quota)
		return bp_leases_take_from(pool, current_euid(), request->over_quota) ? -ENOSPC : 0;
	/* A pool that merely has arenas is spared the survey. */
	bp_pool_stats(pool, &stats);
	if (!stats.moving.movable && !bp_leases_can_take_any(pool, request))
		return -ENOSPC;
	return end_job(&job, start_job(&job) ?:
			     clear(&job, PAGE_ALIGN(request->size), bp_request_align(request)));
}

/* Under the classic policy, whether an item can grow to a block of @pages with nothing moved. */
static bool block_is_there(const struct buddy_layout *layout, u32 item, u32 pages)
{
	u32 offset = layout->items[item].offset;

	return buddy_align_up(layout, offset, pages) == offset &&
	       buddy_hole_end(layout, item + 1) - offset >= pages;
}

/* In the order of cost: alone to a hole that fits, with its neighbours, or to a cleared stretch. */
static int clear_for_growth(struct job *job, struct bp_buffer *buffer, size_t size)
{
	const struct bp_record *record = &buffer->extent.record;
	u64 align = BIT_ULL(record->align_order);
	struct buddy_layout *layout = &job->layout;
	bool exact = job->pool->buddy.policy == BUDDY_EXACT, may_move, has_hole;
	u32 item = 0, more = PHYS_PFN(size - record->size);
	u32 cost = PHYS_PFN(bp_extent_cost(job->pool, size));
	size_t to;
	int err;

	while (layout->items[item].id != record->id)
		item++;
	if (!exact && block_is_there(layout, item, cost))
		return take_idle(job, layout->items[item].offset, cost);
	may_move = layout->items[item].freedom != BUDDY_FIXED;
	has_hole = may_move && buddy_plan_moves(layout, PHYS_PFN(size), align, job->plan) &&
		   !job->plan->count;
	if (!has_hole && exact && buddy_plan_growth(layout, item, more, job->plan))
		return carry_out_moves(job, more);

	layout->items[item].freedom = BUDDY_FIXED;
	if (exact && !(may_move && buddy_plan_moves(layout, PHYS_PFN(size), align, job->plan))) {
		layout->items[item].freedom = may_move ? BUDDY_MOVABLE : BUDDY_FIXED;
		if (buddy_plan_evictions_beside(layout, item, more, job->plan))
			return carry_out_evictions(job);
		layout->items[item].freedom = BUDDY_FIXED;
	}
	if (!may_move)
		return -ENOSPC;
	err = clear(job, size, align);
	to = (size_t)job->plan->start << PAGE_SHIFT;
	return err ?: displace(job->pool, job->request, record->id, &to);
}

/* The same for a buffer that is to grow where it then is, while others are kept out. */
int bp_room_make_for_growth(struct bp_buffer *buffer, struct bp_request *request)
{
	struct job job = { .pool = buffer->pool, .request = request };

	return end_job(&job, start_job(&job) ?: clear_for_growth(&job, buffer, request->size));
}
