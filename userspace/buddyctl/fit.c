// SPDX-License-Identifier: MIT
/*
 * Whether a buffer could be had, from the pool's figures. A trial could take
 * back, move or evict other programs' buffers.
 */
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "buffers.h"
#include "findings.h"
#include "fit.h"
#include "pools.h"

#define WHO_HOLDS "see who holds the memory with 'buddyctl buffers', or use a larger pool"

/* Without a list of the buffers, these are the most hopeful figures that sysfs allows. */
struct prospect {
	u64 spare; /* free, or to be had by taking back, evicting and regaining */
	u64 stretch; /* the longest between buffers that stay where they are */
	u64 charged; /* to the user, for buffers that are not idle */
	bool listed;
};

/* The bytes in the pool that are idle, may move, or may come back from the kernel. */
static u64 yielding(const json_t *pool)
{
	json_int_t loose =
		number_at(pool, "movable") - number_at(pool, "held") - number_at(pool, "evicted");

	return number_at(pool, "idle") + max(loose, 0) + number_at(pool, "lent");
}

static struct prospect from_statistics(const json_t *pool)
{
	/* Under classic, a buffer takes up to twice its size. */
	u64 most = yielding(pool) << !strcmp(text_at(pool, "policy"), "classic");

	return (struct prospect){ .spare = number_at(pool, "free") + most,
				  .stretch = number_at(pool, "size") };
}

static struct prospect from_list(const json_t *pool, uid_t user)
{
	struct prospect prospect = { .spare = number_at(pool, "free") + number_at(pool, "lent"),
				     .listed = true };
	size_t count;
	struct buddypool_ioc_record *records = pool_records(pool, &count);
	u64 start = 0;

	for (const struct buddypool_ioc_record *r = records; r < records + count; r++) {
		bool idle = r->flags & BUDDYPOOL_IOC_RECORD_IDLE;
		u64 cost = pool_cost(pool, r->length);

		if (r->pid && r->uid == user && !idle)
			prospect.charged += cost;
		if (r->flags & BUDDYPOOL_IOC_RECORD_EVICTED)
			continue;
		if (idle || (r->flags & BUDDYPOOL_IOC_RECORD_MOVABLE &&
			     !(r->flags & BUDDYPOOL_IOC_RECORD_HELD))) {
			if (idle || r->flags & BUDDYPOOL_IOC_RECORD_EVICTABLE)
				prospect.spare += cost;
			continue;
		}
		prospect.stretch = max(prospect.stretch, max(r->offset, start) - start);
		start = r->offset + cost;
	}
	prospect.stretch = max(prospect.stretch, number_at(pool, "size") - start);
	free(records);
	return prospect;
}

static bool has_address_space(u64 size)
{
	void *room;

	errno = ENOMEM;
	room = size <= SIZE_MAX ? mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) :
				  MAP_FAILED;
	return room != MAP_FAILED && !munmap(room, size);
}

/* For a pool where nothing yields, since no figure tells users how much of their limit is left. */
static bool is_refused_for_quota(struct buddypool *opened, u64 size)
{
	struct buddypool_buf *buf = buddypool_alloc(opened, size, NULL);

	buddypool_free(buf);
	return !buf && errno == EDQUOT;
}

/* By how much @cost more would pass the limit of the caller's cgroup. An older module has none. */
static u64 cgroup_excess(struct buddypool *opened, u64 cost, struct buddypool_ioc_cgroup_info *info)
{
	if (ioctl(buddypool_fd(opened), BUDDYPOOL_IOC_CGROUP_INFO, info))
		return 0;
	return max(info->out_used + cost, info->out_limit) - info->out_limit;
}

void fit_check(const json_t *pool, u64 size, uid_t user, struct buddypool *opened)
{
	u64 spare = number_at(pool, "free"), largest = number_at(pool, "largest_free");
	u64 limit = number_at(pool, "user_limit");
	u64 cost = size > (u64)number_at(pool, "size") ? size : pool_cost(pool, size);
	struct prospect prospect =
		may_list(text_at(pool, "name")) ? from_list(pool, user) : from_statistics(pool);
	bool unknown = limit && !prospect.listed, may_try = unknown && !yielding(pool);
	struct buddypool_ioc_cgroup_info cgroup = { .size = sizeof(cgroup) };
	u64 excess;

	if (size > largest &&
	    (!yielding(pool) || cost > prospect.spare || cost > prospect.stretch)) {
		find(PROBLEM, size > prospect.spare ? "full" : "fragmented", WHO_HOLDS,
		     "a buffer of %s does not fit: %s is free, at most %s in one piece",
		     HUMAN(size), HUMAN(spare), HUMAN(largest));
		return;
	}
	if (!opened)
		return;

	/* Another user's programs are not in our cgroup. */
	excess = user == geteuid() ? cgroup_excess(opened, cost, &cgroup) : 0;
	if (!strcmp(text_at(pool, "addresses"), "none"))
		find(PROBLEM, "device_gone", "destroy the pool, and create it again",
		     "the pool's device is gone");
	else if (excess > min((u64)number_at(pool, "idle"), (u64)cgroup.out_used))
		find(PROBLEM, "cgroup_limit",
		     pool_follows_memory_max(pool) ?
			     "free some of its buffers, or raise its memory.max" :
			     "free some of its buffers, or raise cgroup_limit in sysfs",
		     "a buffer of %s would pass the limit of the cgroup %s, which has %s of %s",
		     HUMAN(size), cgroup.out_path, HUMAN(cgroup.out_used), HUMAN(cgroup.out_limit));
	else if ((limit && prospect.charged + cost > limit) ||
		 (may_try && is_refused_for_quota(opened, size)))
		find(PROBLEM, "alloc_fails",
		     "free some of your buffers, or raise user_limit in sysfs",
		     "cannot allocate %llu bytes: that would pass the pool's limit for each user",
		     size);
	else if (!has_address_space(size))
		find(PROBLEM, "map_fails", "raise the limit on address space",
		     "a buffer cannot be mapped: %m");
	else if (excess)
		find(NOTE, "needs_room", NULL,
		     "a buffer of %s fits only if the pool can take back %s from the cgroup %s",
		     HUMAN(size), HUMAN(excess), cgroup.out_path);
	else if (size > largest)
		find(NOTE, "needs_room", NULL,
		     "a buffer of %s fits only if the pool can take back, move or evict others%s",
		     HUMAN(size), number_at(pool, "lent") ? ", or regain what it has lent" : "");
	else if (unknown && !may_try)
		find(NOTE, "quota_unknown", "run this as root, with --user",
		     "a buffer of %s fits, unless your others leave too little of the user limit of %s",
		     HUMAN(size), HUMAN(limit));
	else
		find(OK, "allocates", NULL, "a buffer of %s can be allocated and mapped",
		     HUMAN(size));
}
