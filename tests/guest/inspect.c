// SPDX-License-Identifier: MIT
/* What sysfs and debugfs show. */
#include <sys/prctl.h>

#include "guest.h"

TEST(inspect, statistics)
{
	int fd = start("size=4M");
	struct buddypool_ioc_buffer hole = alloc(fd, 33 * PAGE);

	alloc(fd, 35 * PAGE);
	release(fd, hole);
	CHECK_EQ(pool_stat("size"), MIB(4));
	CHECK_EQ(pool_stat("free"), MIB(4) - 35 * PAGE);
	CHECK_EQ(pool_stat("largest_free"), MIB(4) - 68 * PAGE);
	CHECK_EQ(pool_stat("buffers"), 1);
	CHECK_EQ(pool_stat("quarantined"), 0);
	CHECK_EQ(pool_stat("node"), 0);
}

TEST(inspect, free_blocks_by_order)
{
	int fd = start("size=4M");

	alloc(fd, PAGE);
	for (int order = 0; PAGE << order <= MIB(4); order++) {
		char row[64];

		snprintf(row, sizeof(row), "%5d %14zu %8d\n", order, PAGE << order,
			 PAGE << order < MIB(4));
		CHECK_HAS(read_text(DEBUGFS "free_blocks"), row);
	}
}

TEST(inspect, buffers_and_owners)
{
	int fd = start("size=4M"), rows = 0;
	char row[64];

	prctl(PR_SET_NAME, "my\ncam");
	for (int i = 0; i < 200; i++)
		alloc(fd, 1);
	snprintf(row, sizeof(row), "%8d %8d live   my\\012cam", getpid(), 0);
	for (const char *at = read_text(DEBUGFS "buffers"); (at = strstr(at, row)); at++)
		rows++;
	CHECK_EQ(rows, 200);
}

TEST(inspect, names_and_fdinfo)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .name = "left eye" };
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *first = buddypool_alloc(pool, MIB(1), &opts);
	struct buddypool_buf *second = buddypool_alloc(pool, MIB(2), NULL);
	char name[BUDDYPOOL_NAME_SIZE], path[32];

	CHECK_EQ(buddypool_set_name(second, "a\nb"), 0);
	CHECK_EQ(buddypool_set_name(second, "abcdefghijklmnopqrstuvwxyz012345"), -EINVAL);
	second = buddypool_import(pool, buddypool_export(first, BUDDYPOOL_READ_ONLY));
	CHECK(!buddypool_get_name(second, name) && !strcmp(name, "left eye"));
	CHECK_EQ(buddypool_set_name(second, "mine"), -EACCES);
	memset(opts.name, 'a', sizeof(opts.name));
	CHECK_NULL(buddypool_alloc(pool, 1, &opts), EINVAL);

	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", buddypool_fd(pool));
	CHECK_HAS(read_text(path), "buddypool-name:\tpool0\n"
				   "buddypool-buffer:\t1048576 left\\040eye\n"
				   "buddypool-buffer:\t2097152 a\\012b\n"
				   "buddypool-buffer:\t1048576 left\\040eye\n"
				   "buddypool-handles:\t3\nbuddypool-bytes:\t4194304\n");
}

TEST(inspect, failures_are_counted_traced_and_explained)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *bufs[3];
	char text[200];

	CHECK_EQ(buddypool_last_failure(&failure), -ENOENT);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), "no allocation has failed");
	CHECK_EQ(write_text(TRACING "events/buddypool/enable", "1"), 0);
	for (int i = 0; i < 3; i++)
		bufs[i] = buddypool_alloc(pool, MIB(1), NULL);
	buddypool_free(bufs[0]);

	CHECK_NULL(buddypool_alloc(pool, MIB(3), NULL), ENOMEM);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), "too full");
	CHECK_NULL(buddypool_alloc(pool, MIB(2), NULL), ENOMEM);
	CHECK_HAS(buddypool_explain(text, sizeof(text)),
		  "cannot allocate 2097152 bytes: the pool is fragmented; 2097152 bytes are free, "
		  "and the largest run is 1048576");
	CHECK(!buddypool_last_failure(&failure) && failure.cause == BUDDYPOOL_FRAGMENTED);
	CHECK(failure.free_bytes == MIB(2) && failure.largest_free == MIB(1));
	CHECK_EQ(write_text(SYSFS "user_limit", "1"), 0);
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), "limit for each user");

	CHECK(pool_stat("failed_full") == 1 && pool_stat("failed_fragmented") == 1);
	CHECK_EQ(pool_stat("peak"), MIB(3));
	CHECK_HAS(read_text(TRACING "trace"),
		  "buddypool_alloc: pool=pool0 seq=1 id=1 size=1048576 align=0 offset=3145728\n");
	CHECK_HAS(read_text(TRACING "trace"),
		  "buddypool_free: pool=pool0 seq=4 id=1 size=1048576\n");
	CHECK_HAS(read_text(TRACING "trace"), "seq=6 size=2097152 align=0 free=2097152 "
					      "largest=1048576 cause=fragmented\n");
}

TEST(inspect, root_resets_the_peak)
{
	int fd = start("size=8M");

	alloc(fd, MIB(1));
	release(fd, alloc(fd, MIB(4)));
	CHECK_EQ(write_text(SYSFS "peak", "1"), EINVAL);
	CHECK_EQ(pool_stat("peak"), MIB(5));
	CHECK_EQ(write_text(SYSFS "peak", "0\n"), 0);
	CHECK_EQ(pool_stat("peak"), MIB(1));
	release(fd, alloc(fd, MIB(2)));
	become(NOBODY);
	CHECK_EQ(write_text(SYSFS "peak", "0"), EACCES);
	CHECK_EQ(pool_stat("peak"), MIB(3));
}
