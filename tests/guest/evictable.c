// SPDX-License-Identifier: MIT
/* Buffers that leave for shmem and swap. */
#include <sys/swap.h>
#include <sys/wait.h>

#include "cgroups.h"
#include "kernel.h"
#include "moving.h"

TEST(evictable, the_least_recently_used_leaves)
{
	struct buddypool *pool = start_evicting("size=2M");
	struct buddypool_buf *first = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	struct buddypool_buf *second = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 2);
	uint64_t addr = where_is(second);

	where_is(first);
	CHECK_EQ(buddypool_dma_addr(filled(pool, MIB(1), 0, 3)), addr);
	CHECK_EQ(pool_stat("evictions"), 1);
	CHECK_EQ(pool_stat("evicted_bytes"), MIB(1));
	CHECK(holds_only(first, 1) && holds_only(second, 2));
}

TEST(evictable, the_cpu_reaches_it_while_the_pool_is_full)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	struct buddypool *pool = start_evicting("size=2M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	struct buddypool_buf *other = filled(pool, MIB(2), BUDDYPOOL_MOVABLE, 2);

	CHECK_EQ(buddypool_hold(other), 0);
	CHECK(holds_only(buf, 1));
	memset(buddypool_map(buf), 3, MIB(1));
	CHECK_EQ(buddypool_hold(buf), -ENOMEM);
	CHECK_EQ(buddypool_last_failure(&failure), 0);
	CHECK_EQ(failure.obstacles, BUDDYPOOL_OBSTACLE_HELD);
	CHECK(holds_only(buf, 3));

	buddypool_free(other);
	CHECK_EQ(buddypool_hold(buf), 0);
	CHECK_EQ(pool_stat("evicted"), 0);
	CHECK(holds_only(buf, 3));
}

TEST(evictable, a_driver_reads_and_writes_it_where_it_is)
{
	struct buddypool *pool = start_evicting("size=1M");
	const uint64_t word = 0x0102030405060708, across = PAGE - 3;

	RIG(RIG_ALLOC, .size = MIB(1), .flags = BUDDYPOOL_EVICTABLE, .text = "pool0");
	RIG(RIG_WRITE, .value = 7);
	RIG(RIG_RELEASE);
	buddypool_free(filled(pool, MIB(1), 0, 1));
	CHECK_EQ(RIG(RIG_COPY, .dir = FROM_DEVICE).value, 7);
	RIG(RIG_COPY, .dir = TO_DEVICE, .offset = across, .value = word);
	CHECK_EQ(pool_stat("evicted"), MIB(1));
	RIG(RIG_HOLD);
	CHECK_EQ(RIG(RIG_COPY, .dir = FROM_DEVICE, .offset = across).value, word);
}

/* The hold gives up after ten seconds, since this pin may never end. */
TEST(evictable, a_pin_keeps_it_from_coming_back)
{
	struct buddypool *pool = start_evicting("size=1M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	char *memory = buddypool_map(buf), text[256];
	struct rig_call last_page = { .value = (uintptr_t)(memory + MIB(1) - PAGE) };

	CHECK_EQ(try_rig(RIG_PIN, &last_page), EFAULT);
	buddypool_free(filled(pool, MIB(1), 0, 2));
	memset(memory, 3, MIB(1));
	if (try_rig(RIG_PIN, &last_page))
		test_skip("this kernel lets nobody pin an evicted buffer");

	CHECK_EQ(buddypool_hold(buf), -EBUSY);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), strerror(EBUSY));
	CHECK_EQ(pool_stat("evicted"), MIB(1));
	CHECK_EQ(pool_stat("held"), 0);
	buddypool_free(filled(pool, MIB(1), 0, 4));
	CHECK(holds_only(buf, 3));

	RIG(RIG_UNPIN);
	CHECK_EQ(buddypool_hold(buf), 0);
	CHECK_EQ(pool_stat("evicted"), 0);
	CHECK(holds_only(buf, 3));
}

static pid_t ask_after(struct gate gate, struct buddypool *pool)
{
	pid_t child = test_fork();

	if (!child) {
		gate_wait(gate);
		_exit(!buddypool_alloc(pool, KIB(512), NULL));
	}
	return child;
}

