// SPDX-License-Identifier: MIT
/*
 * The sequential fits and segregated fit, on boundary tags. The tags are kept
 * outside the pool, and link each block to its two neighbours.
 */
#include "../../lib/queue.h"
#include "allocator.h"

#define CLASSES (BUDDY_MAX_ORDER + 1)

struct tag {
	TAILQ_ENTRY(tag) neighbours;
	TAILQ_ENTRY(tag) link; /* in a free list, while it is free */
	u64 start, pages;
	bool is_free;
};

TAILQ_HEAD(tag_list, tag);

struct fits {
	struct allocator base;
	struct tag_list blocks;
	/* In address order. Segregated fit has one for each power of two; the others, one. */
	struct tag_list free[CLASSES];
	u64 rover; /* the end of the last allocation */
};

static int class_of(const struct fits *fits, u64 pages)
{
	return fits->base.kind == &segregated_fit_kind ? (int)ilog2(pages) : 0;
}

static void file(struct fits *fits, struct tag *tag)
{
	struct tag_list *list = &fits->free[class_of(fits, tag->pages)];
	struct tag *above;

	tag->is_free = true;
	/* With one list, the tags lead to the next free block sooner than the list does. */
	if (fits->base.kind == &segregated_fit_kind)
		for (above = TAILQ_FIRST(list); above && above->start < tag->start;)
			above = TAILQ_NEXT(above, link);
	else
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it cannot follow TAILQ_REMOVE() */
		for (above = TAILQ_NEXT(tag, neighbours); above && !above->is_free;)
			above = TAILQ_NEXT(above, neighbours);
	TAILQ_INSERT(list, tag, above, link);
}

static void unfile(struct fits *fits, struct tag *tag)
{
	struct tag_list *list = &fits->free[class_of(fits, tag->pages)];

	tag->is_free = false;
	TAILQ_REMOVE(list, tag, link);
}

/* Leaves @tag its first @pages, and returns the rest. */
static struct tag *split(struct fits *fits, struct tag *tag, u64 pages)
{
	struct tag *rest = zalloc(1, sizeof(*rest));

	rest->start = tag->start + pages;
	rest->pages = tag->pages - pages;
	tag->pages = pages;
	TAILQ_INSERT(&fits->blocks, rest, TAILQ_NEXT(tag, neighbours), neighbours);
	return rest;
}

static void absorb(struct fits *fits, struct tag *tag, struct tag *neighbour)
{
	if (!neighbour || !neighbour->is_free)
		return;
	unfile(fits, neighbour);
	tag->start = min(tag->start, neighbour->start);
	tag->pages += neighbour->pages;
	TAILQ_REMOVE(&fits->blocks, neighbour, neighbours);
	free(neighbour);
}

static void fits_init(struct allocator *allocator)
{
	struct fits *fits = (struct fits *)allocator;
	struct tag *whole = zalloc(1, sizeof(*whole));

	TAILQ_INIT(&fits->blocks);
	for (int i = 0; i < CLASSES; i++)
		TAILQ_INIT(&fits->free[i]);
	whole->start = allocator->geometry.start;
	whole->pages = allocator->geometry.pages;
	TAILQ_INSERT_HEAD(&fits->blocks, whole, neighbours);
	file(fits, whole);
}

/* The block of the lowest rank wins, and the first of equals. Rank 0 ends the search. */
static u64 rank(const struct fits *fits, const struct tag *tag, u64 pages)
{
	const struct allocator_kind *kind = fits->base.kind;

	if (kind == &next_fit_kind)
		return tag->start + tag->pages <= fits->rover;
	if (kind == &best_fit_kind)
		return tag->pages - pages;
	return kind == &worst_fit_kind ? ~tag->pages : 0;
}

static struct tag *choose(const struct fits *fits, u64 pages, u64 align)
{
	struct tag *tag, *best = NULL;
	u64 best_rank = ~0ULL;

	for (int i = class_of(fits, pages); !best && i < CLASSES; i++) {
		TAILQ_FOREACH(tag, &fits->free[i], link) {
			if (round_up(tag->start, align) + pages > tag->start + tag->pages ||
			    rank(fits, tag, pages) >= best_rank)
				continue;
			best = tag;
			best_rank = rank(fits, tag, pages);
			if (!best_rank)
				break;
		}
	}
	return best;
}

static bool fits_alloc(struct allocator *allocator, u64 align, struct block *block)
{
	struct fits *fits = (struct fits *)allocator;
	struct tag *tag = choose(fits, block->pages, align);

	if (!tag)
		return false;
	unfile(fits, tag);
	block->start = round_up(tag->start, align);
	if (block->start > tag->start) {
		struct tag *padding = tag;

		tag = split(fits, padding, block->start - tag->start);
		file(fits, padding);
	}
	if (tag->pages > block->pages)
		file(fits, split(fits, tag, block->pages));
	block->tag = tag;
	fits->rover = block->start + block->pages;
	return true;
}

static void fits_free(struct allocator *allocator, const struct block *block)
{
	struct fits *fits = (struct fits *)allocator;
	struct tag *tag = block->tag, *above = TAILQ_NEXT(tag, neighbours);

	absorb(fits, tag, TAILQ_PREV(tag, neighbours));
	absorb(fits, tag, above);
	file(fits, tag);
}

static u64 fits_largest(const struct allocator *allocator)
{
	const struct fits *fits = (const struct fits *)allocator;
	const struct tag *tag;
	u64 largest = 0;

	for (int i = 0; i < CLASSES; i++)
		TAILQ_FOREACH(tag, &fits->free[i], link)
			largest = max(largest, tag->pages);
	return largest;
}

static void fits_destroy(struct allocator *allocator)
{
	struct tag *tag = TAILQ_FIRST(&((struct fits *)allocator)->blocks), *next;

	for (; tag; tag = next) {
		next = TAILQ_NEXT(tag, neighbours);
		free(tag);
	}
	free(allocator);
}

#define FITS(name)                                                                               \
	{                                                                                        \
		name, sizeof(struct fits), true, fits_init, fits_alloc, fits_free, fits_largest, \
			fits_destroy                                                             \
	}

const struct allocator_kind first_fit_kind = FITS("first-fit");
const struct allocator_kind next_fit_kind = FITS("next-fit");
const struct allocator_kind best_fit_kind = FITS("best-fit");
const struct allocator_kind worst_fit_kind = FITS("worst-fit");
const struct allocator_kind segregated_fit_kind = FITS("segregated-fit");
