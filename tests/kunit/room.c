// SPDX-License-Identifier: GPL-2.0-only
/* The choice of moves, evictions and takes, with the kernel's own sort(). */
#include <kunit/test.h>

#include "buddy/victims.h"

#define ITEMS	3U

/* Twelve pages, ".AAAA..B..#.", of which B has gone unused for longer than A. */
static struct buddy_draft *prepare(struct kunit *test, struct buddy_layout *layout)
{
	static const struct buddy_item items[ITEMS] = {
		{ .offset = 1, .pages = 4, .mobility = BUDDY_EVICTABLE, .used = 2 },
		{ .offset = 7, .pages = 1, .mobility = BUDDY_EVICTABLE, .used = 1 },
		{ .offset = 10, .pages = 1, .mobility = BUDDY_FIXED },
	};
	struct buddy_draft *plan = kunit_kzalloc(test, buddy_draft_size(ITEMS), GFP_KERNEL);

	*layout = (struct buddy_layout) { .region = { 0, 12 }, .count = ITEMS };
	layout->items = kunit_kzalloc(test, sizeof(items), GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, plan && layout->items);
	memcpy(layout->items, items, sizeof(items));
	return plan;
}

static void moves_copy_little(struct kunit *test)
{
	struct buddy_layout layout;
	struct buddy_draft *plan = prepare(test, &layout);

	KUNIT_ASSERT_TRUE(test, buddy_draft_moves(&layout, 5, 1, plan));
	KUNIT_EXPECT_EQ(test, plan->start, 5U);
	KUNIT_EXPECT_EQ(test, plan->cost, 1ULL);
	KUNIT_EXPECT_FALSE(test, buddy_draft_moves(&layout, 7, 1, plan));
}

static void the_oldest_is_evicted(struct kunit *test)
{
	struct buddy_layout layout;
	struct buddy_draft *plan = prepare(test, &layout);

	KUNIT_ASSERT_TRUE(test, buddy_draft_evictions(&layout, 6, 1, plan));
	KUNIT_EXPECT_EQ(test, plan->count, 1U);
	KUNIT_EXPECT_EQ(test, plan->steps[0].item, 1U);
	KUNIT_EXPECT_FALSE(test, buddy_draft_evictions(&layout, 11, 1, plan));
}

static void growth_stops_at_a_fixed_buffer(struct kunit *test)
{
	struct buddy_layout layout;
	struct buddy_draft *plan = prepare(test, &layout);

	KUNIT_ASSERT_TRUE(test, buddy_draft_growth(&layout, 0, 5, plan));
	KUNIT_EXPECT_EQ(test, plan->count, 2U);
	KUNIT_EXPECT_FALSE(test, buddy_draft_growth(&layout, 0, 6, plan));
}

static void the_smaller_idle_buffer_is_taken(struct kunit *test)
{
	struct buddy_layout layout;
	struct buddy_draft *plan = prepare(test, &layout);

	layout.items[0].idle = true;
	layout.items[1].idle = true;
	KUNIT_ASSERT_TRUE(test, buddy_draft_takes(&layout, 5, 1, plan));
	KUNIT_EXPECT_EQ(test, plan->start, 5U);
	KUNIT_EXPECT_EQ(test, plan->cost, 1ULL);
	KUNIT_EXPECT_FALSE(test, buddy_draft_takes(&layout, 11, 1, plan));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(moves_copy_little),
	KUNIT_CASE(the_oldest_is_evicted),
	KUNIT_CASE(growth_stops_at_a_fixed_buffer),
	KUNIT_CASE(the_smaller_idle_buffer_is_taken),
	{}
};

static struct kunit_suite suite = { .name = "room", .test_cases = cases };
kunit_test_suite(suite);
