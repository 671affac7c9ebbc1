// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "room_model.h"
#include "test.h"
#include "workload.h"

static u32 pages_of(const struct room_model *model)
{
	return buddy_range_len(model->layout.region);
}

void room_model_init(struct room_model *model, enum buddy_policy policy, u64 start, u32 pages)
{
	*model = (struct room_model){
		.buddy = buddy_new(policy, start, pages),
		.owners = calloc(pages, sizeof(u64)),
		.layout.region = { start, start + pages },
		.layout.items = calloc(pages, sizeof(struct buddy_item)),
		.plan = malloc(buddy_draft_size(pages)),
	};
}

static int by_offset(const void *a, const void *b)
{
	const struct buddy_item *first = a, *second = b;

	return (first->offset > second->offset) - (first->offset < second->offset);
}

static void sort_layout(struct buddy_layout *layout)
{
	qsort(layout->items, layout->count, sizeof(*layout->items), by_offset);
	for (u32 i = 0; i <= layout->count; i++)
		CHECK(buddy_hole_start(layout, i) <= buddy_hole_end(layout, i));
}

static void mark(struct room_model *model, u32 offset, u32 pages, u64 from, u64 to)
{
	CHECK((u64)offset + pages <= pages_of(model));
	for (u32 i = offset; i < offset + pages; i++) {
		CHECK_EQ(model->owners[i], from);
		model->owners[i] = to;
	}
}

static bool is_aligned(const struct room_model *model, u32 offset, u64 align)
{
	return (model->layout.region.start + offset) % align == 0;
}

static bool has_run(const struct room_model *model, u32 pages, u64 align)
{
	for (u32 end = 1, len = 0; end <= pages_of(model); end++) {
		len = model->owners[end - 1] ? 0 : len + 1;
		if (len >= pages && is_aligned(model, end - pages, align))
			return true;
	}
	return false;
}

/* The most that any row between fixed buffers is sure to yield, whatever alignments waste. */
static s64 sure_room(const struct room_model *model, bool evicting, const struct buddy_item *around)
{
	const struct buddy_item *item = model->layout.items, *end = item + model->layout.count;
	bool counts = !around;
	s64 room = 0, most = 0;

	for (u32 offset = 0; offset < pages_of(model); offset++) {
		room += !model->owners[offset];
		if (item == end || item->offset != offset)
			continue;
		if (item->mobility == BUDDY_FIXED) {
			most = counts ? max(most, room) : most;
			counts = !around;
			room = 0;
		} else if (evicting && item->mobility == BUDDY_EVICTABLE) {
			room += item->pages;
		} else {
			room -= (s64)BIT_ULL(item->align_order) - 1;
		}
		counts |= item++ == around;
	}
	return counts ? max(most, room) : most;
}

static void make_moves(struct room_model *model)
{
	u64 base = model->layout.region.start, cost = 0;

	CHECK(model->plan->count <= model->layout.count);
	for (u32 i = 0; i < model->plan->count; i++) {
		const struct buddy_step *step = &model->plan->steps[i];
		struct buddy_item *item = &model->layout.items[step->item];
		u64 here = base + item->offset, there = base + step->to;

		CHECK(step->item < model->layout.count && item->mobility != BUDDY_FIXED);
		CHECK(here != there && is_aligned(model, step->to, BIT_ULL(item->align_order)));
		mark(model, item->offset, item->pages, item->id, 0);
		mark(model, step->to, item->pages, 0, item->id);
		CHECK(buddy_take_range(model->buddy, buddy_range_beyond(there, here, item->pages)));
		CHECK(!buddy_take_range(model->buddy, (struct buddy_range){ there, there + 1 }));
		buddy_give_range(model->buddy, buddy_range_beyond(here, there, item->pages));
		item->offset = step->to;
		cost += item->pages;
	}
	CHECK_EQ(model->plan->cost, cost);
	model->moves += model->plan->count;
}

static void vacate(struct room_model *model, struct buddy_item *item)
{
	mark(model, item->offset, item->pages, item->id, 0);
	buddy_free(model->buddy, model->layout.region.start + item->offset, item->pages);
	item->id = 0;
}

