// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Chooses which buffers lose their place: the idle ones to take back, and the ones to evict.
 * Room is of use only within one row of buffers that can move, so evictions all come from
 * the row in which the newest victim is oldest.
 */
#include "buddy/victims.h"

/**
 * buddy_draft_takes() - find the run of holes and idle buffers that costs their owners least
 * @layout: the pool
 * @pages: the length of that run
 * @align: a power of two that must divide its first page's number
 * @draft: receives its start, the pages of the buffers that it touches, and no steps
 *
 * A run touches no more buffers once it is slid down to where a hole starts,
 * so only those places are priced.
 *
 * Return: whether there is such a run.
 */
bool buddy_draft_takes(const struct buddy_layout *layout, u32 pages, u64 align,
		       struct buddy_draft *draft)
{
	const struct buddy_item *items = layout->items;
	u32 low = 0, high = 0, cost = 0, busy = 0, i;
	bool found = false;

	for (i = 0; i <= layout->count; i++) {
		u64 start = buddy_align_up(layout, buddy_hole_start(layout, i), align);

		if (start + pages > buddy_range_len(layout->region))
			break;
		for (; buddy_hole_end(layout, high) < start + pages; high++) {
			cost += items[high].pages;
			busy += !items[high].idle;
		}
		for (; low < high && buddy_hole_start(layout, low + 1) <= start; low++) {
			cost -= items[low].pages;
			busy -= !items[low].idle;
		}
		if (!busy && (!found || cost < draft->cost)) {
			draft->start = start;
			draft->cost = cost;
			found = true;
		}
	}
	draft->count = 0;
	return found;
}

/* Items from @first up to @end, none of which is fixed, and the holes around them. */
struct row {
	u32 first, end;
	s64 shortfall;	/* the least that victims must free */
	s64 wanted;	/* what they are to free if they can */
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
	struct row row = { first, first, (s64)pages - buddy_hole_pages(layout, first), 0 };

	while (row.end < layout->count && layout->items[row.end].mobility != BUDDY_FIXED)
		row.shortfall -= buddy_hole_pages(layout, ++row.end);
	/*
	 * If the holes seem to be enough, alignments have wasted them, and only a new try tells
	 * how much is lacking. One victim for each try would take quadratic time.
	 */
	row.wanted = row.shortfall > 0 ? row.shortfall : 1 + layout->evicted / 4;
	row.shortfall = max(row.shortfall, 1LL);
	return row;
}

/* Appends @step to the victims if the budgets allow. Its @to sums its payer's pages. */
static void add_victim(const struct buddy_layout *layout, struct buddy_draft *draft,
		       struct buddy_step step)
{
	const struct buddy_item *item = &layout->items[step.item];
	u32 i = draft->count;

	while (i && layout->items[draft->steps[i - 1].item].payer != item->payer)
		i--;
	step.to = item->pages + (i ? draft->steps[i - 1].to : 0);
	if (layout->budgeted && step.to > item->budget) {
		draft->payer_short = true;
	} else if (layout->budgeted && draft->cost + item->pages > layout->budget) {
		draft->total_short = true;
	} else {
		draft->steps[draft->count++] = step;
		draft->cost += item->pages;
	}
}

/* Takes the row's least recently used, or its largest, until they cover its shortfall. */
static bool take_victims(const struct buddy_layout *layout, struct row row, bool largest,
			 struct buddy_draft *draft)
{
	const struct buddy_item *items = layout->items;
	u32 count = 0, i;

	for (i = row.first; i < row.end; i++)
		if (items[i].mobility == BUDDY_EVICTABLE)
			draft->steps[count++] = (struct buddy_step){
				i, 0, largest ? ~(u64)items[i].pages : items[i].used };
	sort(draft->steps, count, sizeof(*draft->steps), by_used, NULL);
	draft->count = 0;
	draft->cost = 0;
	for (i = 0; i < count && (s64)draft->cost < row.wanted; i++)
		add_victim(layout, draft, draft->steps[i]);
	return (s64)draft->cost >= row.shortfall;
}

/* Chooses victims, and then spares those that later ones made needless. */
static bool choose_in(const struct buddy_layout *layout, struct row row, struct buddy_draft *draft)
{
	struct buddy_step *steps = draft->steps;
	u32 taken, i;

	/* Small old buffers may use up a budget that one large buffer would have fitted. */
	if (!take_victims(layout, row, false, draft) &&
	    !(layout->budgeted && take_victims(layout, row, true, draft)))
		return false;
	taken = draft->count;
	row.shortfall = row.wanted - draft->cost;

	for (i = taken; i--;) {
		u32 pages = layout->items[steps[i].item].pages;

		steps[i].to = row.shortfall + pages <= 0;
		row.shortfall += steps[i].to ? pages : 0;
	}
	draft->count = 0;
	draft->cost = 0;
	for (i = 0; i < taken; i++) {
		if (steps[i].to)
			continue;
		draft->cost += layout->items[steps[i].item].pages;
		steps[draft->count++] = steps[i];
	}
	return true;
}

/**
 * buddy_draft_evictions() - find buffers to evict, when moves alone make no room
 * @layout: the pool
 * @pages: the length of the run that is wanted
 * @align: a power of two that must divide its first page's number
 * @draft: receives at least one buffer, the least recently used first
 *
 * Moves must follow. Where alignments spoil those, this is to be asked again.
 *
 * Return: false if evicting cannot help.
 */
bool buddy_draft_evictions(const struct buddy_layout *layout, u32 pages, u64 align,
			   struct buddy_draft *draft)
{
	struct row row, best = { .shortfall = 0 };
	u64 oldest = 0;

	for (row.end = -1; row.end != layout->count;) {
		u64 start;

		row = row_from(layout, row.end + 1, pages);
		start = round_up(layout->region.start + buddy_hole_start(layout, row.first), align);
		if (start + pages > layout->region.start + buddy_hole_end(layout, row.end) ||
		    !choose_in(layout, row, draft))
			continue;
		if (!best.shortfall || draft->steps[draft->count - 1].used < oldest) {
			oldest = draft->steps[draft->count - 1].used;
			best = row;
		}
	}
	if (!best.shortfall)
		return false;
	return choose_in(layout, best, draft);
}

/* The same for when buddy_draft_growth() fails. The buffer @item must not be evictable. */
bool buddy_draft_evictions_beside(const struct buddy_layout *layout, u32 item, u32 more,
				  struct buddy_draft *draft)
{
	u32 first = item + 1;

	while (first && layout->items[first - 1].mobility != BUDDY_FIXED)
		first--;
	return choose_in(layout, row_from(layout, first, more), draft);
}
