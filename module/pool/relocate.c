// SPDX-License-Identifier: GPL-2.0-only
/*
 * The books of extents that move, leave and change their size. The layer above
 * copies the data. Whoever calls these holds &bp_pool.making_room, but for holds.
 */
#include "compat.h"
#include "pool/relocate.h"
#include "pool/trace.h"

/* A @change of 1 or -1. The buffer's lock keeps a move from being under way. */
void bp_pool_hold(struct bp_pool *pool, struct bp_extent *extent, int change)
{
	struct bp_record *record = &extent->record;
	unsigned long flags;

	spin_lock_irqsave(&pool->lock, flags);
	if (!record->holds || !(record->holds + change))
		pool->moving.held += change > 0 ? record->size : -(u64)record->size;
	WRITE_ONCE(record->holds, record->holds + change);
	record->used = ++pool->moving.clock;
	pool->events++;
	if (change > 0)
		trace_buddypool_hold(pool, record, record->offset);
	else
		trace_buddypool_release(pool, record, record->offset);
	if (!record->holds)
		bp_extent_wake_waiters(pool);
	spin_unlock_irqrestore(&pool->lock, flags);
}

void bp_pool_touch(struct bp_pool *pool, struct bp_extent *extent)
{
	spin_lock_irq(&pool->lock);
	extent->record.used = ++pool->moving.clock;
	spin_unlock_irq(&pool->lock);
}

/*
 * Returns the movable extent @id once @get has taken a reference; NULL if it is
 * gone; or -EAGAIN while it is being allocated or freed, which needs no room.
 */
struct bp_extent *bp_pool_get_movable(struct bp_pool *pool, u64 id,
				      bool (*get)(struct bp_extent *extent))
{
	struct bp_extent *extent;

	spin_lock_irq(&pool->lock);
	extent = bp_extent_find_movable(pool, id);
	/* Pairs with the store that ends its allocation. */
	if (extent && (!smp_load_acquire(&extent->settled) || !get(extent)))
		extent = ERR_PTR(-EAGAIN);
	spin_unlock_irq(&pool->lock);
	return extent;
}

/* Leaves @extent out of this round's evictions, or of its moves too, so that the round ends. */
void bp_pool_spare(struct bp_pool *pool, struct bp_extent *extent, bool from_moves)
{
	spin_lock_irq(&pool->lock);
	if (from_moves)
		extent->record.stayed_in = pool->round;
	extent->record.kept_in = pool->round;
	spin_unlock_irq(&pool->lock);
}

/* What the extent has at @here, and would not have at @there. */
static struct bp_record beyond(const struct bp_pool *pool, const struct bp_record *record,
			       size_t here, size_t there)
{
	struct buddy_range part =
		buddy_range_beyond(here, there, bp_extent_cost(pool, record->size));

	return (struct bp_record){ .offset = part.start, .size = buddy_range_len(part) };
}

/* Takes the pages at @to, which keep whatever they hold. -EAGAIN if another has been quicker. */
int bp_pool_begin_move(struct bp_pool *pool, struct bp_extent *extent, size_t to)
{
	struct bp_record *record = &extent->record;
	struct bp_record fresh = beyond(pool, record, to, record->offset);
	struct bp_zero_job job;
	bool taken;

	spin_lock_irq(&pool->lock);
	taken = bp_extent_take_range(pool, fresh.offset, fresh.size);
	if (taken) {
		pool->events++;
		trace_buddypool_move(pool, record, to);
		/* Under the classic policy, the data may not cover all of them. */
		bp_zero_begin(pool, &job, &fresh,
			      pool->buddy.policy == BUDDY_EXACT ? BP_ZERO_DISCARD : BP_ZERO_ALWAYS);
	}
	spin_unlock_irq(&pool->lock);
	return taken ? bp_zero_finish(pool, &job) : -EAGAIN;
}

/* Frees what the move has left behind. */
void bp_pool_end_move(struct bp_pool *pool, struct bp_extent *extent, size_t to)
{
	struct bp_record *record = &extent->record;
	struct bp_record left = beyond(pool, record, record->offset, to);
	size_t unmarked = bp_zero_mark_most(pool, &left);

	spin_lock_irq(&pool->lock);
	bp_zero_mark(pool, left.offset, unmarked);
	bp_extent_give_range(pool, left.offset, left.size);
	WRITE_ONCE(record->offset, to);
	pool->moving.moves++;
	pool->moving.moved_bytes += record->size;
	pool->events++;
	trace_buddypool_moved(pool, record, to);
	spin_unlock_irq(&pool->lock);
}

/* Fills in why an extent cannot grow to request->size, and returns @err. */
int bp_pool_refuse_growth(struct bp_pool *pool, struct bp_extent *extent,
			  struct bp_request *request, int err)
{
	request->size -= min_t(u64, request->size, extent->record.size);
	spin_lock_irq(&pool->lock);
	bp_extent_refuse(pool, request, err);
	pool->failures[request->failure.cause]++;
	spin_unlock_irq(&pool->lock);
	return err;
}