static void drop_vacated(struct room_model *model)
{
	struct buddy_layout *layout = &model->layout;
	u32 kept = 0;

	for (u32 i = 0; i < layout->count; i++)
		if (layout->items[i].id)
			layout->items[kept++] = layout->items[i];
	layout->count = kept;
}

void room_model_free(struct room_model *model, u32 index)
{
	vacate(model, &model->layout.items[index]);
	drop_vacated(model);
}

static void make_evictions(struct room_model *model)
{
	u64 used = 0, cost = 0;

	CHECK(model->plan->count);
	for (u32 i = 0; i < model->plan->count; i++) {
		struct buddy_item *item = &model->layout.items[model->plan->steps[i].item];

		CHECK(item->id && item->mobility == BUDDY_EVICTABLE && item->used >= used);
		used = item->used;
		cost += item->pages;
		vacate(model, item);
	}
	CHECK_EQ(model->plan->cost, cost);
	model->evictions += model->plan->count;
	drop_vacated(model);
}

bool room_model_alloc(struct room_model *model, struct buddy_item item)
{
	struct buddy_layout *layout = &model->layout;
	u64 align, start;
	bool had_run;

	item.pages = buddy_cost(model->buddy, item.pages);
	if (model->buddy->policy == BUDDY_CLASSIC)
		item.align_order = ilog2(item.pages);
	align = BIT_ULL(item.align_order);

	for (;; make_evictions(model)) {
		sort_layout(layout);
		had_run = has_run(model, item.pages, align);
		if (buddy_draft_moves(layout, item.pages, align, model->plan))
			break;
		CHECK(!had_run && sure_room(model, false, NULL) < (s64)(item.pages + align - 1));
		if (!buddy_draft_evictions(layout, item.pages, align, model->plan)) {
			CHECK(sure_room(model, true, NULL) < (s64)(item.pages + align - 1));
			return false;
		}
	}
	CHECK_EQ(!model->plan->count, had_run);
	make_moves(model);
	CHECK(is_aligned(model, model->plan->start, align));
	mark(model, model->plan->start, item.pages, 0, 0);

	CHECK_EQ(buddy_alloc(model->buddy, item.pages, align, &start), 0);
	item.offset = start - layout->region.start;
	item.id = ++model->last_id;
	mark(model, item.offset, item.pages, 0, item.id);
	layout->items[layout->count++] = item;
	sort_layout(layout);
	return true;
}

bool room_model_grow(struct room_model *model, u32 index, u32 more)
{
	struct buddy_item *item = &model->layout.items[index];
	u64 id = item->id, end;

	item->mobility = min(item->mobility, BUDDY_MOVABLE);
	while (!buddy_draft_growth(&model->layout, index, more, model->plan)) {
		CHECK(buddy_hole_pages(&model->layout, index + 1) < more);
		CHECK(sure_room(model, false, item) < more);
		if (!buddy_draft_evictions_beside(&model->layout, index, more, model->plan)) {
			CHECK(sure_room(model, true, item) < more);
			return false;
		}
		make_evictions(model);
		for (index = 0; model->layout.items[index].id != id;)
			index++;
		item = &model->layout.items[index];
	}
	make_moves(model);
	CHECK_EQ(model->plan->start, item->offset + item->pages);
	mark(model, model->plan->start, more, 0, item->id);
	end = model->layout.region.start + model->plan->start;
	CHECK(buddy_take_range(model->buddy, (struct buddy_range){ end, end + more }));
	item->pages += more;
	return true;
}

/* The pages of the idle buffers that a run touches, or -1 if it touches another. */
static s64 price(const struct buddy_layout *layout, u32 start, u32 pages)
{
	s64 cost = 0;

	for (u32 i = 0; i < layout->count; i++) {
		const struct buddy_item *item = &layout->items[i];

		if (item->offset >= start + pages || item->offset + item->pages <= start)
			continue;
		if (!item->idle)
			return -1;
		cost += item->pages;
	}
	return cost;
}

