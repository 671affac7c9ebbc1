// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Puts drafts together into a plan. Taking an idle buffer copies nothing and comes
 * first, moving comes next, and evicting is the last resort.
 *
 * The drafts work on a copy of the layout from which the idle buffers are missing, and
 * from which each victim of eviction is removed in turn. So a plan is known to reach its
 * goal before anything is evicted, and it takes only the idle buffers that are in its way.
 */
#include "buddy/plan.h"
#include "buddy/victims.h"

/* Up to so many buffers, describing them all costs less than the copies that it saves. */
#define SMALL_POOL	2048

/**
 * struct planner - one call of buddy_plan()
 * @all: the caller's layout
 * @rest: that without idle buffers and victims
 * @goal: the caller's
 * @plan: the result so far. Takes are put in front of its actions, and the others after.
 * @middle: where those actions start before any take
 * @draft: the latest
 */
struct planner {
	struct buddy_layout *all, rest;
	const struct buddy_goal *goal;
	struct buddy_plan *plan;
	struct buddy_action *middle;
	struct buddy_draft *draft;
};

/* Nothing is done to a buffer twice, but the takes need room in front of all the others. */
size_t buddy_plan_size(u32 items)
{
	return sizeof(struct buddy_plan) + buddy_draft_size(items) +
	       (size_t)items * (sizeof(struct buddy_item) + 2 * sizeof(struct buddy_action));
}

static void start_over(struct planner *p)
{
	struct buddy_item *items = p->rest.items;
	u32 i;

	p->rest = *p->all;
	p->rest.items = items;
	p->rest.count = 0;
	for (i = 0; i < p->all->count; i++)
		if (!p->all->items[i].idle)
			items[p->rest.count++] = p->all->items[i];
	p->plan->actions = p->middle;
	p->plan->count = 0;
}

static struct buddy_action action_on(const struct planner *p, const struct buddy_item *item,
				     enum buddy_remedy remedy, u32 to)
{
	u64 base = p->all->region.start;

	return (struct buddy_action){
		.id = item->id,
		.from = base + item->offset,
		.to = base + to,
		.pages = item->pages,
		.remedy = remedy,
	};
}

static void add_takes(struct planner *p, u32 offset, u32 pages)
{
	u32 i = buddy_first_ending_after(p->all, offset);

	for (; buddy_hole_end(p->all, i) < offset + pages; i++) {
		struct buddy_item *item = &p->all->items[i];

		if (!item->idle)
			continue;
		item->idle = false;
		*--p->plan->actions = action_on(p, item, BUDDY_TAKE, 0);
		p->plan->count++;
	}
}

static void add_move_action(struct planner *p, const struct buddy_item *item, u32 to)
{
	p->plan->actions[p->plan->count++] = action_on(p, item, BUDDY_MOVE, to);
	add_takes(p, to, item->pages);
}

static void add_evictions(struct planner *p)
{
	struct buddy_layout *rest = &p->rest;
	u32 i, kept = 0;

	for (i = 0; i < p->draft->count; i++) {
		struct buddy_item *item = &rest->items[p->draft->steps[i].item];

		p->plan->actions[p->plan->count++] = action_on(p, item, BUDDY_EVICT, 0);
		rest->budget -= item->pages;
		rest->evicted += item->pages;
		item->pages = 0;
	}
	for (i = 0; i < rest->count; i++)
		if (rest->items[i].pages)
			rest->items[kept++] = rest->items[i];
	rest->count = kept;
	cond_resched();
}

/* Ends the plan with the draft's moves, which leave @pages free at its start. */
static bool finish_plan(struct planner *p, u32 pages)
{
	const struct buddy_draft *draft = p->draft;
	u32 start = draft->start, end = start + pages, i;

	add_takes(p, start, pages);
	for (i = 0; i < draft->count; i++) {
		const struct buddy_item *item = &p->rest.items[draft->steps[i].item];

		add_move_action(p, item, draft->steps[i].to);
		if (draft->slides) {
			start = min(start, draft->steps[i].to);
			end = max(end, draft->steps[i].to + item->pages);
		}
	}
	p->plan->stretch = (struct buddy_range){ p->all->region.start + start,
						 p->all->region.start + end };
	return true;
}

