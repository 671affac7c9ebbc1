// SPDX-License-Identifier: MIT
/* Evictions on a machine with cgroup limits and no swap: nobody is killed, stalled or charged. */
#include <sys/resource.h>
#include <sys/wait.h>

#include "cgroups.h"
#include "kernel.h"
#include "moving.h"
#include "shell.h"
#include "shortage.h"

#define HUGE_SHMEM "/sys/kernel/mm/transparent_hugepage/shmem_enabled"

static const struct buddypool_alloc_opts evictable = { sizeof(evictable),
						       .flags = BUDDYPOOL_EVICTABLE };

static const char *limited_group(const char *limit, const char *value)
{
	const char *group = group_new(TOP_GROUP);

	group_set(group, limit, value);
	return group;
}

static void check_obstacle(uint64_t obstacle, const char *words)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	char text[256];

	CHECK_EQ(buddypool_last_failure(&failure), 0);
	CHECK_EQ(failure.error, ENOMEM);
	CHECK_EQ(failure.obstacles, obstacle);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), words);
}

static void check_refused_for_a_cgroup(struct buddypool *pool)
{
	CHECK_NULL(buddypool_alloc(pool, pool_stat("size"), NULL), ENOMEM);
	check_obstacle(BUDDYPOOL_OBSTACLE_CGROUP, "cgroup's limit");
	CHECK_EQ(pool_stat("evictions"), 0);
}

/* Starts a process in @group that takes and returns 4 MiB over and over. */
static pid_t start_working(const char *group)
{
	struct gate joined = gate_new();
	pid_t child = test_fork();

	if (child) {
		gate_wait(joined);
		return child;
	}
	group_join(group);
	gate_open(joined);
	for (;;) {
		void *memory = mmap(NULL, MIB(4), PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		munmap(memset(memory, 1, MIB(4)), MIB(4));
	}
}

TEST(harmless, an_owner_that_has_no_room_lives)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = limited_group("memory.max", "32M");
	struct buddypool_buf *buf = filled_in(group, pool, MIB(48), 1);
	pid_t owner = start_working(group);

	for (int round = 0; round < 20; round++)
		check_refused_for_a_cgroup(pool);
	CHECK_EQ(number_after(group, "memory.events", "max "), 0);
	CHECK_EQ(waitpid(owner, NULL, WNOHANG), 0);
	kill(owner, SIGKILL);
	test_wait(owner);
	CHECK(holds_only(buf, 1));

	CHECK(pool_stat("evictions_refused_cgroup") >= 20);
	if (!has_buddyctl())
		return;
	CHECK_HAS(shell(0, "buddyctl status"), "Not evicted: cgroup limit");
	CHECK_HAS(shell(0, "buddyctl doctor || true"), "the owner's cgroup had no room");
}

TEST(harmless, the_limit_may_be_an_ancestors)
{
	struct buddypool *pool = start_evicting("size=64M");

	filled_in(group_new(limited_group("memory.max", "32M")), pool, MIB(28), 1);
	check_refused_for_a_cgroup(pool);
}

/* Each would fit the cgroup alone. */
TEST(harmless, nothing_is_evicted_for_a_plan_that_cannot_be_finished)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = limited_group("memory.max", "32M");

	for (int i = 0; i < 6; i++)
		filled_in(group, pool, MIB(8), 1);
	check_refused_for_a_cgroup(pool);
	CHECK(buddypool_alloc(pool, MIB(32), NULL));
	CHECK_EQ(pool_stat("evictions"), 2);
}

TEST(harmless, another_owners_buffer_leaves_instead)
{
	struct buddypool *pool = start_evicting("size=64M");

	filled_in(limited_group("memory.max", "8M"), pool, MIB(16), 1);
	filled(pool, MIB(48), BUDDYPOOL_EVICTABLE, 2);
	CHECK(buddypool_alloc(pool, MIB(16), NULL));
	CHECK_EQ(pool_stat("evicted"), MIB(48));
}

/* The cache lasts while the disk is open. */
static void fill_page_cache(const char *group, uint64_t bytes)
{
	int disk = (close(open_disk()), open(DISK, O_RDONLY));
	static char block[KIB(256)];

	group_join(group);
	for (uint64_t done = 0; done < bytes; done += sizeof(block))
		CHECK_EQ(read(disk, block, sizeof(block)), sizeof(block));
	group_join(TOP_GROUP);
}

static void check_page_cache_gives_way(const char *limit, size_t size)
{
	struct buddypool *pool = start_evicting("size=12M");
	const char *group = limited_group(limit, "32M");
	struct buddypool_buf *buf = filled_in(group, pool, size, 1);

	while (pool_stat("free"))
		filled_in(group, pool, size, 1);
	fill_page_cache(group, MIB(40));
	CHECK(group_read(group, "memory.current") > MIB(24));
	evict_all(pool);
	CHECK(group_read(group, "memory.current") < MIB(34));
	CHECK(holds_only(buf, 1));
}

