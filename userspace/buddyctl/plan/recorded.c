// SPDX-License-Identifier: MIT
#include "model.h"
#include "recorded.h"

/* A trace does not tell of reservations, so a detour is taken as it was recorded. */
static bool place(struct pool_model *model, struct placement *placement,
		  const struct trace_step *step, u64 offset)
{
	if (!step->detour)
		return model_place(model, placement);
	return offset < buddy_range_len(model->buddy.region) &&
	       model_place_at(model, placement, model->buddy.region.start + offset);
}

/* Returns whether the step gave the buffer a place, which is then placement->to. */
static bool repeat(struct pool_model *model, struct placement *placement,
		   const struct trace_step *step, u64 page_size)
{
	u64 offset = step->recorded / page_size;

	switch (step->kind) {
	case STEP_ALLOC:
		*placement = (struct placement){ .pages = step->pages,
						 .align_order = step->align_order };
		return !step->failed && place(model, placement, step, offset);
	case STEP_RESTORE:
		return place(model, placement, step, offset);
	case STEP_MOVE:
		return offset < buddy_range_len(model->buddy.region) &&
		       model_begin_move(model, placement, model->buddy.region.start + offset);
	case STEP_MOVED:
		model_end_move(model, placement);
		return false;
	case STEP_RESIZE:
		model_resize(model, placement, step->pages);
		return false;
	case STEP_FREE:
	case STEP_EVICT:
		model_vacate(model, placement);
		return false;
	default:
		return false;
	}
}

/* The lent pages are the free ones of @kernel, so that only what was lent can come back. */
static void repeat_loan(struct buddy *pool, struct buddy *kernel, const struct trace_loan *loan,
			u64 page_size)
{
	u64 offset = loan->offset / page_size, pages = loan->bytes / page_size;
	u64 size = buddy_range_len(pool->region);
	struct buddy_range range = { pool->region.start + offset,
				     pool->region.start + offset + pages };
	bool lends = loan->kind == LOAN_LEND;

	if (pages && offset < size && pages <= size - offset &&
	    buddy_take_range(lends ? pool : kernel, range))
		buddy_give_range(lends ? kernel : pool, range);
}

u64 recorded_replay(const struct trace *trace, u64 *recorded)
{
	u64 start = trace->start / trace->page_size, pages = trace->size / trace->page_size;
	struct placement *placements;
	struct pool_model model, kernel;
	size_t loan = 0;
	u64 matched = 0;

	*recorded = 0;
	if (!trace->as_recorded || !pages || pages > BUDDY_MAX_PAGES ||
	    start > BUDDY_MAX_END - pages)
		return 0;

	model_open(&model, trace->policy, start, pages);
	model_open(&kernel, BUDDY_EXACT, start, trace->nr_loans ? pages : 1);
	buddy_take_range(&kernel.buddy, kernel.buddy.region);
	placements = zalloc(trace->nr_slots, sizeof(*placements));
	for (size_t i = 0; i < trace->nr_steps; i++) {
		const struct trace_step *step = &trace->steps[i];
		struct placement *placement = &placements[step->slot];
		bool placed;

		for (; loan < trace->nr_loans && trace->loans[loan].before_step == i; loan++)
			repeat_loan(&model.buddy, &kernel.buddy, &trace->loans[loan],
				    trace->page_size);
		placed = repeat(&model, placement, step, trace->page_size);
		if (step->kind == STEP_ALLOC || step->kind == STEP_RESTORE ||
		    step->kind == STEP_MOVE)
			*recorded += step->recorded != NOT_RECORDED;
		matched += placed && (placement->to - start) * trace->page_size == step->recorded;
	}
	model_close(&model);
	model_close(&kernel);
	free(placements);
	return matched;
}
