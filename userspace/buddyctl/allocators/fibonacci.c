// SPDX-License-Identifier: MIT
/* A buddy system whose sizes are Fibonacci numbers. The smaller part of a split lies lower. */
#include "../../lib/queue.h"
#include "allocator.h"

#define ORDERS 48

struct node {
	LIST_ENTRY(node) link; /* in a free list, while it is free */
	LIST_ENTRY(node) every;
	struct node *parent, *buddy;
	u64 start;
	int order;
	bool is_free;
};

struct fibonacci {
	struct allocator base;
	u64 sizes[ORDERS];
	LIST_HEAD(, node) free[ORDERS];
	LIST_HEAD(, node) nodes;
};

static void set_free(struct fibonacci *fib, struct node *node, bool is_free)
{
	node->is_free = is_free;
	if (is_free)
		LIST_INSERT_HEAD(&fib->free[node->order], node, link);
	else
		LIST_REMOVE(node, link);
}

static struct node *add_node(struct fibonacci *fib, struct node *parent, u64 start, int order)
{
	struct node *node = zalloc(1, sizeof(*node));

	*node = (struct node){ .parent = parent, .start = start, .order = order };
	LIST_INSERT_HEAD(&fib->nodes, node, every);
	return node;
}

static void drop_node(struct node *node)
{
	LIST_REMOVE(node, every);
	free(node);
}

/* A pool of another size is a sum of Fibonacci numbers, which never merge. */
static void fibonacci_init(struct allocator *allocator)
{
	struct fibonacci *fib = (struct fibonacci *)allocator;
	u64 at = allocator->geometry.start, end = at + allocator->geometry.pages;

	for (int order = 0; order < ORDERS; order++)
		fib->sizes[order] = order < 2 ? 1 : fib->sizes[order - 1] + fib->sizes[order - 2];
	for (int order = ORDERS - 1; order > 0; order--) {
		if (fib->sizes[order] <= end - at) {
			set_free(fib, add_node(fib, NULL, at, order), true);
			at += fib->sizes[order];
		}
	}
}

static bool fibonacci_alloc(struct allocator *allocator, u64 align, struct block *block)
{
	struct fibonacci *fib = (struct fibonacci *)allocator;
	u64 room = block->pages + align - 1;
	struct node *node = NULL;

	for (int order = 0; !node && order < ORDERS; order++)
		if (fib->sizes[order] >= room)
			node = LIST_FIRST(&fib->free[order]);
	if (!node)
		return false;

	set_free(fib, node, false);
	while (node->order >= 2 && fib->sizes[node->order - 1] >= room) {
		struct node *low = add_node(fib, node, node->start, node->order - 2);
		struct node *high =
			add_node(fib, node, node->start + fib->sizes[low->order], node->order - 1);

		low->buddy = high;
		high->buddy = low;
		node = fib->sizes[low->order] >= room ? low : high;
		set_free(fib, node->buddy, true);
	}
	block->start = round_up(node->start, align);
	block->taken = fib->sizes[node->order];
	block->tag = node;
	return true;
}

static void fibonacci_free(struct allocator *allocator, const struct block *block)
{
	struct fibonacci *fib = (struct fibonacci *)allocator;
	struct node *node = block->tag;

	while (node->buddy && node->buddy->is_free) {
		struct node *parent = node->parent;

		set_free(fib, node->buddy, false);
		drop_node(node->buddy);
		drop_node(node);
		node = parent;
	}
	set_free(fib, node, true);
}

static u64 fibonacci_largest(const struct allocator *allocator)
{
	const struct fibonacci *fib = (const struct fibonacci *)allocator;

	for (int order = ORDERS - 1; order >= 0; order--)
		if (!LIST_EMPTY(&fib->free[order]))
			return fib->sizes[order];
	return 0;
}

static void fibonacci_destroy(struct allocator *allocator)
{
	struct node *node = LIST_FIRST(&((struct fibonacci *)allocator)->nodes), *next;

	for (; node; node = next) {
		next = LIST_NEXT(node, every);
		free(node);
	}
	free(allocator);
}

const struct allocator_kind fibonacci_kind = {
	"fibonacci",	   sizeof(struct fibonacci), true,
	fibonacci_init,	   fibonacci_alloc,	     fibonacci_free,
	fibonacci_largest, fibonacci_destroy,
};
