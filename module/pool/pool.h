/* SPDX-License-Identifier: GPL-2.0-only */
/* A region, its allocator and the lock that joins them. */
#ifndef BP_POOL_H
#define BP_POOL_H

#include <linux/list.h>
#include <linux/mm.h>
#include <linux/spinlock.h>
#include <linux/wait.h>

#include "buddy/aligned.h"
#include "buddy/buddy.h"
#include "pool/quota.h"
#include "pool/zero.h"
#include "region/dma.h"
#include "region/region.h"

/**
 * struct bp_counts - what a pool has and has done, as sysfs shows it; sizes are in bytes
 * @buffers: the extents that have a user
 * @movable: the total size of those that may move
 * @held: the part of @movable that is held
 * @evicted: the part of @movable that is evicted
 * @dying: the total size of the extents that have lost their last user, and are not free yet
 * @quarantined: the part of @dying that is pinned
 * @lent: the total size of the chunks that are not present
 * @stuck: the part of @lent that did not come back at the last try
 * @moves: how many there have been
 * @moved_bytes: what those have copied
 * @evictions: how many there have been
 * @evicted_bytes: what those have copied
 * @evictions_refused_cgroup: how often a buffer stayed because of its owner's limits
 * @evictions_refused_memory: how often one stayed because the machine was short
 * @takes: how many idle buffers have been taken back
 * @taken_bytes: their total size
 * @failures: the requests that were refused, by enum buddypool_ioc_cause
 */
struct bp_counts {
	u64 buffers;
	u64 movable;
	u64 held;
	u64 evicted;
	u64 dying;
	u64 quarantined;
	u64 lent;
	u64 stuck;
	u64 moves;
	u64 moved_bytes;
	u64 evictions;
	u64 evicted_bytes;
	u64 evictions_refused_cgroup;
	u64 evictions_refused_memory;
	u64 takes;
	u64 taken_bytes;
	u64 failures[BUDDYPOOL_IOC_CAUSE_LENT + 1];
};

/**
 * struct bp_pool - a pool
 * @name: constant
 * @heaps: the names of its heap nodes, as in heaps=; constant
 * @settings: what it was asked to be, as parameters; constant
 * @region: constant
 * @dma: has its own rules
 * @dmem: its region of the dmem controller, or NULL; constant
 * @meta: the bookkeeping of @buddy; constant
 * @id: its number in the registry; constant once it has one
 * @users: references from the registry's lookups
 * @heap_movable: the heap nodes' buffers may move; constant
 * @uncached_heaps: a bit for each heap node whose buffers are write-combined; constant
 * @room: woken after @changes has changed, and when the device goes
 * @waker: wakes @room, which takes as long as there are waiters, outside @lock
 * @searching: held by the one allocation whose search is in @search
 * @chunks: one for each chunk that @region touches; the pointer is constant
 * @fetcher: regains the chunks that requests with a deadline want
 *
 * @reclaim_lock: held by the one request that moves, evicts or takes back; see reclaim.c
 * @reclaim_queue: the requests that wait for @reclaim_lock, in order
 * @round: the number of the current round of reclaim; under @reclaim_lock
 * @bounce: for the copies of moves, or NULL; under @reclaim_lock
 * @reserved_meta: the bookkeeping of @reserved, or NULL; under @reclaim_lock
 * @taker: takes idle buffers back for the last request that could not wait for that
 * @leases_lock: protects @leases and @lease_hand
 * @leases: of struct bp_lease, by the id of their buffer
 * @lease_hand: the id from which to look for the next idle one
 * @reaping: held while extents are off @dying to be looked at
 * @reaper: polls @dying while that is not empty
 * @resident_lock: held to change @resident, and to start @lender
 * @lender: NULL until @resident is first lowered, and then constant
 * @lending_wq: for @fetcher and the lender's works; as @lender
 * @exports_lock: protects @exports
 * @exports: its dma-bufs
 *
 * @lock: protects all that follows
 * @extents: every allocation, oldest first, and the cursors of walkers
 * @last_id: the id of the newest
 * @next_pgoff: for the next record's map_pgoff
 * @frees: changes whenever pages go back to @buddy
 * @changes: changes whenever a request that has found no room might find some
 * @events: the number of the last event that was traced
 * @steps_since_lock: how many steps loops have made since @lock was taken
 * @counts: bp_extent_set_state() keeps most of them
 * @least_free: the lowest that the count of free and lent pages has been, less those lent now
 * @buddy: the free pages that any request may have, by the addresses that we report
 * @stretch: the pages that the holder of @reclaim_lock is clearing, or an empty range
 * @reserved: the free pages in @stretch
 * @aligned: the counts for @buddy
 * @search: a search that has dropped the lock for a while, or NULL
 * @reclaimable: the extents that have a place and are movable or leased, by offset
 * @lru: the evictable ones of those that are not held, least recently used first
 * @clock: orders the uses of movable extents
 * @nr_leases: how many extents are leased
 * @taker_size: what @taker is to make room for
 * @taker_align: the alignment of that
 * @futile_size: what @taker last failed to regain room for
 * @futile_until: the 64-bit jiffies before which such a request is refused for good
 * @dying: the extents in BP_DYING
 * @reaper_delay: jiffies until @reaper runs next
 * @steps: how many steps all loops under @lock have made
 * @most_steps: the highest that @steps_since_lock has been
 * @resident: the size of the lowest part, which is never lent
 * @grace_until: the 64-bit jiffies before which only the OOM notifier lends
 * @quota: what each user and each cgroup has
 * @kept: the extents that are kept, by user and name
 * @zero: the free pages that are not zeroed yet
 *
 * The members from @reclaim_lock to @exports are buffer/'s, which also runs their works.
 */
