/* SPDX-License-Identifier: MIT */
/* Carries out plans page by page, and in an allocator too. A wrong plan fails the test. */
#ifndef ROOM_MODEL_H
#define ROOM_MODEL_H

#include "buddy/plan.h"
#include "buddy/victims.h"

struct room_model {
	struct buddy *buddy;
	u64 *owners; /* by offset: the id of the item that has the page, or 0 */
	struct buddy_layout layout;
	struct buddy_draft *plan;
	struct buddy_range stretch; /* these three are the last buddy_plan()'s */
	bool payer_short, total_short;
	u64 last_id;
	u64 moves, evictions, takes;
};

void room_model_init(struct room_model *model, enum buddy_policy policy, u64 start, u32 pages);
/* These two go through buddy_plan(). The first leaves the room free. */
bool room_model_plan(struct room_model *model, u32 pages, u64 align, u32 remedies);
bool room_model_plan_growth(struct room_model *model, u32 index, u32 pages, u32 remedies);
/* Clears one of the chunks of @pages in @among, which then lies in the stretch. */
bool room_model_plan_clearing(struct room_model *model, struct buddy_range among, u32 pages);
void room_model_finish(struct room_model *model);

/* These two make room as the module does, and return whether there was some. */
bool room_model_alloc(struct room_model *model, struct buddy_item item);
bool room_model_grow(struct room_model *model, u32 index, u32 more);
void room_model_free(struct room_model *model, u32 index);
/* Takes for idle the buffers whose index has a bit in @idle, round and round. */
void room_model_take(struct room_model *model, u32 pages, u64 align, u32 idle);

/* One of those four, or a change of a buffer's mobility, as the bits of @choice have it. */
void room_model_step(struct room_model *model, u64 choice, bool aligned);

#endif
