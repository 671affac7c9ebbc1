/* SPDX-License-Identifier: GPL-2.0-only */
/* The buffers that one open file can name. */
#ifndef BP_HANDLE_H
#define BP_HANDLE_H

#include <linux/rbtree.h>

#include "buffer/lease.h"

/**
 * struct bp_handles - a table of handles
 * @lock: protects @tree
 * @tree: the handles, by mmap offset
 * @on_exit: ends the holds of processes that have exited
 */
struct bp_handles {
	spinlock_t lock;	/* outside the pool's lock */
	struct rb_root tree;
	struct work_struct on_exit;
};

/**
 * struct bp_grant - what a handle stands for
 * @id: the handle's value
 * @buffer: a reference to the buffer
 * @writable: whether the handle lets its holder write
 * @leased: the buffer is recyclable, and the handle is its owner's
 * @plain: it comes from BUDDYPOOL_IOC_IMPORT_PLAIN
 */
struct bp_grant {
	u64 id;
	struct bp_buffer *buffer;
	bool writable;
	bool leased;
	bool plain;
};

/**
 * struct bp_trade - a handle and the one that is to replace it; neither can be used meanwhile
 * @old: the first
 * @new: the second, whose offsets suit the buffer's new size
 */
struct bp_trade {
	struct bp_handle *old;
	struct bp_handle *new;
};

/* The low bits of a handle are the mmap offset of its buffer, in pages. */
#define BP_OFFSET_PAGES	BIT_ULL(44 - PAGE_SHIFT)

static inline u64 bp_handle_pgoff(u64 id)
{
	return id & (BP_OFFSET_PAGES - 1);
}

void bp_handles_init(struct bp_handles *handles);
void bp_handles_destroy(struct bp_handles *handles);
int bp_handle_add(struct bp_handles *handles, struct bp_grant *grant);
int bp_handle_add_lease(struct bp_handles *handles, struct bp_grant *grant, struct file *file);
int bp_handle_remove(struct bp_handles *handles, const u64 *ids, size_t count);
int bp_handle_get(struct bp_handles *handles, u64 id, struct bp_grant *grant);
int bp_handle_get_at(struct bp_handles *handles, u64 pgoff, struct bp_grant *grant);
struct bp_lease *bp_handle_get_lease(struct bp_handles *handles, u64 id);
bool bp_handle_peek(struct bp_handles *handles, u64 *pgoff, struct bp_record *record);

int bp_handle_add_hold(struct bp_handles *handles, const struct bp_grant *grant);
int bp_handle_release(struct bp_handles *handles, u64 id);
void bp_handles_end_holds(struct bp_handles *handles, const struct pid *process);

int bp_handle_begin_trade(struct bp_handles *handles, struct bp_trade *trade,
			  struct bp_grant *grant, u64 size);
void bp_handle_end_trade(struct bp_handles *handles, struct bp_trade *trade, bool done);

#endif
