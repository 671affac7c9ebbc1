// SPDX-License-Identifier: MIT
/* What a cgroup may have of a pool: cgroup_limit in both forms, and dmem.max. */
#include <linux/dma-heap.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "moving.h"
#include "shell.h"

#define REGION "buddypool/pool0 "

/* As the kernel names it, until the next call. */
static const char *name_of(const char *group)
{
	static char name[64];

	snprintf(name, sizeof(name), "%.*s", (int)(strlen(group) - strlen(TOP_GROUP)),
		 group + strlen(TOP_GROUP) - 1);
	return name;
}

static const char *group_with(const char *parent, const char *file, const char *limit)
{
	const char *group = group_new(parent);

	group_set(group, file, limit);
	return group;
}

static struct buddypool_buf *alloc_in(const char *group, struct buddypool *pool, size_t size)
{
	struct buddypool_buf *buf;

	group_join(group);
	buf = buddypool_alloc(pool, size, NULL);
	CHECK(buf);
	return buf;
}

/* Sees that the last request was refused for that limit, and returns the library's words. */
static const char *refusal(uint64_t obstacle)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	static char text[600];

	CHECK(!buddypool_last_failure(&failure));
	CHECK_EQ(failure.error, EDQUOT);
	CHECK_EQ(failure.cause, BUDDYPOOL_QUOTA);
	CHECK_EQ(failure.obstacles, obstacle);
	return buddypool_explain(text, sizeof(text));
}

static struct buddypool_ioc_cgroup_info tightest(int fd, uint64_t handle)
{
	struct buddypool_ioc_cgroup_info arg = { .size = sizeof(arg), .handle = handle };

	CHECK(!ioctl(fd, BUDDYPOOL_IOC_CGROUP_INFO, &arg));
	return arg;
}

static void check_full(const char *group, struct buddypool *pool, const char *limited)
{
	group_join(group);
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
	refusal(BUDDYPOOL_OBSTACLE_CGROUP_LIMIT);
	CHECK(!strcmp(tightest(buddypool_fd(pool), 0).out_path, name_of(limited)));
}

static struct buddypool *start_limited(const char *limit)
{
	char params[64];

	group_new(TOP_GROUP);
	snprintf(params, sizeof(params), "size=64M cgroup_limit=%s", limit);
	return start_library(params);
}

TEST(limits, a_group_has_its_memory_max_and_its_neighbour_goes_on)
{
	struct buddypool *pool = start_limited("memory.max");
	const char *small = group_with(TOP_GROUP, "memory.max", "16M"),
		   *free = group_new(TOP_GROUP);
	struct buddypool_buf *buf = alloc_in(small, pool, MIB(16));
	struct dma_heap_allocation_data heap = { .len = 1, .fd_flags = O_RDWR };

	kernel_log();
	check_full(small, pool, small);
	CHECK_HAS(kernel_log(), name_of(small));
	CHECK_HAS(refusal(BUDDYPOOL_OBSTACLE_CGROUP_LIMIT), name_of(small));
	CHECK_ERRNO(ioctl(open(HEAP, O_RDONLY), DMA_HEAP_IOCTL_ALLOC, &heap), EDQUOT);
	CHECK_EQ(pool_stat("failed_quota"), 2);
	alloc_in(free, pool, MIB(40));
	CHECK_EQ(tightest(buddypool_fd(pool), 0).out_limit, UINT64_MAX);

	/* The limit is read at each request. */
	group_set(small, "memory.max", "17M");
	alloc_in(small, pool, MIB(1));
	check_full(small, pool, small);
	buddypool_free(buf);
	alloc_in(small, pool, MIB(16));
}

TEST(limits, a_group_counts_all_below_it)
{
	struct buddypool *pool = start_limited("memory.max");
	const char *top = group_with(TOP_GROUP, "memory.max", "24M");
	const char *left = group_with(top, "memory.max", "16M"), *right = group_new(top);
	struct buddypool_ioc_cgroup_info info;
	char plain[96];

	alloc_in(left, pool, MIB(16));
	check_full(left, pool, left);

	/* This one has no memory controller of its own. */
	snprintf(plain, sizeof(plain), "%splain/", right);
	CHECK(!mkdir(plain, 0700));
	alloc_in(plain, pool, MIB(8));
	check_full(plain, pool, top);
	info = tightest(buddypool_fd(pool), 0);
	CHECK_EQ(info.out_limit, MIB(24));
	CHECK_EQ(info.out_used, MIB(24));
}

