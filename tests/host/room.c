// SPDX-License-Identifier: MIT
/* The choice of moves, evictions and takes. */
#include <stdlib.h>

#include "room_model.h"
#include "test.h"

static void churn(enum buddy_policy policy, bool aligned)
{
	u64 moves = 0, evictions = 0, takes = 0;

	for (uint64_t seed = 0; seed < 60; seed++) {
		uint64_t state = seed, start = test_random(&state) % 5000;
		struct room_model model;

		room_model_init(&model, policy, start, 1 + test_random(&state) % 700);
		for (int i = 0; i < 600; i++)
			room_model_step(&model, test_random(&state), aligned);
		moves += model.moves;
		evictions += model.evictions;
		takes += model.takes;
		room_model_finish(&model);
	}
	CHECK(moves > 500 && evictions > 500 && takes > 100);
}

TEST(room, plans_hold_under_exact)
{
	churn(BUDDY_EXACT, false);
}

TEST(room, plans_hold_with_alignments)
{
	churn(BUDDY_EXACT, true);
}

TEST(room, plans_hold_under_classic)
{
	churn(BUDDY_CLASSIC, true);
}

/*
 * A letter for each page: '.' is free, '#' is fixed, a capital is movable, and
 * '_' is idle. A small letter is evictable, the earlier in the alphabet the longer unused.
 */
static void draw(struct room_model *model, const char *map)
{
	room_model_init(model, BUDDY_EXACT, 0, strlen(map));
	for (u32 at = 0, end; map[at]; at = end) {
		struct buddy_item item = { .offset = at,
					   .used = (u8)map[at],
					   .id = ++model->last_id };

		end = at + strspn(map + at, (char[]){ map[at], 0 });
		if (map[at] == '.')
			continue;
		item.pages = end - at;
		item.idle = map[at] == '_';
		item.mobility = islower(map[at]) ? BUDDY_EVICTABLE :
				isupper(map[at]) ? BUDDY_MOVABLE :
						   BUDDY_FIXED;
		CHECK(buddy_take_range(model->buddy, (struct buddy_range){ at, end }));
		for (u32 page = at; page < end; page++)
			model->owners[page] = item.id;
		model->layout.items[model->layout.count++] = item;
	}
}

static void check_map(struct room_model *model, const char *after)
{
	char map[64] = "";

	memset(map, '.', strlen(after));
	for (u32 i = 0; i < model->layout.count; i++) {
		const struct buddy_item *item = &model->layout.items[i];

		memset(map + item->offset, (int)item->used, item->pages);
	}
	CHECK_HAS(map, after);
	room_model_finish(model);
}

/* The new buffer shows as '+'. */
static void check_request(const char *before, u32 pages, const char *after)
{
	struct room_model model;

	draw(&model, before);
	room_model_alloc(&model, (struct buddy_item){ .pages = pages, .used = '+' });
	check_map(&model, after);
}

TEST(room, the_cheapest_stretch_is_emptied)
{
	check_request(".AAAA..B..#", 5, "BAAAA+++++#");
	check_request(".#..A..#", 5, "A#+++++#");
}

TEST(room, buffers_slide_when_no_hole_takes_them)
{
	check_request(".AAAAAA.#.BBB.", 2, ".AAAAAA.#BBB++");
	check_request(".A#.B#", 3, ".A#.B#");
}

TEST(room, eviction_takes_the_oldest_and_no_more_than_it_needs)
{
	check_request("ccaabb", 2, "cc++bb");
	check_request("abbbc", 3, "a+++c");
	check_request("a#ccdd#bb", 2, "a#ccdd#++");
	check_request(".aa.", 2, "aa++");
	check_request("aa#bb", 3, "aa#bb");
}

TEST(room, nothing_is_evicted_where_the_alignment_cannot_be_met)
{
	struct room_model model;

	draw(&model, "#aaa#bb#");
	CHECK(!buddy_draft_evictions(&model.layout, 2, 4, model.plan));
	CHECK(buddy_draft_evictions(&model.layout, 2, 2, model.plan));
	room_model_finish(&model);
}

#define ANY (BUDDY_MOVE | BUDDY_EVICT)

static void check_plan(const char *before, u32 pages, u32 remedies, const char *after)
{
	struct room_model model;

	draw(&model, before);
	CHECK_EQ(room_model_plan(&model, pages, 1, remedies), !!strcmp(before, after));
	check_map(&model, after);
}

