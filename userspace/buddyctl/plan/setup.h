/* SPDX-License-Identifier: MIT */
/* What a replay is given, and what it finds. Sizes and addresses are in pages. */
#ifndef SETUP_H
#define SETUP_H

#include "../allocators/allocator.h"
#include "trace.h"

enum eviction {
	EVICT_NONE,
	EVICT_LRU,
	EVICT_CLOCK,
	EVICT_FIFO,
};

struct setup {
	const struct allocator_kind *kind;
	bool lazy;
	u64 start, pages;
	bool movable; /* only for the module's own allocators */
	enum eviction eviction;
	/* If set, a replay that moves buffers tells it now and then how many steps are done. */
	void (*progress)(const struct trace *trace, const struct setup *setup, size_t done);
};

struct traffic {
	u64 count, pages;
};

struct outcome {
	const struct trace_step *failed; /* the first request that did, or NULL */
	u64 needed; /* by that request */
	u64 free, largest_free; /* at that moment */
	double internal, external; /* fragmentation; only from replay_measured() */
	u64 allocated; /* this and the rest only with setup.movable */
	struct traffic moved, evicted, restored;
};

#endif
