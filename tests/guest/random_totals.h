/* SPDX-License-Identifier: MIT */
/* How often each kind of event has happened, in all of the random tester's processes. */
#ifndef RANDOM_TOTALS_H
#define RANDOM_TOTALS_H

#include <stdbool.h>

enum total {
	STEPS,
	BUFFERS,
	REFUSALS,
	WRITES,
	CHILD_WRITES,
	HOLDS,
	RESIZES,
	REUSES,
	NODES,
	VALUES_ACCEPTED,
	VALUES_REFUSED,
	FINDS,
	RING_WRITES,
	KILLS,
	OVER_LIMIT,
	MOVES,
	TAKES,
	/* From here on, not every guest can have them. */
	EVICTIONS,
	REFUSED_EVICTIONS,
	PINS,
	SWAP_INS,
	DEVICE_READS,
	DEVICE_WRITES,
	EDU_REMOVALS,
	BAR_REMOVALS,
	BUS_ERRORS,
	NEW_RESIDENTS,
	LOANS,
	RETURNS,
	NEIGHBOURS,
	NR_TOTALS
};

/* Before the first fork. */
void totals_start(void);
/* Says that this guest can have one of the later kinds. */
void totals_expect(enum total total);
/* It is still printed, but it may be 0. */
void totals_excuse(enum total total);
void totals_add(enum total total, unsigned long count);
unsigned long totals_read(enum total total);
/* The name of a kind that could have happened and has not, or NULL. */
const char *totals_missing(void);
void totals_print(void);

#endif
