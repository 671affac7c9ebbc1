// SPDX-License-Identifier: MIT
/* Device trees as people write them. Each suite has one in tests/boards/. */
#include "kernel.h"
#include "shell.h"

/* The log and the doctor both give the cause, on the line of that pool. */
static void check_mistake(const char *log, const char *pool, const char *cause)
{
	char line[256];

	snprintf(line, sizeof(line), "%s: %s", pool, cause);
	CHECK(!has_pool(pool));
	CHECK_HAS(log, line);
	CHECK_HAS(shell(3, "buddyctl doctor"), line);
}

static const char *load_and_log(const char *params)
{
	static char *kept;

	kernel_log();
	load(params);
	free(kept);
	kept = strdup(kernel_log());
	return kept;
}

TEST(mistakes, valid_nodes_work)
{
	static const char *const pools[] = { "first", "last", "placed", "pool0", "loose" };
	const char *log = load_and_log("");

	for (size_t i = 0; i < ARRAY_SIZE(pools); i++) {
		struct buddypool *pool = buddypool_open(pools[i]);

		CHECK(pool && buddypool_map(buddypool_alloc(pool, MIB(4), NULL)));
	}
	CHECK(first_address("first") == 0x50000000 && first_address("pool0") == 0x50400000);
	CHECK_HAS(log, "pool0 is a pool of the device tree");
	CHECK_HAS(log, "/loose: size is ignored; write buddypool,size");
}

TEST(mistakes, each_is_named)
{
	const char *log = load_and_log("size=0");

	check_mistake(log, "base", "CMA refused /reserved-memory/r3@54100000 for its alignment");
	check_mistake(log, "small", "CMA refused /reserved-memory/r4@55000000 for its alignment");
	check_mistake(log, "both", "/reserved-memory/r5@56000000 is both reusable and no-map");
	check_mistake(log, "off",
		      "the kernel did not reserve /reserved-memory/r6@59000000, which is disabled");
	check_mistake(log, "cells",
		      "the kernel did not reserve /reserved-memory/r7@5a000000, "
		      "which has the wrong number of cells");
	check_mistake(log, "stray",
		      "the kernel did not reserve /r10@5b000000, "
		      "which is not under /reserved-memory");
	check_mistake(log, "inside",
		      "the kernel did not reserve /reserved-memory/r8@51100000, "
		      "which overlaps /reserved-memory/r1@51000000");
	check_mistake(log, "greedy", "other pools have left too little of");
	check_mistake(log, "homeless", "/homeless has no memory-region");
	check_mistake(log, "narrow", "/narrow: buddypool,dma-bits must be one cell");
}

TEST(mistakes, no_pool_is_cut_short_by_another_region)
{
	static const char cause[] =
		"/reserved-memory/r14@5e200000 overlaps r13@5e000000, which another pool has";
	const char *log = load_and_log("size=0");

	check_mistake(log, "upper", cause);
	check_mistake(log, "sized", cause);
	CHECK(setting_is("lower", "size", "4194304") && first_address("modest") == 0x5e400000);
}

TEST(mistakes, a_list_in_place_of_one_value_is_named)
{
	const char *log = load_and_log("size=0");

	CHECK_HAS(log, "/lists: memory-region takes one phandle; using the first");
	CHECK_HAS(log, "/lists: buddypool,heaps takes one string; using the first");
	CHECK(setting_is("lists", "heaps", "one"));
}

TEST(around, a_no_map_region_inside_a_reusable_one)
{
	check_mistake(load_and_log("size=0"), "around",
		      "the reusable /reserved-memory/r12@5d000000 takes in "
		      "the no-map /reserved-memory/r11@5d100000");
}

TEST(cells, counts_that_differ_from_the_roots)
{
	check_mistake(load_and_log("size=0"), "frames",
		      "the kernel ignored all of /reserved-memory; give it an empty ranges, "
		      "and the root's #address-cells of 2");
}

static void check_late_pool(const char *name)
{
	CHECK(setting_is(name, "size", "4194304") && setting_is(name, "policy", "classic") &&
	      setting_is(name, "cache", "uc"));
	CHECK_EQ(first_address(name), GIB(4) + MIB(256));
}

/* has_pool() opens the pool, and a pool that is open when its node goes is left to its users. */
static void check_goes_soon(const char *name)
{
	char path[64];

	snprintf(path, sizeof(path), "/sys/class/buddypool/%s", name);
	CHECK_SOON(access(path, F_OK));
	CHECK(!has_pool(name));
}

TEST(late, a_node_gets_its_pool_and_takes_it_away)
{
	load("size=0");
	RIG(RIG_ADD_NODE, .text = "/hidden/added");
	CHECK_SOON(has_pool("added"));
	check_late_pool("added");
	RIG(RIG_REMOVE_NODE, .text = "/hidden/added");
	check_goes_soon("added");
}

TEST(late, creating_the_pool_by_hand_keeps_working)
{
	struct buddypool *pool;

	load("size=0");
	RIG(RIG_ADD_NODE, .text = "/hidden/added");
	CHECK_SOON((pool = buddypool_open("added")));
	shell(0, "buddyctl create added 0 --device hidden:added");
	buddypool_close(pool);
	shell(1, "buddyctl create other 1G --device hidden:added");
	check_late_pool("added");
	shell(0, "buddyctl create other 0 --device hidden:added");
	check_late_pool("other");
	CHECK(!has_pool("added"));
	RIG(RIG_REMOVE_NODE, .text = "/hidden/added");
}