/* Frees the extent's pages, and keeps it on the books and in its owner's quota. */
void bp_pool_evict(struct bp_pool *pool, struct bp_extent *extent)
{
	struct bp_record *record = &extent->record;
	size_t unmarked = bp_zero_mark_most(pool, record);

	spin_lock_irq(&pool->lock);
	bp_zero_mark(pool, record->offset, unmarked);
	pool->moving.evictions++;
	pool->moving.evicted_bytes += record->size;
	bp_extent_evict(pool, extent);
	spin_unlock_irq(&pool->lock);
}

/* After a failed restore, the extent loses its place again. Other holds wait for either. */
void bp_pool_end_restore(struct bp_pool *pool, struct bp_extent *extent, bool done)
{
	struct bp_record *record = &extent->record;
	size_t unmarked = done ? 0 : bp_zero_mark_most(pool, record);

	spin_lock_irq(&pool->lock);
	if (done) {
		record->restoring = false;
		bp_extent_wake_waiters(pool);
	} else {
		bp_zero_mark(pool, record->offset, unmarked);
		bp_extent_evict(pool, extent);
	}
	spin_unlock_irq(&pool->lock);
}

/* Counts that an eviction was refused for each of the BUDDYPOOL_IOC_OBSTACLE_* in @obstacles. */
void bp_pool_count_refused_eviction(struct bp_pool *pool, u32 obstacles)
{
	spin_lock_irq(&pool->lock);
	pool->moving.evictions_refused_cgroup += !!(obstacles & BUDDYPOOL_IOC_OBSTACLE_CGROUP);
	pool->moving.evictions_refused_memory += !!(obstacles & BUDDYPOOL_IOC_OBSTACLE_MEMORY);
	spin_unlock_irq(&pool->lock);
}

static int change_size(struct bp_pool *pool, struct bp_extent *extent, size_t size, u64 *over_quota)
{
	struct bp_record *record = &extent->record;
	u64 old = bp_extent_cost(pool, record->size), new = bp_extent_cost(pool, size);
	u64 change = (u64)size - record->size;

	if (new > old && extent->account) {
		*over_quota = bp_quota_excess(&pool->quota, extent->account, new - old);
		if (*over_quota)
			return -EDQUOT;
	}
	if (new > old && !record->evicted &&
	    ((pool->buddy.policy == BUDDY_CLASSIC &&
	      bp_pool_addr(pool, record->offset) & (new - 1)) ||
	     !bp_extent_take_range(pool, record->offset + old, new - old)))
		return -EAGAIN;
	if (new < old && !record->evicted)
		bp_extent_give_range(pool, record->offset + new, old - new);

	if (extent->account)
		extent->account->bytes += new - old;
	pool->moving.movable += record->freedom != BUDDY_FIXED ? change : 0;
	pool->moving.held += record->holds ? change : 0;
	pool->moving.evicted += record->evicted ? change : 0;
	record->size = size;
	if (record->freedom == BUDDY_FIXED)
		bp_extent_number_pages(pool, record);
	pool->least_free = min(pool->least_free, pool->buddy.free);
	pool->events++;
	trace_buddypool_resize(pool, record, record->offset);
	return 0;
}

/*
 * Changes the size of an extent that has no other user, and does not move it.
 * Returns 0, -EDQUOT with *@over_quota, or -EAGAIN if the pages after it are not to be had.
 */
int bp_pool_resize(struct bp_pool *pool, struct bp_extent *extent, size_t size, u64 *over_quota)
{
	struct bp_record *record = &extent->record;
	bool grows = size > record->size && !record->evicted;
	bool shrinks = size < record->size && !record->evicted;
	struct bp_record tail = {
		.offset = record->offset + min(size, record->size),
		.size = max(size, record->size) - min(size, record->size),
	};
	size_t unmarked = shrinks ? bp_zero_mark_most(pool, &tail) : 0;
	struct bp_zero_job job;
	int err;

	spin_lock_irq(&pool->lock);
	if (shrinks)
		bp_zero_mark(pool, tail.offset, unmarked);
	err = change_size(pool, extent, size, over_quota);
	if (!err && grows)
		bp_zero_begin(pool, &job, &tail, BP_ZERO_ALWAYS);
	spin_unlock_irq(&pool->lock);
	return !err && grows ? bp_zero_finish(pool, &job) : err;
}

/* While this is on, other requests that can wait do, and leave the room that is made alone. */
void bp_pool_keep_others_out(struct bp_pool *pool, bool on)
{
	lockdep_assert_held(&pool->making_room);

	spin_lock_irq(&pool->lock);
	pool->room_maker = on ? current : NULL;
	spin_unlock_irq(&pool->lock);
}
