// SPDX-License-Identifier: MIT
/* Whose a hold is, what it protects, and how long it waits. */
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "moving.h"

static void *hold_with_own_files(void *buf)
{
	CHECK(!unshare(CLONE_FILES));
	CHECK_EQ(buddypool_hold(buf), 0);
	return NULL;
}

TEST(holds, they_outlast_a_thread_that_has_its_own_files)
{
	struct buddypool *pool = start_library("size=1M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_MOVABLE, 1);
	pthread_t thread;

	CHECK(!pthread_create(&thread, NULL, hold_with_own_files, buf));
	CHECK(!pthread_join(thread, NULL));
	/* A thread closes its files only after it has woken pthread_join(). */
	CHECK_SOON(strstr(read_text("/proc/self/status"), "Threads:\t1\n"));
	CHECK_EQ(pool_stat("held"), MIB(1));
	CHECK_EQ(buddypool_release(buf), 0);
	CHECK_EQ(pool_stat("held"), 0);
}

TEST(holds, they_end_with_a_process_that_shares_anothers_files)
{
	struct buddypool *pool = start_library("size=2M");
	struct buddypool_buf *ours = filled(pool, PAGE, BUDDYPOOL_MOVABLE, 1);
	struct buddypool_buf *theirs = filled(pool, MIB(1), BUDDYPOOL_MOVABLE, 2);
	pid_t child;

	CHECK_EQ(buddypool_hold(ours), 0);
	child = (pid_t)syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0);
	if (!child)
		_exit(-buddypool_hold(theirs));
	CHECK_EQ(test_wait(child), 0);
	CHECK_SOON(pool_stat("held") == PAGE);
}

