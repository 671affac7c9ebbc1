// SPDX-License-Identifier: MIT
/* Memory from elsewhere than system RAM, and cache modes. Each suite needs its own machine. */
#include "shell.h"
#include "uring.h"

#define CARVE_OUT "0x20000000"

/* What works on every source: zeroing, both mappings, import, sync, and no pins. */
static void check_works_unpinned(const char *name)
{
	struct buddypool *pool = buddypool_open(name);
	struct uring ring = uring_new();

	CHECK(pool);
	CHECK(setting_is(name, "pinnable", "0"));
	for (int round = 0; round < 2; round++) {
		struct buddypool_buf *buf = buddypool_alloc(pool, KIB(256), NULL);
		int dmabuf = buf ? buddypool_export(buf, 0) : -1;
		struct buddypool_buf *again = buddypool_import(pool, dmabuf);
		uint64_t *words = again ? buddypool_map(again) : NULL;
		char *other = mmap(NULL, KIB(256), PROT_READ, MAP_SHARED, dmabuf, 0);

		CHECK(words && other != MAP_FAILED && all_bytes_are(words, KIB(256), 0));
		for (size_t i = 0; i < KIB(256) / 8; i++)
			((volatile uint64_t *)words)[i] = 0x4444444444444444;
		CHECK_EQ(buddypool_sync_for_device(buf, 8, 5000, BUDDYPOOL_TO_DEVICE), 0);
		CHECK_EQ(buddypool_sync_for_cpu(buf, 0, KIB(256), BUDDYPOOL_BIDIRECTIONAL), 0);
		CHECK(all_bytes_are(other, KIB(256), 0x44));
		CHECK_EQ(uring_register(&ring, words, KIB(256)), EFAULT);
		munmap(other, KIB(256));
		close(dmabuf);
		buddypool_free(again);
		buddypool_free(buf);
	}
	buddypool_close(pool);
}

/* Whether vivid can capture into the dma-bufs of pool0. */
static bool can_attach(void)
{
	close(open_disk());
	modprobe(VIVID);
	/* These pools cannot be pinned, so the recorder gets no further than its first write. */
	return strstr(shell(1, "recorder /dev/video0 " DISK " 1"),
		      "cannot write frame 0: Bad address");
}

TEST(fixed, the_doctor_tells_that_mpp_cannot_import_it)
{
	if (!has_buddyctl())
		test_skip("these programs have no buddyctl");
	load("size=16M heaps=system-uncached base=" CARVE_OUT);
	CHECK_HAS(shell(0, "buddyctl doctor"), "but no driver can import its buffers");
}

TEST(fixed, a_memmap_range)
{
	int fd = start("size=16M base=" CARVE_OUT);

	CHECK_HAS(read_text("/proc/iomem"), "20000000-20ffffff : buddypool pool0\n");
	CHECK_EQ(alloc(fd, 33 * PAGE).addr, 0x20000000);
	CHECK(setting_is("pool0", "source", "fixed"));
	CHECK(setting_is("pool0", "cache", "wb"));
	CHECK(setting_is("pool0", "attachable", "0"));
	check_works_unpinned("pool0");
	kernel_log();
	CHECK(!can_attach());
	CHECK_HAS(kernel_log(), "scatterlist");
}

TEST(fixed, bound_to_a_device)
{
	load("size=16M base=" CARVE_OUT " device=" EDU);
	CHECK_EQ(system("edu-copy " EDU " >/dev/null"), 0);
}

TEST(fixed, ranges_of_others_are_refused_by_name)
{
	struct buddypool_create_opts opts = { sizeof(opts), .flags = BUDDYPOOL_AT_BASE };

	load("size=8M base=" CARVE_OUT);
	opts.base = 0x20700000;
	check_not_created("new", MIB(4), &opts, EBUSY, "overlaps buddypool pool0");
	opts.base = 0x20800000;
	check_not_created("new", MIB(16), &opts, EBUSY, "overlaps System RAM");
	opts.limit = MIB(512);
	check_not_created("new", MIB(8), &opts, ERANGE, "past the limit");
	opts.limit = 0;
	create("next", MIB(8), &opts);

	close(open_disk());
	opts.base = read_number(PCI NVME "/resource");
	check_not_created("new", PAGE, &opts, EBUSY, "overlaps nvme");
	opts.base = read_number(PCI EDU "/resource") + KIB(512);
	check_not_created("new", PAGE, &opts, EIO, "does not hold what is written");
}

/* The harness watches the file behind the BAR, and answers. */
TEST(fixed, a_pci_bar_that_the_host_sees)
{
	struct buddypool_create_opts opts = {
		.size = sizeof(opts),
		.base = ivshmem_base(),
		.flags = BUDDYPOOL_AT_BASE,
		.cache = BUDDYPOOL_CACHE_WB,
	};
	struct buddypool_buf *buf;
	char *memory;

	load("size=0");
	check_not_created("bar", MIB(4), &opts, EOPNOTSUPP, "the range is a PCI BAR");
	opts.cache = BUDDYPOOL_CACHE_DEFAULT;
	buf = buddypool_alloc(create("bar", MIB(4), &opts), MIB(1), NULL);
	CHECK(setting_is("bar", "cache", "wc"));
	check_works_unpinned("bar");

	memory = buddypool_map(buf);
	memcpy(memory, "ping from the guest", 20);
	CHECK_SOON(!strcmp(memory, "pong from the host!"));
}

