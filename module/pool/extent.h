/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_EXTENT_H
#define BP_EXTENT_H

#include <linux/sched.h>
#include <linux/uidgid.h>

#include "buddy/room.h"
#include "pool/pool.h"

/**
 * struct bp_record - what the pool can tell of one allocation
 * @id: counts the pool's allocations from 1
 * @offset: from the start of the pool, in bytes
 * @size: in bytes, a multiple of the page size
 * @map_pgoff: where its mappings seem to start in /proc/PID/maps, which tells them apart
 * @born: jiffies at allocation
 * @pid: the process that allocated, in the initial namespace; 0 for a driver
 * @uid: its effective user
 * @comm: its command
 * @name: what its owner calls it; any bytes
 * @align_order: the alignment that was asked for, as an order of pages
 * @freedom: an enum buddy_freedom; constant
 * @quarantined: it has been freed, but a page is still pinned
 * @evicted: it has no pages, and @offset means nothing
 * @restoring: it has pages again, but its data has yet to be copied there
 * @holds: how many keep it where it is
 * @used: &bp_moving.clock at its last use
 * @stayed_in: the last &bp_pool.round in which it turned out to be held
 * @kept_in: the last in which it could not be evicted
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
	u8 freedom;
	bool quarantined;
	bool evicted;
	bool restoring;
	unsigned long holds;
	u64 used;
	u32 stayed_in;
	u32 kept_in;
};

/**
 * struct bp_extent - an allocated range of a pool
 * @record: changes only under the pool's lock
 * @link: in &bp_pool.extents, under the pool's lock
 * @account: what it is charged to until it is free again; NULL for a driver
 * @waiting: in the quarantine, which a movable extent never enters
 * @movable: in &bp_moving.extents
 * @settled: for a movable one, its allocation is complete
 * @maybe_pinned: how many leading pages may have references besides ours; set
 *	when real pages are mapped, and counted down after the last user is gone
 */
struct bp_extent {
	struct bp_record record;
	struct list_head link;
	struct bp_account *account;
	union {
		struct list_head waiting;
		struct rb_node movable;
	};
	bool settled;
	u32 maybe_pinned;
};

/**
 * struct bp_request - what an allocation asks for
 * @size: in bytes
 * @align: in bytes; 0, or a power of two
 * @deadline_ns: until when to wait for room, on the caller's CLOCK_MONOTONIC; or 0
 * @name: for the record, or NULL
 * @gfp: for the bookkeeping; also says whether the allocation may sleep
 * @kernel: the owner is a driver, and not the current process
 * @freedom: whether the extent may be moved or evicted
 * @restores: the extent exists, and has been evicted
 * @only_idle: @make_room must neither move nor evict
 * @poll: @make_room has seen memory that may come free with no word of it
 * @make_room: takes back, moves or evicts others. Returns 0 if it has made room, -EAGAIN
 *	if another try is worth it all the same, -ENOSPC, or another error.
 * @over_quota: for @make_room, by how many bytes the user would pass the limit
 * @misses: how often @make_room has failed to take a buffer back in this round
 * @obstacles: what @make_room found in the way
 * @failure: receives the cause, if the pool refuses
 */
struct bp_request {
	u64 size;
	u64 align;
	u64 deadline_ns;
	const char *name;
	gfp_t gfp;
	bool kernel;
	bool restores;
	bool only_idle;
	bool poll;
	enum buddy_freedom freedom;
	int (*make_room)(struct bp_pool *pool, struct bp_request *request);
	u64 over_quota;
	u32 misses;
	u32 obstacles;
	struct buddypool_ioc_failure failure;
};

/* In pages. */
static inline u64 bp_request_align(const struct bp_request *request)
{
	return (request->align >> PAGE_SHIFT) ?: 1;
}

u64 bp_extent_cost(const struct bp_pool *pool, u64 size);
int bp_extent_place(struct bp_pool *pool, struct bp_extent *extent, struct bp_request *request,
		    struct buddy_search *search);
int bp_extent_refuse(struct bp_pool *pool, struct bp_request *request, int err);
bool bp_extent_take_range(struct bp_pool *pool, size_t offset, size_t size);
void bp_extent_give_range(struct bp_pool *pool, size_t offset, size_t size);
void bp_extent_number_pages(struct bp_pool *pool, struct bp_record *record);
void bp_extent_wake_waiters(struct bp_pool *pool);
struct bp_extent *bp_extent_find_movable(struct bp_pool *pool, u64 id);
void bp_extent_evict(struct bp_pool *pool, struct bp_extent *extent);
void bp_extent_unplace(struct bp_pool *pool, struct bp_extent *extent);
void bp_extent_forget(struct bp_pool *pool, struct bp_extent *extent);
void bp_extent_count_failure(struct bp_pool *pool, const struct bp_request *request);

#endif
