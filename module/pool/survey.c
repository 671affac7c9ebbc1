// SPDX-License-Identifier: GPL-2.0-only
/* Describes a pool to those who choose what to move. */
#include <linux/slab.h>

#include "compat.h"
#include "pool/inspect.h"
#include "pool/survey.h"

struct survey {
	struct bp_pool *pool;
	struct buddy_layout *layout;
	u32 room;
	u32 obstacles;
};

static enum buddy_freedom freedom_of(const struct bp_pool *pool, const struct bp_record *record)
{
	if (record->holds || record->stayed_in == pool->round)
		return BUDDY_FIXED;
	if (record->freedom == BUDDY_EVICTABLE && record->kept_in == pool->round)
		return BUDDY_MOVABLE;
	return record->freedom;
}

static int add_item(const struct bp_record *record, void *data)
{
	struct survey *survey = data;
	struct bp_pool *pool = survey->pool;
	struct buddy_item item = {
		.offset = record->offset >> PAGE_SHIFT,
		.pages = buddy_cost(&pool->buddy, record->size >> PAGE_SHIFT),
		.align_order = record->align_order,
		.freedom = freedom_of(pool, record),
		.used = record->used,
		.id = record->id,
	};

	if (record->evicted)
		return 0;
	if (survey->layout->count == survey->room)
		return -EAGAIN;
	if (pool->buddy.policy == BUDDY_CLASSIC)
		item.align_order = max_t(u8, item.align_order, ilog2(item.pages));
	if (item.freedom == BUDDY_FIXED)
		survey->obstacles |= record->freedom == BUDDY_FIXED ?
				     BUDDYPOOL_IOC_OBSTACLE_ORDINARY : BUDDYPOOL_IOC_OBSTACLE_HELD;
	survey->layout->items[survey->layout->count++] = item;
	return 0;
}

/*
 * Describes the pool, in short holds of its lock. Others' allocations may be
 * missing from that; -EAGAIN if it shows. The caller frees layout->items.
 */
int bp_pool_survey(struct bp_pool *pool, struct buddy_layout *layout, u32 *obstacles)
{
	struct survey survey = { .pool = pool, .layout = layout };
	bool can_move;
	int err;

	lockdep_assert_held(&pool->making_room);

	spin_lock_irq(&pool->lock);
	survey.room = pool->nr_buffers + pool->quarantine.count;
	can_move = pool->moving.movable;
	spin_unlock_irq(&pool->lock);

	*layout = (struct buddy_layout) { .region = pool->buddy.region };
	layout->items = kvmalloc_array(survey.room, sizeof(*layout->items),
				       GFP_KERNEL | BP_GFP_NO_KILL);
	if (!layout->items)
		return -ENOMEM;
	err = bp_pool_walk(pool, add_item, &survey);
	*obstacles &= ~(BUDDYPOOL_IOC_OBSTACLE_ORDINARY | BUDDYPOOL_IOC_OBSTACLE_HELD);
	*obstacles |= can_move ? survey.obstacles : 0;
	return err ?: buddy_layout_sort(layout) ? 0 : -EAGAIN;
}
