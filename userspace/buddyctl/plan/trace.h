/* SPDX-License-Identifier: MIT */
/* A trace in memory. docs/planning.md has the format and its limits. */
#ifndef TRACE_H
#define TRACE_H

#include "../util.h"
#include "buddy/layout.h"

#define TRACE_MAGIC "buddypool-trace"
#define TRACE_LOST "buddypool-lost"
#define TRACE_LEND "buddypool-lend"
#define TRACE_REGAIN "buddypool-regain"
#define TRACE_VERSION 2
#define TRACE_MAX_BYTES (1ULL << 30)
#define NOT_RECORDED (~0ULL)

/* Version 1 has only the first two. */
enum step_kind {
	STEP_ALLOC,
	STEP_FREE,
	STEP_RESIZE,
	STEP_HOLD,
	STEP_RELEASE,
	STEP_MOVE,
	STEP_MOVED,
	STEP_EVICT,
	STEP_RESTORE,
	STEP_TAKE, /* the pool took the buffer back while it was idle; its free follows */
	NR_STEP_KINDS
};

/* The word that starts each kind's line, and those for an enum buddy_mobility. */
extern const char *const step_words[NR_STEP_KINDS], *const mobility_words[BUDDY_EVICTABLE + 1];

/* Every step describes its buffer as it is afterwards. */
struct trace_step {
	u64 bytes; /* as requested */
	u64 recorded; /* the offset that the kernel gave, or NOT_RECORDED */
	u32 pages;
	u32 slot; /* a number that no other live buffer has */
	u32 line;
	u8 align_order; /* in pages */
	u8 kind; /* an enum step_kind */
	u8 mobility; /* an enum buddy_mobility */
	bool failed; /* the kernel refused it */
	bool detour; /* it was placed around a stretch that another request had reserved */
};

enum loan_kind {
	LOAN_NONE,
	LOAN_LEND,
	LOAN_REGAIN
};

/* A chunk has gone to the kernel or come back. That affects only where the next buffers lie. */
struct trace_loan {
	size_t before_step;
	u64 offset, bytes;
	enum loan_kind kind;
};

struct trace {
	u64 version; /* 2 if the header says so or a line needs it */
	/* From the header. */
	u64 start, size;
	enum buddy_policy policy;
	u64 page_size;
	bool as_recorded; /* @page_size is the header's */

	struct trace_step *steps;
	size_t nr_steps;
	struct trace_loan *loans;
	size_t nr_loans;
	u32 nr_slots;
	u64 allocations, skipped_frees, lost;
	u64 movable; /* allocations with either flag */
	u64 counts[NR_STEP_KINDS];
	u64 taken_pages; /* by all of STEP_TAKE */
	u64 refused; /* allocations that the kernel refused */
	unsigned int max_align_order;
	u64 peak_pages, peak_bytes;
	u64 largest; /* the most pages that one request needs with room to align it */

	char error[200]; /* "LINE: CAUSE" */
	char warnings[8][256]; /* the first ones, in the same form */
	size_t nr_warnings;
};

/* To an allocator that moves nothing, a resize is a free and then an allocation. */
static inline bool step_gives_back(const struct trace_step *step)
{
	return step->kind == STEP_FREE || step->kind == STEP_RESIZE;
}

static inline bool step_takes(const struct trace_step *step)
{
	return step->kind == STEP_ALLOC || step->kind == STEP_RESIZE;
}

static inline bool is_page_size(u64 bytes)
{
	return is_power_of_2(bytes) && bytes <= SZ_1M;
}

/* A @page_size of 0 stands for the header's, or 4096. Call trace_free() even after a failure. */
bool trace_read(struct trace *trace, FILE *file, u64 page_size);
void trace_free(struct trace *trace);

#endif
