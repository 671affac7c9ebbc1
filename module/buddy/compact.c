// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Empties the cheapest stretch into other holes, or else slides a stretch's
 * buffers together. The first copies least, and the second always works.
 */
#include "buddy/compact.h"

#define NO_COST	(~0ULL)

static u64 lowest_for(const struct buddy_layout *layout, u64 offset, u32 item)
{
	return buddy_align_up(layout, offset, BIT_ULL(layout->items[item].align_order));
}

static void add_move(const struct buddy_layout *layout, struct buddy_draft *draft, u32 item, u32 to)
{
	if (to == layout->items[item].offset)
		return;
	draft->steps[draft->count++] = (struct buddy_step){ .item = item, .to = to };
	draft->cost += layout->items[item].pages;
}

/* Adds @span to a list of at most @most, which is in the order of its pages. */
static void keep_best(struct buddy_span *list, u32 *count, u32 most, struct buddy_span span,
		      bool longest)
{
	u32 at = *count;

	for (; at && (longest ? list[at - 1].pages < span.pages : list[at - 1].pages > span.pages);
	     at--)
		if (at < most)
			list[at] = list[at - 1];
	if (at < most)
		list[at] = span;
	*count += *count < most;
}

struct emptying {
	const struct buddy_layout *layout;
	struct buddy_draft *draft;
	u32 pages;
	u64 align;
	u32 nr_holes, nr_stretches;
};

static bool cannot_leave(const struct emptying *job, const struct buddy_item *item)
{
	return item->mobility == BUDDY_FIXED || item->pages > job->draft->holes[0].pages;
}

/* Prices the stretches that start where a hole does, or that end where one does. */
static void price_stretches(struct emptying *job, bool at_start)
{
	const struct buddy_layout *layout = job->layout;
	const struct buddy_item *items = layout->items;
	u32 low = 0, high = 0, cost = 0, blocked = 0, i;

	for (i = 0; i <= layout->count; i++) {
		u64 start = buddy_hole_start(layout, i), reach = job->pages + job->align - 1;

		if (!at_start && buddy_hole_end(layout, i) < reach)
			continue;
		start = buddy_align_up(layout, at_start ? start : buddy_hole_end(layout, i) - reach,
				       job->align);
		if (start + job->pages > buddy_range_len(layout->region))
			break;

		for (; high < layout->count && items[high].offset < start + job->pages; high++) {
			cost += items[high].pages;
			blocked += cannot_leave(job, &items[high]);
		}
		for (; low < high && items[low].offset + items[low].pages <= start; low++) {
			cost -= items[low].pages;
			blocked -= cannot_leave(job, &items[low]);
		}
		if (!blocked && high - low <= BUDDY_DRAFT_HOLES)
			keep_best(job->draft->stretches, &job->nr_stretches, BUDDY_DRAFT_STRETCHES,
				  (struct buddy_span){ start, cost }, false);
	}
}

/* Gives the item the tightest hole that is left. */
static bool choose_hole(struct emptying *job, struct buddy_step *step)
{
	u32 pages = job->layout->items[step->item].pages;
	struct buddy_span *hole, *best = NULL;

	for (hole = job->draft->trial; hole < job->draft->trial + job->nr_holes; hole++)
		if (lowest_for(job->layout, hole->offset, step->item) + pages <=
		    (u64)hole->offset + hole->pages && (!best || hole->pages < best->pages))
			best = hole;
	if (!best)
		return false;
	step->to = lowest_for(job->layout, best->offset, step->item);
	best->pages -= step->to + pages - best->offset;
	best->offset = step->to + pages;
	return true;
}

static int by_used_falling(const void *a, const void *b)
{
	const struct buddy_step *first = a, *second = b;

	if (first->used == second->used)
		return (first->item > second->item) - (first->item < second->item);
	return first->used < second->used ? 1 : -1;
}

