// SPDX-License-Identifier: GPL-2.0-only
/*
 * Recyclable buffers, which the pool takes back while they are idle.
 *
 * Theory of operation
 *
 * A recyclable buffer is an ordinary one with a lease. The lease has one reference to the
 * buffer, and the owner's handle and VMAs refer only to the lease. To take the buffer back
 * is to unmap it and drop that reference. So a take is as safe as a free: holds, dma-bufs
 * and importers have references of their own, and a pinned page is never reused.
 *
 * The owner says that it is idle by writing a word in a page that it shares with us, with
 * no system call. To use the buffer again it changes IDLE to BUSY, and to take it we change
 * IDLE to TAKEN, both by compare-and-exchange, so only one of us succeeds. The owner may
 * write anything there at any time, and can harm only itself by that: we read the word only
 * to choose, and bound the work that a wrong choice causes.
 *
 * A request that is about to wait changes BUSY to WANTED in every lease. An owner that
 * replaces WANTED by IDLE calls the WAKE ioctl. Nothing tells when a dma-buf or a pin ends,
 * so a waiter that has seen an idle lease which it cannot take polls instead.
 *
 * A take races with faults, which could map the buffer again, and with system calls, which
 * could take a new reference. mapping_lock keeps out the first, and buffer_lock the second.
 */
#include <linux/slab.h>

#include "buffer/lease.h"
#include "buffer/reap.h"
#include "compat.h"
#include "pool/pages.h"
#include "pool/relocate.h"
#include "pool/trace.h"

/* Each take that fails costs a new plan, and owners can cause any number of those. */
#define MAX_MISSES	16
/* Page references that last longer than this are taken for a pipe's or a socket's. */
#define BRIEF_REFS	(HZ / 2)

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

static struct bp_lease *find_lease(struct bp_pool *pool, u64 id)
{
	lockdep_assert_held(&pool->leases_lock);

	return to_lease(rb_find(&id, &pool->leases, compare_id));
}

/* The oldest for NULL. */
static struct bp_lease *next_lease(struct bp_pool *pool, struct bp_lease *lease)
{
	lockdep_assert_held(&pool->leases_lock);

