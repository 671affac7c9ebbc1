// SPDX-License-Identifier: MIT
/* Carries out the plans that the module would make. */
#include "../idmap.h"
#include "buddy/bitset.h"
#include "buddy/plan.h"
#include "model.h"
#include "mover.h"

#define PROGRESS_STEPS 4096

/* The clock's hand takes a buffer that has been used only on its second lap. */
#define SECOND_LAP BIT_ULL(63)

struct buffer {
	struct placement placement;
	struct buffer *below, *above; /* its neighbours, while it has a place */
	u32 holds;
	u64 used, queued; /* when it was last held or released, and when it joined the queue */
	bool referenced;
};

struct mover {
	struct pool_model model;
	enum eviction eviction;
	struct buffer *buffers, **passed;
	struct buffer ends; /* above the highest buffer, and below the lowest */
	struct bitset starts; /* the offsets of the placed buffers */
	struct idmap slots; /* for each of those, the buffer's slot plus 1 */
	u64 now;
	struct buddy_layout layout;
	struct buddy_plan *plan;
	struct outcome outcome;
};

static void add_traffic(struct traffic *traffic, const struct buffer *buffer)
{
	traffic->count++;
	traffic->pages += buffer->placement.pages;
}

/* The module evicts what has the lowest of these, so each rule is only an order. */
static u64 rank(const struct mover *mover, const struct buffer *buffer)
{
	if (mover->eviction == EVICT_LRU)
		return buffer->used;
	if (mover->eviction == EVICT_CLOCK && buffer->referenced)
		return SECOND_LAP + buffer->queued;
	return buffer->queued;
}

/* The lowest buffer that starts at or above page @start, or mover->ends. */
static struct buffer *first_from(struct mover *mover, u64 start)
{
	u32 offset = bitset_next(&mover->starts, start - mover->model.buddy.region.start);

	return offset == BITSET_NONE ? &mover->ends :
				       &mover->buffers[idmap_get(&mover->slots, offset) - 1];
}

static void link_buffer(struct mover *mover, struct buffer *buffer)
{
	u32 offset = buffer->placement.start - mover->model.buddy.region.start;

	buffer->above = first_from(mover, buffer->placement.start);
	buffer->below = buffer->above->below;
	buffer->above->below = buffer;
	buffer->below->above = buffer;
	mover->layout.total++;
	bitset_add(&mover->starts, offset);
	*idmap_at(&mover->slots, offset) = buffer - mover->buffers + 1;
}

static void unlink_buffer(struct mover *mover, struct buffer *buffer)
{
	buffer->above->below = buffer->below;
	buffer->below->above = buffer->above;
	mover->layout.total--;
	bitset_remove(&mover->starts, buffer->placement.start - mover->model.buddy.region.start);
}

static void vacate(struct mover *mover, struct buffer *buffer)
{
	if (buffer->placement.placed)
		unlink_buffer(mover, buffer);
	model_vacate(&mover->model, &buffer->placement);
}

static u64 end_of(const struct mover *mover, const struct buffer *buffer)
{
	return buffer->placement.start + buddy_cost(&mover->model.buddy, buffer->placement.pages);
}

/* Describes up to @window buffers around page @anchor. */
static void describe(struct mover *mover, u64 anchor, u64 window)
{
	const struct buddy *buddy = &mover->model.buddy;
	struct buffer *buffer = first_from(mover, anchor);
	struct buddy_layout *layout = &mover->layout;

	for (u64 i = 0; i < window / 2 && buffer->below != &mover->ends; i++)
		buffer = buffer->below;
	layout->region = buddy->region;
	if (buffer->below != &mover->ends)
		layout->region.start = end_of(mover, buffer->below);
	for (layout->count = 0; buffer != &mover->ends && layout->count < window;
	     buffer = buffer->above)
		layout->items[layout->count++] = (struct buddy_item){
			.offset = buffer->placement.start - layout->region.start,
			.pages = buddy_cost(buddy, buffer->placement.pages),
			.align_order = buddy_align_order(buddy, buffer->placement.pages,
							 buffer->placement.align_order),
			.mobility = buffer->holds ? BUDDY_FIXED : BUDDY_EVICTABLE,
			.used = rank(mover, buffer),
			.id = buffer - mover->buffers,
		};
	if (buffer != &mover->ends)
		layout->region.end = buffer->placement.start;
	layout->partial = buddy_range_len(layout->region) < buddy_range_len(buddy->region);
	layout->spare = buddy->free;
}

/* Where the module would start to look. */
static u64 anchor_for(struct mover *mover, const struct buddy_goal *goal)
{
	const struct buffer *oldest = NULL;

	if (buddy_range_len(goal->has))
		return goal->has.start;
	if (mover->eviction && mover->model.buddy.free < buddy_goal_needs(goal))
		for (const struct buffer *at = mover->ends.above; at != &mover->ends;
		     at = at->above)
			if (!at->holds && (!oldest || rank(mover, at) < rank(mover, oldest)))
				oldest = at;
	return oldest ? oldest->placement.start : buddy_largest_at(&mover->model.buddy);
}

static void move(struct mover *mover, struct buffer *buffer, u64 to)
{
	unlink_buffer(mover, buffer);
	if (!model_begin_move(&mover->model, &buffer->placement, to))
		errx(EXIT_FAILURE, "a move was planned onto pages in use; please report this bug");
	model_end_move(&mover->model, &buffer->placement);
	link_buffer(mover, buffer);
	add_traffic(&mover->outcome.moved, buffer);
}

static int by_queued(const void *a, const void *b)
{
	const struct buffer *const *first = a, *const *second = b;

	return ((*first)->queued > (*second)->queued) - ((*first)->queued < (*second)->queued);
}

