/* SPDX-License-Identifier: MIT */
#ifndef LIB_ALLOC_H
#define LIB_ALLOC_H

#include "internal.h"

/* The deadline for a timeout of @ns. Trims our arenas first, so that we never wait for those. */
uint64_t buddypool__deadline(struct buddypool *pool, uint64_t ns);

/* An ioctl that needs room. A pool that is short first gets back what arenas can spare. */
int buddypool__call_for_room(struct buddypool *pool, unsigned long cmd, void *arg);

/* As buddypool_alloc(), for a buffer that can be idle. EOPNOTSUPP from a module before 1.1. */
struct buddypool_buf *buddypool__alloc_recyclable(struct buddypool *pool, size_t size,
						  struct buddypool_alloc_opts opts);

#endif
