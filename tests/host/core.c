// SPDX-License-Identifier: MIT
/* The buddy core. */
#include <stdlib.h>

#include "buddy/aligned.h"
#include "buddy/check.h"
#include "buddy/classic.h"
#include "buddy/runs.h"
#include "model.h"
#include "test.h"
#include "workload.h"

static u64 log_uniform(uint64_t *seed, u64 limit)
{
	u64 scale = BIT_ULL(test_random(seed) % (ilog2(limit) + 1));

	return 1 + test_random(seed) % scale;
}

/* One region of a random shape, filled and drained in waves. Returns its refusals. */
static int churn(enum buddy_policy policy, uint64_t seed, int operations)
{
	u64 pages = log_uniform(&seed, 16384), largest = log_uniform(&seed, 2 * pages);
	u64 start = test_random(&seed) >> (3 + test_random(&seed) % 61);
	struct model model;
	int refusals = 0;

	model_init(&model, policy, start, pages);
	for (int i = 0; i < operations; i++) {
		u64 size = log_uniform(&seed, largest), align = 1;

		if (test_random(&seed) % 3 == 0)
			size = BIT_ULL(ilog2(size));
		if (test_random(&seed) % 4 == 0)
			align <<= test_random(&seed) % 11;
		if (model.nr_live && test_random(&seed) % 10 < (i / 1250 % 2 ? 6 : 3))
			model_free(&model, test_random(&seed) % model.nr_live);
		else
			refusals += !model_alloc(&model, size, align);
		if (i % 64 == 0)
			model_compare(&model);
	}
	model_finish(&model);
	return refusals;
}

static void million_operations(enum buddy_policy policy)
{
	int refusals = 0;

	for (int seed = 0; seed < 200; seed++)
		refusals += churn(policy, seed, 5000);
	/* Both outcomes must be common, or the comparison shows little. */
	CHECK(refusals > 50000 && refusals < 500000);
}

TEST(core, exact_matches_the_model)
{
	million_operations(BUDDY_EXACT);
}

TEST(core, classic_matches_the_model)
{
	million_operations(BUDDY_CLASSIC);
}

TEST(core, bad_input_is_refused)
{
	struct buddy *buddy = buddy_new(BUDDY_EXACT, 1, 64), other;
	u64 start;

	CHECK_EQ(buddy_init(&other, BUDDY_EXACT, 0, 0, NULL), -EINVAL);
	CHECK_EQ(buddy_init(&other, BUDDY_EXACT, 0, BUDDY_MAX_PAGES + 1, NULL), -EINVAL);
	CHECK_EQ(buddy_init(&other, BUDDY_EXACT, ~0ULL, 2, NULL), -EINVAL);
	CHECK_EQ(buddy_alloc(buddy, 0, 1, &start), -EINVAL);
	CHECK_EQ(buddy_alloc(buddy, 1, 0, &start), -EINVAL);
	CHECK_EQ(buddy_alloc(buddy, 1, 3, &start), -EINVAL);
	CHECK_EQ(buddy_alloc(buddy, 1, BIT_ULL(63), &start), -EINVAL);
	CHECK_EQ(buddy_alloc(buddy, 1, BUDDY_MAX_END, &start), -ENOMEM);
	CHECK_EQ(buddy_alloc(buddy, ~0ULL, 1, &start), -ENOMEM);
	CHECK_EQ(buddy->free, 64);
	free(buddy);
}

TEST(core, largest_region)
{
	for (int policy = BUDDY_EXACT; policy <= BUDDY_CLASSIC; policy++) {
		u64 base = BUDDY_MAX_END - BUDDY_MAX_PAGES, first, second;
		struct buddy *buddy = buddy_new(policy, base, BUDDY_MAX_PAGES);

		CHECK_EQ(buddy_alloc(buddy, 1, 1, &first), 0);
		CHECK_EQ(buddy_alloc(buddy, BUDDY_MAX_PAGES / 2, 1, &second), 0);
		buddy_free(buddy, first, 1);
		buddy_free(buddy, second, BUDDY_MAX_PAGES / 2);
		CHECK_EQ(buddy_alloc(buddy, BUDDY_MAX_PAGES, 1, &first), 0);
		CHECK_EQ(first, base);
		free(buddy);
	}
}