/* Moves what is in a stretch to holes outside it, the largest first. */
static bool try_emptying(struct emptying *job, struct buddy_span stretch)
{
	const struct buddy_layout *layout = job->layout;
	u32 end = stretch.offset + job->pages, i;
	struct buddy_draft *draft = job->draft;

	for (i = 0; i < job->nr_holes; i++) {
		u32 from = draft->holes[i].offset, to = from + draft->holes[i].pages;

		if (from < stretch.offset)
			to = min(to, stretch.offset);
		else
			from = min(max(from, end), to);
		draft->trial[i] = (struct buddy_span){ from, to - from };
	}

	draft->count = 0;
	i = buddy_first_ending_after(layout, stretch.offset);
	for (; buddy_hole_end(layout, i) < end; i++)
		draft->steps[draft->count++] = (struct buddy_step){ i, 0, layout->items[i].pages };
	sort(draft->steps, draft->count, sizeof(*draft->steps), by_used_falling, NULL);
	for (i = 0; i < draft->count; i++)
		if (!choose_hole(job, &draft->steps[i]))
			return false;

	draft->start = stretch.offset;
	draft->cost = stretch.pages;
	draft->slides = false;
	return true;
}

static void find_longest_holes(struct emptying *job)
{
	const struct buddy_layout *layout = job->layout;
	u32 i;

	/* The first is kept even if it is empty, so that there is always a longest. */
	for (i = 0; i <= layout->count; i++)
		if (!i || buddy_hole_pages(layout, i))
			keep_best(job->draft->holes, &job->nr_holes, BUDDY_DRAFT_HOLES,
				  (struct buddy_span){ buddy_hole_start(layout, i),
						       buddy_hole_pages(layout, i) }, true);
}

/**
 * buddy_draft_emptying() - find holes elsewhere for the buffers in one given stretch
 * @layout: the pool
 * @stretch: the pages that are wanted
 * @most: the most pages that the moves may copy
 * @draft: receives the moves
 *
 * Return: whether each of those buffers can move, and has found a hole.
 */
bool buddy_draft_emptying(const struct buddy_layout *layout, struct buddy_span stretch, u64 most,
			  struct buddy_draft *draft)
{
	struct emptying job = { .layout = layout, .draft = draft, .pages = stretch.pages };
	u32 end = stretch.offset + stretch.pages, cost = 0, i;

	if (end > buddy_range_len(layout->region))
		return false;
	find_longest_holes(&job);
	i = buddy_first_ending_after(layout, stretch.offset);
	for (; buddy_hole_end(layout, i) < end; i++) {
		if (cannot_leave(&job, &layout->items[i]))
			return false;
		cost += layout->items[i].pages;
	}
	return cost <= most && try_emptying(&job, (struct buddy_span){ stretch.offset, cost });
}

static bool empty_cheapest_stretch(struct emptying *job, u64 most)
{
	struct buddy_draft *draft = job->draft;
	u32 i;

	find_longest_holes(job);
	price_stretches(job, true);
	price_stretches(job, false);

	for (i = 0; i < job->nr_stretches && draft->stretches[i].pages <= most; i++)
		if (try_emptying(job, draft->stretches[i]))
			return true;
	return false;
}

/* Slides items down from *@next on, until there is room after them or *@next is fixed. */
static bool slide_row_down(const struct buddy_layout *layout, u32 *next, u32 pages, u64 align,
			   struct buddy_draft *draft)
{
	u64 end = buddy_hole_start(layout, *next);

	draft->count = 0;
	draft->cost = 0;
	draft->slides = true;
	while (buddy_align_up(layout, end, align) + pages > buddy_hole_end(layout, *next)) {
		if (*next == layout->count || layout->items[*next].mobility == BUDDY_FIXED)
			return false;
		end = lowest_for(layout, end, *next);
		add_move(layout, draft, *next, end);
		end += layout->items[(*next)++].pages;
	}
	draft->start = buddy_align_up(layout, end, align);
	return true;
}

/* The first item of the cheapest row of movable ones whose holes add up to @pages. */
static u32 cheapest_row(const struct buddy_layout *layout, u64 pages)
{
	u64 room = 0, cost = 0, least = NO_COST;
	u32 low = 0, best = 0, high;

	for (high = 0; high <= layout->count; high++) {
		room += buddy_hole_pages(layout, high);
		for (; low < high && room - buddy_hole_pages(layout, low) >= pages; low++) {
			room -= buddy_hole_pages(layout, low);
			cost -= layout->items[low].pages;
		}
		if (room >= pages && cost < least) {
			least = cost;
			best = low;
		}
		if (high < layout->count && layout->items[high].mobility != BUDDY_FIXED) {
			cost += layout->items[high].pages;
		} else {
			low = high + 1;
			room = 0;
			cost = 0;
		}
	}
	return best;
}

