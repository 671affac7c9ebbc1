/* SPDX-License-Identifier: GPL-2.0-only */
/* Counts each process's holds of one buffer, in a list that the caller locks. */
#ifndef BP_HOLDER_H
#define BP_HOLDER_H

#include "buffer/buffer.h"

/**
 * struct bp_holder - the holds that one process has through one handle
 * @link: in the handle's list
 * @owner: stands for the process
 * @count: its holds
 */
struct bp_holder {
	struct hlist_node link;
	const void *owner;
	unsigned long count;
};

void bp_holder_add(struct hlist_head *holders, const void *owner, struct bp_holder **spare);
bool bp_holder_subtract(struct hlist_head *holders, const void *owner);
struct bp_holder *bp_holder_remove(struct hlist_head *holders, const void *owner);
void bp_holder_end(struct bp_holder *holder, struct bp_buffer *buffer);

#endif