TEST(room, a_plan_takes_then_moves_then_evicts)
{
	check_plan("aa__.B.", 2, ANY, "aa...B.");
	check_plan("aa#.B.", 2, ANY, "aa#..B");
	check_plan("_#A.#", 2, ANY, "A#..#");
	check_plan("aa_#.B.", 3, ANY, "aaB#...");
	check_plan("aaB.#", 3, ANY, "...B#");
	check_plan("aaB.#", 3, BUDDY_MOVE, "aaB.#");
	check_plan(".B.", 2, 0, ".B.");
}

TEST(room, a_stretch_leaves_free_pages_to_others)
{
	struct room_model model;

	draw(&model, "....aaaa");
	CHECK(room_model_plan(&model, 6, 1, ANY));
	CHECK(model.stretch.start == 2 && model.stretch.end == 8);
	room_model_finish(&model);

	draw(&model, ".#.AA.BB.#");
	CHECK(room_model_plan(&model, 3, 1, ANY));
	CHECK(model.stretch.start == 2 && model.stretch.end == 9);
	room_model_finish(&model);
}

/* The buffer to grow is the first. */
static void check_growth(const char *before, u32 pages, const char *after)
{
	struct room_model model;

	draw(&model, before);
	CHECK_EQ(room_model_plan_growth(&model, 0, pages, ANY), !!strcmp(before, after));
	check_map(&model, after);
}

TEST(room, growth_uses_any_hole)
{
	check_growth("##AA@..", 3, "###.@AA");
	check_growth("##aa@..", 3, "###.@aa");
	check_growth("##aa@.B.", 3, "###.@aaB");
	check_growth("##AA@bb", 3, "###.@AA");
	check_growth("##aa@.", 3, "###.@.");
	check_growth("##AA@.", 3, "##AA@.");
	check_growth("##@...", 3, "##@...");
	check_growth("AA@...", 3, "..@AAA");
	check_growth("AA_#...", 3, ".._#AAA");
	check_growth("AA_#..", 3, "AAA#..");
}

/* A chunk has four pages, and the first is resident. */
static void check_clearing(const char *before, const char *after)
{
	struct room_model model;

	draw(&model, before);
	CHECK_EQ(room_model_plan_clearing(&model, (struct buddy_range){ 4, strlen(before) }, 4),
		 !!strcmp(before, after));
	check_map(&model, after);
}

TEST(room, the_highest_chunk_is_cleared_for_lending_without_an_eviction)
{
	check_clearing("....B...A.__", "....BA......");
	check_clearing("#...aa..#...", "#aa.....#...");
	check_clearing("#..AAAAA.BB.", "#BBAAAAA....");
	check_clearing(".AAA.BBB.CC.", "AAABBBCC....");
	check_clearing("aaaabbbbcc..", "aaaabbbbcc..");
}

static void check_budget(const char *before, u32 each, u32 total, u32 pages, const char *after)
{
	struct room_model model;
	bool found;

	draw(&model, before);
	model.layout.budgeted = true;
	model.layout.budget = total;
	for (u32 i = 0; i < model.layout.count; i++) {
		model.layout.items[i].payer = model.layout.items[i].used >= 'x';
		model.layout.items[i].budget = each;
	}
	found = room_model_plan(&model, pages, 1, ANY);
	CHECK(found || (each < total ? model.payer_short : model.total_short));
	check_map(&model, after);
}

TEST(room, evictions_keep_to_their_budgets)
{
	check_budget("aabbxx", 2, 9, 4, "....bb");
	check_budget("aabbcc", 2, 9, 4, "aabbcc");
	check_budget("aabbxx", 9, 3, 4, "aabbxx");
	check_budget("abbb", 3, 9, 3, "a...");
}

TEST(room, a_part_of_a_pool_evicts_only_if_nothing_else_could_do)
{
	struct room_model model;

	draw(&model, "aabb");
	model.layout.partial = true;
	model.layout.spare = 2;
	CHECK(!room_model_plan(&model, 2, 1, ANY));
	model.layout.spare = 1;
	CHECK(room_model_plan(&model, 2, 1, ANY));
	check_map(&model, "..bb");
}

TEST(room, a_part_of_a_pool_moves_only_if_the_pool_is_large)
{
	struct room_model model;

	draw(&model, ".A.");
	model.layout.partial = true;
	model.layout.total = 2048;
	CHECK(!room_model_plan(&model, 2, 1, ANY));
	CHECK(room_model_plan(&model, 1, 1, ANY));
	model.layout.total++;
	CHECK(room_model_plan(&model, 2, 1, ANY));
	check_map(&model, "..A");
}