/* As when a walker has dropped the lock, and a free has joined its last run to more. */
TEST(core, a_walk_may_resume_inside_a_run)
{
	struct buddy *buddy = buddy_new(BUDDY_EXACT, 0, 256);
	struct buddy_range range;
	u64 low, middle;

	CHECK_EQ(buddy_alloc(buddy, 100, 1, &low), 0);
	CHECK_EQ(buddy_alloc(buddy, 50, 1, &middle), 0);
	buddy_free(buddy, low, 100);
	CHECK(buddy_next_free(buddy, 1, &range));
	CHECK(range.start == 1 && range.end == 100);
	CHECK(buddy_next_free(buddy, 100, &range));
	CHECK(range.start == 150 && range.end == 256);
	CHECK_EQ(buddy_largest_at(buddy), 150);
	free(buddy);

	buddy = buddy_new(BUDDY_CLASSIC, 0, 256);
	CHECK_EQ(buddy_alloc(buddy, 64, 1, &low), 0);
	CHECK(buddy_next_free(buddy, 70, &range));
	CHECK(range.start == 70 && range.end == 128);
	CHECK_EQ(buddy_largest_at(buddy), 128);
	free(buddy);
}

/* Every place that the search has passed stays ruled out, unless a free opens one there. */
TEST(core, a_stepwise_search_ends_where_a_whole_one_would)
{
	int pauses = 0, found = 0;

	for (uint64_t round = 0, seed = 0; round < 300; round++) {
		struct buddy *ours = buddy_new(BUDDY_EXACT, 3, 4096);
		struct buddy *twin = buddy_new(BUDDY_EXACT, 3, 4096);
		struct buddy_search search = { 2 + round % 2, 8 << round % 4, 0, 0 };
		bool freed[4099] = { false };
		u64 page, start = 0, expected = 0;
		int err;

		CHECK(!buddy_alloc(ours, 4096, 1, &page) && !buddy_alloc(twin, 4096, 1, &page));
		for (int frees = 900;; frees = 1, pauses++) {
			while (frees--) {
				page = 3 + test_random(&seed) % 4096;
				if (freed[page])
					continue;
				freed[page] = true;
				buddy_search_rewind(ours, &search, page, 1);
				buddy_free(ours, page, 1);
				buddy_free(twin, page, 1);
			}
			err = buddy_alloc_stepwise(ours, &search, &start);
			CHECK(search.steps <= BUDDY_SEARCH_STEPS);
			if (err != -EAGAIN)
				break;
		}
		CHECK_EQ(err, buddy_alloc(twin, search.pages, search.align, &expected));
		CHECK(err || start == expected);
		found += !err;
		free(ours);
		free(twin);
	}
	CHECK(pauses > 100 && found > 30 && found < 290);
}

TEST(core, a_free_behind_a_search_sends_it_back)
{
	struct buddy *buddy = buddy_new(BUDDY_EXACT, 0, 1024);
	struct buddy_search search = { .pages = 2, .align = 8 };
	u64 start;

	CHECK_EQ(buddy_alloc(buddy, 1024, 1, &start), 0);
	for (u64 page = 1; page < 1024; page += 8)
		buddy_free(buddy, page, 2);
	CHECK_EQ(buddy_alloc_stepwise(buddy, &search, &start), -EAGAIN);
	buddy_search_rewind(buddy, &search, 16, 1);
	buddy_free(buddy, 16, 1);
	CHECK_EQ(buddy_alloc_stepwise(buddy, &search, &start), 0);
	CHECK_EQ(start, 16);
	free(buddy);
}

TEST(core, a_request_that_needs_no_search_takes_no_step)
{
	struct buddy *buddy = buddy_new(BUDDY_EXACT, 0, 64);
	struct buddy_search search = { .pages = 64, .align = 1, .steps = 9 };
	u64 start = 1;

	CHECK_EQ(buddy_alloc_stepwise(buddy, &search, &start), 0);
	CHECK(!start && !search.steps);
	free(buddy);
}

