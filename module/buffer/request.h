/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_REQUEST_H
#define BP_REQUEST_H

#include "buffer/buffer.h"

struct bp_buffer *bp_buffer_alloc(struct bp_pool *pool, struct bp_request *request);
int bp_buffer_hold(struct bp_buffer *buffer, u64 deadline_ns,
		   struct buddypool_ioc_failure *failure);
int bp_buffer_hold_unless_evicted(struct bp_buffer *buffer);
void bp_buffer_add_hold(struct bp_buffer *buffer);
void bp_buffer_release(struct bp_buffer *buffer);
int bp_buffer_resize(struct bp_buffer *buffer, u64 size, unsigned int ours,
		     struct buddypool_ioc_failure *failure);

#endif