struct bp_pool {
	char name[BP_NAME_SIZE];
	char heaps[BP_HEAPS_SIZE];
	char *settings;
	struct bp_region region;
	struct bp_dma dma;
	struct dmem_cgroup_region *dmem;
	void *meta;
	u32 id;
	atomic_t users;
	bool heap_movable;
	u8 uncached_heaps;
	wait_queue_head_t room;
	struct work_struct waker;
	struct mutex searching;		/* inside reclaim_lock */
	struct bp_chunk *chunks;
	struct work_struct fetcher;

	struct mutex reclaim_lock;	/* inside mmap_lock and dma_resv */
	wait_queue_head_t reclaim_queue;
	u32 round;
	void *bounce;
	void *reserved_meta;
	struct work_struct taker;
	struct mutex leases_lock;	/* inside reclaim_lock */
	struct rb_root leases;
	u64 lease_hand;
	struct mutex reaping;		/* outside bars_lock */
	struct delayed_work reaper;
	struct mutex resident_lock;	/* never nests with reclaim_lock */
	struct bp_lender *lender;
	struct workqueue_struct *lending_wq;
	struct mutex exports_lock;	/* outside each export's lock */
	struct list_head exports;

	/* What every allocation and free writes comes first, to share the lock's cache lines. */
	spinlock_t lock ____cacheline_aligned_in_smp;	/* taken by bp_pool_lock() */
	unsigned int steps_since_lock;
	struct list_head extents;
	u64 last_id;
	unsigned long next_pgoff;
	unsigned long frees;
	unsigned long changes;
	u64 events;
	s64 least_free;
	struct buddy buddy;
	struct bp_counts counts;

	struct buddy_range stretch;
	struct buddy reserved;
	struct buddy_aligned aligned;
	struct buddy_search *search;
	struct rb_root reclaimable;
	struct list_head lru;
	u64 clock;
	unsigned long nr_leases;
	u64 taker_size;
	u64 taker_align;
	u64 futile_size;
	u64 futile_until;
	struct list_head dying;
	unsigned long reaper_delay;
	u64 steps;
	unsigned int most_steps;
	size_t resident;
	u64 grace_until;
	struct bp_quota quota;
	struct rb_root kept;
	struct bp_zero zero;
};

struct bp_pool *bp_pool_create(struct bp_config *config);
void bp_pool_destroy(struct bp_pool *pool);

/* Drivers allocate and free in interrupts, so the lock is always taken with those off. */
static inline void bp_pool_lock(struct bp_pool *pool)
	__acquires(&pool->lock)
{
	spin_lock_irq(&pool->lock);
	pool->steps_since_lock = 0;
}

static inline void bp_pool_unlock(struct bp_pool *pool)
	__releases(&pool->lock)
{
	spin_unlock_irq(&pool->lock);
}

static inline unsigned long bp_pool_lock_irqsave(struct bp_pool *pool)
	__acquires(&pool->lock)
{
	unsigned long flags;

	spin_lock_irqsave(&pool->lock, flags);
	pool->steps_since_lock = 0;
	return flags;
}

static inline void bp_pool_unlock_irqrestore(struct bp_pool *pool, unsigned long flags)
	__releases(&pool->lock)
{
	spin_unlock_irqrestore(&pool->lock, flags);
}

/* For loops that run under the lock, so that tests can see that they drop it in time. */
static inline void bp_pool_count_steps(struct bp_pool *pool, unsigned int steps)
{
	lockdep_assert_held(&pool->lock);

	if (!steps)
		return;
	pool->steps += steps;
	pool->steps_since_lock += steps;
	pool->most_steps = max(pool->most_steps, pool->steps_since_lock);
}

/* The address that programs are told for a byte of the pool. */
static inline u64 bp_pool_addr(const struct bp_pool *pool, size_t offset)
{
	return pool->dma.addr + offset;
}

/* What @size bytes take out of the pool, if they fit in it at all. */
static inline u64 bp_pool_cost(const struct bp_pool *pool, u64 size)
{
	if (size > pool->region.size)
		return size;
	return buddy_cost(&pool->buddy, PFN_UP(size)) << PAGE_SHIFT;
}

/* The allocator's numbers for whole pages of the pool, and back. */
static inline struct buddy_range bp_pool_pages(const struct bp_pool *pool, size_t offset,
					       size_t size)
{
	u64 start = pool->buddy.region.start + (offset >> PAGE_SHIFT);

	return (struct buddy_range){ start, start + (size >> PAGE_SHIFT) };
}

static inline size_t bp_pool_offset(const struct bp_pool *pool, u64 page)
{
	return (page - pool->buddy.region.start) << PAGE_SHIFT;
}

#endif
