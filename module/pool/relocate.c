// SPDX-License-Identifier: GPL-2.0-only
/* The pool's side of moves and evictions: pages and states. The layer above copies the data. */
#include "pool/pages.h"
#include "pool/relocate.h"

/* What the extent has at @here, and would not have at @there. */
static struct bp_record part_beyond(const struct bp_pool *pool, const struct bp_record *record,
				    size_t here, size_t there)
{
	struct buddy_range part = buddy_range_beyond(here, there, bp_pool_cost(pool, record->size));

	return (struct bp_record){ .offset = part.start, .size = buddy_range_len(part) };
}

/* Takes the pages at @to, which keep whatever is in them. False if another request has one. */
bool bp_pool_begin_move(struct bp_pool *pool, struct bp_extent *extent, size_t to)
{
	struct bp_record fresh = part_beyond(pool, &extent->record, to, extent->record.offset);
	struct bp_zero_job job;
	bool taken;

	lockdep_assert_held(&pool->reclaim_lock);

	bp_pool_lock(pool);
	taken = bp_pages_take(pool, bp_pool_pages(pool, fresh.offset, fresh.size), true);
	if (taken) {
		bp_extent_set_state(pool, extent, BP_MOVING, to);
		/* Under the classic policy, the data may not cover all of them. */
		bp_zero_begin(pool, &job, &fresh,
			      pool->buddy.policy == BUDDY_EXACT ? BP_ZERO_DISCARD : BP_ZERO_ALWAYS);
	}
	bp_pool_unlock(pool);
	if (taken)
		bp_zero_finish(pool, &job);
	return taken;
}

/* Frees what the move has left behind. */
void bp_pool_end_move(struct bp_pool *pool, struct bp_extent *extent, size_t to)
{
	struct bp_record left = part_beyond(pool, &extent->record, extent->record.offset, to);
	size_t unmarked = bp_zero_mark_most(pool, &left);

	bp_pool_lock(pool);
	bp_zero_mark(pool, left.offset, unmarked);
	bp_pages_give(pool, bp_pool_pages(pool, left.offset, left.size));
	WRITE_ONCE(extent->record.offset, to);
	bp_extent_set_state(pool, extent, BP_RESIDENT, 0);
	bp_pool_unlock(pool);
}

/* Frees an extent's pages after an eviction or a failed restore. It stays in its owner's quota. */
void bp_pool_evict(struct bp_pool *pool, struct bp_extent *extent)
{
	size_t unmarked = bp_zero_mark_most(pool, &extent->record);

	bp_pool_lock(pool);
	bp_zero_mark(pool, extent->record.offset, unmarked);
	bp_pages_give(pool, bp_extent_pages(pool, extent));
	bp_extent_set_state(pool, extent, BP_EVICTED, 0);
	bp_pool_unlock(pool);
}

/* Ends BP_NEW or BP_RESTORING. Other holds of the same buffer wait for the second. */
void bp_pool_settle(struct bp_pool *pool, struct bp_extent *extent)
{
	unsigned long flags = bp_pool_lock_irqsave(pool);

	if (extent->record.state == BP_RESTORING)
		bp_pages_wake_waiters(pool);
	bp_extent_set_state(pool, extent, BP_RESIDENT, 0);
	bp_pool_unlock_irqrestore(pool, flags);
}

/* Has the rest of this round plan as if the extent's mobility were @as, so that the round ends. */
void bp_pool_skip(struct bp_pool *pool, struct bp_extent *extent, enum buddy_mobility as)
{
	lockdep_assert_held(&pool->reclaim_lock);

	bp_pool_lock(pool);
	extent->skipped_in = pool->round;
	extent->record.skipped_as = as;
	bp_pool_unlock(pool);
}
