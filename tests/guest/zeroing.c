// SPDX-License-Identifier: MIT
/* Zeroing in the background. */
#include "kernel.h"

TEST(zeroing, freed_memory_is_zeroed_without_being_asked_for)
{
	int fd = start("size=32M");

	CHECK_SOON(!pool_stat("dirty"));
	scribble_on_free_memory(fd);
	CHECK_EQ(pool_stat("free"), MIB(32));
	CHECK_SOON(!pool_stat("dirty"));
	/* Nothing is dirty, so the allocation in here zeroes nothing. */
	scribble_on_free_memory(fd);
}

TEST(zeroing, a_pool_at_rest_runs_no_work)
{
	int fd = start("size=32M");

	CHECK_EQ(write_text(TRACING "events/workqueue/workqueue_execute_start/enable", "1"), 0);
	scribble_on_free_memory(fd);
	CHECK_SOON(!pool_stat("dirty"));
	usleep(500000);
	CHECK_EQ(system("grep -q buddypool " TRACING "trace"), 0);
	CHECK_EQ(system(": >" TRACING "trace; sleep 0.5; ! grep -q buddypool " TRACING "trace"), 0);
	CHECK_EQ(write_text(TRACING "events/workqueue/enable", "0"), 0);
}

/* Takes ranges back while the worker is on them, and holds them while it goes on. */
static void race_the_worker(uint64_t seed)
{
	int fd = open_pool();

	for (int i = 0; i < 60; i++) {
		struct buddypool_ioc_buffer buffer = alloc(fd, 1 + test_random(&seed) % MIB(2));
		char *memory = map(fd, buffer);

		CHECK(all_bytes_are(memory, buffer.length, 0));
		memset(memory, 0xc3, buffer.length);
		usleep(test_random(&seed) % 2000);
		CHECK(all_bytes_are(memory, buffer.length, 0xc3));
		munmap(memory, buffer.length);
		release(fd, buffer);
		usleep(test_random(&seed) % 2 * (test_random(&seed) % 500));
	}
}

TEST(zeroing, the_worker_never_touches_a_live_buffer)
{
	pid_t child;

	load("size=8M");
	child = test_fork();
	race_the_worker(!child);
	if (!child)
		_exit(0);
	CHECK_EQ(test_wait(child), 0);
}

TEST(zeroing, an_allocation_waits_for_the_page_that_the_worker_is_on)
{
	int fd = start("size=8M");
	pid_t worker, child;

	CHECK_SOON(!pool_stat("dirty"));
	worker = stall(RIG_ZEROING, 'S');
	child = test_fork();
	if (!child)
		_exit(alloc(fd, MIB(8)).length != MIB(8));
	CHECK_SOON(!pool_stat("free"));
	CHECK_SOON(state_of(child) == 'D');
	usleep(200000);
	CHECK_EQ(state_of(child), 'D');
	end_stall(worker);
	CHECK_EQ(test_wait(child), 0);
}