TEST(limits, a_size_is_for_each_group_that_allocates)
{
	struct buddypool *pool = start_limited("8M");
	const char *above = group_new(TOP_GROUP);
	char below[96];

	snprintf(below, sizeof(below), "%sbelow/", above);
	CHECK(!mkdir(below, 0700));
	alloc_in(below, pool, MIB(4));
	CHECK(!seteuid(NOBODY));
	CHECK(buddypool_alloc(pool, MIB(4), NULL));
	CHECK(!seteuid(0));
	check_full(below, pool, below);
	alloc_in(above, pool, MIB(8));
	check_full(above, pool, above);

	/* The user's limit is told apart, and counts across cgroups. */
	CHECK_EQ(write_text(SYSFS "user_limit", "13M"), 0);
	alloc_in(TOP_GROUP, pool, MIB(1));
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
	CHECK_HAS(refusal(0), "user");
}

static struct buddypool_ioc_record oldest_record(void)
{
	struct buddypool_ioc_record record;
	struct buddypool_ioc_list arg = { sizeof(arg),	  0, "pool0", (uintptr_t)&record, 1,
					  sizeof(record), 0, 0 };

	CHECK(!ioctl(open(CONTROL, O_RDONLY), BUDDYPOOL_IOC_LIST, &arg) && arg.out_count);
	return record;
}

TEST(limits, the_charge_follows_the_buffer_and_outlives_its_group)
{
	struct buddypool *pool = start_limited("0");
	const char *top = group_with(TOP_GROUP, "memory.max", "16M");
	const char *gone = group_new(top), *next = group_new(top);
	struct buddypool_buf *buf = alloc_in(gone, pool, MIB(16));
	int dmabuf = buddypool_export(buf, 0);

	buddypool_free(buf);
	group_join(next);
	CHECK(!rmdir(gone));
	CHECK(!strcmp(oldest_record().cgroup, name_of(gone)));

	/* A limit that is set later counts what is there. */
	CHECK_EQ(write_text(SYSFS "cgroup_limit", "memory.max\n"), 0);
	check_full(next, pool, top);
	close(dmabuf);
	alloc_in(next, pool, MIB(16));
}

TEST(limits, growth_counts_against_the_buffers_own_group)
{
	struct buddypool *pool = start_limited("8M");
	const char *owner = group_new(TOP_GROUP);
	struct buddypool_buf *buf = alloc_in(owner, pool, MIB(3));

	group_join(TOP_GROUP);
	CHECK_EQ(buddypool_resize(buf, MIB(8) + 1), -EDQUOT);
	CHECK_HAS(refusal(BUDDYPOOL_OBSTACLE_CGROUP_LIMIT), name_of(owner));
	CHECK_EQ(buddypool_resize(buf, MIB(8)), 0);
	check_full(owner, pool, owner);

	/* Under a limit that has been lowered, a buffer may still shrink. */
	CHECK_EQ(write_text(SYSFS "cgroup_limit", "1M"), 0);
	CHECK_EQ(buddypool_resize(buf, MIB(2)), 0);
	CHECK_EQ(tightest(buddypool_fd(pool), 0).out_used, MIB(2));
}

TEST(limits, only_the_groups_own_idle_buffers_give_way)
{
	struct buddypool *pool = start_limited("memory.max");
	const char *top = group_with(TOP_GROUP, "memory.max", "16M");
	const char *sibling = group_new(top), *ours = group_new(top);

	leave_idle(pool, 4, MIB(1), 1);
	group_join(sibling);
	leave_idle(pool, 4, MIB(1), 2);
	alloc_in(ours, pool, MIB(14));
	CHECK_EQ(pool_stat("takes"), 2);
	CHECK_NULL(buddypool_alloc(pool, MIB(3), NULL), EDQUOT);
	CHECK_EQ(pool_stat("idle"), MIB(4));
}

TEST(limits, a_container_sees_only_its_own_names)
{
	struct buddypool *pool = start_limited("1M");
	struct buddypool_ioc_buffer outsiders;

	group_join(group_new(TOP_GROUP));
	outsiders = alloc(buddypool_fd(pool), PAGE);
	alloc_in(group_new(TOP_GROUP), pool, MIB(1));
	if (unshare(CLONE_NEWCGROUP))
		test_skip("this kernel has no cgroup namespaces");
	CHECK(!strcmp(tightest(buddypool_fd(pool), 0).out_path, "/"));
	CHECK(!strcmp(tightest(buddypool_fd(pool), outsiders.handle).out_path, "/.."));
}

