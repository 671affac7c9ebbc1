/* SPDX-License-Identifier: GPL-2.0-only */
/* Looking into a pool without delaying its users. All of these may sleep. */
#ifndef BP_INSPECT_H
#define BP_INSPECT_H

#include <linux/seq_file.h>

#include "pool/extent.h"

/**
 * struct bp_stats - a pool at one instant; sizes are in bytes
 * @size: of the whole pool
 * @resident: the part of it that is never lent
 * @free: what is neither allocated nor lent
 * @largest_free: the largest allocation that would succeed
 * @dirty: what waits to be zeroed
 * @peak: the most that has been out of use at once
 * @user_limit: the most that one user may have, or 0
 * @cgroup_limit: the same for a cgroup, or BUDDYPOOL_IOC_MEMORY_MAX
 * @counts: the rest
 */
struct bp_stats {
	u64 size;
	u64 resident;
	u64 free;
	u64 largest_free;
	u64 dirty;
	u64 peak;
	u64 user_limit;
	u64 cgroup_limit;
	struct bp_counts counts;
};

/**
 * struct bp_regainable - which lent chunks a description marks as idle, for a plan to regain
 * @lent: those that are not stuck
 * @stuck_before: the stuck ones that were last tried before these 64-bit jiffies
 */
struct bp_regainable {
	bool lent;
	u64 stuck_before;
};

/* @cgroup is the one that allocated, or NULL. */
typedef int bp_visit_fn(const struct bp_record *record, struct cgroup *cgroup, void *arg);

void bp_pool_stats(struct bp_pool *pool, struct bp_stats *stats);
void bp_pool_reset_peak(struct bp_pool *pool);
void bp_pool_count_blocks(struct bp_pool *pool, unsigned long counts[BUDDY_MAX_ORDER + 1]);
int bp_pool_walk(struct bp_pool *pool, bp_visit_fn *visit, void *arg);
u32 bp_pool_describe(struct bp_pool *pool, u64 anchor, u64 window,
		     const struct bp_regainable *regainable, struct buddy_layout *layout);

/* Prints what a user chose as one word, which cannot pass for a line of ours. */
static inline void bp_seq_word(struct seq_file *seq, const char *text)
{
	for (; *text; text++)
		if (*text > ' ' && *text < 0x7f && *text != '\\')
			seq_putc(seq, *text);
		else
			seq_printf(seq, "\\%03o", (u8)*text);
}

#endif
