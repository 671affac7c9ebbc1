// SPDX-License-Identifier: GPL-2.0-only
/*
 * A pool's free pages. They are in &bp_pool.buddy, except for those in the stretch that
 * reclaim is clearing. These are kept in a second allocator, &bp_pool.reserved, so that
 * other requests are placed around the stretch and need not wait for it.
 *
 * The caller holds the pool's lock, unless it is reserving or unreserving.
 */
#include <linux/slab.h>

#include "compat.h"
#include "pool/pages.h"

static struct buddy_range overlap(struct buddy_range a, struct buddy_range b)
{
	return (struct buddy_range){ max(a.start, b.start), min(a.end, b.end) };
}

static bool is_empty(struct buddy_range range)
{
	return range.start >= range.end;
}

static void note_taken(struct bp_pool *pool, u64 start, u64 pages)
{
	buddy_aligned_count(&pool->aligned, start, pages, -1);
	pool->least_free = min_t(s64, pool->least_free, bp_pages_nr_free(pool));
}

static void give_to_buddy(struct bp_pool *pool, struct buddy_range range)
{
	if (is_empty(range))
		return;
	if (pool->search)
		buddy_search_rewind(&pool->buddy, pool->search, range.start,
				    buddy_range_len(range));
	buddy_give_range(&pool->buddy, range);
	buddy_aligned_count(&pool->aligned, range.start, buddy_range_len(range), 1);
	pool->frees++;
}

/* Moves a reserved run that would serve @search to the allocator, if there is one. */
static bool unreserve_for(struct bp_pool *pool, const struct buddy_search *search)
{
	struct buddy_search block = { .pages = search->pages, .align = search->align };
	u64 start;

	if (!pool->reserved.free || search->pages > pool->reserved.free)
		return false;
	if (pool->buddy.policy == BUDDY_CLASSIC) {
		block.pages = max(buddy_cost(&pool->buddy, search->pages), search->align);
		block.align = block.pages;
	}
	if (buddy_alloc_stepwise(&pool->reserved, &block, &start))
		return false;
	give_to_buddy(pool, (struct buddy_range){ start, start + block.pages });
	return true;
}

static __always_inline int alloc_from_buddy(struct bp_pool *pool, struct buddy_search *search,
					    u64 *start)
{
	int err;

	if (!buddy_aligned_may_have(&pool->aligned, search->align))
		return -ENOMEM;
	err = buddy_alloc_stepwise(&pool->buddy, search, start);
	bp_pool_count_steps(pool, search->steps);
	if (!err)
		note_taken(pool, *start, buddy_cost(&pool->buddy, search->pages));
	return err;
}

/* As buddy_alloc_stepwise(). With @reserved_too, the stretch serves if nothing else does. */
int bp_pages_alloc(struct bp_pool *pool, struct buddy_search *search, bool reserved_too,
		   u64 *start)
{
	int err = alloc_from_buddy(pool, search, start);

	if (likely(err != -ENOMEM) || !reserved_too || !unreserve_for(pool, search))
		return err;
	search->from = 0;
	return alloc_from_buddy(pool, search, start);
}

/* Takes the very pages of @range, or none if one of them is not to be had. */
bool bp_pages_take(struct bp_pool *pool, struct buddy_range range, bool reserved_too)
{
	struct buddy_range inside = overlap(range, pool->stretch);

	if (reserved_too && !is_empty(inside) && buddy_take_range(&pool->reserved, inside))
		give_to_buddy(pool, inside);
	if (!buddy_take_range(&pool->buddy, range))
		return false;
	note_taken(pool, range.start, buddy_range_len(range));
	return true;
}

void bp_pages_wake_waiters(struct bp_pool *pool)
{
	pool->changes++;
	/* A waiter reads pool->changes under our lock, after it has joined the queue. */
	if (waitqueue_active(&pool->room))
		queue_work(bp_unbound_wq, &pool->waker);
}

/* For pages that are clean or marked as dirty. */
void bp_pages_give(struct bp_pool *pool, struct buddy_range range)
{
	struct buddy_range inside = overlap(range, pool->stretch);

	lockdep_assert_held(&pool->lock);

	if (unlikely(!is_empty(inside))) {
		buddy_give_range(&pool->reserved, inside);
		give_to_buddy(pool, (struct buddy_range){ range.start, inside.start });
		range.start = inside.end;
	}
	give_to_buddy(pool, range);
	bp_pages_wake_waiters(pool);
}

/* As buddy_next_free(), for reserved pages too. */
bool bp_pages_next_free(struct bp_pool *pool, u64 from, struct buddy_range *range)
{
	bool found = buddy_next_free(&pool->buddy, from, range);
	struct buddy_range reserved;

	if (!buddy_next_free(&pool->reserved, from, &reserved))
		return found;
	if (!found || reserved.start < range->start)
		*range = reserved;
	return true;
}

/* Moves the free pages of @range into the reservation or out of it, a run for each lock. */
static void shift_pages(struct bp_pool *pool, struct buddy_range range, bool reserve)
{
	struct buddy *from = reserve ? &pool->buddy : &pool->reserved;
	struct buddy_range run;
	bool found;

	do {
		bp_pool_lock(pool);
		found = buddy_next_free(from, range.start, &run) && run.start < range.end;
		if (found) {
			run = overlap(run, range);
			range.start = run.end;
			buddy_take_range(from, run);
			bp_pool_count_steps(pool, 1);
		}
		if (found && reserve) {
			buddy_aligned_count(&pool->aligned, run.start, buddy_range_len(run), -1);
			buddy_give_range(&pool->reserved, run);
		} else if (found) {
			give_to_buddy(pool, run);
		}
		bp_pool_unlock(pool);
		cond_resched();
	} while (found && !is_empty(range));
}

/* Most pools never reserve, so the second allocator is made on demand. */
static int create_reserved(struct bp_pool *pool)
{
	struct buddy_range all = pool->buddy.region;
	struct buddy reserved;

	pool->reserved_meta = kvzalloc(buddy_meta_size(BUDDY_EXACT, buddy_range_len(all)),
				       GFP_KERNEL | BP_GFP_NO_KILL);
	if (!pool->reserved_meta)
		return -ENOMEM;
	buddy_init(&reserved, BUDDY_EXACT, all.start, buddy_range_len(all), pool->reserved_meta);
	buddy_take_range(&reserved, all);
	bp_pool_lock(pool);
	pool->reserved = reserved;
	bp_pool_unlock(pool);
	return 0;
}

static void set_stretch(struct bp_pool *pool, struct buddy_range stretch)
{
	lockdep_assert_held(&pool->reclaim_lock);

	bp_pool_lock(pool);
	pool->stretch = stretch;
	bp_pool_unlock(pool);
	shift_pages(pool, (struct buddy_range){ stretch.end, U64_MAX }, false);
}

/* Keeps other requests out of @stretch, in place of any earlier one. Returns 0 or -ENOMEM. */
int bp_pages_reserve(struct bp_pool *pool, struct buddy_range stretch)
{
	int err = pool->reserved_meta ? 0 : create_reserved(pool);

	if (err)
		return err;
	set_stretch(pool, stretch);
	shift_pages(pool, (struct buddy_range){ 0, stretch.start }, false);
	shift_pages(pool, stretch, true);
	return 0;
}

/*
 * This wakes no waiter: a request that the reservation refused is queued for reclaim_lock
 * instead. Two waiters whose plans keep failing would otherwise wake each other for ever.
 */
void bp_pages_unreserve(struct bp_pool *pool)
{
	if (!is_empty(pool->stretch))
		set_stretch(pool, (struct buddy_range){});
}