	cond_resched();
	return to_lease(lease ? rb_next(&lease->node) : rb_first(&pool->leases));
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
static bool is_takeable(const struct bp_lease *lease)
{
	return is_idle(lease) && kref_read(&lease->buffer->ref) == 1 &&
	       lease->buffer->extent.skipped_in != lease->pool->round;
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

	mutex_lock(&pool->leases_lock);
	rb_find_add(&lease->node, &pool->leases, compare_leases);
	bp_pool_lock(pool);
	bp_extent_set_leased(pool, &buffer->extent, true);
	/*
	 * Wake blocked allocations, so that they rescan and mark the new lease WANTED.
	 * Otherwise its owner would not call the WAKE ioctl when the buffer goes idle.
	 */
	bp_pages_wake_waiters(pool);
	bp_pool_unlock(pool);
	mutex_unlock(&pool->leases_lock);
	return lease;
}

/* The caller has cleared lease->buffer, or is its only user. */
static void end_lease(struct bp_lease *lease, struct bp_buffer *buffer, bool taken)
{
	const struct bp_record *record = &buffer->extent.record;
	struct bp_pool *pool = lease->pool;

	rb_erase(&lease->node, &pool->leases);
	bp_pool_lock(pool);
	bp_extent_set_leased(pool, &buffer->extent, false);
	if (taken) {
		pool->counts.takes++;
		pool->counts.taken_bytes += record->size;
		trace_buddypool_take(pool, record, record->offset);
	}
	bp_pool_unlock(pool);
	bp_buffer_put(buffer);
}

/*
 * Reclaim uses a lease without a reference to it. It holds leases_lock instead,
 * so take that lock before freeing the lease.
 */
static void destroy_lease(struct kref *ref)
{
	struct bp_lease *lease = container_of(ref, struct bp_lease, ref);

	mutex_lock(&lease->pool->leases_lock);
	if (lease->buffer)
		end_lease(lease, lease->buffer, false);
	mutex_unlock(&lease->pool->leases_lock);
	put_page(lease->state);
	mutex_destroy(&lease->mapping_lock);
	kfree(lease);
}

/* May sleep. */
void bp_lease_put(struct bp_lease *lease)
{
	kref_put(&lease->ref, destroy_lease);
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

	mutex_lock(&pool->leases_lock);
	lease = find_lease(pool, id);
	idle = lease && is_idle(lease);
	mutex_unlock(&pool->leases_lock);
	return idle;
}

u64 bp_leases_idle_bytes(struct bp_pool *pool)
{
	struct bp_lease *lease = NULL;
	u64 bytes = 0;

	mutex_lock(&pool->leases_lock);
	while ((lease = next_lease(pool, lease)))
		bytes += is_idle(lease) ? record_of(lease)->size : 0;
	mutex_unlock(&pool->leases_lock);
	return bytes;
}

/* Whether the lease can be taken. If not, sees to it that a waiting request will look again. */
static bool examine_lease(struct bp_lease *lease, struct bp_misses *misses)
{
	lockdep_assert_held(&lease->pool->reclaim_lock);

	if (misses->may_wait)
		cmpxchg(state_of(lease), BUDDYPOOL_IOC_STATE_BUSY, BUDDYPOOL_IOC_STATE_WANTED);
	if (is_takeable(lease))
		return true;
	if (READ_ONCE(*state_of(lease)) != BUDDYPOOL_IOC_STATE_WANTED)
		misses->poll = true;
	return false;
}

static int compare_hand(const void *key, const struct rb_node *node)
{
	return compare_id(key, node) > 0;
}

/* Gives the first page of a lease that can be taken. Each search starts where the last ended. */
bool bp_leases_find_idle(struct bp_pool *pool, u64 *page, struct bp_misses *misses)
{
	struct bp_lease *first, *lease;

	mutex_lock(&pool->leases_lock);
	first = to_lease(rb_find_first(&pool->lease_hand, &pool->leases, compare_hand)) ?:
		next_lease(pool, NULL);
	for (lease = first; lease && !examine_lease(lease, misses);) {
		lease = next_lease(pool, lease) ?: next_lease(pool, NULL);
		lease = lease == first ? NULL : lease;
	}
	if (lease) {
		pool->lease_hand = record_of(lease)->id;
		*page = bp_extent_pages(pool, &lease->buffer->extent).start;
	}
	mutex_unlock(&pool->leases_lock);
	return lease;
}

bool bp_lease_can_take(struct bp_pool *pool, u64 id, struct bp_misses *misses)
{
	struct bp_lease *lease;
	bool can;

	mutex_lock(&pool->leases_lock);
	lease = find_lease(pool, id);
	can = lease && examine_lease(lease, misses);
	mutex_unlock(&pool->leases_lock);
	return can;
}

/*
 * For a buffer that has just been unmapped. fork() and exit have references to its pages
 * for a moment, which only time tells from a pipe's. FOLL_PIN is never theirs.
 */
static bool has_page_refs(struct bp_lease *lease, struct bp_misses *misses)
{
	unsigned long first = PHYS_PFN(bp_buffer_phys(lease->buffer));
	u32 pages = bp_buffer_pinned_pages(lease->buffer);

	if (!pages)
		return false;
	lease->referenced_since = lease->referenced_since ?: jiffies;
	if (page_ref_count(pfn_to_page(first + pages - 1)) < GUP_PIN_COUNTING_BIAS &&
	    time_before(jiffies, lease->referenced_since + BRIEF_REFS))
		misses->refs_may_end = true;
	return true;
}

/* A hold gets its reference under buffer_lock, so it either stops the take or finds no buffer. */
static bool claim_buffer(struct bp_lease *lease)
{
	bool claimed;

	spin_lock(&lease->buffer_lock);
	claimed = is_takeable(lease) &&
		  cmpxchg(state_of(lease), BUDDYPOOL_IOC_STATE_IDLE, BUDDYPOOL_IOC_STATE_TAKEN) ==
		  BUDDYPOOL_IOC_STATE_IDLE;
	if (claimed)
		lease->buffer = NULL;
	spin_unlock(&lease->buffer_lock);
	return claimed;
}

/*
 * Only a buffer that is not mapped shows its pins. If it stays after all, it faults in
 * again, and is skipped for the rest of the round. Once next_pgoff has wrapped, another
 * buffer may share these offsets. That one is unmapped too, and also faults in again.
 */
static bool take_lease(struct bp_lease *lease, struct bp_misses *misses)
{
	const struct bp_record *record = record_of(lease);
	struct bp_buffer *buffer = lease->buffer;
	bool referenced = false, taken = false;

	/* An owner that is in a fault is not idle, and can stay there for long. */
	if (is_takeable(lease) && mutex_trylock(&lease->mapping_lock)) {
		bp_unmap_pages(lease->mapping, record->map_pgoff, record->size >> PAGE_SHIFT);
		referenced = has_page_refs(lease, misses);
		taken = !referenced && claim_buffer(lease);
		mutex_unlock(&lease->mapping_lock);
	}
	if (taken) {
		end_lease(lease, buffer, true);
		return true;
	}
	misses->raced |= !referenced;
	misses->poll = true;
	bp_pool_skip(lease->pool, &buffer->extent, BUDDY_FIXED);
	return false;
}

/* Takes the oldest leases that count in @account, or any for NULL, until they come to @bytes. */
static bool take_oldest(struct bp_pool *pool, const struct bp_account *account, u64 bytes,
			struct bp_misses *misses)
{
	struct bp_lease *lease, *next;

	for (lease = next_lease(pool, NULL); lease && bytes; lease = next) {
		u64 cost = bp_pool_cost(pool, record_of(lease)->size);

		next = next_lease(pool, lease);
		if ((!account || bp_account_counts_in(lease->buffer->extent.account, account)) &&
		    is_takeable(lease) && take_lease(lease, misses))
			bytes -= min(bytes, cost);
	}
	return !bytes;
}

/* Returns whether the lease is gone. After too many misses, stops choosing and takes all. */
bool bp_lease_take(struct bp_pool *pool, u64 id, struct bp_misses *misses)
{
	struct bp_lease *lease;
	bool gone;

	mutex_lock(&pool->leases_lock);
	lease = find_lease(pool, id);
	gone = !lease || take_lease(lease, misses);
	if (!gone && ++misses->count >= MAX_MISSES)
		take_oldest(pool, NULL, U64_MAX, misses);
	mutex_unlock(&pool->leases_lock);
	return gone;
}

/* Takes the oldest idle buffers of a user or a cgroup, and returns whether they came to @bytes. */
bool bp_leases_take_from(struct bp_pool *pool, const struct bp_account *account, u64 bytes,
			 struct bp_misses *misses)
{
	bool enough;

	mutex_lock(&pool->leases_lock);
	enough = take_oldest(pool, account, bytes, misses);
	mutex_unlock(&pool->leases_lock);
	return enough;
}
