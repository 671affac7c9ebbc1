/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_KIND_H
#define BP_KIND_H

#include "pool/attempt.h"

struct bp_buffer;

/**
 * struct bp_kind - all that differs between fixed, movable and evictable buffers
 * @size: of the struct that has the &struct bp_buffer in it
 * @word: for debugfs, while nothing else is to be said of the buffer
 * @buffer_flags: its BUDDYPOOL_IOC_BUFFER_*
 * @record_flags: its BUDDYPOOL_IOC_RECORD_*
 * @check: says why a pool cannot have such a buffer, or returns 0
 * @init: sets up a buffer that is in BP_NEW, and takes it to BP_RESIDENT
 * @mmap: maps it, in a VMA that has been checked
 * @move: copies it to another offset, under its lock; false if that place is not free
 * @evict: copies it to shmem, under its lock
 * @release: undoes @init and @mmap. It may be called twice, and sleeps only for a pool on a BAR.
 *
 * Any operation may be NULL. A fixed buffer has none, and so makes no indirect call.
 * A recyclable buffer is no kind, but a fixed one with a lease; see lease.c.
 */
struct bp_kind {
	size_t size;
	const char *word;
	u32 buffer_flags;
	u32 record_flags;
	int (*check)(const struct bp_pool *pool);
	int (*init)(struct bp_buffer *buffer, const struct bp_request *request);
	int (*mmap)(struct bp_buffer *buffer, struct vm_area_struct *vma);
	bool (*move)(struct bp_buffer *buffer, size_t to);
	int (*evict)(struct bp_buffer *buffer, u32 *obstacle);
	void (*release)(struct bp_buffer *buffer);
};

/* By enum buddy_mobility. */
extern const struct bp_kind bp_kinds[];

static inline enum buddy_mobility bp_mobility(bool movable, bool evictable)
{
	return evictable ? BUDDY_EVICTABLE : movable ? BUDDY_MOVABLE : BUDDY_FIXED;
}

#endif
