/* SPDX-License-Identifier: GPL-2.0-only */
/* An allocation that handles, mappings and dma-bufs share. */
#ifndef BP_BUFFER_H
#define BP_BUFFER_H

#include <linux/kref.h>

#include "buffer/kind.h"

/**
 * struct bp_buffer - a buffer
 * @extent: its memory
 * @pool: constant; a pool outlives its buffers
 * @ref: one for each handle, VMA and dma-buf, for a driver that allocated it, and while it is kept
 * @nr_mappings: its cached and its uncached mappings and vmaps, in a pool that needs sync
 * @stale: it has had an uncached one since its cache lines were last invalidated
 * @write_combined: it never has a cached one; constant once the buffer is shared
 * @huge: native mappings use huge pages; constant once the buffer is shared
 * @addressed: a program or a driver knows its address, and so may have given it to a device
 * @lock: protects @stale and a rise of @nr_mappings from 0. For a movable buffer, it also
 *	keeps the data where it is, and protects its pages in shmem and @extent.maybe_pinned.
 * @vaddr: a mapping that was made on demand for a driver, or NULL
 */
struct bp_buffer {
	struct bp_extent extent;
	struct bp_pool *pool;
	struct kref ref;
	atomic_t nr_mappings[2];
	bool stale;
	bool write_combined;
	bool huge;
	bool addressed;
	struct mutex lock;	/* inside mmap_lock, dma_resv and reclaim_lock */
	void *vaddr;
};

/**
 * struct bp_movable - a buffer that may be moved
 * @buffer: what every buffer has
 * @shmem: set once, when the buffer is first mapped or becomes evictable
 * @memcg: a reference to what an eviction is charged to, or NULL
 */
struct bp_movable {
	struct bp_buffer buffer;
	struct bp_shmem *shmem;
	struct mem_cgroup *memcg;
};

void bp_buffer_put(struct bp_buffer *buffer);
void bp_buffer_put_atomic(struct bp_buffer *buffer);
void *bp_buffer_vaddr(struct bp_buffer *buffer);
int bp_buffer_set_name(struct bp_buffer *buffer, const char *name);
void bp_buffer_get_record(struct bp_buffer *buffer, struct bp_record *record);
int bp_buffer_sync(struct bp_buffer *buffer, u64 offset, u64 size, enum bp_sync_target target,
		   enum dma_data_direction dir, bool can_sleep);
int bp_buffer_sync_place(struct bp_buffer *buffer, u64 offset, u64 size, enum bp_sync_target target,
			 enum dma_data_direction dir, bool can_sleep);
void bp_buffer_flush_caches(struct bp_buffer *buffer, u64 offset, u64 size);

static inline const struct bp_kind *bp_kind_of(const struct bp_buffer *buffer)
{
	return &bp_kinds[buffer->extent.record.mobility];
}

/* The buffer's lock keeps this from changing. */
static inline bool bp_buffer_is_in_shmem(const struct bp_buffer *buffer)
{
	enum bp_state state = READ_ONCE(buffer->extent.record.state);

	return state == BP_EVICTED || state == BP_RESTORING;
}

static inline struct bp_movable *bp_to_movable(struct bp_buffer *buffer)
{
	return container_of(buffer, struct bp_movable, buffer);
}

/* Whether its address means anything. A hold is counted before it has brought the buffer back. */
static inline bool bp_buffer_is_still(const struct bp_buffer *buffer)
{
	return !bp_kind_of(buffer)->move ||
	       (READ_ONCE(buffer->extent.record.holds) && !bp_buffer_is_in_shmem(buffer));
}

static inline struct bp_buffer *bp_buffer_get(struct bp_buffer *buffer)
{
	kref_get(&buffer->ref);
	return buffer;
}

static inline size_t bp_buffer_size(const struct bp_buffer *buffer)
{
	return buffer->extent.record.size;
}

static inline unsigned long bp_buffer_pages(const struct bp_buffer *buffer)
{
	return bp_buffer_size(buffer) >> PAGE_SHIFT;
}

static inline phys_addr_t bp_buffer_phys(const struct bp_buffer *buffer)
{
	return buffer->pool->region.phys + buffer->extent.record.offset;
}

static inline u64 bp_buffer_addr(const struct bp_buffer *buffer)
{
	return bp_pool_addr(buffer->pool, buffer->extent.record.offset);
}

#endif