/* The children come before the rig's file, so that a failure here ends the lock. */
TEST(evictable, sigkill_ends_the_wait_behind_anothers_eviction)
{
	struct buddypool *pool = start_evicting("size=1M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	struct gate gates[] = { gate_new(), gate_new() };
	pid_t first = ask_after(gates[0], pool), second = ask_after(gates[1], pool);
	int status;

	RIG(RIG_LOCK_SHMEM, .value = (uintptr_t)buddypool_map(buf));
	CHECK(holds_only(buf, 1) && is_present(buddypool_map(buf)));
	gate_open(gates[0]);
	/* An eviction starts by ending the mappings. */
	CHECK_SOON(!is_present(buddypool_map(buf)));
	gate_open(gates[1]);
	CHECK_SOON(state_of(second) == 'D');

	kill(second, SIGKILL);
	CHECK_SOON(waitpid(second, &status, WNOHANG) == second);
	CHECK(WIFSIGNALED(status));
	CHECK_EQ(pool_stat("evictions"), 0);

	RIG(RIG_UNLOCK_SHMEM);
	CHECK_EQ(test_wait(first), 0);
	CHECK_EQ(pool_stat("free"), KIB(512));
	CHECK(holds_only(buf, 1));
}

TEST(evictable, in_shmem_of_huge_pages)
{
	static const char setting[] = "/sys/kernel/mm/transparent_hugepage/shmem_enabled";
	struct buddypool *pool = start_evicting("size=8M");
	struct buddypool_buf *buf = filled(pool, MIB(6), BUDDYPOOL_EVICTABLE, 1);

	if (write_text(setting, "always"))
		test_skip("this kernel has no huge pages for shmem");
	buddypool_free(filled(pool, MIB(8), 0, 2));
	CHECK_EQ(write_text(setting, "never"), 0);
	CHECK(holds_only(buf, 1));
	where_is(buf);
	CHECK(holds_only(buf, 1));
}

TEST(evictable, it_still_counts_against_the_users_limit)
{
	struct buddypool *pool = start_evicting("size=2M");

	CHECK_EQ(write_text(SYSFS "user_limit", "3M"), 0);
	become(NOBODY);
	for (int i = 0; i < 3; i++)
		filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
}

TEST(evictable, its_owners_cgroup_pays)
{
	struct buddypool *pool = start_evicting("size=8M");
	const char *group = group_new(TOP_GROUP);

	filled_in(group, pool, MIB(8), 1);
	/* Each CPU charges 64 pages in advance. */
	CHECK(group_read(group, "memory.current") < 256 * PAGE);
	filled(pool, MIB(8), 0, 2);
	CHECK(group_read(group, "memory.current") >= MIB(8));
}

TEST(evictable, a_waiter_tries_a_failed_eviction_again)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .timeout_ns = ~0ULL };
	struct buddypool *pool = start_evicting("size=8M");
	const char *group = group_new(TOP_GROUP);
	struct buddypool_buf *buf = filled_in(group, pool, MIB(8), 1);
	pid_t waiter;

	group_set(group, "memory.max", "2M");
	CHECK_NULL(buddypool_alloc(pool, PAGE, NULL), ENOMEM);
	CHECK(holds_only(buf, 1));

	waiter = test_fork();
	if (!waiter)
		_exit(!buddypool_alloc(buddypool_open(NULL), PAGE, &opts));
	CHECK_SOON(state_of(waiter) == 'S');
	group_set(group, "memory.max", "max");
	CHECK_SOON(pool_stat("evictions"));
	CHECK_EQ(test_wait(waiter), 0);
	CHECK(holds_only(buf, 1));
}

/* What smaps says of this process's mappings of movable buffers. */
static uint64_t swapped_out(void)
{
	FILE *smaps = fopen("/proc/self/smaps", "r");
	uint64_t bytes = 0;
	bool ours = false;
	char line[256];

	CHECK(smaps);
	while (fgets(line, sizeof(line), smaps)) {
		ours = line[0] < 'A' || line[0] > 'Z' ? !!strstr(line, " /buddypool:pool0:") : ours;
		if (ours && !strncmp(line, "Swap:", 5))
			bytes += KIB(strtoull(line + 5, NULL, 10));
	}
	fclose(smaps);
	return bytes;
}

/* With swap, the cgroup's limit does not bound the evictions. */
static void check_overcommitted(struct buddypool *pool, const char *group)
{
	struct buddypool_buf *bufs[24];

	for (int i = 0; i < 24; i++)
		bufs[i] = filled(pool, MIB(8), BUDDYPOOL_EVICTABLE, i + 1);
	CHECK_EQ(pool_stat("evicted"), MIB(128));
	CHECK(group_read(group, "memory.swap.current") > MIB(32));
	CHECK(swapped_out() > MIB(32) && swapped_out() <= MIB(128));
	for (int i = 0; i < 24; i++) {
		if (i % 2)
			where_is(bufs[i]);
		CHECK(holds_only(bufs[i], i + 1));
	}
}

TEST(evictable, three_times_the_pool_through_swap)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = group_new(TOP_GROUP);
	pid_t child;

#ifdef __riscv
	test_skip("the interrupts of this board's disk get lost");
#endif
	if (access("/proc/swaps", F_OK))
		test_skip("this kernel has no swap");
	group_set(group, "memory.max", "64M");
	close(open_disk());
	CHECK(!system("mkswap " DISK " >/dev/null") && !swapon(DISK, 0));
	child = test_fork();
	if (!child) {
		group_join(group);
		check_overcommitted(buddypool_open(NULL), group);
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
	buddypool_close(pool);
	CHECK(!swapoff(DISK));
}
