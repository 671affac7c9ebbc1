/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_EXTENT_H
#define BP_EXTENT_H

#include <linux/sched.h>
#include <linux/uidgid.h>

#include "buddy/layout.h"
#include "pool/pool.h"

/**
 * enum bp_state - where an extent is in its life; extent.c has the transitions
 * @BP_FREE: it is not in the pool, yet or any more
 * @BP_NEW: a movable one has pages, and is still being zeroed and set up. Reclaim waits.
 * @BP_RESIDENT: its data is in its pages
 * @BP_MOVING: it has the pages of both its old and its new place, during the copy
 * @BP_EVICTED: it has no pages, and its data is in shmem
 * @BP_RESTORING: a hold has found it pages again, but its data is still in shmem
 * @BP_DYING: it has no user, but a page is pinned, or its teardown needs to sleep
 *
 * Being held and being idle are no states: the first is a count, and the second a
 * word that the program writes.
 */
enum bp_state {
	BP_FREE,
	BP_NEW,
	BP_RESIDENT,
	BP_MOVING,
	BP_EVICTED,
	BP_RESTORING,
	BP_DYING,
};

/**
 * struct bp_record - what the pool can tell of one allocation
 * @id: counts the pool's allocations from 1
 * @offset: from the start of the pool, in bytes; means nothing in BP_EVICTED
 * @size: in bytes, a multiple of the page size
 * @map_pgoff: where its mappings seem to start in /proc/PID/maps, which tells them apart
 * @born: jiffies at allocation
 * @pid: the process that allocated, in the initial namespace; 0 for a driver
 * @uid: its effective user
 * @comm: its command
 * @name: what its owner calls it; any bytes
 * @align_order: the alignment that was asked for, as an order of pages
 * @mobility: an enum buddy_mobility; constant
 * @state: an enum bp_state
 * @pinned: it entered BP_DYING with a page pinned, and so is reported as quarantined
 * @kept: it is in &bp_pool.kept, which has a reference to its buffer
 * @leased: a program may say that it is idle
 * @skipped_as: the enum buddy_mobility that it counts as in the round of &bp_extent.skipped_in
 * @holds: how many keep it where it is
 */
struct bp_record {
	u64 id;
	size_t offset;
	size_t size;
	unsigned long map_pgoff;
	u64 born;
	pid_t pid;
	kuid_t uid;
	char comm[TASK_COMM_LEN];
	char name[BP_NAME_SIZE];
	u8 align_order;
	u8 mobility;
	u8 state;
	bool pinned;
	bool kept;
	bool leased;
	u8 skipped_as;
	unsigned long holds;
};

/**
 * struct bp_extent - an allocated range of a pool
 * @record: what listings show
 * @link: in &bp_pool.extents
 * @account: a reference to the share that it counts in until it is free; NULL for a driver
 * @node: in &bp_pool.reclaimable or &bp_pool.kept
 * @dying: in &bp_pool.dying
 * @lru: in &bp_pool.lru, or empty; unused if it cannot move
 * @used: &bp_pool.clock at its last use
 * @maybe_pinned: how many leading pages may have references besides ours; set
 *	when real pages are mapped, and counted down after the last user is gone
 * @skipped_in: the last &bp_pool.round in which reclaim failed with it
 * @dmem: what has paid for it in the dmem controller, or NULL
 * @dmem_bytes: what that has paid
 *
 * All but @maybe_pinned and the last two changes only under the pool's lock.
 */
struct bp_extent {
	struct bp_record record;
	struct list_head link;
	struct bp_account *account;
	union {
		struct rb_node node;
		struct list_head dying;
	};
	struct list_head lru;
	u64 used;
	u32 maybe_pinned;
	u32 skipped_in;
#if IS_ENABLED(CONFIG_CGROUP_DMEM)
	struct dmem_cgroup_pool_state *dmem;
	u64 dmem_bytes;
#endif
};

/* The caller of all these holds the pool's lock. */
void bp_extent_set_state(struct bp_pool *pool, struct bp_extent *extent, enum bp_state state,
			 u64 detail);
void bp_extent_set_size(struct bp_pool *pool, struct bp_extent *extent, size_t size);
void bp_extent_add_holds(struct bp_pool *pool, struct bp_extent *extent, int change);
void bp_extent_set_leased(struct bp_pool *pool, struct bp_extent *extent, bool leased);
void bp_extent_touch(struct bp_pool *pool, struct bp_extent *extent);
struct bp_extent *bp_extent_from(struct bp_pool *pool, u64 page);

static inline struct buddy_range bp_extent_pages(const struct bp_pool *pool,
						 const struct bp_extent *extent)
{
	return bp_pool_pages(pool, extent->record.offset, bp_pool_cost(pool, extent->record.size));
}

#endif
