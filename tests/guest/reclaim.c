// SPDX-License-Identifier: MIT
/* What others see while a request makes room, and what must not make that request fail. */
#include <pthread.h>
#include <sys/wait.h>

#include "kernel.h"
#include "moving.h"
#include "shell.h"

static const struct buddypool_alloc_opts in_a_moment = { sizeof(in_a_moment),
							 .timeout_ns = 1000000 };

/*
 * In a pool of 8 MiB, has a child ask for 6 MiB, and stops it in the middle of evicting
 * @victim. The child comes before the rig's file, so that a failure here ends that stop.
 */
static pid_t stop_in_an_eviction(struct buddypool *pool, struct buddypool_buf *victim)
{
	struct gate go = gate_new();
	pid_t child = test_fork();

	if (!child) {
		gate_wait(go);
		_exit(!buddypool_alloc(pool, MIB(6), NULL));
	}
	RIG(RIG_LOCK_SHMEM, .value = (uintptr_t)buddypool_map(victim));
	CHECK(holds_only(victim, 1) && is_present(buddypool_map(victim)));
	gate_open(go);
	CHECK_SOON(!is_present(buddypool_map(victim)));
	return child;
}

TEST(reclaim, a_request_with_room_goes_around_a_plan)
{
	struct buddypool *pool = start_evicting("size=8M");
	struct buddypool_buf *victim = filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 1), *own;
	pid_t evictor = stop_in_an_eviction(pool, victim);

	CHECK_EQ(pool_stat("free"), MIB(4));
	own = buddypool_alloc(pool, MIB(1), &in_a_moment);
	CHECK(own && !buddypool_resize(own, PAGE) && !buddypool_resize(own, MIB(1)));
	for (uint64_t i = 0; i < MIB(1) / PAGE; i++)
		CHECK(buddypool_alloc(pool, PAGE, NULL));
	RIG(RIG_UNLOCK_SHMEM);
	CHECK_EQ(test_wait(evictor), 0);
	CHECK(pool_stat("peak") == MIB(8) && !pool_stat("moves") && holds_only(victim, 1));
}

TEST(reclaim, a_deadline_holds_behind_a_plan)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	struct buddypool *pool = start_evicting("size=8M");
	struct buddypool_buf *victim = filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 1);
	pid_t evictor = stop_in_an_eviction(pool, victim);

	CHECK_NULL(buddypool_alloc(pool, MIB(3), &in_a_moment), ETIMEDOUT);
	CHECK(!buddypool_last_failure(&failure) && failure.cause);
	CHECK_EQ(buddypool_hold_timeout(victim, in_a_moment.timeout_ns), -ETIMEDOUT);
	RIG(RIG_UNLOCK_SHMEM);
	CHECK_EQ(test_wait(evictor), 0);
}

/* It cannot wait for the plan, which then has to do without. */
TEST(reclaim, an_atomic_request_takes_from_the_stretch)
{
	struct buddypool *pool = start_evicting("size=8M");
	struct buddypool_buf *victim = filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 1);
	pid_t evictor = stop_in_an_eviction(pool, victim);

	CHECK(buddypool_alloc(pool, MIB(2), NULL));
	CHECK_SOON(!pool_stat("dirty"));
	RIG(RIG_ALLOC_ATOMIC, .slot = 1, .size = MIB(1), .text = "pool0");
	RIG(RIG_UNLOCK_SHMEM);
	CHECK_EQ(test_wait(evictor), 1);
	CHECK(holds_only(victim, 1));
}

TEST(reclaim, a_detour_around_a_plan_replays)
{
	struct buddypool *pool = start_evicting("size=8M");
	pid_t recorder = start_recorder("256K"), evictor;
	const char *report;

	CHECK_EQ(write_text(TRACING "events/buddypool/enable", "1"), 0);
	evictor = stop_in_an_eviction(pool, filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 1));
	CHECK(buddypool_alloc(pool, PAGE, NULL) && buddypool_alloc(pool, KIB(600), NULL));
	RIG(RIG_UNLOCK_SHMEM);
	CHECK_EQ(test_wait(evictor), 0);
	CHECK(buddypool_alloc(pool, PAGE, NULL));
	kill(recorder, SIGINT);
	CHECK_EQ(test_wait(recorder), 0);

	/* The recorder could miss a detour that came after its allocation. */
	CHECK_HAS(shell(0, "grep -oE '_(alloc|detour):' " TRACING "trace | tr -d '_\\n'"),
		  "alloc:detour:alloc:detour:alloc:alloc:alloc:");
	CHECK_HAS(shell(0, "grep -c detour= /tmp/trace"), "2\n");
	report = shell(0, "buddyctl plan --json /tmp/trace");
	CHECK_EQ(json_number(report, "offsets_recorded"), 5);
	CHECK_EQ(json_number(report, "offsets_matched"), 5);
}

static void fork_beside_idle_frames(struct gate ready)
{
	leave_idle(buddypool_open(NULL), 16, MIB(1), 1);
	gate_open(ready);
	for (;;) {
		if (!fork())
			_exit(0);
		wait(NULL);
	}
}

TEST(reclaim, an_owner_that_forks_is_no_obstacle)
{
	struct buddypool *pool = start_library("size=16M");
	uint64_t seed = 1;

	for (int round = 0; round < 40; round++) {
		struct gate ready = gate_new();
		pid_t owner = test_fork();

		if (!owner)
			fork_beside_idle_frames(ready);
		gate_wait(ready);
		usleep(test_random(&seed) % 20000);
		evict_all(pool);
		kill(owner, SIGKILL);
		test_wait(owner);
	}
}