void room_model_take(struct room_model *model, u32 pages, u64 align, u32 idle)
{
	struct buddy_layout *layout = &model->layout;
	s64 least = -1, cost;

	for (u32 i = 0; i < layout->count; i++)
		layout->items[i].idle = idle >> i % 8 & 1;
	for (u32 start = 0; start + pages <= pages_of(model); start++)
		if (is_aligned(model, start, align) && (cost = price(layout, start, pages)) >= 0)
			least = least < 0 ? cost : min(least, cost);

	CHECK_EQ(buddy_draft_takes(layout, pages, align, model->plan), least >= 0);
	if (least < 0)
		return;
	CHECK(is_aligned(model, model->plan->start, align));
	CHECK_EQ(price(layout, model->plan->start, pages), least);
	CHECK_EQ(model->plan->cost, least);
	model->takes += least > 0;
}

static u32 pick(u64 *choice, u32 bound)
{
	u32 value = *choice % bound;

	*choice /= bound;
	return value;
}

/* Does what the plan says, and sees that only its moves' destinations lie outside its stretch. */
static void carry_out(struct room_model *model, const struct buddy_plan *plan, u32 remedies)
{
	struct buddy_layout *layout = &model->layout;
	u64 base = layout->region.start;
	u8 last = 0;

	CHECK(plan->stretch.start >= base && plan->stretch.end <= layout->region.end);
	for (const struct buddy_action *act = plan->actions; act < plan->actions + plan->count;
	     act++) {
		struct buddy_item *item = layout->items;

		while (item->id != act->id)
			CHECK(++item < layout->items + layout->count);
		CHECK(act->from == base + item->offset && act->pages == item->pages);
		CHECK(act->remedy >= last && act->remedy & (remedies | BUDDY_TAKE));
		last = act->remedy;
		if (act->remedy != BUDDY_MOVE) {
			CHECK(last == BUDDY_TAKE ? item->idle : item->mobility == BUDDY_EVICTABLE);
			*(last == BUDDY_TAKE ? &model->takes : &model->evictions) += 1;
			vacate(model, item);
			continue;
		}
		CHECK(item->mobility != BUDDY_FIXED && act->to % BIT_ULL(item->align_order) == 0);
		mark(model, item->offset, item->pages, item->id, 0);
		item->offset = act->to - base;
		mark(model, item->offset, item->pages, 0, item->id);
		CHECK(buddy_take_range(model->buddy,
				       buddy_range_beyond(act->to, act->from, item->pages)));
		buddy_give_range(model->buddy, buddy_range_beyond(act->from, act->to, item->pages));
		model->moves++;
	}
	drop_vacated(model);
	sort_layout(layout);
}

/* Plans on a copy of the layout, and carries the plan out. */
static bool plan_once(struct room_model *model, const struct buddy_goal *goal)
{
	size_t size = model->layout.count * sizeof(struct buddy_item);
	struct buddy_plan *plan = malloc(buddy_plan_size(model->layout.count));
	struct buddy_layout copy = model->layout;
	bool found;

	copy.items = memcpy(malloc(size + 1), model->layout.items, size);
	found = buddy_plan(&copy, goal, plan);
	if (found) {
		model->stretch = plan->stretch;
		carry_out(model, plan, goal->remedies);
	}
	model->payer_short = plan->payer_short;
	model->total_short = plan->total_short;
	free(copy.items);
	free(plan);
	return found;
}

bool room_model_plan(struct room_model *model, u32 pages, u64 align, u32 remedies)
{
	struct buddy_goal goal = { .pages = buddy_cost(model->buddy, pages),
				   .align = align,
				   .policy = model->buddy->policy,
				   .remedies = remedies };
	u64 start;

	if (!plan_once(model, &goal)) {
		CHECK(model->layout.budgeted || model->layout.partial || !(remedies & BUDDY_MOVE) ||
		      sure_room(model, remedies & BUDDY_EVICT, NULL) <
			      (s64)(goal.pages + max(align, goal.pages) - 1));
		return false;
	}
	CHECK_EQ(buddy_alloc(model->buddy, pages, align, &start), 0);
	buddy_free(model->buddy, start, pages);
	return true;
}

