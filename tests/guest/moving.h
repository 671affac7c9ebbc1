/* SPDX-License-Identifier: MIT */
/* What the tests of buffers that move or are taken back share. */
#ifndef MOVING_H
#define MOVING_H

#include "guest.h"

/* Allocates and maps a buffer, and fills it with @value. */
struct buddypool_buf *filled(struct buddypool *pool, size_t size, uint64_t flags,
			     unsigned char value);
bool holds_only(struct buddypool_buf *buf, unsigned char value);
/* Through a hold that has ended. */
uint64_t where_is(struct buddypool_buf *buf);
/* Leaves a pool that has 4 MiB free with two buffers, of 1s and 2s, and no two free MiB in a row. */
void fragment(struct buddypool *pool, uint64_t flags, struct buddypool_buf *bufs[2]);
void need_eviction(struct buddypool *pool);
/* start_library() and need_eviction(). */
struct buddypool *start_evicting(const char *params);
/* Takes all of pool0 for a moment. */
void evict_all(struct buddypool *pool);

/* Gets a buffer that is mapped, and fills it with @value. */
struct buddypool_buf *got(struct buddypool_recycler *recycler, size_t size, unsigned char value);
/* Has a new recycler keep @count idle buffers of @size, which hold @value. */
struct buddypool_recycler *leave_idle(struct buddypool *pool, size_t count, size_t size,
				      unsigned char value);

#endif
