/* SPDX-License-Identifier: MIT */
#ifndef LIB_RING_H
#define LIB_RING_H

#include "internal.h"

/* Replaces what is at @where with two copies of the buffer. */
bool buddypool__map_ring_at(const struct buddypool_buf *buf, char *where);

#endif
