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
#include "pool/idle.h"
#include "pool/quarantine.h"
#include "pool/quota.h"
#include "pool/zero.h"
#include "region/dma.h"
#include "region/region.h"

/**
 * struct bp_moving - a pool's movable extents; sizes are in bytes
 * @extents: all of them, by id
 * @clock: orders their uses
 * @movable: their total size
 * @held: the part of that which is held
 * @evicted: the part that is evicted
 * @moves: how many there have been
 * @moved_bytes: what those have copied
 * @evictions: how many there have been
 * @evicted_bytes: what those have copied
 * @evictions_refused_cgroup: how often a buffer stayed because of its owner's limits
 * @evictions_refused_memory: how often one stayed because the machine was short
 */
struct bp_moving {
	struct rb_root extents;
	u64 clock;
	u64 movable;
	u64 held;
	u64 evicted;
	u64 moves;
	u64 moved_bytes;
	u64 evictions;
	u64 evicted_bytes;
	u64 evictions_refused_cgroup;
	u64 evictions_refused_memory;
};

/**
 * struct bp_pool - a pool
 * @name: constant
 * @heaps: the names of its heap nodes, as in heaps=; constant
 * @settings: what it was asked to be, as parameters; constant
 * @region: constant
 * @dma: has its own rules
 * @meta: the allocator's bookkeeping; constant
 * @id: its number in the registry; constant once it has one
 * @users: references from the registry's lookups
 * @room: woken when memory comes back, and when the device goes
 * @waker: wakes @room, which takes as long as there are waiters, outside @lock
 * @searching: held by the one allocation whose search is in @search
 * @making_room: held by whoever moves, evicts, takes back or resizes; outside @searching
 * @round: counts its holders
 * @bounce: for their copies, or NULL
 * @heap_movable: the heap nodes' buffers may move; constant
 * @exports: its dma-bufs, which the layer above keeps
 * @exports_lock: protects @exports
 * @lock: protects all that follows
 * @extents: every allocation, oldest first, and the cursors of walkers
 * @nr_buffers: the count of those that are not in @quarantine
 * @last_id: the id of the newest
 * @next_pgoff: for the next record's map_pgoff
 * @frees: changes whenever memory comes back
 * @events: the count of allocations, frees and failures
 * @least_free: the lowest that the count of free pages has been
 * @buddy: counts in pages of the addresses that we report
 * @room_maker: the only task that may place anything for now, or NULL
 * @moving: the extents that may move
 * @idle: those that may be taken back
 * @aligned: the counts for @buddy
 * @search: a search that has dropped the lock for a while, or NULL
 * @steps: how many all loops under @lock have made
 * @longest_hold: the most that any has made in one hold
 * @quota: what each user holds
 * @zero: the free pages that are not zeroed yet
 * @quarantine: the allocations that have been freed but are still pinned
 * @failures: by enum buddypool_ioc_cause
 */
struct bp_pool {
	char name[BP_NAME_SIZE];
	char heaps[BP_HEAPS_SIZE];
	char *settings;
	struct bp_region region;
	struct bp_dma dma;
	void *meta;
	u32 id;
	atomic_t users;
	wait_queue_head_t room;
	struct work_struct waker;
	struct mutex searching;	/* outside the lock */
	struct mutex making_room;	/* as above */
	u32 round;
	void *bounce;
	bool heap_movable;
	struct list_head exports;
	struct mutex exports_lock;	/* outside the lock */

	/* What every allocation and free writes shares the lock's cache line. */
	spinlock_t lock ____cacheline_aligned_in_smp;	/* taken with interrupts off */
	struct list_head extents;
	u64 nr_buffers;
	u64 last_id;
	unsigned long next_pgoff;
	unsigned long frees;
	u64 events;
	u64 least_free;

	struct buddy buddy;
	struct task_struct *room_maker;
	struct bp_moving moving;
	struct bp_idle idle;
	struct buddy_aligned aligned;
	struct buddy_search *search;
	u64 steps;
	unsigned int longest_hold;
	struct bp_quota quota;
	struct bp_zero zero;
	struct bp_quarantine quarantine;
	u64 failures[BUDDYPOOL_IOC_CAUSE_QUOTA + 1];
};

struct bp_pool *bp_pool_create(struct bp_config *config);
void bp_pool_destroy(struct bp_pool *pool);

/* For loops that run under the lock, so that tests can see that they are bounded. */
static inline void bp_pool_count_steps(struct bp_pool *pool, unsigned int steps)
{
	lockdep_assert_held(&pool->lock);

	if (!steps)
		return;
	pool->steps += steps;
	pool->longest_hold = max(pool->longest_hold, steps);
}

/* The address that programs are told for a byte of the pool. */
static inline u64 bp_pool_addr(const struct bp_pool *pool, size_t offset)
{
	return pool->dma.addr + offset;
}

#endif