TEST(core, a_range_is_taken_only_if_all_of_it_is_free)
{
	for (int policy = 0; policy < 2; policy++) {
		for (u64 start = 0; start < 160; start += 8) {
			struct buddy *buddy =
				buddy_new(policy ? BUDDY_EXACT : BUDDY_CLASSIC, 16, 128);
			bool is_free = (start >= 16 && start < 32) || (start >= 64 && start < 128);

			CHECK(buddy_take_range(buddy, (struct buddy_range){ 32, 64 }));
			CHECK(buddy_take_range(buddy, (struct buddy_range){ 128, 144 }));
			CHECK(!buddy_take_range(buddy, (struct buddy_range){ 16, 48 }));
			CHECK_EQ(buddy_take_range(buddy, (struct buddy_range){ start, start + 8 }),
				 is_free);
			CHECK_EQ(buddy->free, is_free ? 72 : 80);
			free(buddy);
		}
	}
}

TEST(core, aligned_pages_are_counted)
{
	struct buddy_aligned aligned = { { 0 } };

	buddy_aligned_count(&aligned, 5, 20, 1);
	CHECK(aligned.free[0] == 20 && aligned.free[2] == 5 && aligned.free[4] == 1);
	CHECK(buddy_aligned_may_have(&aligned, 16) && !buddy_aligned_may_have(&aligned, 32));
	buddy_aligned_count(&aligned, 16, 1, -1);
	CHECK(buddy_aligned_may_have(&aligned, 8) && !buddy_aligned_may_have(&aligned, 16));
	buddy_aligned_count(&aligned, 0, 1, 1);
	CHECK(buddy_aligned_may_have(&aligned, BUDDY_MAX_END));
}

TEST(core, two_bytes_a_page)
{
	for (u64 pages = MIB(64) / 4096; pages <= BUDDY_MAX_PAGES; pages += pages / 3) {
		CHECK(buddy_meta_size(BUDDY_EXACT, pages) <= 2 * pages);
		CHECK(buddy_meta_size(BUDDY_CLASSIC, pages) <= 2 * pages);
	}
}

/* Flips @bits in @place, expects the checker to say @what, and flips them back. */
#define CHECK_NOTICED(place, bits, what)                   \
	do {                                               \
		(place) ^= (bits);                         \
		CHECK_HAS(buddy_check(buddy) ?: "", what); \
		(place) ^= (bits);                         \
		CHECK(!buddy_check(buddy));                \
	} while (0)

TEST(core, checker_notices_damaged_runs)
{
	struct buddy *buddy = buddy_new(BUDDY_EXACT, 0, 4096);
	struct buddy_runs *runs = buddy->runs;
	u64 start;

	CHECK_EQ(buddy_alloc(buddy, 96, 1, &start), 0);
	CHECK_NOTICED(buddy->free, 1, "free count");
	CHECK_NOTICED(runs->occupied[0], 8, "summary");
	CHECK_NOTICED(runs->classes[3].level[0][0], 1, "summary");
	CHECK_NOTICED(runs->starting.level[1][1], 1, "summary");
	CHECK_NOTICED(runs->edges[0], 3, "missing");
	CHECK_NOTICED(runs->edges[128], 1, "passes the end");
	CHECK_NOTICED(runs->ending[127], 1, "wrong length");
	CHECK_NOTICED(runs->edges[3], 3, "wrong length");
	CHECK_NOTICED(runs->starting.level[0][0], 1, "does not exist");
	CHECK_NOTICED(runs->classes[buddy_run_class(runs, 96, 4000)].level[0][0], 1,
		      "does not exist");
	free(buddy);
}

TEST(core, checker_notices_damaged_blocks)
{
	struct buddy *buddy = buddy_new(BUDDY_CLASSIC, 0, 64);
	u64 start;

	CHECK_EQ(buddy_alloc(buddy, 1, 1, &start), 0);
	CHECK_NOTICED(buddy->free, 1, "free count");
	CHECK_NOTICED(buddy->classic->orders, 1, "summary");
	CHECK_NOTICED(buddy->classic->blocks[0].level[0][0], BIT_ULL(63), "not merged");
	CHECK_NOTICED(buddy->classic->blocks[0].level[0][0], BIT_ULL(63 - 41), "overlap");
	free(buddy);
}
