/* SPDX-License-Identifier: MIT */
/* Memory cgroups, which are named by their paths with a slash at the end. */
#ifndef CGROUPS_H
#define CGROUPS_H

#include "guest.h"

#define TOP_GROUP "/tmp/cgroup/"

/* Makes a group that has no limits and no history, below @parent. Skips without cgroups. */
const char *group_new(const char *parent);
void group_join(const char *group);
void group_set(const char *group, const char *file, const char *value);
uint64_t group_read(const char *group, const char *file);
/* The number after @key in a file of keys and numbers, such as memory.events. */
uint64_t number_after(const char *folder, const char *file, const char *key);
uint64_t oom_kills(void);
/* As filled(), for an evictable buffer that belongs to @group. The caller ends in the top group. */
struct buddypool_buf *filled_in(const char *group, struct buddypool *pool, size_t size,
				unsigned char value);

#endif