/* Alignments can spoil the cheapest row. Then each is tried from its very start. */
static bool draft_sliding(const struct buddy_layout *layout, u32 pages, u64 align,
			  struct buddy_draft *draft)
{
	u32 next = cheapest_row(layout, pages + align - 1);

	if (slide_row_down(layout, &next, pages, align, draft))
		return true;
	for (next = 0; next <= layout->count; next++)
		if (slide_row_down(layout, &next, pages, align, draft))
			return true;
	return false;
}

/**
 * buddy_draft_moves() - find moves that leave a free run, and copy little
 * @layout: the pool
 * @pages: the length of that run
 * @align: a power of two that must divide its first page's number
 * @draft: receives the moves, which are none if there is such a run
 *
 * Return: false only if no row of movable buffers has enough room once they are slid together.
 */
bool buddy_draft_moves(const struct buddy_layout *layout, u32 pages, u64 align,
		       struct buddy_draft *draft)
{
	struct emptying job = { .layout = layout, .draft = draft, .pages = pages, .align = align };
	u64 sliding = draft_sliding(layout, pages, align, draft) ? draft->cost : NO_COST;

	return empty_cheapest_stretch(&job, sliding) || draft_sliding(layout, pages, align, draft);
}

/* Slides @item and as few as possible below it down, to gain @more; returns its new end. */
static u64 pull_down(const struct buddy_layout *layout, u32 item, u32 more,
		     struct buddy_draft *draft)
{
	u32 first = item + 1, i;
	u64 gained = 0, end;

	while (gained < more && first && layout->items[first - 1].mobility != BUDDY_FIXED)
		gained += buddy_hole_pages(layout, --first);
	while (first <= item && !buddy_hole_pages(layout, first))
		first++;

	end = buddy_hole_start(layout, first);
	for (i = first; i <= item; i++) {
		end = lowest_for(layout, end, i);
		add_move(layout, draft, i, end);
		end += layout->items[i].pages;
	}
	return end;
}

/**
 * buddy_draft_packing() - slide the buffers in a stretch down, with the whole row below them
 * @layout: the pool
 * @stretch: the pages that are wanted, of which at least one is in use
 * @draft: receives the moves
 *
 * Return: whether that clears the stretch.
 */
bool buddy_draft_packing(const struct buddy_layout *layout, struct buddy_span stretch,
			 struct buddy_draft *draft)
{
	u32 end = stretch.offset + stretch.pages, last = buddy_first_ending_after(layout, end - 1);

	if (buddy_hole_end(layout, last) >= end)
		last--;
	draft->count = 0;
	draft->cost = 0;
	draft->slides = true;
	draft->start = stretch.offset;
	return pull_down(layout, last, buddy_range_len(layout->region), draft) <= stretch.offset;
}

/* Gains up to @below of the @more pages by pulling, and the rest by pushing. */
static bool spread_row(const struct buddy_layout *layout, u32 item, u32 more, u32 below,
		       struct buddy_draft *draft)
{
	u32 first_pushed, i, j;
	u64 end;

	draft->count = 0;
	draft->cost = 0;
	draft->slides = true;
	end = pull_down(layout, item, below, draft);
	draft->start = end;

	first_pushed = draft->count;
	for (end += more, i = item + 1; end > buddy_hole_end(layout, i); i++) {
		if (i == layout->count || layout->items[i].mobility == BUDDY_FIXED)
			return false;
		end = lowest_for(layout, end, i);
		add_move(layout, draft, i, end);
		end += layout->items[i].pages;
	}
	/* Those that go up must start with the highest. */
	for (i = first_pushed, j = draft->count; i + 1 < j; i++, j--)
		swap(draft->steps[i], draft->steps[j - 1]);
	return true;
}

/**
 * buddy_draft_growth() - find moves that leave a free run right after a buffer
 * @layout: the pool
 * @item: the index of that buffer, which may itself be moved down
 * @more: the length of the run
 * @draft: receives the moves
 *
 * Return: whether the row of movable buffers around it has that much room.
 */
bool buddy_draft_growth(const struct buddy_layout *layout, u32 item, u32 more,
			struct buddy_draft *draft)
{
	u32 lacking = more - min(more, buddy_hole_pages(layout, item + 1));

	/* Alignments can waste what the nearest holes seem to offer. Then all are used. */
	return spread_row(layout, item, more, lacking, draft) ||
	       spread_row(layout, item, more, buddy_range_len(layout->region), draft);
}