TEST(late, a_probe_does_not_wait_for_the_pool_that_waits_for_it)
{
	struct rig_call call = { .text = "/hidden/following" };
	int err;

	load("size=0");
	err = try_rig(RIG_PROBE, &call);
	if (err == EOPNOTSUPP)
		test_skip("this kernel has no overlays");
	CHECK_EQ(err, 0);
	CHECK_SOON(setting_is("following", "dma_device", "engine"));
	rig(RIG_REMOVE_NODE, call);
	check_goes_soon("following");
}

TEST(late, a_real_overlay)
{
	static _Alignas(8) char blob[4096];
	struct rig_call call = { .value = (uintptr_t)blob };
	int err;

	load("size=0");
	call.size = read(open("/added.dtbo", O_RDONLY), blob, sizeof(blob));
	err = try_rig(RIG_APPLY_OVERLAY, &call);
	if (err == EOPNOTSUPP)
		test_skip("this kernel has no overlays");
	CHECK_EQ(err, 0);
	check_late_pool("overlaid");
	kernel_log();
	RIG(RIG_REMOVE_OVERLAY, .slot = 0);
	CHECK(!has_pool("overlaid"));
	CHECK(!strstr(kernel_log(), "memory leak"));
}

/* Zeroed, written by a program, seen by the kernel on demand, and zeroed again. */
static void check_works_unmapped(const char *name, size_t size)
{
	struct buddypool *pool = buddypool_open(name);
	struct rig_call request = { .size = MIB(1) };

	for (int round = 0; round < 2; round++) {
		struct buddypool_buf *all = pool ? buddypool_alloc(pool, size, NULL) : NULL;
		char *memory = all ? buddypool_map(all) : NULL;

		CHECK(memory && all_bytes_are(memory, size, 0));
		memset(memory, 0x77, size);
		buddypool_free(all);
	}
	for (int round = 0; round < 300; round++) {
		struct buddypool_buf *buf = buddypool_alloc(pool, round ? MIB(1) : PAGE, NULL);
		int dmabuf = buddypool_export(buf, 0);

		((uint64_t *)buddypool_map(buf))[1] = round;
		CHECK_EQ(RIG(RIG_VMAP, .fd = dmabuf, .offset = 8).value, round);
		close(dmabuf);
		buddypool_free(buf);

		snprintf(request.text, sizeof(request.text), "%s", name);
		rig(RIG_ALLOC, request);
		CHECK_EQ(RIG(RIG_READ, .offset = PAGE).value, 0);
		RIG(RIG_WRITE, .offset = PAGE, .value = 1);
	}
	/* The last dma-buf lies wherever the reaper's timing put it, and may split the pool. */
	RIG(RIG_VUNMAP);

	/* Each frees the one before, whose pointer must not keep its memory for a moment longer. */
	request.size = size / 2 + PAGE;
	for (int round = 0; size <= MIB(64) && round < 3; round++) {
		rig(RIG_ALLOC, request);
		RIG(RIG_READ, .offset = 0);
	}
}

TEST(zynq, a_pool_larger_than_vmalloc_space)
{
	load("size=0");
	CHECK_EQ(first_address("large"), 0x50000000);
	check_works_unmapped("large", MIB(256));
}

TEST(zynq, a_reusable_region_in_highmem)
{
	load("size=0");
	CHECK(first_address("placed") >= 0x70000000);
	check_works_unmapped("placed", MIB(64));
}

TEST(zynq, the_default_cma_area_in_highmem)
{
	load("size=12M source=cma resident=0");
	CHECK(first_address("pool0") >= 0x70000000);
	check_works_unmapped("pool0", MIB(12));
}

/* Each resize uses offsets up, even one that is refused. */
TEST(zynq, buffers_map_while_their_offsets_wrap)
{
	int fd = start("size=128M");
	struct buddypool_ioc_buffer shared = alloc(fd, PAGE);
	struct buddypool_ioc_resize arg = { .size = sizeof(arg), .handle = shared.handle };

	export(fd, shared, 0);
	for (uint64_t left = (1ULL << 44) - 3 * PAGE - shared.mmap_offset; left;
	     left -= arg.length) {
		arg.length = left < MIB(128) ? left : MIB(128);
		CHECK_ERRNO(ioctl(fd, BUDDYPOOL_IOC_RESIZE, &arg), EBUSY);
	}
	for (int i = 0; i < 2; i++) {
		struct buddypool_ioc_buffer buffer = alloc(fd, PAGE);

		CHECK_EQ(buffer.mmap_offset, i ? 2 * PAGE : (1ULL << 44) - 2 * PAGE);
		map(fd, buffer)[0] = 1;
	}
}

TEST(zynq, ram_comes_from_highmem)
{
	load("size=32M device=" EDU);
	CHECK(first_address("pool0") >= 0x70000000);
	check_works_unmapped("pool0", MIB(32));
	check_edu_copies("pool0");
}

TEST(hole, a_range_beyond_the_ram_is_refused)
{
	check_refused("size=512M base=4G", EIO, "0x100000000-0x11fffffff does not hold");
	check_refused("size=512M base=4G cache=wc", EIO, "does not hold what is written");
	CHECK_HAS(shell(3, "buddyctl doctor"), "does not hold what is written");
}

/* The board expects the oops. */
TEST(bus_error, ends_only_the_probe)
{
	const char *log;

	CHECK_EQ(write_text("/proc/sys/kernel/panic_on_oops", "0"), 0);
	kernel_log();
	CHECK_EQ(insmod("/buddypool.ko", "size=16M base=8G"), EIO);
	log = strstr(kernel_log(), "about to touch 0x200000000-0x200ffffff");
	CHECK(log);
	CHECK_HAS(log, "raised a bus error");
	scribble_on_free_memory(start("size=4M"));
}
