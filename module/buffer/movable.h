/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_MOVABLE_H
#define BP_MOVABLE_H

#include "buffer/buffer.h"

int bp_movable_init(struct bp_buffer *buffer, const struct bp_request *request);
int bp_movable_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma);
int bp_evictable_mmap(struct bp_buffer *buffer, struct vm_area_struct *vma);
bool bp_movable_is_pinned(struct bp_buffer *buffer);
void bp_movable_leave_place(struct bp_buffer *buffer);
bool bp_movable_move(struct bp_buffer *buffer, size_t to);

#endif
