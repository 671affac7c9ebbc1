/* SPDX-License-Identifier: MIT */
/* A pool's buffers and who has them, as the JSON that --json prints. A failure ends the program. */
#ifndef BUFFERS_H
#define BUFFERS_H

#include "pools.h"

/* Both by offset, and then the evicted ones. The caller frees the array. */
struct buddypool_ioc_record *pool_records(const json_t *pool, size_t *count);
json_t *pool_buffers(const json_t *pool);
/* The same without "holders" and "devices", which take a search of /proc. */
json_t *pool_buffers_alone(const json_t *pool);
/* The chunks that are lent to the kernel, lowest first. */
json_t *pool_lent_chunks(const json_t *pool);
/* Whether any of @buffers is other than ordinary. */
bool pool_has_states(const json_t *buffers);
/* The processes that allocated @buffers, and those that hold them; the largest first. */
json_t *pool_owners(const json_t *buffers);
json_t *pool_holders(const json_t *buffers);
/* What each cgroup is charged for @buffers, evicted ones included; the largest first. */
json_t *pool_cgroups(const json_t *pool, const json_t *buffers);

static inline bool buffer_is_idle(const json_t *buffer)
{
	return !strcmp(text_at(buffer, "state"), "idle");
}

#endif
