// SPDX-License-Identifier: MIT
/* Recyclers, while the pool has room. */
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "moving.h"

#define OPTS(...)                                                   \
	&(struct buddypool_recycler_opts)                           \
	{                                                           \
		sizeof(struct buddypool_recycler_opts), __VA_ARGS__ \
	}

TEST(recycler, a_buffer_comes_back_with_its_mapping_and_data)
{
	struct buddypool_recycler *recycler =
		buddypool_recycler_create(start_library("size=4M"), NULL);
	struct buddypool_buf *buf = buddypool_recycler_get(recycler, MIB(1) - 1);
	uint64_t addr = buddypool_dma_addr(buf);
	char *memory = buddypool_map(buf);

	CHECK(holds_only(buf, 0));
	memset(memory, 1, MIB(1));
	CHECK_EQ(pool_stat("idle"), 0);
	buddypool_recycler_put(recycler, buf);
	CHECK_EQ(pool_stat("idle"), MIB(1));
	CHECK_HAS(read_text(DEBUGFS "buffers"), " idle ");

	CHECK(holds_only(buddypool_recycler_get(recycler, MIB(1) + 1), 0));
	CHECK(holds_only(buddypool_recycler_get(recycler, MIB(1) - PAGE), 0));
	buf = buddypool_recycler_get(recycler, MIB(1));
	CHECK(buddypool_map(buf) == memory && buddypool_dma_addr(buf) == addr);
	CHECK(holds_only(buf, 1));
	CHECK_EQ(pool_stat("idle"), 0);
}

TEST(recycler, the_usual_call_makes_no_system_call)
{
	struct buddypool_recycler *recycler = leave_idle(start_library("size=4M"), 2, MIB(1), 1);
	pid_t child = test_fork();
	int stops = 0, status;

	if (!child) {
		CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
		syscall(SYS_kill, getpid(), SIGSTOP);
		for (int i = 0; i < 100; i++)
			buddypool_recycler_put(recycler, got(recycler, MIB(1), 2));
		_exit(0);
	}
	for (; waitpid(child, &status, 0) == child && WIFSTOPPED(status); stops++)
		CHECK(!ptrace(PTRACE_SYSCALL, child, NULL, NULL));
	CHECK_EQ(status, 0);
	/* The signal, and the entry to exit(). */
	CHECK_EQ(stops, 2);
}

TEST(recycler, data_stays_in_its_own_recycler)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *ours = buddypool_recycler_create(pool, NULL);
	struct buddypool_recycler *theirs = buddypool_recycler_create(pool, NULL);

	buddypool_recycler_put(ours, got(theirs, MIB(1), 1));
	buddypool_recycler_put(ours, filled(pool, MIB(1), 0, 2));
	buddypool_recycler_put(ours, NULL);
	CHECK_EQ(pool_stat("buffers"), 0);
	CHECK(holds_only(buddypool_recycler_get(ours, MIB(1)), 0));
}

TEST(recycler, a_second_put_makes_no_second_owner)
{
	struct buddypool_recycler *recycler =
		buddypool_recycler_create(start_library("size=4M"), NULL);
	struct buddypool_buf *buf = got(recycler, PAGE, 1);

	buddypool_recycler_put(recycler, buf);
	buddypool_recycler_put(recycler, buf);
	CHECK(buddypool_recycler_get(recycler, PAGE) == buf);
	CHECK(holds_only(buddypool_recycler_get(recycler, PAGE), 0));
}

TEST(recycler, what_has_been_taken_is_unmapped)
{
	struct buddypool_recycler *recycler =
		buddypool_recycler_create(start_library("size=1M"), NULL);
	int mappings = 0;

	for (size_t i = 0; i < 8; i++)
		buddypool_recycler_put(recycler, got(recycler, MIB(1) - i * PAGE, 1));
	for (const char *at = read_text("/proc/self/maps"); (at = strstr(at + 1, NODE));)
		mappings++;
	/* The last one and its state. */
	CHECK_EQ(mappings, 2);
}

TEST(recycler, options)
{
	struct buddypool *pool = start_library("size=8M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(
		pool, OPTS(.align = MIB(1), .name = "frame", .max_idle = 2));
	char name[BUDDYPOOL_NAME_SIZE];
	struct buddypool_buf *bufs[3];

	for (int i = 0; i < 3; i++) {
		bufs[i] = got(recycler, PAGE, i + 1);
		CHECK_EQ(buddypool_dma_addr(bufs[i]) % MIB(1), 0);
	}
	CHECK(!buddypool_get_name(bufs[0], name) && !strcmp(name, "frame"));
	for (int i = 0; i < 3; i++)
		buddypool_recycler_put(recycler, bufs[i]);
	CHECK_EQ(pool_stat("buffers"), 2);
	CHECK(holds_only(buddypool_recycler_get(recycler, PAGE), 3));
	CHECK(holds_only(buddypool_recycler_get(recycler, PAGE), 2));

	CHECK_NULL(buddypool_recycler_create(pool, OPTS(.align = 3)), EINVAL);
	CHECK_NULL(buddypool_recycler_create(pool, OPTS(.flags = BUDDYPOOL_MOVABLE)), EOPNOTSUPP);
	CHECK_NULL(buddypool_recycler_create(pool, &(struct buddypool_recycler_opts){ 0 }), EINVAL);
	buddypool_recycler_destroy(NULL);
	CHECK_NULL(buddypool_recycler_get(recycler, 0), EINVAL);
	CHECK_NULL(buddypool_recycler_get(recycler, SIZE_MAX / 2), ENOMEM);
}

TEST(recycler, buffers_in_use_outlast_it)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *recycler = leave_idle(pool, 3, MIB(1), 1);
	struct buddypool_buf *buf = got(recycler, MIB(1), 2);

	buddypool_close(pool);
	buddypool_recycler_destroy(recycler);
	CHECK_EQ(pool_stat("free"), MIB(3));
	CHECK(holds_only(buf, 2));
	CHECK(!buddypool_hold(buf) && !buddypool_sync_for_device(buf, 0, 1, BUDDYPOOL_TO_DEVICE));
	CHECK_EQ(buddypool_resize(buf, PAGE), -EOPNOTSUPP);
	CHECK(holds_only(buf, 2));
	buddypool_free(buf);
	CHECK_EQ(pool_stat("free"), MIB(4));
}
