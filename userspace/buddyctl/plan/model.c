// SPDX-License-Identifier: MIT
#include "model.h"

void model_open(struct pool_model *model, enum buddy_policy policy, u64 start, u64 pages)
{
	model->meta = zalloc(1, buddy_meta_size(policy, pages));
	if (buddy_init(&model->buddy, policy, start, pages, model->meta))
		errx(EXIT_FAILURE, "no pool has %llu pages", pages);
}

void model_close(struct pool_model *model)
{
	free(model->meta);
}

bool model_place(struct pool_model *model, struct placement *placement)
{
	u64 start;

	if (placement->placed ||
	    buddy_alloc(&model->buddy, placement->pages, BIT_ULL(placement->align_order), &start))
		return false;
	placement->start = start;
	placement->to = start;
	placement->placed = true;
	return true;
}

void model_vacate(struct pool_model *model, struct placement *placement)
{
	model_end_move(model, placement);
	if (placement->placed)
		buddy_free(&model->buddy, placement->start, placement->pages);
	placement->placed = false;
}

static bool may_start_at(const struct pool_model *model, u64 start, u64 taken)
{
	return model->buddy.policy == BUDDY_EXACT || start % taken == 0;
}

bool model_place_at(struct pool_model *model, struct placement *placement, u64 start)
{
	u64 taken = buddy_cost(&model->buddy, placement->pages);

	if (placement->placed || !may_start_at(model, start, taken) ||
	    !buddy_take_range(&model->buddy, (struct buddy_range){ start, start + taken }))
		return false;
	placement->start = start;
	placement->to = start;
	placement->placed = true;
	return true;
}

bool model_begin_move(struct pool_model *model, struct placement *placement, u64 to)
{
	u64 taken = buddy_cost(&model->buddy, placement->pages);

	model_end_move(model, placement);
	if (!placement->placed || to == placement->start || !may_start_at(model, to, taken) ||
	    !buddy_take_range(&model->buddy, buddy_range_beyond(to, placement->start, taken)))
		return false;
	placement->to = to;
	return true;
}

void model_end_move(struct pool_model *model, struct placement *placement)
{
	u64 taken = buddy_cost(&model->buddy, placement->pages);

	if (placement->to != placement->start)
		buddy_give_range(&model->buddy,
				 buddy_range_beyond(placement->start, placement->to, taken));
	placement->start = placement->to;
}

bool model_resize(struct pool_model *model, struct placement *placement, u64 pages)
{
	u64 old = buddy_cost(&model->buddy, placement->pages),
	    new = buddy_cost(&model->buddy, pages);
	struct buddy_range tail;

	model_end_move(model, placement);
	tail = (struct buddy_range){ placement->start + min(old, new),
				     placement->start + max(old, new) };
	if (placement->placed && new > old &&
	    (!may_start_at(model, placement->start, new) || !buddy_take_range(&model->buddy, tail)))
		return false;
	if (placement->placed && new < old)
		buddy_give_range(&model->buddy, tail);
	placement->pages = pages;
	return true;
}
