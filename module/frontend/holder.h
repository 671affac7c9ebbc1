/* SPDX-License-Identifier: GPL-2.0-only */
/* Counts each process's holds of one buffer, in a list that the caller locks. */
#ifndef BP_HOLDER_H
#define BP_HOLDER_H

#include "buffer/buffer.h"

/**
 * struct bp_holder - the holds that one process has through one handle
 * @link: in the handle's list
 * @process: a reference to its thread group's id
 * @count: its holds, at least one
 * @recyclable: for such a buffer, a reference, which keeps the pool from taking it back
 * @exit: on @process's queue of pidfds, to queue a work when the process has ended
 */
struct bp_holder {
	struct hlist_node link;
	struct pid *process;
	unsigned long count;
	struct bp_buffer *recyclable;
	struct wait_queue_entry exit;
};

struct bp_holder *bp_holder_create(struct bp_buffer *recyclable, struct work_struct *on_exit);
void bp_holder_destroy(struct bp_holder *holder, struct bp_buffer *buffer);
struct bp_holder *bp_holder_find(struct hlist_head *holders);
bool bp_holder_has_exited(const struct bp_holder *holder);

#endif
