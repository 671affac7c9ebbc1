/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_REAP_H
#define BP_REAP_H

#include "buffer/buffer.h"

u32 bp_buffer_pinned_pages(const struct bp_buffer *buffer);
bool bp_buffer_is_pinned(struct bp_buffer *buffer);
void bp_buffer_destroy(struct bp_buffer *buffer, bool can_sleep);
int bp_reap(struct bp_pool *pool, u64 deadline_ns);
void bp_reap_init(struct bp_pool *pool);
void bp_reap_exit(struct bp_pool *pool);

#endif