TEST(limits, deep_groups_count_as_their_ancestor_and_long_paths_are_cut)
{
	struct buddypool *pool = start_limited("1M");
	char path[600];
	int len = snprintf(path, sizeof(path), "%s", group_new(TOP_GROUP));

	for (int level = 2; level <= 34; level++) {
		len += snprintf(path + len, sizeof(path) - len, "level-%03d/", level);
		CHECK(!mkdir(path, 0700) && !chdir(path));
		CHECK_EQ(write_text("cgroup.procs", "0"), 0);
		CHECK_NULL(buddypool_alloc(pool, MIB(1), NULL), level <= 32 ? 0 : EDQUOT);
	}
	CHECK_EQ(strlen(tightest(buddypool_fd(pool), 0).out_path), BUDDYPOOL_IOC_CGROUP_SIZE - 1);
}

TEST(limits, the_setting_is_checked)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .cgroup_limit = MIB(2) };
	struct buddypool_ioc_cgroup_info info = { .size = sizeof(info), .handle = 1 };
	struct buddypool *pool;

	check_refused("cgroup_limit=memory.high", EINVAL, "or memory.max");
	pool = start_limited("memory.max");
	CHECK(setting_is("pool0", "cgroup_limit", "memory.max"));
	CHECK_EQ(write_text(SYSFS "cgroup_limit", "max"), EINVAL);
	CHECK_EQ(write_text(SYSFS "cgroup_limit", "0xffffffffffffffff"), ERANGE);
	CHECK(setting_is("pool0", "cgroup_limit", "memory.max"));
	CHECK_EQ(write_text(SYSFS "cgroup_limit", "0xfffffffffffffffe"), 0);
	CHECK_NULL(buddypool_alloc(pool, SIZE_MAX - PAGE, NULL), ENOMEM);
	CHECK_ERRNO(ioctl(buddypool_fd(pool), BUDDYPOOL_IOC_CGROUP_INFO, &info), ENOENT);

	CHECK_NULL(buddypool_alloc(create("other", MIB(4), &opts), MIB(3), NULL), EDQUOT);
	CHECK(setting_is("other", "cgroup_limit", "2097152"));
}

/* Nothing of ours may keep the hierarchy, or cgroup v2 would never get the controller back. */
TEST(cgroup_v1, its_memory_limit_counts_and_it_can_be_unmounted)
{
	struct buddypool *pool = start_library("size=64M cgroup_limit=memory.max");

	mkdir(TOP_GROUP, 0700);
	CHECK(!mount("none", TOP_GROUP, "cgroup", 0, "memory"));
	buddypool_free(alloc_in(TOP_GROUP, pool, PAGE));
	CHECK(!umount(TOP_GROUP));
	CHECK_SOON(!number_after("/proc/", "cgroups", "memory"));

	CHECK(!mount("none", TOP_GROUP, "cgroup", 0, "memory") && !mkdir(TOP_GROUP "small", 0700));
	group_set(TOP_GROUP "small/", "memory.limit_in_bytes", "16M");
	alloc_in(TOP_GROUP "small/", pool, MIB(16));
	check_full(TOP_GROUP "small/", pool, TOP_GROUP "small/");
}

static const char *dmem_group(const char *parent, const char *max)
{
	const char *group = group_new(parent);

	group_set(parent, "cgroup.subtree_control", "+dmem");
	group_set(group, "dmem.max", max);
	return group;
}

static uint64_t dmem_current(const char *group)
{
	return number_after(group, "dmem.current", REGION);
}

TEST(dmem, each_pool_is_a_region)
{
	start_limited("0");
	buddypool_close(create("linux,cma", MIB(4), NULL));
	CHECK_EQ(number_after(TOP_GROUP, "dmem.capacity", REGION), MIB(64));
	CHECK_EQ(number_after(TOP_GROUP, "dmem.capacity", "buddypool/linux,cma "), MIB(4));
	CHECK_EQ(buddypool_destroy("linux,cma"), 0);
	CHECK(!strstr(read_text(TOP_GROUP "dmem.capacity"), "cma"));
}

