// SPDX-License-Identifier: GPL-2.0-only
/*
 * Taking idle buffers back. A program's handle and mappings share one reference
 * to a recyclable buffer, and to take it is only to unmap it and drop that. So
 * whatever the program claims, the memory is reused no sooner than after a free.
 */
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buffer/lease.h"
#include "compat.h"
#include "pool/survey.h"

/* Each take that fails costs a new plan, and owners can cause any number of those. */
#define MAX_MISSES	16

static struct bp_lease *to_lease(const struct rb_node *node)
{
	return rb_entry_safe(node, struct bp_lease, node);
}

static const struct bp_record *record_of(const struct bp_lease *lease)
{
	return &lease->buffer->extent.record;
}

static int compare_id(const void *key, const struct rb_node *node)
{
	u64 ours = *(const u64 *)key, theirs = record_of(to_lease(node))->id;

	return (ours > theirs) - (ours < theirs);
}

static int compare_leases(struct rb_node *new, const struct rb_node *node)
{
	return compare_id(&record_of(to_lease(new))->id, node);
}

static struct bp_lease *find(struct bp_pool *pool, u64 id)
{
	lockdep_assert_held(&pool->idle.leases_lock);

	return to_lease(rb_find(&id, &pool->idle.leases, compare_id));
}

/* The oldest for NULL. */
static struct bp_lease *next_lease(struct bp_pool *pool, struct bp_lease *lease)
{
	lockdep_assert_held(&pool->idle.leases_lock);

	cond_resched();
	return to_lease(lease ? rb_next(&lease->node) : rb_first(&pool->idle.leases));
}

static u32 *state_of(const struct bp_lease *lease)
{
	return page_address(lease->state);
}

static bool is_idle(const struct bp_lease *lease)
{
	return READ_ONCE(*state_of(lease)) == BUDDYPOOL_IOC_STATE_IDLE;
}

/* Any other reference is a hold's, a dma-buf's or an importer's, or a system call's. */
static bool can_take(const struct bp_lease *lease)
{
	return is_idle(lease) && kref_read(&lease->buffer->ref) == 1 &&
	       lease->spared_in != lease->pool->round;
}

/* Takes a reference to @buffer, which is ordinary. The lease must not outlast @file. */
struct bp_lease *bp_lease_create(struct bp_buffer *buffer, struct file *file)
{
	struct bp_lease *lease = kzalloc(sizeof(*lease), GFP_KERNEL_ACCOUNT);
	struct bp_pool *pool = buffer->pool;

	if (lease)
		lease->state = alloc_page(BP_GFP_MAPPABLE | __GFP_ZERO);
	if (!lease || !lease->state) {
		kfree(lease);
		return ERR_PTR(-ENOMEM);
	}
	kref_init(&lease->ref);
	lease->pool = pool;
	lease->mapping = file->f_mapping;
	mutex_init(&lease->mapping_lock);
	spin_lock_init(&lease->buffer_lock);
	lease->buffer = bp_buffer_get(buffer);

	mutex_lock(&pool->idle.leases_lock);
	rb_find_add(&lease->node, &pool->idle.leases, compare_leases);
	bp_idle_add(pool);
	mutex_unlock(&pool->idle.leases_lock);
	return lease;
}

/* The caller has cleared lease->buffer, or is its only user. */
static void end(struct bp_lease *lease, struct bp_buffer *buffer, bool taken)
{
	rb_erase(&lease->node, &lease->pool->idle.leases);
	bp_idle_remove(lease->pool, &buffer->extent.record, taken);
	bp_buffer_put(buffer);
}

/* Whoever takes a buffer has no reference to its lease, and only the lock that this waits for. */
static void release(struct kref *ref)
{
	struct bp_lease *lease = container_of(ref, struct bp_lease, ref);

	mutex_lock(&lease->pool->idle.leases_lock);
	if (lease->buffer)
		end(lease, lease->buffer, false);
	mutex_unlock(&lease->pool->idle.leases_lock);
	put_page(lease->state);
	mutex_destroy(&lease->mapping_lock);
	kfree(lease);
}

/* May sleep. */
void bp_lease_put(struct bp_lease *lease)
{
	kref_put(&lease->ref, release);
}

/* Returns a reference, or NULL if it has been taken. Does not sleep. */
struct bp_buffer *bp_lease_get_buffer(struct bp_lease *lease)
{
	struct bp_buffer *buffer;

	spin_lock(&lease->buffer_lock);
	buffer = lease->buffer ? bp_buffer_get(lease->buffer) : NULL;
	spin_unlock(&lease->buffer_lock);
	return buffer;
}

/* Leaves @record alone if the buffer has been taken. */
void bp_lease_get_record(struct bp_lease *lease, struct bp_record *record)
{
	spin_lock(&lease->buffer_lock);
	if (lease->buffer)
		bp_buffer_get_record(lease->buffer, record);
	spin_unlock(&lease->buffer_lock);
}

bool bp_lease_is_idle(struct bp_pool *pool, u64 id)
{
	struct bp_lease *lease;
	bool idle;

	mutex_lock(&pool->idle.leases_lock);
	lease = find(pool, id);
	idle = lease && is_idle(lease);
	mutex_unlock(&pool->idle.leases_lock);
	return idle;
}

