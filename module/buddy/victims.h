/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_VICTIMS_H
#define BUDDY_VICTIMS_H

#include "buddy/compact.h"

bool buddy_draft_takes(const struct buddy_layout *layout, u32 pages, u64 align,
		       struct buddy_draft *draft);
bool buddy_draft_evictions(const struct buddy_layout *layout, u32 pages, u64 align,
			   struct buddy_draft *draft);
bool buddy_draft_evictions_beside(const struct buddy_layout *layout, u32 item, u32 more,
				  struct buddy_draft *draft);

#endif