/* The same, with a reference that ends only once a take has met it. */
TEST(reclaim, a_brief_reference_is_no_obstacle)
{
	struct buddypool *pool = start_library("size=1M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);
	struct gate go = gate_new();
	pid_t child = test_fork();

	if (!child) {
		gate_wait(go);
		_exit(!buddypool_alloc(pool, MIB(1), NULL));
	}
	RIG(RIG_PIN, .value = (uintptr_t)buddypool_map(buf), .flags = RIG_PLAIN_REFERENCE);
	buddypool_recycler_put(recycler, buf);
	gate_open(go);
	CHECK_SOON(!is_present(buddypool_map(buf)));
	usleep(10000);
	RIG(RIG_UNPIN);
	CHECK_EQ(test_wait(child), 0);
}

#define FRAMES 16

static struct {
	struct buddypool_buf *frames[FRAMES];
	_Atomic bool over;
} ring;

static void *hold_each_in_turn(void *unused)
{
	for (size_t i = 0; !ring.over; i = (i + 7) % FRAMES) {
		CHECK_EQ(buddypool_hold(ring.frames[i]), 0);
		usleep(100);
		CHECK_EQ(buddypool_release(ring.frames[i]), 0);
	}
	return NULL;
}

/* Half of the pool is free, and one side of any held frame has half of that. */
TEST(reclaim, a_ring_that_holds_one_frame_at_a_time_is_no_obstacle)
{
	struct buddypool_alloc_opts movable = { sizeof(movable), .flags = BUDDYPOOL_MOVABLE };
	struct buddypool *pool = start_library("size=8M");

	for (int round = 0; round < 200; round++) {
		struct buddypool_buf *gaps[FRAMES], *buf;
		pthread_t thread;

		for (size_t i = 0; i < FRAMES; i++) {
			ring.frames[i] = buddypool_alloc(pool, KIB(256), &movable);
			gaps[i] = buddypool_alloc(pool, KIB(256), &movable);
		}
		buddypool_free_many(gaps, FRAMES);
		ring.over = false;
		CHECK(!pthread_create(&thread, NULL, hold_each_in_turn, NULL));
		while (!pool_stat("held"))
			usleep(1);
		buf = buddypool_alloc(pool, MIB(3), NULL);
		ring.over = true;
		CHECK(!pthread_join(thread, NULL) && buf);
		buddypool_free(buf);
		buddypool_free_many(ring.frames, FRAMES);
	}
}

/* Three buffers of 3 MiB in a row, of which only the second has @flags. */
static void grow_into_a_neighbour(uint64_t flags)
{
	struct buddypool *pool = start_evicting("size=16M");
	struct buddypool_buf *first = filled(pool, MIB(3), 0, 1);
	struct buddypool_buf *second = filled(pool, MIB(3), flags, 2);
	uint64_t addr = buddypool_dma_addr(first);
	char text[256];

	CHECK_EQ(buddypool_dma_addr(filled(pool, MIB(3), 0, 3)), addr + MIB(6));
	CHECK_EQ(buddypool_resize(first, MIB(4)), 0);
	CHECK(buddypool_dma_addr(first) == addr && holds_only(second, 2));
	CHECK(pool_stat("moves") == 1 && !pool_stat("evictions"));

	buddypool_free(second);
	CHECK_EQ(buddypool_resize(first, MIB(7)), -ENOMEM);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), "the pages after the buffer");
}

TEST(reclaim, growth_moves_a_neighbour_to_any_hole)
{
	grow_into_a_neighbour(BUDDYPOOL_MOVABLE);
}

TEST(reclaim, growth_evicts_no_neighbour_that_can_move)
{
	grow_into_a_neighbour(BUDDYPOOL_EVICTABLE);
}

#define MANY 2048

static uint64_t steps_to_allocate(struct buddypool *pool, size_t size)
{
	uint64_t before = read_number(DEBUGFS "steps");
	struct buddypool_buf *buf = buddypool_alloc(pool, size, NULL);

	CHECK(buf);
	buddypool_free(buf);
	return read_number(DEBUGFS "steps") - before;
}

TEST(reclaim, one_eviction_looks_at_few_buffers_and_finds_the_oldest)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .flags = BUDDYPOOL_EVICTABLE };
	struct buddypool *pool = start_evicting(PAGE == KIB(4) ? "size=8M" : "size=32M");
	static struct buddypool_buf *bufs[MANY];

	for (size_t i = 0; i < MANY; i++)
		CHECK((bufs[i] = buddypool_alloc(pool, PAGE, &opts)));
	for (size_t i = 0; i < MANY; i++)
		if (i != MANY / 3)
			where_is(bufs[i]);
	CHECK(steps_to_allocate(pool, PAGE) < MANY / 4);
	for (size_t i = 0; i < MANY; i++)
		CHECK(i == MANY / 3 || !buddypool_hold(bufs[i]));
	CHECK(pool_stat("evictions") == 1 && pool_stat("evicted") == PAGE);
}

TEST(reclaim, one_take_looks_at_few_buffers_and_a_large_one_at_all)
{
	struct buddypool_recycler_opts opts = { sizeof(opts), .max_idle = MANY };
	struct buddypool *pool = start_library(PAGE == KIB(4) ? "size=8M" : "size=32M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, &opts);
	static struct buddypool_buf *bufs[MANY];

	for (size_t i = 0; i < MANY; i++)
		CHECK((bufs[i] = buddypool_recycler_get(recycler, PAGE)));
	for (size_t i = 0; i < MANY; i++)
		buddypool_recycler_put(recycler, bufs[i]);
	CHECK(steps_to_allocate(pool, PAGE) < MANY / 4);
	CHECK(steps_to_allocate(pool, MANY * PAGE) >= MANY);
	CHECK(read_number(DEBUGFS "longest_hold") <= 65);
}
