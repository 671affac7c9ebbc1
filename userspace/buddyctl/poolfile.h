/* SPDX-License-Identifier: MIT */
/* The files that describe pools. docs/pools.md has the format and its limits. */
#ifndef POOLFILE_H
#define POOLFILE_H

#include <buddypool.h>

#include "util.h"

#define POOL_DIR "/etc/buddypool"
#define POOLFILE_MAX_BYTES 65536

/* What makes a pool the one that it is. Unused bytes are zero, so that two can be compared. */
struct pool_settings {
	u64 size, floor, limit, base;
	u64 dma_bits, node, policy, cache;
	u64 flags; /* a mask of enum buddypool_create_flag */
	char device[64];
	char heaps[256];
};

struct poolfile {
	struct pool_settings settings;
	char group[64]; /* empty if it is not given */
	u64 mode, user_limit, resident;
	u64 cgroup_limit; /* a size, or BUDDYPOOL_MEMORY_MAX */
	bool has_mode, has_resident;
	u64 group_line;
	char error[300]; /* "LINE: CAUSE" */
};

/* @name is the pool's, which the file may repeat. */
bool poolfile_read(struct poolfile *poolfile, FILE *file, const char *name);
bool poolfile_parse_cgroup_limit(const char *text, u64 *limit);

#endif
