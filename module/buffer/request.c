// SPDX-License-Identifier: GPL-2.0-only
/* The three requests that need room: allocating, holding and resizing. Each is a goal. */
#include <linux/cred.h>
#include <linux/slab.h>

#include "buffer/evict.h"
#include "buffer/reap.h"
#include "buffer/reclaim.h"
#include "buffer/request.h"
#include "buffer/shmem.h"
#include "pool/alloc.h"
#include "pool/pages.h"
#include "pool/relocate.h"
#include "pool/wait.h"

static int check_request(const struct bp_request *request)
{
	if (!request->size || (request->align & (request->align - 1)))
		return -EINVAL;
	return request->size > round_down(U64_MAX, PAGE_SIZE) ? -EOVERFLOW : 0;
}

static void note_owner(struct bp_record *record, const struct bp_request *request)
{
	record->mobility = request->mobility;
	if (request->name && *request->name)
		strscpy(record->name, request->name, sizeof(record->name));
	if (request->kernel) {
		strscpy(record->comm, "[kernel]", sizeof(record->comm));
		return;
	}
	record->pid = task_tgid_nr(current);
	record->uid = current_euid();
	/* A rename at this moment can only garble it, since the last byte stays zero. */
	data_race(memcpy(record->comm, current->group_leader->comm, sizeof(record->comm) - 1));
}

/* Returns a zeroed buffer with one reference, or an ERR_PTR(). */
struct bp_buffer *bp_buffer_alloc(struct bp_pool *pool, struct bp_request *request)
{
	const struct bp_kind *kind = &bp_kinds[request->mobility];
	struct bp_goal goal = { .attempt = { .pool = pool, .request = request } };
	int err = (kind->check ? kind->check(pool) : 0) ?: check_request(request);
	struct bp_buffer *buffer;

	if (err)
		return ERR_PTR(err);
	buffer = kzalloc(kind->size, request->gfp & ~GFP_ZONEMASK);
	if (!buffer)
		return ERR_PTR(-ENOMEM);
	buffer->pool = pool;
	kref_init(&buffer->ref);
	mutex_init(&buffer->lock);
	note_owner(&buffer->extent.record, request);

	goal.attempt.extent = &buffer->extent;
	err = bp_reclaim(&goal) ?: bp_pool_finish_placing(&goal.attempt);
	if (err) {
		bp_quota_close_share(pool, buffer->extent.account);
		kfree(buffer);
		return ERR_PTR(err);
	}
	err = kind->init ? kind->init(buffer, request) : 0;
	if (err) {
		bp_buffer_put(buffer);
		return ERR_PTR(err);
	}
	return buffer;
}

static struct bp_request request_for(const struct bp_buffer *buffer, u64 size, u64 deadline_ns)
{
	return (struct bp_request){
		.size = size,
		.align = (u64)PAGE_SIZE << buffer->extent.record.align_order,
		.deadline_ns = deadline_ns,
		.gfp = GFP_KERNEL,
	};
}

static struct bp_attempt attempt_for(struct bp_buffer *buffer, struct bp_request *request,
				     bool resizes)
{
	return (struct bp_attempt){
		.pool = buffer->pool,
		.extent = &buffer->extent,
		.request = request,
		.resizes = resizes,
	};
}

/*
 * The caller has a hold, so the new place is not lost again before the data is there.
 * Of several holds, the one that places the buffer restores it, and the others wait.
 */
static int bring_back(struct bp_buffer *buffer, struct bp_request *request)
{
	unsigned long give_up = jiffies + BP_IO_PATIENCE;
	int err;

	do {
		struct bp_goal goal = { .attempt = attempt_for(buffer, request, false) };

		err = bp_reclaim(&goal);
		if (err || goal.attempt.found == BP_RESIDENT)
			return err;
		if (goal.attempt.found == BP_EVICTED)
			return bp_pool_finish_placing(&goal.attempt) ?:
			       bp_buffer_restore(buffer, request->deadline_ns);
		/* The other hold copies under the lock, and waits for I/O outside it. */
		if (!request->deadline_ns && time_after(jiffies, give_up) &&
		    !mutex_is_locked(&buffer->lock))
			return -EBUSY;
		err = bp_wait_for_change(buffer->pool, goal.attempt.changes, request->deadline_ns,
					 NSEC_PER_SEC);
	} while (!err);
	return err;
}

/* For a caller that has a hold already, or the buffer's lock. It cannot fail. */
void bp_buffer_add_hold(struct bp_buffer *buffer)
{
	if (!bp_kind_of(buffer)->move)
		return;
	bp_pool_lock(buffer->pool);
	bp_extent_add_holds(buffer->pool, &buffer->extent, 1);
	bp_pool_unlock(buffer->pool);
}