TEST(room, a_part_of_a_pool_is_not_worth_many_moves)
{
	struct room_model model;

	draw(&model, ".A.B.C.");
	model.layout.partial = true;
	model.layout.total = 4096;
	CHECK(!room_model_plan(&model, 4, 1, ANY));
	room_model_finish(&model);
}

/* The pool may change between two parts of its description. */
TEST(room, a_grower_that_is_not_in_the_layout_has_no_plan)
{
	struct buddy_goal goal = { .pages = 3, .align = 1, .has = { 4, 6 }, .remedies = ANY };
	struct buddy_plan *plan = malloc(buddy_plan_size(1));
	struct room_model model;

	draw(&model, "AA......");
	CHECK(!buddy_plan(&model.layout, &goal, plan));
	room_model_finish(&model);

	/* Nor has one that is part of a longer item, since the buffer after it is fixed too. */
	draw(&model, "....###.");
	CHECK(!buddy_plan(&model.layout, &goal, plan));
	room_model_finish(&model);
	free(plan);
}

TEST(room, a_classic_grower_needs_a_hole_that_is_aligned)
{
	struct buddy_item items[] = {
		{ .offset = 0, .pages = 1, .mobility = BUDDY_MOVABLE },
		{ .offset = 1, .pages = 2 },
		{ .offset = 5, .pages = 3 },
	};
	struct buddy_layout layout = { .region = { 0, 8 }, .items = items, .count = 3 };
	struct buddy_goal goal = {
		.pages = 2, .align = 1, .has = { 0, 1 }, .policy = BUDDY_CLASSIC, .remedies = ANY
	};
	struct buddy_plan *plan = malloc(buddy_plan_size(3));
	struct room_model model;

	CHECK(!buddy_plan(&layout, &goal, plan));
	free(plan);

	room_model_init(&model, BUDDY_CLASSIC, 0, 8);
	CHECK(buddy_align_order(model.buddy, 3, 1) == 2 &&
	      buddy_align_order(model.buddy, 3, 3) == 3);
	CHECK(room_model_alloc(&model, (struct buddy_item){ .pages = 8 }));
	CHECK_EQ(buddy_largest_at(model.buddy), 0);
	room_model_finish(&model);
}

/* Half of the pages are free, and of no use. Evicting one buffer for each try would take minutes. */
TEST(room, alignments_that_waste_the_holes_cost_few_evictions_too_many)
{
	const u32 count = 32768;
	struct buddy_layout layout = { .region = { 0, 2ULL * count }, .count = count };
	struct buddy_goal goal = { .pages = count, .align = 1, .remedies = ANY };
	struct buddy_plan *plan = malloc(buddy_plan_size(count));
	u32 evictions = 0;

	layout.items = calloc(count, sizeof(*layout.items));
	for (u32 i = 0; i < count; i++)
		layout.items[i] = (struct buddy_item){
			.offset = 2 * i, .pages = 1, .align_order = 1, .mobility = BUDDY_EVICTABLE
		};
	CHECK(buddy_plan(&layout, &goal, plan));
	for (u32 i = 0; i < plan->count; i++)
		evictions += plan->actions[i].remedy == BUDDY_EVICT;
	CHECK(evictions > count / 2 && evictions <= count / 2 + count / 8);
	free(layout.items);
	free(plan);
}

TEST(room, growth_pulls_down_and_pushes_up)
{
	struct room_model model;

	draw(&model, "#.AABB.CC.#.");
	CHECK(!room_model_grow(&model, 2, 4));
	CHECK(room_model_grow(&model, 2, 3));
	CHECK_EQ(model.moves, 3);
	room_model_finish(&model);
}

TEST(room, more_holes_than_a_plan_considers)
{
	u32 holes = 3 * BUDDY_DRAFT_HOLES;
	struct room_model model;

	room_model_init(&model, BUDDY_EXACT, 3, 2 * holes);
	for (u32 i = 0; i < 2 * holes; i++)
		room_model_alloc(&model,
				 (struct buddy_item){ .pages = 1, .mobility = BUDDY_MOVABLE });
	for (u32 i = 0; i < holes; i++)
		room_model_free(&model, i);
	CHECK(room_model_alloc(&model, (struct buddy_item){ .pages = holes }));
	room_model_finish(&model);
}