/* x86 lists every range that is not simply write-back. */
static void check_memory_type(const char *params, const char *type)
{
	int fd = start(params);
	struct buddypool_ioc_buffer buffer = alloc(fd, MIB(1));
	char line[64];

	snprintf(line, sizeof(line), "0x%016llx-0x%016llx] %s", (unsigned long long)buffer.addr,
		 (unsigned long long)buffer.addr + MIB(1), type);
	CHECK_HAS(read_text("/sys/kernel/debug/x86/pat_memtype_list"), line);
	release(fd, buffer);
	scribble_on_free_memory(fd);
	close(fd);
	CHECK_EQ(rmmod("buddypool"), 0);
}

TEST(fixed, cache_modes)
{
	check_memory_type("size=1M cache=wc base=" CARVE_OUT, "write-combining");
	check_memory_type("size=1M cache=uc base=" CARVE_OUT, "uncached-minus");
	check_refused("cache=wt", EINVAL, "cache=wt; choose");
}

TEST(fixed, calloc_in_uncached_memory)
{
	struct buddypool_arena *arena =
		buddypool_arena_create(start_library("size=4M cache=uc base=" CARVE_OUT), NULL);

	for (size_t size = 1; size < 300; size++) {
		char *object = buddypool_arena_calloc(arena, 1, size);

		CHECK(object && all_bytes_are(object, size, 0));
		buddypool_arena_free(arena, memset(object, 1, size));
	}
}

TEST(fixed, cache_modes_of_ram)
{
	for (int cache = BUDDYPOOL_CACHE_WC; cache <= BUDDYPOOL_CACHE_UC; cache++) {
		struct buddypool_info info = { .size = sizeof(info) };
		struct buddypool *pool = start_library(
			cache == BUDDYPOOL_CACHE_WC ? "size=1M cache=wc" : "size=1M cache=uc");

		CHECK(!buddypool_get_info(pool, &info) && info.cache == (uint64_t)cache);
		scribble_on_free_memory(buddypool_fd(pool));
		buddypool_close(pool);
		CHECK_EQ(rmmod("buddypool"), 0);
	}
}

/* Node 0 has the memory below 4 GiB, and node 1 that above. */
TEST(numa, limit_and_node_are_honoured)
{
	struct buddypool_create_opts opts = { sizeof(opts), .flags = BUDDYPOOL_ON_NODE };
	int fd = start("size=8M node=1");

	CHECK(pool_stat("node") == 1 && alloc(fd, PAGE).addr >= GIB(4));
	CHECK(buddypool_dma_addr(buddypool_alloc(create("zero", MIB(8), &opts), 1, NULL)) < GIB(4));
	opts.node = 1;
	opts.limit = GIB(4);
	check_not_created("none", MIB(8), &opts, ENOMEM, "below 4 GiB on node 1");
	opts = (struct buddypool_create_opts){ .size = sizeof(opts), .limit = GIB(4) };
	CHECK(buddypool_dma_addr(buddypool_alloc(create("low", MIB(8), &opts), 1, NULL)) < GIB(4));
	CHECK_EQ(read_number("/sys/class/buddypool/low/node"), 0);
}

/* tests/boards/pools.dts describes these pools. */
TEST(devicetree, reusable)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = "reusable-pool" };
	struct buddypool_info info = { .size = sizeof(info) };
	struct buddypool *pool;

	load("size=0");
	CHECK(setting_is("camera", "source", "reusable"));
	CHECK(setting_is("camera", "cache", "wb"));
	check_works_unpinned("camera");

	CHECK_EQ(buddypool_destroy("camera"), 0);
	opts.cache = BUDDYPOOL_CACHE_WC;
	check_not_created("pool0", 0, &opts, EOPNOTSUPP, "maps a reusable region as wb");
	opts.cache = BUDDYPOOL_CACHE_DEFAULT;
	check_not_created("pool0", GIB(1), &opts, EINVAL, "has only 64 MiB");
	pool = create("pool0", 0, &opts);
	CHECK(!buddypool_get_info(pool, &info));
	CHECK(info.dma_addr == 0x60000000 && info.total_bytes == MIB(64));
	CHECK(can_attach());
}

TEST(devicetree, no_map)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = "no-map-pool" };

	kernel_log();
	load("size=0");
	CHECK_HAS(kernel_log(), "/broken-pool: buddypool,policy must be");
	CHECK(setting_is("fpga", "source", "no-map"));
	CHECK(setting_is("fpga", "cache", "wc"));
	CHECK(setting_is("fpga", "policy", "classic"));
	check_works_unpinned("fpga");
	CHECK(setting_is("coherent", "cache", "wb"));
	CHECK(setting_is("coherent", "size", "4194304"));
	check_works_unpinned("coherent");
	/* That one is on a bus whose devices see RAM from address 0. */
	CHECK_EQ(buddypool_dma_addr(buddypool_alloc(buddypool_open("coherent"), MIB(4), NULL)),
		 0x72000000 - GIB(1));

	CHECK_EQ(buddypool_destroy("fpga"), 0);
	opts.cache = BUDDYPOOL_CACHE_WB;
	check_not_created("pool0", 0, &opts, EOPNOTSUPP, "the device is not coherent");
	opts.cache = BUDDYPOOL_CACHE_UC;
	create("pool0", 0, &opts);
	check_works_unpinned("pool0");
	CHECK(!can_attach());
}

TEST(devicetree, ram_stays_write_back)
{
	check_refused("cache=wc", EOPNOTSUPP, "a page must not have two types");
}
