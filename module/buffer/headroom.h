/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_HEADROOM_H
#define BP_HEADROOM_H

#include <linux/types.h>

struct mem_cgroup;

/* How much of a limit evictions leave free. An eviction starts only with the full margin. */
enum bp_margin {
	BP_FULL_MARGIN,
	BP_HALF_MARGIN,
};

u32 bp_headroom_of_machine(enum bp_margin margin);
u32 bp_headroom_of_cgroup(struct mem_cgroup *memcg, enum bp_margin margin);
u32 bp_headroom_obstacle(struct mem_cgroup *memcg, unsigned long pages, enum bp_margin margin);
void bp_headroom_enforce_high(struct mem_cgroup *memcg);

#endif