TEST(dmem, max_holds_for_a_group_and_all_below_it)
{
	struct buddypool *pool = start_limited("0");
	const char *top = dmem_group(TOP_GROUP, REGION "8M"),
		   *below = dmem_group(top, REGION "max");
	struct buddypool_buf *buf = alloc_in(below, pool, MIB(8) - 1);

	CHECK_EQ(dmem_current(top), MIB(8));
	kernel_log();
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
	CHECK_HAS(refusal(BUDDYPOOL_OBSTACLE_DMEM_MAX), "dmem.max");
	CHECK_HAS(kernel_log(), name_of(below));

	/* What the pool itself refuses is not charged. */
	alloc_in(TOP_GROUP, pool, MIB(56));
	CHECK(!rmdir(below));
	buddypool_free(buf);
	CHECK_EQ(dmem_current(top), 0);
	alloc_in(TOP_GROUP, pool, MIB(4));
	group_join(dmem_group(top, REGION "max"));
	CHECK_NULL(buddypool_alloc(pool, MIB(6), NULL), ENOMEM);
	CHECK_EQ(dmem_current(top), 0);

	/* A sibling's idle buffers give way. */
	leave_idle(pool, 2, MIB(1), 1);
	group_set(top, "dmem.max", REGION "2M");
	group_join(dmem_group(top, REGION "max"));
	CHECK(buddypool_alloc(pool, MIB(1), NULL));
	CHECK_EQ(pool_stat("takes"), 1);
}

TEST(dmem, a_resize_and_an_eviction_keep_the_count_right)
{
	struct buddypool *pool = start_limited("0");
	const char *owner = dmem_group(TOP_GROUP, REGION "8M");
	const char *other = dmem_group(TOP_GROUP, REGION "2M");
	struct buddypool_buf *buf = filled_in(owner, pool, MIB(6), 1);

	evict_all(pool);
	CHECK(pool_stat("evicted") && where_is(buf));
	CHECK_EQ(dmem_current(owner), MIB(6));
	group_join(owner);
	CHECK_EQ(buddypool_resize(buf, MIB(9)), -EDQUOT);
	CHECK_EQ(buddypool_resize(buf, MIB(8)), 0);
	CHECK_EQ(dmem_current(owner), MIB(8));
	CHECK_EQ(buddypool_resize(buf, MIB(4)), 0);
	CHECK_EQ(dmem_current(owner), MIB(4));

	/* Another cgroup's resize takes the whole charge over, if it has the room. */
	group_join(other);
	CHECK_EQ(buddypool_resize(buf, MIB(5)), -EDQUOT);
	CHECK_EQ(buddypool_resize(buf, MIB(3)), 0);
	CHECK_EQ(dmem_current(owner), MIB(4));
	CHECK_EQ(buddypool_resize(buf, MIB(2)), 0);
	CHECK_EQ(dmem_current(owner), 0);
	CHECK_EQ(dmem_current(other), MIB(2));
	CHECK(holds_only(buf, 1));
	buddypool_free(buf);
	CHECK_EQ(dmem_current(other), 0);
}

TEST(dmem, a_buffer_shrinks_under_a_lowered_limit)
{
	struct buddypool *pool = start_limited("0");
	const char *group = dmem_group(TOP_GROUP, REGION "8M");
	struct buddypool_buf *buf = alloc_in(group, pool, MIB(6));

	/* Some kernels refuse a limit below the use, and some say so after setting it. */
	CHECK(!chdir(group));
	write_text("dmem.max", REGION "2M");
	CHECK_EQ(buddypool_resize(buf, MIB(4)), 0);
	buddypool_free(buf);
	CHECK_EQ(dmem_current(group), 0);
}

/* Under the classic policy, an evicted buffer can come to cost more than its pool has. */
TEST(dmem, growth_past_the_pools_size_is_charged)
{
	struct buddypool *pool = start_library("size=6M policy=classic");
	const char *group = dmem_group(TOP_GROUP, REGION "4M");
	struct buddypool_buf *buf = filled_in(group, pool, MIB(1), 1);

	CHECK(buddypool_alloc(pool, MIB(4), NULL) && buddypool_alloc(pool, MIB(2), NULL));
	group_join(group);
	CHECK_EQ(buddypool_resize(buf, MIB(5)), -EDQUOT);
}

TEST(dmem, its_limits_outlast_buddyctl_apply)
{
	const char *top, *below;

	buddypool_close(start_limited("0"));
	top = dmem_group(TOP_GROUP, REGION "8M");
	below = dmem_group(top, REGION "2M");
	CHECK_HAS(shell(0, "mkdir -p /tmp/pools; echo size=32M >/tmp/pools/pool0.conf; "
			   "buddyctl apply /tmp/pools"),
		  "created anew");
	CHECK_EQ(number_after(TOP_GROUP, "dmem.capacity", REGION), MIB(32));
	CHECK_EQ(number_after(top, "dmem.max", REGION), MIB(8));
	CHECK_EQ(number_after(below, "dmem.max", REGION), MIB(2));
}
