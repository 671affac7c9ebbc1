// SPDX-License-Identifier: MIT
/* The time to choose moves, on the host. */
#include <stdlib.h>

#include "bench.h"
#include "buddy/compact.h"
#include "test.h"

#define ROUNDS 41
#define REQUEST 64

/* Buffers of 1 to 16 pages between holes of 0 to 7. */
static u32 scatter(struct buddy_item *items, u32 count, uint64_t *state)
{
	u32 end = 0;

	for (u32 i = 0; i < count; i++) {
		items[i] = (struct buddy_item){ .offset = end + test_random(state) % 8,
						.mobility = BUDDY_MOVABLE };
		items[i].pages = 1 + test_random(state) % 16;
		end = items[i].offset + items[i].pages;
	}
	return end;
}

static double time_choice(u32 count, uint64_t *state)
{
	struct buddy_layout layout = { .items = calloc(count, sizeof(*layout.items)),
				       .count = count };
	struct buddy_draft *plan = malloc(buddy_draft_size(count));
	double start, time;

	MUST(layout.items && plan);
	layout.region.end = scatter(layout.items, count, state);
	start = now_ns();
	MUST(buddy_draft_moves(&layout, REQUEST, 1, plan));
	time = now_ns() - start;
	MUST(plan->count);
	free(plan);
	free(layout.items);
	return time;
}

/* The two sizes take turns, so that other load on the machine meets both. */
int main(void)
{
	double few[ROUNDS], many[ROUNDS];
	uint64_t state = 1;

	for (int round = 0; round < ROUNDS; round++) {
		few[round] = time_choice(10000, &state);
		many[round] = time_choice(100000, &state);
	}
	report(few, ROUNDS, "room/10000");
	report(many, ROUNDS, "room/100000");
	return 0;
}
