/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_EXACT_H
#define BUDDY_EXACT_H

#include "buddy/runs.h"

bool buddy_exact_cut(struct buddy_runs *runs, u32 pages, u64 align, u64 *start);
int buddy_exact_search(struct buddy_runs *runs, struct buddy_search *search, u64 *start);
void buddy_exact_rewind(const struct buddy_runs *runs, struct buddy_search *search,
			struct buddy_run run);

static inline bool buddy_is_block(u32 pages, u64 align)
{
	return !(pages & (pages - 1)) && align <= pages;
}

/* Inline, since many requests are for a block that is free just as it is. */
static __always_inline bool buddy_exact_alloc(struct buddy_runs *runs, u32 pages, u64 align,
					      u64 *start)
{
	u32 offset;

	if (pages < RUN_LONG && buddy_is_block(pages, align) &&
	    buddy_runs_take_block(runs, pages, &offset)) {
		*start = runs->base + offset;
		return true;
	}
	return buddy_exact_cut(runs, pages, align, start);
}

#endif