TEST(harmless, page_cache_gives_way_at_memory_max)
{
	check_page_cache_gives_way("memory.max", MIB(12));
}

TEST(harmless, page_cache_gives_way_at_memory_high)
{
	check_page_cache_gives_way("memory.high", MIB(12));
}

TEST(harmless, and_also_to_many_small_buffers)
{
	check_page_cache_gives_way("memory.high", KIB(64));
}

TEST(harmless, but_not_what_memory_min_protects)
{
	struct buddypool *pool = start_evicting("size=12M");
	const char *group = group_new(limited_group("memory.max", "32M"));

	filled_in(group, pool, MIB(12), 1);
	fill_page_cache(group, MIB(22));
	group_set(group, "memory.min", "32M");
	check_refused_for_a_cgroup(pool);
}

TEST(harmless, memory_high_throttles_nobody)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = limited_group("memory.high", "16M");
	struct buddypool_buf *buf = filled_in(group, pool, MIB(32), 1);
	pid_t owner;
	int status;

	check_refused_for_a_cgroup(pool);
	owner = test_fork();
	if (!owner) {
		group_join(group);
		check_refused_for_a_cgroup(pool);
		_exit(0);
	}
	CHECK_SOON(waitpid(owner, &status, WNOHANG) == owner);
	CHECK_EQ(status, 0);
	CHECK_EQ(number_after(group, "memory.events", "high "), 0);
	CHECK(holds_only(buf, 1));
}

static void check_grown(struct buddypool_buf *buf, size_t from)
{
	char *memory = buddypool_map(buf);

	CHECK(memory && all_bytes_are(memory, from, 1));
	CHECK(all_bytes_are(memory + from, buddypool_size(buf) - from, 0));
}

TEST(harmless, holes_cost_nothing)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = group_new(TOP_GROUP);
	struct buddypool_buf *buf = filled_in(group, pool, MIB(4), 1);

	evict_all(pool);
	CHECK_EQ(buddypool_resize(buf, MIB(48)), 0);
	CHECK_EQ(pool_stat("evicted"), MIB(48));
	group_set(group, "memory.max", "8M");
	CHECK_EQ(buddypool_hold(buf), 0);
	CHECK_EQ(number_after(group, "memory.events", "max "), 0);
	check_grown(buf, MIB(4));
}

/* Later evictions would not see holes, and the owner would pass its limit as it filled them. */
TEST(harmless, under_a_limit_growth_is_paid_for_at_once)
{
	struct buddypool *pool = start_evicting("size=64M");
	const char *group = limited_group("memory.max", "32M");
	struct buddypool_buf *buf = filled_in(group, pool, MIB(4), 1);

	evict_all(pool);
	CHECK_EQ(buddypool_resize(buf, MIB(20)), 0);
	filled_in(group, pool, MIB(16), 2);
	CHECK_NULL(buddypool_alloc(pool, MIB(64), NULL), ENOMEM);
	check_grown(buf, MIB(4));
	CHECK_EQ(number_after(group, "memory.events", "max "), 0);
}

/* Its owner would be killed for touching it. */
TEST(harmless, a_buffer_that_outgrows_its_cgroup_comes_back)
{
	struct buddypool *pool = start_evicting("size=64M");
	struct buddypool_buf *buf = filled_in(limited_group("memory.max", "32M"), pool, MIB(4), 1);
	struct buddypool_buf *other = filled(pool, MIB(64), 0, 2);

	CHECK_EQ(buddypool_resize(buf, MIB(48)), -ENOMEM);
	check_obstacle(BUDDYPOOL_OBSTACLE_CGROUP | BUDDYPOOL_OBSTACLE_ORDINARY, "cgroup's limit");
	CHECK(buddypool_size(buf) == MIB(4) && holds_only(buf, 1));
	buddypool_free(other);
	CHECK_EQ(buddypool_resize(buf, MIB(48)), 0);
	CHECK_EQ(pool_stat("evicted"), 0);
	check_grown(buf, MIB(4));
}

static void commit_strictly(uint64_t more)
{
	uint64_t kib = (meminfo("Committed_AS:") + more) >> 10;

	CHECK_EQ(write_number("/proc/sys/vm/overcommit_kbytes", kib), 0);
	CHECK_EQ(write_text("/proc/sys/vm/overcommit_memory", "2"), 0);
}

static void outgrow_the_commit_limit(struct buddypool *pool)
{
	struct buddypool_buf *buf = filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 1);

	commit_strictly(MIB(32));
	evict_all(pool);
	/* What has been granted can be touched, whatever becomes of the limit. */
	CHECK_EQ(buddypool_resize(buf, MIB(16)), 0);
	CHECK(pool_stat("evicted") == MIB(16) && buddypool_map(buf));
	commit_strictly(MIB(4));
	check_grown(buf, MIB(4));

	CHECK_EQ(buddypool_resize(buf, MIB(48)), 0);
	check_grown(buf, MIB(4));
	where_is(buf);
	CHECK_NULL(buddypool_alloc(pool, MIB(64), NULL), ENOMEM);
	check_obstacle(BUDDYPOOL_OBSTACLE_MEMORY, "too little memory");
}

