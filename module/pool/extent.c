// SPDX-License-Identifier: GPL-2.0-only
/*
 * Every change to an extent goes through here, under the pool's lock. So this is the one
 * place that keeps the counts, the quota and the indexes, and that traces those changes.
 */
#include "compat.h"
#include "pool/dmem.h"
#include "pool/extent.h"

#define CREATE_TRACE_POINTS
#include "pool/trace.h"

#define TO(state)	BIT(BP_##state)

/*
 * A fixed extent goes straight to RESIDENT, so that the usual allocation locks only once.
 * A RESIDENT one must not be held as it goes to MOVING or EVICTED. Those two steps, and
 * the ones from MOVING and RESTORING to RESIDENT, also need the buffer's lock, under
 * which a fault finds out where the data is. A fault treats EVICTED and RESTORING alike.
 *
 * An allocation or a restore that fails goes back to FREE or EVICTED. Nothing goes from
 * EVICTED to DYING: such a buffer has no pin, no kmap and no BAR, and so is freed at once.
 */
static const u8 next_states[] = {
	[BP_FREE]	= TO(NEW) | TO(RESIDENT),
	[BP_NEW]	= TO(RESIDENT) | TO(FREE),
	[BP_RESIDENT]	= TO(MOVING) | TO(EVICTED) | TO(DYING) | TO(FREE),
	[BP_MOVING]	= TO(RESIDENT),
	[BP_EVICTED]	= TO(RESTORING) | TO(FREE),
	[BP_RESTORING]	= TO(RESIDENT) | TO(EVICTED),
	[BP_DYING]	= TO(FREE),
};

static bool can_move(const struct bp_extent *extent)
{
	return extent->record.mobility != BUDDY_FIXED;
}

/* Adds the extent, in @state, to the pool's counts; or with a @sign of -1 takes it out. */
static __always_inline void count_extent(struct bp_pool *pool, const struct bp_extent *extent,
					 enum bp_state state, s64 sign)
{
	const struct bp_record *record = &extent->record;
	struct bp_counts *counts = &pool->counts;
	s64 bytes = sign * record->size;

	if (state == BP_FREE)
		return;
	if (state == BP_DYING) {
		counts->dying += bytes;
		counts->quarantined += record->pinned ? bytes : 0;
		return;
	}
	counts->buffers += sign;
	if (can_move(extent)) {
		counts->movable += bytes;
		counts->held += record->holds ? bytes : 0;
		counts->evicted += state == BP_EVICTED ? bytes : 0;
	}
}

static int compare_offsets(struct rb_node *new, const struct rb_node *node)
{
	return rb_entry(new, struct bp_extent, node)->record.offset <
	       rb_entry(node, struct bp_extent, node)->record.offset ? -1 : 1;
}

/* The first reclaimable extent that ends after @page, or NULL. */
struct bp_extent *bp_extent_from(struct bp_pool *pool, u64 page)
{
	struct rb_node *at = pool->reclaimable.rb_node;
	struct bp_extent *found = NULL;

	while (at) {
		struct bp_extent *extent = rb_entry(at, struct bp_extent, node);
		bool ends_after = bp_extent_pages(pool, extent).end > page;

		found = ends_after ? extent : found;
		at = ends_after ? at->rb_left : at->rb_right;
	}
	return found;
}

static bool has_place(enum bp_state state)
{
	return BIT(state) & (TO(NEW) | TO(RESIDENT) | TO(MOVING) | TO(RESTORING));
}

/* Notes a use of a movable extent, which puts it last in the order of eviction. */
void bp_extent_touch(struct bp_pool *pool, struct bp_extent *extent)
{
	const struct bp_record *record = &extent->record;

	extent->used = ++pool->clock;
	list_del_init(&extent->lru);
	if (record->mobility == BUDDY_EVICTABLE && has_place(record->state) && !record->holds)
		list_add_tail(&extent->lru, &pool->lru);
}

/* Keeps map_pgoff at or below LONG_MAX, so that adding the buffer's pages cannot wrap vm_pgoff. */
static void number_pages(struct bp_pool *pool, struct bp_record *record)
{
	record->map_pgoff = pool->next_pgoff & min_t(u64, LONG_MAX, BIT_ULL(40) - 1);
	pool->next_pgoff += record->size >> PAGE_SHIFT;
}

static __always_inline void enter_pool(struct bp_pool *pool, struct bp_extent *extent)
{
	struct bp_record *record = &extent->record;

	record->id = ++pool->last_id;
	record->born = get_jiffies_64();
	if (extent->account)
		bp_quota_charge(extent->account, bp_pool_cost(pool, record->size));
	list_add_tail(&extent->link, &pool->extents);
	if (can_move(extent))
		INIT_LIST_HEAD(&extent->lru);
	number_pages(pool, record);
}

static void leave_pool(struct bp_pool *pool, struct bp_extent *extent)
{
	if (extent->account) {
		bp_quota_charge(extent->account, -bp_pool_cost(pool, extent->record.size));
		bp_quota_put(&pool->quota, extent->account);
		extent->account = NULL;
		bp_dmem_uncharge(extent);
	}
	list_del(&extent->link);
}