/* May sleep. @failure, which may be NULL, receives the cause if the pool has no room. */
int bp_buffer_hold(struct bp_buffer *buffer, u64 deadline_ns, struct buddypool_ioc_failure *failure)
{
	struct bp_request request;
	bool in_shmem;
	int err;

	if (!bp_kind_of(buffer)->move)
		return 0;
	/* Reclaim looks at the holds under this lock, and keeps it until its copy is done. */
	err = bp_mutex_lock_until(&buffer->lock, deadline_ns);
	if (err)
		return err;
	bp_buffer_add_hold(buffer);
	in_shmem = bp_buffer_is_in_shmem(buffer);
	mutex_unlock(&buffer->lock);
	if (!in_shmem)
		return 0;

	request = request_for(buffer, bp_buffer_size(buffer), deadline_ns);
	err = bring_back(buffer, &request);
	if (err && failure)
		*failure = request.failure;
	if (err)
		bp_buffer_release(buffer);
	return err;
}

/* For mmap(). Bringing a buffer back waits for I/O, which may need mmap_lock in order to end. */
int bp_buffer_hold_unless_evicted(struct bp_buffer *buffer)
{
	bool in_shmem;

	if (!bp_kind_of(buffer)->move)
		return 0;
	if (mutex_lock_killable(&buffer->lock))
		return -EINTR;
	in_shmem = bp_buffer_is_in_shmem(buffer);
	if (!in_shmem)
		bp_buffer_add_hold(buffer);
	mutex_unlock(&buffer->lock);
	return in_shmem ? -EBUSY : 0;
}

/* Does not sleep. */
void bp_buffer_release(struct bp_buffer *buffer)
{
	struct bp_pool *pool = buffer->pool;
	unsigned long flags;

	if (!bp_kind_of(buffer)->move)
		return;
	flags = bp_pool_lock_irqsave(pool);
	bp_extent_add_holds(pool, &buffer->extent, -1);
	if (!buffer->extent.record.holds)
		bp_pages_wake_waiters(pool);
	bp_pool_unlock_irqrestore(pool, flags);
}

/**
 * struct resize_goal - a resize in progress
 * @goal: what the loop knows
 * @ours: the references that the caller has
 * @shmem_obstacle: the BUDDYPOOL_IOC_OBSTACLE_* that keeps the evicted buffer from growing
 */
struct resize_goal {
	struct bp_goal goal;
	unsigned int ours;
	u32 shmem_obstacle;
};

static enum bp_outcome try_to_resize(struct bp_goal *goal)
{
	struct resize_goal *resize = container_of(goal, struct resize_goal, goal);
	struct bp_buffer *buffer = container_of(goal->attempt.extent, struct bp_buffer, extent);
	struct bp_attempt *attempt = &goal->attempt;
	u64 size = attempt->request->size;
	enum bp_outcome outcome;

	if (bp_dma_is_gone(&buffer->pool->dma))
		return bp_attempt_fail(attempt, -ENODEV);
	/* Another request's pass may have the extra reference, so be sure under reclaim_lock. */
	if (kref_read(&buffer->ref) > resize->ours)
		return attempt->reclaiming ? bp_attempt_fail(attempt, -EBUSY) : BP_QUEUE;

	if (mutex_lock_killable(&buffer->lock))
		return bp_attempt_fail(attempt, -EINTR);
	if (bp_buffer_is_pinned(buffer)) {
		mutex_unlock(&buffer->lock);
		return bp_attempt_fail(attempt, -EBUSY);
	}
	if (bp_buffer_is_in_shmem(buffer) && size > bp_buffer_size(buffer) &&
	    size <= buffer->pool->region.size)
		resize->shmem_obstacle = bp_evicted_grow(buffer, size);
	outcome = resize->shmem_obstacle ? bp_attempt_fail(attempt, -ENOMEM) :
					   bp_pool_resize(attempt);
	if (bp_buffer_is_in_shmem(buffer))
		bp_shmem_trim(buffer, bp_buffer_size(buffer));
	/* Zeroing what was added has left it in the cache. */
	if (buffer->write_combined && outcome == BP_DONE)
		bp_buffer_flush_caches(buffer, 0, bp_buffer_size(buffer));
	mutex_unlock(&buffer->lock);
	return outcome;
}

/*
 * The caller has @ours references, and sees to it that nobody gets another.
 * Answers -EBUSY if anything else refers to the buffer or its pages.
 * An evicted buffer that cannot grow in shmem comes back, to grow in the pool.
 */
int bp_buffer_resize(struct bp_buffer *buffer, u64 size, unsigned int ours,
		     struct buddypool_ioc_failure *failure)
{
	struct bp_request request = request_for(buffer, size, 0);
	u32 obstacles = 0;
	int err;

	do {
		struct resize_goal resize = {
			.goal.attempt = attempt_for(buffer, &request, true),
			.goal.try = try_to_resize,
			.ours = ours,
		};

		err = bp_reclaim(&resize.goal);
		*failure = request.failure;
		if (!resize.shmem_obstacle)
			break;
		obstacles = resize.shmem_obstacle;
		err = bp_buffer_hold(buffer, 0, failure);
		if (!err)
			bp_buffer_release(buffer);
	} while (!err);

	if (failure->cause && failure->cause != BUDDYPOOL_IOC_CAUSE_QUOTA)
		failure->obstacles |= obstacles;
	return err;
}