bool room_model_plan_growth(struct room_model *model, u32 index, u32 pages, u32 remedies)
{
	struct buddy_goal goal = { .pages = buddy_cost(model->buddy, pages),
				   .align = BIT_ULL(model->layout.items[index].align_order),
				   .policy = model->buddy->policy,
				   .remedies = remedies };
	u64 id = model->layout.items[index].id, base = model->layout.region.start;
	bool classic = goal.policy == BUDDY_CLASSIC;
	struct buddy_item *item;

	model->layout.items[index].idle = false;
	for (u32 plans = 0;; plans++) {
		for (item = model->layout.items; item->id != id;)
			item++;
		goal.has = (struct buddy_range){ base + item->offset,
						 base + item->offset + item->pages };
		if ((!classic || goal.has.start % goal.pages == 0) &&
		    buddy_take_range(
			    model->buddy,
			    (struct buddy_range){ goal.has.end, goal.has.start + goal.pages }))
			break;
		CHECK(plans <= pages);
		if (!plan_once(model, &goal))
			return false;
	}
	mark(model, item->offset + item->pages, goal.pages - item->pages, 0, id);
	item->pages = goal.pages;
	item->align_order = buddy_align_order(model->buddy, pages, item->align_order);
	return true;
}

bool room_model_plan_clearing(struct room_model *model, struct buddy_range among, u32 pages)
{
	struct buddy_goal goal = { .pages = pages,
				   .align = 1,
				   .among = among,
				   .policy = model->buddy->policy,
				   .remedies = BUDDY_MOVE };

	if (!plan_once(model, &goal))
		return false;
	for (struct buddy_range chunk = { among.start, among.start + pages };;
	     chunk.start += pages, chunk.end += pages) {
		CHECK(chunk.end <= among.end);
		if (chunk.start >= model->stretch.start && chunk.end <= model->stretch.end &&
		    buddy_take_range(model->buddy, chunk)) {
			buddy_give_range(model->buddy, chunk);
			return true;
		}
	}
}

/* Only fixed buffers can be idle. */
static void plan_at_random(struct room_model *model, u64 choice, u32 pages, u8 align_order)
{
	u32 index = pick(&choice, model->layout.count), idle = pick(&choice, 256);
	u32 remedies = (u32[]){ 0, BUDDY_MOVE, BUDDY_MOVE | BUDDY_EVICT }[pick(&choice, 3)];

	for (u32 i = 0; i < model->layout.count; i++)
		model->layout.items[i].idle =
			model->layout.items[i].mobility == BUDDY_FIXED && idle >> i % 8 & 1;
	if (!pick(&choice, 4)) {
		u64 start = model->layout.region.start;

		start -= min(start, pick(&choice, pages));
		room_model_plan_clearing(
			model,
			(struct buddy_range){ start, start + (u64)pages * (1 + pick(&choice, 40)) },
			pages);
	} else if (pick(&choice, 2)) {
		room_model_plan(model, pages, BIT_ULL(align_order), remedies);
	} else {
		room_model_plan_growth(model, index, model->layout.items[index].pages + pages,
				       remedies | BUDDY_MOVE);
	}
}

void room_model_step(struct room_model *model, u64 choice, bool aligned)
{
	u32 action = pick(&choice, 9), count = model->layout.count;
	u32 most = pages_of(model) >> (2 + pick(&choice, 4));
	u32 pages = 1 + pick(&choice, most + 1);
	u32 luck = pick(&choice, 16), index = pick(&choice, max(count, 1));
	u8 mobility = !luck ? BUDDY_FIXED : luck < 4 ? BUDDY_EVICTABLE : BUDDY_MOVABLE;
	struct buddy_item item = { .pages = pages,
				   .mobility = mobility,
				   .used = pick(&choice, 64) };

	item.align_order = aligned && !pick(&choice, 3) ? pick(&choice, 5) : 0;
	if (!count || action < 4)
		room_model_alloc(model, item);
	else if (action == 4 && model->buddy->policy == BUDDY_EXACT)
		room_model_grow(model, index, pages);
	else if (action == 5 && luck % 2)
		room_model_take(model, pages, BIT_ULL(item.align_order), pick(&choice, 256));
	else if (action == 5)
		model->layout.items[index].mobility = mobility;
	else if (action == 8)
		plan_at_random(model, choice, pages, item.align_order);
	else
		room_model_free(model, index);
}

void room_model_finish(struct room_model *model)
{
	while (model->layout.count)
		room_model_free(model, 0);
	CHECK_EQ(model->buddy->free, pages_of(model));
	CHECK(buddy_take_range(model->buddy, model->layout.region));
	free(model->plan);
	free(model->layout.items);
	free(model->owners);
	free(model->buddy);
}
