/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_KEPT_H
#define BP_KEPT_H

#include "buffer/buffer.h"

int bp_kept_add(struct bp_buffer *buffer);
struct bp_buffer *bp_kept_find(struct bp_pool *pool, kuid_t uid, const char *name);
int bp_kept_forget(struct bp_buffer *buffer);
void bp_kept_forget_all(struct bp_pool *pool);

#endif