TEST(harmless, under_strict_overcommit)
{
	struct buddypool *pool = start_evicting("size=64M");
	uint64_t committed = meminfo("Committed_AS:");
	pid_t child = test_fork();
	int status;

	if (!child) {
		outgrow_the_commit_limit(pool);
		_exit(0);
	}
	status = test_wait(child);
	CHECK_EQ(write_text("/proc/sys/vm/overcommit_memory", "0"), 0);
	CHECK_EQ(write_text("/proc/sys/vm/overcommit_ratio", "50"), 0);
	CHECK_EQ(status, 0);
	buddypool_close(pool);
	CHECK(meminfo("Committed_AS:") < committed + MIB(2));
	CHECK(meminfo("Committed_AS:") + MIB(2) > committed);
}

TEST(harmless, a_limit_on_the_size_of_files_is_no_obstacle)
{
	struct buddypool *pool = start_evicting("size=2M");
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);

	CHECK(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){ KIB(64), KIB(64) }));
	evict_all(pool);
	CHECK_EQ(buddypool_resize(buf, MIB(2)), 0);
	check_grown(buf, MIB(1));
}

TEST(harmless, evicting_stops_while_the_machine_has_room)
{
	struct buddypool *pool = start_evicting("size=64M");
	uint64_t kills = oom_kills(), total = meminfo("MemTotal:"), got = 0;
	pid_t bystander = start_working(group_new(TOP_GROUP));

	while (buddypool_alloc(pool, MIB(8), &evictable)) {
		got += MIB(8);
		CHECK(meminfo("MemAvailable:") > total / 16);
	}
	check_obstacle(BUDDYPOOL_OBSTACLE_MEMORY, "too little memory");
	printf("# refused after %llu MiB, with %llu of %llu MiB available\n",
	       (unsigned long long)got >> 20, (unsigned long long)meminfo("MemAvailable:") >> 20,
	       (unsigned long long)total >> 20);
	CHECK(meminfo("MemAvailable:") < total / 4);
	if (has_buddyctl())
		CHECK_HAS(shell(0, "buddyctl doctor || true"), "the machine was short of memory");
	CHECK_EQ(oom_kills(), kills);
	kill(bystander, SIGKILL);
	test_wait(bystander);
}

static uint64_t shmem_for_small_buffers(struct buddypool *pool, const char *huge_pages)
{
	uint64_t before = meminfo("Shmem:");
	struct buddypool_buf *bufs[100];
	uint64_t taken;

	for (size_t i = 0; i < ARRAY_SIZE(bufs); i++)
		bufs[i] = filled(pool, KIB(16), BUDDYPOOL_EVICTABLE, 1);
	if (write_text(HUGE_SHMEM, huge_pages))
		test_skip("this kernel has no huge pages for shmem");
	buddypool_free(buddypool_alloc(pool, pool_stat("size"), NULL));
	CHECK_EQ(write_text(HUGE_SHMEM, "never"), 0);
	taken = meminfo("Shmem:") - before + MIB(1);
	CHECK_EQ(pool_stat("evicted"), ARRAY_SIZE(bufs) * KIB(16));
	for (size_t i = 0; i < ARRAY_SIZE(bufs); i++)
		CHECK(holds_only(bufs[i], 1));
	buddypool_free_many(bufs, ARRAY_SIZE(bufs));
	return taken;
}

TEST(harmless, a_small_buffer_takes_no_huge_page)
{
	struct buddypool *pool = start_evicting("size=4M");

	CHECK(shmem_for_small_buffers(pool, "within_size") < MIB(8));
	CHECK(shmem_for_small_buffers(pool, "always") < MIB(8));
}

static void check_the_requester_pays_nothing(struct buddypool *pool)
{
	const char *group = group_new(TOP_GROUP);

	group_join(group);
	CHECK(buddypool_alloc(pool, pool_stat("size"), NULL));
	group_join(TOP_GROUP);
	/* Unlike these, memory.current counts what each CPU has charged in advance. */
	CHECK_EQ(number_after(group, "memory.stat", "shmem "), 0);
	CHECK(number_after(group, "memory.stat", "slab ") < MIB(1));
}

TEST(harmless, the_requester_pays_for_no_drivers_buffer)
{
	struct buddypool *pool = start_evicting("size=8M");

	RIG(RIG_ALLOC, .size = MIB(8), .flags = BUDDYPOOL_EVICTABLE, .text = "pool0");
	RIG(RIG_RELEASE);
	check_the_requester_pays_nothing(pool);
}

/* Buffers that have never been mapped need their files too. */
TEST(harmless, the_requester_pays_for_no_inodes)
{
	struct buddypool *pool = start_evicting("size=8M");

	for (uint64_t i = 0; i < MIB(8) / PAGE; i++)
		CHECK(buddypool_alloc(pool, PAGE, &evictable));
	check_the_requester_pays_nothing(pool);
}
