// SPDX-License-Identifier: GPL-2.0-only
#include "pool/chunks.h"
#include "pool/inspect.h"
#include "pool/pages.h"

void bp_pool_stats(struct bp_pool *pool, struct bp_stats *stats)
{
	bp_pool_lock(pool);
	stats->size = pool->region.size;
	stats->resident = pool->resident;
	stats->free = bp_pages_nr_free(pool) << PAGE_SHIFT;
	stats->largest_free = buddy_largest(&pool->buddy) << PAGE_SHIFT;
	stats->dirty = (pool->zero.nr_dirty + hweight64(pool->zero.busy.pages)) << PAGE_SHIFT;
	stats->dirty = min(stats->dirty, stats->free);	/* a large free marks before it frees */
	stats->counts = pool->counts;
	stats->peak = stats->size - pool->counts.lent - pool->least_free * PAGE_SIZE;
	stats->user_limit = pool->quota.user_limit;
	stats->cgroup_limit = pool->quota.cgroup_limit;
	bp_pool_unlock(pool);
}

void bp_pool_reset_peak(struct bp_pool *pool)
{
	bp_pool_lock(pool);
	pool->least_free = bp_pages_nr_free(pool);
	bp_pool_unlock(pool);
}

/* Adds the free blocks of each order to @counts; exact only for a pool at rest. */
void bp_pool_count_blocks(struct bp_pool *pool, unsigned long counts[BUDDY_MAX_ORDER + 1])
{
	struct buddy_range range = {};
	bool found;

	do {
		bp_pool_lock(pool);
		found = bp_pages_next_free(pool, range.end, &range);
		bp_pool_unlock(pool);
		while (found && range.start < range.end)
			counts[buddy_pop_block(&range)]++;
		cond_resched();
	} while (found);
}

/* Moves @cursor past one entry, and copies it out. Another walker's cursor has no id. */
static bool advance_cursor(struct bp_pool *pool, struct bp_extent *cursor, u64 last_id,
			   struct bp_record *record, struct cgroup **cgroup)
{
	struct bp_extent *next = list_next_entry(cursor, link);

	lockdep_assert_held(&pool->lock);

	if (list_is_last(&cursor->link, &pool->extents) || next->record.id > last_id)
		return false;
	bp_pool_count_steps(pool, 1);
	*record = next->record;
	*cgroup = next->account ? next->account->cgroup : NULL;
	if (*cgroup)
		bp_cgroup_get(*cgroup);
	list_move(&cursor->link, &next->link);
	return true;
}

/*
 * Calls @visit, without the lock, for each allocation that lasts through the
 * walk and for none that is made during it. Stops at the first error.
 */
int bp_pool_walk(struct bp_pool *pool, bp_visit_fn *visit, void *arg)
{
	struct bp_extent cursor = {};
	struct bp_record record;
	struct cgroup *cgroup;
	u64 last_id;
	int err = 0;

	bp_pool_lock(pool);
	last_id = pool->last_id;
	list_add(&cursor.link, &pool->extents);
	while (!err && advance_cursor(pool, &cursor, last_id, &record, &cgroup)) {
		bp_pool_unlock(pool);
		if (record.id)
			err = visit(&record, cgroup, arg);
		if (cgroup)
			bp_cgroup_put(cgroup);
		cond_resched();
		bp_pool_lock(pool);
	}
	list_del(&cursor.link);
	bp_pool_unlock(pool);
	return err;
}

/* The first page after the reclaimable extent that is @count before the one at @page. */
static u64 step_back(struct bp_pool *pool, u64 page, u64 count)
{
	do {
		struct bp_extent *extent;
		struct rb_node *before;

		bp_pool_lock(pool);
		extent = bp_extent_from(pool, page);
		before = extent ? rb_prev(&extent->node) : rb_last(&pool->reclaimable);
		if (before) {
			struct buddy_range pages =
				bp_extent_pages(pool, rb_entry(before, struct bp_extent, node));

			page = count ? pages.start : pages.end;
		}
		bp_pool_count_steps(pool, 1);
		bp_pool_unlock(pool);
		if (!before)
			return pool->buddy.region.start;
		cond_resched();
	} while (count--);
	return page;
}

static struct buddy_item item_for(const struct bp_pool *pool, const struct bp_extent *extent)
{
	const struct bp_record *record = &extent->record;
	bool skipped = extent->skipped_in == pool->round;

