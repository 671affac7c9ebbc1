// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Chooses what to evict. Room is of use only within one row of buffers that can
 * move, so the victims all come from the row where the newest of them is oldest.
 */
#include "buddy/evict.h"

/* Items from @first up to @end, none of which is fixed, and the holes around them. */
struct row {
	u32 first, end;
	s64 shortfall;
};

static int by_used(const void *a, const void *b)
{
	const struct buddy_step *first = a, *second = b;

	if (first->used == second->used)
		return (first->item > second->item) - (first->item < second->item);
	return first->used > second->used ? 1 : -1;
}

static struct row row_from(const struct buddy_layout *layout, u32 first, u32 pages)
{
	struct row row = { first, first, (s64)pages - buddy_hole_pages(layout, first) };

	while (row.end < layout->count && layout->items[row.end].freedom != BUDDY_FIXED)
		row.shortfall -= buddy_hole_pages(layout, ++row.end);
	/* Alignments have kept the holes from being enough, if they seem to be. */
	row.shortfall = max(row.shortfall, 1LL);
	return row;
}

/* Appends @step to the plan's victims if the budgets allow. Its @to sums its payer's pages. */
static void add_victim(const struct buddy_layout *layout, struct buddy_plan *plan,
		       struct buddy_step step)
{
	const struct buddy_item *item = &layout->items[step.item];
	u32 i = plan->count;

	while (i && layout->items[plan->steps[i - 1].item].payer != item->payer)
		i--;
	step.to = item->pages + (i ? plan->steps[i - 1].to : 0);
	if (layout->budgeted && step.to > item->budget) {
		plan->payer_short = true;
	} else if (layout->budgeted && plan->cost + item->pages > layout->budget) {
		plan->total_short = true;
	} else {
		plan->steps[plan->count++] = step;
		plan->cost += item->pages;
	}
}

/* Takes the row's least recently used, or its largest, until they cover its shortfall. */
static bool take_victims(const struct buddy_layout *layout, struct row row, bool largest,
			 struct buddy_plan *plan)
{
	const struct buddy_item *items = layout->items;
	u32 count = 0, i;

	for (i = row.first; i < row.end; i++)
		if (items[i].freedom == BUDDY_EVICTABLE)
			plan->steps[count++] = (struct buddy_step){
				i, 0, largest ? ~(u64)items[i].pages : items[i].used };
	sort(plan->steps, count, sizeof(*plan->steps), by_used, NULL);
	plan->count = 0;
	plan->cost = 0;
	for (i = 0; i < count && (s64)plan->cost < row.shortfall; i++)
		add_victim(layout, plan, plan->steps[i]);
	return (s64)plan->cost >= row.shortfall;
}

/* Chooses victims, and then spares those that later ones made needless. */
static bool choose_in(const struct buddy_layout *layout, struct row row, struct buddy_plan *plan)
{
	struct buddy_step *steps = plan->steps;
	u32 taken, i;

	/* Small old buffers may use up a budget that one large buffer would have fitted. */
	if (!take_victims(layout, row, false, plan) &&
	    !(layout->budgeted && take_victims(layout, row, true, plan)))
		return false;
	taken = plan->count;
	row.shortfall -= plan->cost;

	for (i = taken; i--;) {
		u32 pages = layout->items[steps[i].item].pages;

		steps[i].to = row.shortfall + pages <= 0;
		row.shortfall += steps[i].to ? pages : 0;
	}
	plan->count = 0;
	plan->cost = 0;
	for (i = 0; i < taken; i++) {
		if (steps[i].to)
			continue;
		plan->cost += layout->items[steps[i].item].pages;
		steps[plan->count++] = steps[i];
	}
	return true;
}

/**
 * buddy_plan_evictions() - find buffers to evict, when moves alone make no room
 * @layout: sorted
 * @pages: the length of the run that is wanted
 * @align: a power of two that must divide its first page's number
 * @plan: receives at least one buffer, the least recently used first
 *
 * Moves must follow. Where alignments spoil those, this is to be asked again.
 *
 * Return: false if evicting cannot help.
 */
bool buddy_plan_evictions(const struct buddy_layout *layout, u32 pages, u64 align,
			  struct buddy_plan *plan)
{
	struct row row, best = { .shortfall = 0 };
	u64 oldest = 0;

	for (row.end = -1; row.end != layout->count;) {
		u64 start;

		row = row_from(layout, row.end + 1, pages);
		start = round_up(layout->region.start + buddy_hole_start(layout, row.first), align);
		if (start + pages > layout->region.start + buddy_hole_end(layout, row.end) ||
		    !choose_in(layout, row, plan))
			continue;
		if (!best.shortfall || plan->steps[plan->count - 1].used < oldest) {
			oldest = plan->steps[plan->count - 1].used;
			best = row;
		}
	}
	if (!best.shortfall)
		return false;
	return choose_in(layout, best, plan);
}

/* The same for when buddy_plan_growth() fails. The buffer @item must not be evictable. */
bool buddy_plan_evictions_beside(const struct buddy_layout *layout, u32 item, u32 more,
				 struct buddy_plan *plan)
{
	u32 first = item + 1;

	while (first && layout->items[first - 1].freedom != BUDDY_FIXED)
		first--;
	return choose_in(layout, row_from(layout, first, more), plan);
}