/* Slides room that needs no move onto the victims, so that free pages stay outside the stretch. */
static void cover_victims(struct planner *p, u32 pages, u64 align)
{
	u32 hole = buddy_first_ending_after(&p->rest, p->draft->start), i;
	u64 base = p->rest.region.start, start = base + buddy_hole_end(&p->rest, hole) - pages;

	for (i = 0; i < p->plan->count; i++)
		start = min(start, p->plan->actions[i].from);
	p->draft->start = max(round_down(start, align), base + p->draft->start) - base;
}

/* Drafts moves that leave a free run, after the evictions that those need, if it may @evict. */
static bool find_run(struct planner *p, u32 pages, u64 align, bool evict)
{
	while (!buddy_draft_moves(&p->rest, pages, align, p->draft)) {
		if (!evict || !buddy_draft_evictions(&p->rest, pages, align, p->draft))
			return false;
		add_evictions(p);
	}
	if (p->plan->count && !p->draft->count)
		cover_victims(p, pages, align);
	return true;
}

/* Plans a place for a buffer of the goal's size, at the draft's start. */
static bool plan_place(struct planner *p, bool evict)
{
	u64 pages = p->goal->pages, align = p->goal->align;

	if (p->goal->policy == BUDDY_CLASSIC) {
		pages = max(pages, align);
		align = pages;
	}
	if (pages > buddy_range_len(p->all->region))
		return false;
	if (buddy_draft_takes(p->all, pages, align, p->draft))
		return finish_plan(p, pages);
	if (!(p->goal->remedies & BUDDY_MOVE) || !find_run(p, pages, align, evict))
		return false;
	return finish_plan(p, pages);
}

/* The offset of the first page after the buffer that is to grow. */
static u32 grower_end(const struct planner *p)
{
	return p->goal->has.end - p->rest.region.start;
}

static u32 grower_index(const struct planner *p)
{
	return buddy_first_ending_after(&p->rest, grower_end(p) - 1);
}

/* Under the classic policy, a buffer grows only into a block that starts where it does. */
static bool may_grow_here(const struct planner *p)
{
	return p->goal->policy == BUDDY_EXACT || !(p->goal->has.start & (p->goal->pages - 1));
}

/* Drafts the cheaper of moving the neighbours to other holes, and sliding the whole row. */
static bool clear_tail(struct planner *p)
{
	struct buddy_span tail = { grower_end(p), buddy_goal_needs(p->goal) };
	bool can_slide = p->goal->policy == BUDDY_EXACT &&
			 buddy_draft_growth(&p->rest, grower_index(p), tail.pages, p->draft);

	if (may_grow_here(p) &&
	    buddy_draft_emptying(&p->rest, tail, can_slide ? p->draft->cost : ~0ULL, p->draft))
		return true;
	if (can_slide)
		buddy_draft_growth(&p->rest, grower_index(p), tail.pages, p->draft);
	return can_slide;
}

static bool grow_in_place(struct planner *p, bool evict)
{
	struct buddy_item *item;

	start_over(p);
	item = &p->rest.items[grower_index(p)];
	item->mobility = min_t(u8, item->mobility, BUDDY_MOVABLE);
	while (!clear_tail(p)) {
		if (!evict || p->goal->policy == BUDDY_CLASSIC ||
		    !buddy_draft_evictions_beside(&p->rest, grower_index(p),
						  buddy_goal_needs(p->goal), p->draft))
			return false;
		add_evictions(p);
	}
	return finish_plan(p, buddy_goal_needs(p->goal));
}

static bool grow_elsewhere(struct planner *p, bool evict)
{
	struct buddy_item item;

	start_over(p);
	item = p->rest.items[grower_index(p)];
	p->rest.items[grower_index(p)].mobility = BUDDY_FIXED;
	if (item.mobility == BUDDY_FIXED || !plan_place(p, evict))
		return false;
	add_move_action(p, &item, p->draft->start);
	return true;
}

/*
 * Where no hole takes a neighbour as it is, makes one, and moves that neighbour there.
 * Any further neighbours are for the next plan, so this evicts only for the last one.
 */
