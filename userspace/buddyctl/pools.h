/* SPDX-License-Identifier: MIT */
/* What the kernel tells of its pools, as the JSON that --json prints. */
#ifndef POOLS_H
#define POOLS_H

#include "listing.h"

#define CLASS_DIR "/sys/class/buddypool"
#define MODULE_TOO_OLD "the loaded module is too old for cgroup_limit; reload it, or reboot"

/* An array of every pool; empty if the module is not loaded. */
json_t *pools_read_all(void);
/* The pool of that name in @pools, the obvious one for NULL, or NULL. */
json_t *pools_choose(json_t *pools, const char *name);

static inline bool pool_follows_memory_max(const json_t *pool)
{
	return !strcmp(text_at(pool, "cgroup_limit_kind"), "memory.max");
}

/* The following end the program if they fail. */
void pools_need_module(void);
json_t *pool_read(const char *name);
/* What a buffer of @size takes from the pool, which it must not exceed. */
u64 pool_cost(const json_t *pool, u64 size);

#endif