	return (struct buddy_item){
		.align_order = buddy_align_order(&pool->buddy, record->size >> PAGE_SHIFT,
						 record->align_order),
		.mobility = record->holds ? BUDDY_FIXED :
			    skipped ? record->skipped_as : record->mobility,
		.idle = record->leased,
		.used = extent->used,
		.id = record->id,
	};
}

/* Ends a fixed item with its chunk or part, since the next may be lent. Tells if this one is. */
static bool cut_at_chunk(const struct bp_pool *pool, u64 start, u64 *end,
			 const struct bp_regainable *regainable, struct buddy_item *item)
{
	size_t offset = bp_pool_offset(pool, start);
	const struct bp_chunk *chunk = bp_chunk_at(pool, offset);
	bool whole = !chunk->lent || (chunk->lent == BP_ALL_PARTS && !chunk->stuck);
	size_t unit = whole ? BP_CHUNK_SIZE : BP_PART_SIZE;
	size_t rest = bp_region_rest_of(&pool->region, offset, unit);
	u8 parts = bp_chunk_parts(pool, offset, unit);

	*end = min(*end, start + PHYS_PFN(rest));
	if (!(chunk->lent & parts))
		return false;
	/* If it has been lent since the last step, we may be past its start. */
	item->idle = rest == unit && regainable->lent &&
		     (!(chunk->stuck & parts) || chunk->tried_at < regainable->stuck_before);
	return true;
}

/*
 * Describes what starts at *@page, and moves that on. No index has the ordinary buffers,
 * which must not pay for one, so all that is neither free nor reclaimable is one fixed item.
 * Returns the BUDDYPOOL_IOC_OBSTACLE_* that the item is, if any.
 */
static u32 describe_next(struct bp_pool *pool, u64 *page, const struct bp_regainable *regainable,
			 struct buddy_layout *layout)
{
	struct buddy_range end = { pool->buddy.region.end, pool->buddy.region.end }, next, free;
	struct bp_extent *extent = bp_extent_from(pool, *page);
	struct buddy_item item = {};
	u64 start = *page;
	bool lent = false;

	bp_pool_count_steps(pool, 1);
	next = extent ? bp_extent_pages(pool, extent) : end;
	if (next.start <= start) {
		/* One that starts earlier has been placed since the last step, and stays fixed. */
		if (next.start == start)
			item = item_for(pool, extent);
		*page = next.end;
	} else {
		if (!bp_pages_next_free(pool, start, &free))
			free = end;
		*page = free.start == start ? free.end : min(free.start, next.start);
		if (free.start == start)
			return 0;
		lent = pool->counts.lent && cut_at_chunk(pool, start, page, regainable, &item);
	}
	item.offset = start - layout->region.start;
	item.pages = *page - start;
	layout->items[layout->count++] = item;
	if (item.mobility != BUDDY_FIXED || !pool->counts.movable || lent)
		return 0;
	return item.id && !item.idle ? BUDDYPOOL_IOC_OBSTACLE_HELD :
				       BUDDYPOOL_IOC_OBSTACLE_ORDINARY;
}

/**
 * bp_pool_describe() - describe the pool for the planner, dropping the lock after each item
 * @pool: the pool, whose reclaim_lock the caller holds
 * @anchor: the page around which to describe it
 * @window: the most items to describe
 * @regainable: which lent chunks to mark as idle items, whose id is 0
 * @layout: has room for that many, or for one for each page. Each leased item is marked as idle.
 *
 * Return: the BUDDYPOOL_IOC_OBSTACLE_* that are among the items, if the pool has movable buffers.
 */
u32 bp_pool_describe(struct bp_pool *pool, u64 anchor, u64 window,
		     const struct bp_regainable *regainable, struct buddy_layout *layout)
{
	/* Fixed items use up the window too. If it ends before @anchor, a wider one will follow. */
	u64 page = step_back(pool, anchor, window / 4);
	u32 obstacles = 0;

	layout->region.start = page;
	layout->count = 0;
	while (page < pool->buddy.region.end && layout->count < window) {
		bp_pool_lock(pool);
		obstacles |= describe_next(pool, &page, regainable, layout);
		bp_pool_unlock(pool);
		cond_resched();
	}
	layout->region.end = page;
	layout->partial = buddy_range_len(layout->region) < buddy_range_len(pool->buddy.region);
	return obstacles;
}