static bool move_one_neighbour(struct planner *p, bool evict)
{
	u32 end = grower_end(p) + buddy_goal_needs(p->goal);
	struct buddy_layout *rest = &p->rest;
	struct buddy_item neighbour;
	u32 first, last;

	start_over(p);
	first = grower_index(p) + 1;
	if (!may_grow_here(p) || end > buddy_range_len(rest->region))
		return false;
	for (last = first; buddy_hole_end(rest, last) < end; last++)
		if (rest->items[last].mobility == BUDDY_FIXED)
			return false;
	if (evict && last > first + 1)
		return false;

	/* Have the grower cover its neighbours, so that nothing is moved into its way. */
	neighbour = rest->items[first];
	rest->items[first - 1].pages += max(end, buddy_hole_start(rest, last)) - grower_end(p);
	rest->items[first - 1].mobility = BUDDY_FIXED;
	memmove(rest->items + first, rest->items + last, (rest->count - last) * sizeof(neighbour));
	rest->count -= last - first;
	if (!find_run(p, neighbour.pages, BIT_ULL(neighbour.align_order), evict))
		return false;
	finish_plan(p, neighbour.pages);
	add_move_action(p, &neighbour, p->draft->start);
	p->plan->stretch = (struct buddy_range){ p->goal->has.end, rest->region.start + end };
	return true;
}

/* Whether the grower is to move alone to a hole that fits, rather than disturb its neighbours. */
static bool prefers_a_hole(struct planner *p)
{
	return p->rest.items[grower_index(p)].mobility != BUDDY_FIXED &&
	       buddy_draft_moves(&p->rest, p->goal->pages, p->goal->align, p->draft) &&
	       !p->draft->count;
}

static bool plan_growth(struct planner *p, bool evict)
{
	/* A fixed grower is part of a longer item if the buffer after it is fixed too. */
	if (grower_index(p) == p->rest.count ||
	    buddy_hole_start(&p->rest, grower_index(p) + 1) != grower_end(p))
		return false;
	if ((prefers_a_hole(p) && grow_elsewhere(p, false)) || grow_in_place(p, false) ||
	    grow_elsewhere(p, false) || move_one_neighbour(p, false))
		return true;
	return evict &&
	       (grow_in_place(p, true) || grow_elsewhere(p, true) || move_one_neighbour(p, true));
}

/* Clears the highest chunk that can be cleared without an eviction. */
static bool plan_clearing(struct planner *p)
{
	struct buddy_range region = p->all->region, among = p->goal->among;
	u32 pages = p->goal->pages;

	for (; among.end > max(among.start, region.start + pages - 1); among.end -= pages) {
		struct buddy_span chunk = { among.end - pages - region.start, pages };

		if (among.end <= region.end &&
		    (buddy_draft_emptying(&p->rest, chunk, ~0ULL, p->draft) ||
		     buddy_draft_packing(&p->rest, chunk, p->draft)))
			return finish_plan(p, pages);
		cond_resched();
	}
	return false;
}

/* Whether to follow a plan for a part of the pool, or to look at more of it for a cheaper one. */
static bool is_good_enough(const struct planner *p)
{
	const struct buddy_plan *plan = p->plan;

	if (!plan->count || plan->actions[plan->count - 1].remedy != BUDDY_MOVE)
		return true;
	return p->all->total > SMALL_POOL && p->draft->count <= 1 + p->all->count / 8;
}

/**
 * buddy_plan() - choose what to take back, evict and move, to make room for a goal
 * @layout: the pool or a part of it, with any buffer that is to grow; planning spoils it
 * @goal: the room that is wanted
 * @plan: receives the actions, which are none if the room is there
 *
 * A plan for growth may get only a part of the way, and the caller then asks again.
 * A partial layout has buffers evicted only if moves and takes could do nowhere,
 * and moved only if the pool is large and the moves are few.
 *
 * Return: whether there is a plan.
 */
bool buddy_plan(struct buddy_layout *layout, const struct buddy_goal *goal,
		struct buddy_plan *plan)
{
	struct planner p = { .all = layout, .goal = goal, .plan = plan };
	bool evict = goal->remedies & BUDDY_EVICT &&
		     (!layout->partial || layout->spare < buddy_goal_needs(goal));
	bool found;

	p.middle = (struct buddy_action *)plan->mem + layout->count;
	p.rest.items = (struct buddy_item *)(p.middle + layout->count);
	p.draft = (struct buddy_draft *)(p.rest.items + layout->count);
	p.draft->payer_short = false;
	p.draft->total_short = false;
	start_over(&p);

	if (buddy_range_len(goal->among))
		found = plan_clearing(&p);
	else
		found = buddy_range_len(goal->has) ? plan_growth(&p, evict) : plan_place(&p, evict);
	plan->payer_short = p.draft->payer_short;
	plan->total_short = p.draft->total_short;
	return found && (!layout->partial || is_good_enough(&p));
}
