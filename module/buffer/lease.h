/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_LEASE_H
#define BP_LEASE_H

#include "buffer/buffer.h"

/**
 * struct bp_lease - a program's use of a recyclable buffer, which the pool may end
 * @ref: one for the handle, and one for each VMA that was made through that
 * @pool: constant; the file of the handle and the VMAs keeps it alive
 * @mapping: that file's; constant
 * @state: the page that has an enum buddypool_ioc_state, which may be a lie; constant
 * @node: in &bp_pool.leases, while there is a @buffer
 * @mapping_lock: held to map any of @buffer, and protects @referenced_since
 * @referenced_since: jiffies when a take first found page references after the last
 *	fault or mmap(), or 0
 * @buffer_lock: held to take a reference to @buffer
 * @buffer: a reference, or NULL once it is taken. A take clears it under leases_lock,
 *	@mapping_lock and @buffer_lock, so a reader needs only one of them.
 */
struct bp_lease {
	struct kref ref;
	struct bp_pool *pool;
	struct address_space *mapping;
	struct page *state;
	struct rb_node node;
	struct mutex mapping_lock;	/* inside mmap_lock and leases_lock */
	unsigned long referenced_since;
	spinlock_t buffer_lock;		/* inside handles.lock, and outside the pool's */
	struct bp_buffer *buffer;
};

/**
 * struct bp_misses - what one request has learnt from buffers that it could not reclaim
 * @may_wait: the request has a deadline, and so wants owners to call the WAKE ioctl
 * @poll: memory may come back without a wake-up, so a wait must be short
 * @raced: in this round, a buffer was held or used just as its turn came
 * @refs_may_end: in this round, an idle buffer had page references that may be brief
 * @count: how many takes have failed in this round
 */
struct bp_misses {
	bool may_wait;
	bool poll;
	bool raced;
	bool refs_may_end;
	u32 count;
};

struct bp_lease *bp_lease_create(struct bp_buffer *buffer, struct file *file);
void bp_lease_put(struct bp_lease *lease);
struct bp_buffer *bp_lease_get_buffer(struct bp_lease *lease);
void bp_lease_get_record(struct bp_lease *lease, struct bp_record *record);

bool bp_lease_is_idle(struct bp_pool *pool, u64 id);
u64 bp_leases_idle_bytes(struct bp_pool *pool);

/* For the holder of &bp_pool.reclaim_lock. */
bool bp_leases_find_idle(struct bp_pool *pool, u64 *page, struct bp_misses *misses);
bool bp_lease_can_take(struct bp_pool *pool, u64 id, struct bp_misses *misses);
bool bp_lease_take(struct bp_pool *pool, u64 id, struct bp_misses *misses);
bool bp_leases_take_from(struct bp_pool *pool, const struct bp_account *account, u64 bytes,
			 struct bp_misses *misses);

static inline struct bp_lease *bp_lease_get(struct bp_lease *lease)
{
	kref_get(&lease->ref);
	return lease;
}

#endif