u64 bp_leases_idle_bytes(struct bp_pool *pool)
{
	struct bp_lease *lease = NULL;
	u64 bytes = 0;

	mutex_lock(&pool->idle.leases_lock);
	while ((lease = next_lease(pool, lease)))
		bytes += is_idle(lease) ? record_of(lease)->size : 0;
	mutex_unlock(&pool->idle.leases_lock);
	return bytes;
}

static void mark_idle(struct buddy_layout *layout, const struct bp_record *record)
{
	u32 i = buddy_first_ending_after(layout, record->offset >> PAGE_SHIFT);

	if (i < layout->count && layout->items[i].id == record->id)
		layout->items[i].idle = true;
}

/* For a request that may wait, this asks each owner for word when a buffer becomes idle. */
static bool scan(struct bp_pool *pool, struct bp_request *request, struct buddy_layout *layout)
{
	struct bp_lease *lease = NULL;
	bool any = false;

	lockdep_assert_held(&pool->making_room);

	while ((lease = next_lease(pool, lease))) {
		if (request->deadline_ns)
			cmpxchg(state_of(lease), BUDDYPOOL_IOC_STATE_BUSY,
				BUDDYPOOL_IOC_STATE_WANTED);
		if (can_take(lease)) {
			any = true;
			if (layout)
				mark_idle(layout, record_of(lease));
		} else if (READ_ONCE(*state_of(lease)) != BUDDYPOOL_IOC_STATE_WANTED) {
			request->poll = true;
		}
	}
	return any;
}

bool bp_leases_can_take_any(struct bp_pool *pool, struct bp_request *request)
{
	bool any;

	mutex_lock(&pool->idle.leases_lock);
	any = scan(pool, request, NULL);
	mutex_unlock(&pool->idle.leases_lock);
	return any;
}

/*
 * bp_pool_survey(), with what can be taken marked as idle; returns 1 if anything is.
 * A lease that ended in between would leave a buffer that seems to be in use.
 */
int bp_leases_survey(struct bp_pool *pool, struct bp_request *request, struct buddy_layout *layout)
{
	int result;

	mutex_lock(&pool->idle.leases_lock);
	result = bp_pool_survey(pool, layout, &request->obstacles) ?: scan(pool, request, layout);
	mutex_unlock(&pool->idle.leases_lock);
	return result;
}

/*
 * Only a buffer that is not mapped shows its pins. If it stays after all, it faults
 * in again, as does any other that has the same offsets since the count wrapped.
 */
static bool take(struct bp_lease *lease)
{
	const struct bp_record *record = record_of(lease);
	struct bp_buffer *buffer = lease->buffer;
	bool taken;

	/* An owner that is in a fault is not idle, and can stay there for long. */
	if (!can_take(lease) || !mutex_trylock(&lease->mapping_lock))
		return false;
	bp_unmap_pages(lease->mapping, record->map_pgoff, record->size >> PAGE_SHIFT);
	taken = !bp_quarantine_pinned_pages(lease->pool, &buffer->extent);

	/* A hold gets its reference under buffer_lock, so it either stops the take or fails. */
	spin_lock(&lease->buffer_lock);
	taken = taken && can_take(lease) &&
		cmpxchg(state_of(lease), BUDDYPOOL_IOC_STATE_IDLE, BUDDYPOOL_IOC_STATE_TAKEN) ==
		BUDDYPOOL_IOC_STATE_IDLE;
	if (taken)
		lease->buffer = NULL;
	spin_unlock(&lease->buffer_lock);
	if (taken)
		end(lease, buffer, true);
	mutex_unlock(&lease->mapping_lock);
	return taken;
}

/* Leaves nothing for this round to plan with. */
static void take_all(struct bp_pool *pool)
{
	struct bp_lease *lease, *next;

	for (lease = next_lease(pool, NULL); lease; lease = next) {
		next = next_lease(pool, lease);
		if (!take(lease))
			lease->spared_in = pool->round;
	}
}

/* Returns 0, -EINTR, or -EAGAIN for a buffer that then stays for the rest of this round. */
int bp_lease_take(struct bp_pool *pool, struct bp_request *request, u64 id)
{
	struct bp_lease *lease;
	int err = 0;

	lockdep_assert_held(&pool->making_room);

	mutex_lock(&pool->idle.leases_lock);
	lease = find(pool, id);
	if (lease && !take(lease)) {
		lease->spared_in = pool->round;
		if (++request->misses >= MAX_MISSES)
			take_all(pool);
		err = -EAGAIN;
	}
	mutex_unlock(&pool->idle.leases_lock);
	return fatal_signal_pending(current) ? -EINTR : err;
}

/* Takes one user's oldest idle buffers, until they come to @bytes; -EDQUOT if they do not. */
int bp_leases_take_from(struct bp_pool *pool, kuid_t uid, u64 bytes)
{
	struct bp_lease *lease, *next;

	lockdep_assert_held(&pool->making_room);

	mutex_lock(&pool->idle.leases_lock);
	for (lease = next_lease(pool, NULL); lease && bytes; lease = next) {
		u64 cost = bp_extent_cost(pool, record_of(lease)->size);

		next = next_lease(pool, lease);
		if (uid_eq(record_of(lease)->uid, uid) && take(lease))
			bytes -= min(bytes, cost);
	}
	mutex_unlock(&pool->idle.leases_lock);
	return bytes ? -EDQUOT : 0;
}
