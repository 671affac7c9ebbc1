/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_EVICT_H
#define BP_EVICT_H

#include "buffer/buffer.h"

/* A pin may be io_uring's, and never end, so a hold without a deadline gives up after this. */
#define BP_IO_PATIENCE	(10 * HZ)

bool bp_pool_can_evict(const struct bp_pool *pool);
int bp_evictable_check(const struct bp_pool *pool);
int bp_evictable_init(struct bp_buffer *buffer, const struct bp_request *request);
int bp_evicted_transfer(struct bp_buffer *buffer, size_t offset, void *data, size_t size,
			bool write);
u32 bp_evicted_grow(struct bp_buffer *buffer, size_t size);
int bp_buffer_evict(struct bp_buffer *buffer, u32 *obstacle);
int bp_buffer_restore(struct bp_buffer *buffer, u64 deadline_ns);

#endif