TEST(holds, a_recyclers_buffer_is_not_taken)
{
	struct buddypool *pool = start_library("size=1M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);

	CHECK(!buddypool_hold(buf) && !buddypool_hold(buf));
	buddypool_recycler_put(recycler, buf);
	for (int holds = 2; holds; holds--) {
		CHECK_NULL(buddypool_alloc(pool, PAGE, NULL), ENOMEM);
		CHECK(holds_only(buf, 1));
		CHECK_EQ(buddypool_release(buf), 0);
	}
	CHECK(buddypool_alloc(pool, PAGE, NULL));
	CHECK_EQ(buddypool_hold(buf), -ENOENT);
}

TEST(holds, nor_does_its_recycler_give_it_out_or_free_it)
{
	struct buddypool_recycler_opts opts = { .size = sizeof(opts), .max_idle = 1 };
	struct buddypool *pool = start_library("size=2M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, &opts);
	struct buddypool_buf *held = got(recycler, MIB(1), 1), *other;

	CHECK_EQ(buddypool_hold(held), 0);
	buddypool_recycler_put(recycler, held);
	other = got(recycler, MIB(1), 2);
	CHECK(other != held);
	buddypool_recycler_put(recycler, other);
	CHECK(holds_only(held, 1));
	CHECK_EQ(buddypool_release(held), 0);
	CHECK(buddypool_recycler_get(recycler, MIB(1)) == held);
}

TEST(holds, a_dead_process_leaves_none_on_a_recyclers_buffer)
{
	struct buddypool *pool = start_library("size=1M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);
	pid_t child = test_fork();

	if (!child)
		_exit(-buddypool_hold(buf));
	CHECK_EQ(test_wait(child), 0);
	buddypool_recycler_put(recycler, buf);
	CHECK(buddypool_alloc(pool, MIB(1), NULL));
}

TEST(holds, with_a_timeout)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	struct buddypool *pool = start_evicting("size=1M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	struct buddypool_buf *other = buddypool_alloc(pool, MIB(1), NULL);
	pid_t child;

	CHECK_EQ(buddypool_hold_timeout(buf, 0), -ENOMEM);
	CHECK_EQ(buddypool_hold_timeout(buf, 1000000), -ETIMEDOUT);
	CHECK(!buddypool_last_failure(&failure) && failure.cause == BUDDYPOOL_FULL);
	CHECK_EQ(pool_stat("held"), 0);

	child = test_fork();
	if (!child)
		_exit(-buddypool_hold_timeout(buf, UINT64_MAX));
	CHECK_SOON(state_of(child) == 'S');
	/* A hold that does not wait is not kept waiting by one that does. */
	CHECK_EQ(buddypool_hold(buf), -ENOMEM);
	buddypool_free(other);
	CHECK_EQ(test_wait(child), 0);
	CHECK(!pool_stat("evicted") && holds_only(buf, 1));
}

static void check_kinds(struct buddypool *pool)
{
	const uint32_t always = BUDDYPOOL_TELLS_KINDS | BUDDYPOOL_CAN_MOVE | BUDDYPOOL_CAN_RECYCLE;
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_EVICTABLE };
	struct buddypool_info info = { .size = sizeof(info) };

	CHECK_EQ(buddypool_get_info(pool, &info), 0);
	CHECK_EQ(info.features & always, always);
	CHECK_NULL(buddypool_alloc(pool, 1, &opts),
		   info.features & BUDDYPOOL_CAN_EVICT ? 0 : EOPNOTSUPP);
}

TEST(holds, a_pool_tells_which_kinds_it_has)
{
	struct buddypool_create_opts on_bar = { sizeof(on_bar), .flags = BUDDYPOOL_AT_BASE };

	check_kinds(start_library("size=1M"));
	CHECK_EQ(write_text(PCI IVSHMEM "/enable", "1"), 0);
	on_bar.base = ivshmem_base();
	check_kinds(create("uncached", MIB(4), &on_bar));
}

/* A mapping of an evicted @buf through a plain import, whose handle has ended. */
static char *map_plainly(struct buddypool *pool, struct buddypool_buf *buf)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg),
					    .flags = BUDDYPOOL_IOC_IMPORT_PLAIN,
					    .fd = buddypool_export(buf, 0) };
	char *memory;

	CHECK(!ioctl(buddypool_fd(pool), BUDDYPOOL_IOC_IMPORT, &arg));
	CHECK(arg.out_buffer.flags & BUDDYPOOL_IOC_BUFFER_PINNABLE);
	CHECK_ERRNO(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, buddypool_fd(pool),
			 (off_t)arg.out_buffer.mmap_offset),
		    EBUSY);
	CHECK_EQ(buddypool_hold(buf), 0);
	memory = map(buddypool_fd(pool), arg.out_buffer);
	CHECK_EQ(buddypool_release(buf), 0);
	release(buddypool_fd(pool), arg.out_buffer);
	close(arg.fd);
	return memory;
}

TEST(holds, a_plain_mapping_holds_and_so_does_its_pin)
{
	struct buddypool *pool = start_evicting("size=4M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	struct iovec page = { .iov_len = PAGE };
	int ends[2];
	char *memory;

	evict_all(pool);
	memory = map_plainly(pool, buf);
	CHECK(!pool_stat("evicted") && all_bytes_are(memory, MIB(1), 1));
	CHECK_EQ(physical_address(memory), where_is(buf));

	/* Each half of a split mapping has a hold of its own. */
	CHECK(!munmap(memory + PAGE, PAGE) && !munmap(memory, PAGE));
	CHECK_EQ(pool_stat("held"), MIB(1));
	page.iov_base = memory + 2 * PAGE;
	CHECK(!pipe(ends) && vmsplice(ends[1], &page, 1, 0) == (ssize_t)PAGE);
	CHECK(!munmap(memory, MIB(1)));
	CHECK_EQ(pool_stat("held"), 0);
	CHECK_NULL(buddypool_alloc(pool, MIB(4), NULL), ENOMEM);
	CHECK(!close(ends[0]) && !close(ends[1]) && holds_only(buf, 1));
	evict_all(pool);
	CHECK(holds_only(buf, 1));
}