/* What the hand has passed on its way to @victim loses its mark, and is now the farthest. */
static void advance_hand(struct mover *mover, const struct buffer *victim)
{
	bool lapped = victim->referenced;
	u32 count = 0;

	for (struct buffer *buffer = mover->ends.above; buffer != &mover->ends;
	     buffer = buffer->above) {
		if (buffer->queued < victim->queued)
			mover->passed[count++] = buffer;
		if (lapped || buffer->queued < victim->queued)
			buffer->referenced = false;
	}
	qsort(mover->passed, count, sizeof(struct buffer *), by_queued);
	for (u32 i = 0; i < count; i++)
		mover->passed[i]->queued = ++mover->now;
}

/* For a buffer that has no place, or that is to grow to @pages. */
static bool make_room(struct mover *mover, const struct buffer *buffer, u64 pages)
{
	const struct buddy *buddy = &mover->model.buddy;
	struct buddy_goal goal = {
		.pages = buddy_cost(buddy, pages),
		.align = BIT_ULL(buffer->placement.align_order),
		.policy = buddy->policy,
		.remedies = BUDDY_MOVE | (mover->eviction ? BUDDY_EVICT : 0),
	};
	const struct buffer *victim = NULL;
	u64 window = BUDDY_FIRST_WINDOW, anchor;

	if (buffer->placement.placed)
		goal.has = (struct buddy_range){ buffer->placement.start, end_of(mover, buffer) };
	for (anchor = anchor_for(mover, &goal);; window *= BUDDY_WINDOW_GROWTH) {
		describe(mover, anchor, window);
		if (buddy_plan(&mover->layout, &goal, mover->plan))
			break;
		if (!mover->layout.partial)
			return false;
	}
	for (u32 i = 0; i < mover->plan->count; i++) {
		const struct buddy_action *action = &mover->plan->actions[i];
		struct buffer *other = &mover->buffers[action->id];

		if (action->remedy == BUDDY_MOVE) {
			move(mover, other, action->to);
		} else {
			vacate(mover, other);
			add_traffic(&mover->outcome.evicted, other);
			victim = other;
		}
	}
	if (victim && mover->eviction == EVICT_CLOCK)
		advance_hand(mover, victim);
	return true;
}

static bool place(struct mover *mover, struct buffer *buffer)
{
	while (!model_place(&mover->model, &buffer->placement))
		if (!make_room(mover, buffer, buffer->placement.pages))
			return false;
	link_buffer(mover, buffer);
	buffer->queued = ++mover->now;
	buffer->used = mover->now;
	return true;
}

static bool resize(struct mover *mover, struct buffer *buffer, u32 pages)
{
	mover->outcome.allocated += pages - min(pages, buffer->placement.pages);
	while (!model_resize(&mover->model, &buffer->placement, pages))
		if (!make_room(mover, buffer, pages))
			return false;
	return true;
}

static void use(struct mover *mover, struct buffer *buffer)
{
	buffer->used = ++mover->now;
	buffer->referenced = true;
}

static bool take_step(struct mover *mover, const struct trace_step *step)
{
	struct buffer *buffer = &mover->buffers[step->slot];

	switch (step->kind) {
	case STEP_ALLOC:
		*buffer = (struct buffer){ .placement = { .pages = step->pages,
							  .align_order = step->align_order } };
		mover->outcome.allocated += step->pages;
		return place(mover, buffer);
	case STEP_FREE:
		vacate(mover, buffer);
		return true;
	case STEP_RESIZE:
		return resize(mover, buffer, step->pages);
	case STEP_HOLD:
		buffer->holds++;
		use(mover, buffer);
		if (buffer->placement.placed)
			return true;
		add_traffic(&mover->outcome.restored, buffer);
		return place(mover, buffer);
	case STEP_RELEASE:
		buffer->holds -= !!buffer->holds;
		use(mover, buffer);
		return true;
	default:
		return true;
	}
}

struct outcome mover_replay(const struct trace *trace, struct setup setup)
{
	struct mover mover = {
		.eviction = setup.eviction,
		.buffers = zalloc(trace->nr_slots, sizeof(struct buffer)),
		.passed = zalloc(trace->nr_slots, sizeof(struct buffer *)),
		.ends = { .below = &mover.ends, .above = &mover.ends },
		.layout.items = zalloc(trace->nr_slots, sizeof(struct buddy_item)),
		.plan = zalloc(1, buddy_plan_size(trace->nr_slots)),
	};
	struct outcome *outcome = &mover.outcome;
	u64 *starts = zalloc(1, bitset_size(setup.pages));

	bitset_init(&mover.starts, setup.pages, starts);
	model_open(&mover.model, setup.kind == &classic_kind ? BUDDY_CLASSIC : BUDDY_EXACT,
		   setup.start, setup.pages);
	for (size_t i = 0; i < trace->nr_steps && !outcome->failed; i++) {
		if (!take_step(&mover, &trace->steps[i]))
			outcome->failed = &trace->steps[i];
		if (setup.progress && i % PROGRESS_STEPS == PROGRESS_STEPS - 1)
			setup.progress(trace, &setup, i);
	}
	if (outcome->failed)
		outcome->needed = buddy_cost(&mover.model.buddy, outcome->failed->pages);
	if (outcome->failed && outcome->failed->kind == STEP_RESIZE)
		outcome->needed -= buddy_cost(&mover.model.buddy,
					      mover.buffers[outcome->failed->slot].placement.pages);
	outcome->free = mover.model.buddy.free;
	outcome->largest_free = buddy_largest(&mover.model.buddy);

	model_close(&mover.model);
	idmap_free(&mover.slots);
	free(starts);
	free(mover.plan);
	free(mover.layout.items);
	free(mover.passed);
	free(mover.buffers);
	return *outcome;
}
