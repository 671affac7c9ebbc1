/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_HOLD_H
#define BP_HOLD_H

#include "buffer/buffer.h"

int bp_buffer_hold(struct bp_buffer *buffer, u64 deadline_ns,
		   struct buddypool_ioc_failure *failure);
void bp_buffer_release(struct bp_buffer *buffer);

#endif