/* Keeps a movable extent in the pool's indexes exactly while it has a place. */
static void reindex_movable(struct bp_pool *pool, struct bp_extent *extent, enum bp_state from)
{
	bool had = has_place(from), has = has_place(extent->record.state);

	if (had && (!has || from == BP_MOVING))
		rb_erase(&extent->node, &pool->reclaimable);
	if (has && (!had || from == BP_MOVING))
		rb_find_add(&extent->node, &pool->reclaimable, compare_offsets);
	if (had != has)
		bp_extent_touch(pool, extent);
}

/* Counts and traces a step that has changed which pages are in use. */
static __always_inline void report_step(struct bp_pool *pool, const struct bp_record *record,
					enum bp_state from, enum bp_state to, u64 detail)
{
	if (to == BP_DYING || (to == BP_RESIDENT && (from == BP_NEW || from == BP_RESTORING)))
		return;
	pool->events++;
	/* First, since buddyctl record writes a placement out without waiting for later events. */
	if (unlikely(pool->reserved.free) && (from == BP_FREE || to == BP_RESTORING))
		trace_buddypool_detour(pool, record, record->offset);
	if (from == BP_FREE) {
		trace_buddypool_alloc(pool, record, detail);
	} else if (to == BP_FREE) {
		trace_buddypool_free(pool, record);
	} else if (to == BP_MOVING) {
		trace_buddypool_move(pool, record, detail);
	} else if (from == BP_MOVING) {
		pool->counts.moves++;
		pool->counts.moved_bytes += record->size;
		trace_buddypool_moved(pool, record, record->offset);
	} else if (to == BP_EVICTED) {
		pool->counts.evictions += from == BP_RESIDENT;
		pool->counts.evicted_bytes += from == BP_RESIDENT ? record->size : 0;
		trace_buddypool_evict(pool, record, record->offset);
	} else {
		trace_buddypool_restore(pool, record, record->offset);
	}
}

static __always_inline void change_state(struct bp_pool *pool, struct bp_extent *extent,
					 enum bp_state from, enum bp_state to, u64 detail)
{
	WARN_ON_ONCE(!(next_states[from] & BIT(to)));

	if (from == BP_FREE)
		enter_pool(pool, extent);
	count_extent(pool, extent, from, -1);
	WRITE_ONCE(extent->record.state, to);
	count_extent(pool, extent, to, 1);
	if (can_move(extent))
		reindex_movable(pool, extent, from);
	report_step(pool, &extent->record, from, to, detail);
	if (to == BP_FREE)
		leave_pool(pool, extent);
}

/**
 * bp_extent_set_state() - take an extent one step on in its life
 * @pool: its pool
 * @extent: with the offset that it is to have; the caller takes and gives its pages
 * @state: one that next_states[] allows
 * @detail: for the trace, the alignment that a new extent asked for, or where a move goes
 */
void bp_extent_set_state(struct bp_pool *pool, struct bp_extent *extent, enum bp_state state,
			 u64 detail)
{
	lockdep_assert_held(&pool->lock);

	/* The same, in a copy that the compiler has cut down for the usual allocation. */
	if (extent->record.state == BP_FREE && state == BP_RESIDENT)
		change_state(pool, extent, BP_FREE, BP_RESIDENT, detail);
	else
		change_state(pool, extent, extent->record.state, state, detail);
}

/* The caller has taken or given the pages that make the difference. */
void bp_extent_set_size(struct bp_pool *pool, struct bp_extent *extent, size_t size)
{
	struct bp_record *record = &extent->record;

	if (extent->account)
		bp_quota_charge(extent->account,
				bp_pool_cost(pool, size) - bp_pool_cost(pool, record->size));
	count_extent(pool, extent, record->state, -1);
	record->size = size;
	count_extent(pool, extent, record->state, 1);
	number_pages(pool, record);
	pool->events++;
	trace_buddypool_resize(pool, record, record->offset);
}

/* For a movable extent, and a @change of 1 or -1. */
void bp_extent_add_holds(struct bp_pool *pool, struct bp_extent *extent, int change)
{
	struct bp_record *record = &extent->record;

	count_extent(pool, extent, record->state, -1);
	WRITE_ONCE(record->holds, record->holds + change);
	count_extent(pool, extent, record->state, 1);
	bp_extent_touch(pool, extent);
	pool->events++;
	if (change > 0)
		trace_buddypool_hold(pool, record, record->offset);
	else
		trace_buddypool_release(pool, record, record->offset);
}

/* For a fixed extent that is resident. */
void bp_extent_set_leased(struct bp_pool *pool, struct bp_extent *extent, bool leased)
{
	extent->record.leased = leased;
	pool->nr_leases += leased ? 1 : -1;
	if (leased)
		rb_find_add(&extent->node, &pool->reclaimable, compare_offsets);
	else
		rb_erase(&extent->node, &pool->reclaimable);
}
