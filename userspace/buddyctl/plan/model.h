/* SPDX-License-Identifier: MIT */
/* Buffers that move and change their size in the module's allocator, as they do in a pool. */
#ifndef PLAN_MODEL_H
#define PLAN_MODEL_H

#include "../util.h"

struct pool_model {
	struct buddy buddy;
	void *meta;
};

/* In pages, by their numbers. */
struct placement {
	u64 start, pages;
	u64 to; /* differs from @start during a move */
	u8 align_order;
	bool placed;
};

void model_open(struct pool_model *model, enum buddy_policy policy, u64 start, u64 pages);
void model_close(struct pool_model *model);

/* Those that return false have changed nothing, except to end a move that was under way. */
bool model_place(struct pool_model *model, struct placement *placement);
bool model_place_at(struct pool_model *model, struct placement *placement, u64 start);
void model_vacate(struct pool_model *model, struct placement *placement);
bool model_begin_move(struct pool_model *model, struct placement *placement, u64 to);
void model_end_move(struct pool_model *model, struct placement *placement);
bool model_resize(struct pool_model *model, struct placement *placement, u64 pages);

#endif
