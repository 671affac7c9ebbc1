// SPDX-License-Identifier: MIT
/* Buses that do not see RAM where the CPU does. Each suite has a tree in tests/boards/. */
#include "kernel.h"

/*
 * A kernel that needs more unmovable pages takes the block that was freed last,
 * which is the last pool's. Growing its trace buffer once leaves it blocks to spare.
 */
static int start_with_spare_blocks(const char *params)
{
	CHECK_EQ(write_text(TRACING "buffer_size_kb", "16384"), 0);
	CHECK_EQ(write_text(TRACING "buffer_size_kb", "16"), 0);
	return start(params);
}

/* Sees where a pool lies, and how far from there its device is told that it does. */
static void check_place(const char *params, uint64_t first, uint64_t last, uint64_t offset)
{
	int fd = start_with_spare_blocks(params);
	struct buddypool_ioc_buffer all = alloc(fd, pool_stat("size"));
	char *memory = map(fd, all);
	uint64_t phys = physical_address(memory);

	CHECK(phys >= first && phys + all.length - 1 <= last);
	CHECK_EQ(all.addr, phys + offset);
	munmap(memory, all.length);
	close(fd);
	CHECK_SOON(!rmmod("buddypool"));
}

/* The pools are small, since DMA API debugging takes quadratic time to sync one. */
#define PI_4_SOC 0x40000000, 0x7fffffff, 0x80000000

TEST(pi, a_pi_4s_devices_see_the_first_gigabyte)
{
	check_place("size=32M device=soc:driven", PI_4_SOC);
	check_place("size=32M device=soc:nodriver", PI_4_SOC);
	check_place("size=16M device=soc:nodriver limit=2G", PI_4_SOC);
	check_place("size=16M device=soc:nodriver limit=1536M", 0x40000000, 0x5fffffff, 0x80000000);
}

TEST(pi, a_pi_5s_pcie_needs_more_than_32_bits)
{
	check_place("size=32M device=00:10.0 dma_bits=64", GIB(1), GIB(3), GIB(63));
	check_place("size=16M device=00:10.0 dma_bits=37 limit=2G", GIB(1), GIB(2), GIB(63));
	check_refused("device=00:10.0", ENOMEM,
		      "the 32-bit reach of 0000:00:10.0 (0x40000000-0x103fffffff at 0x1000000000): "
		      "there is no RAM; raise dma_bits=");
}

TEST(pi, a_refusal_names_the_windows)
{
	check_refused("size=1100M device=soc:driven", ENOMEM,
		      "(0x40000000-0x7fffffff at 0xc0000000, 0x13c000000-0x13f7fffff at 0x7c000000)"
		      ": no range of that size can be cleared; try a smaller size");
}

/* The kernel has long given up waiting for this IOMMU. */
TEST(pi, a_pool_appears_with_its_iommu)
{
	CHECK_SOON(strtod(read_text("/proc/uptime"), NULL) > 8);
	kernel_log();
	load("size=0");
	CHECK_HAS(kernel_log(), "late: waiting: late is not behind the IOMMU that /late names");
	CHECK(!has_pool("late"));
	RIG(RIG_ADD_NODE, .text = "/hidden/smmuv3@9050000");
	CHECK_SOON(has_pool("late"));
	CHECK(first_address("late") != 0x50000000 && first_address("late") < GIB(4));
}

TEST(windows, entries_that_continue_each_other_are_one)
{
	check_place("size=96M device=joined:dev", 0x60000000, 0x65ffffff, -0x60000000ULL);
}

TEST(windows, reserving_keeps_to_one)
{
	check_place("size=64M device=high:dev", 0x90000000, 0x9fffffff, -0x90000000ULL);
	check_place("size=48M device=split:dev", 0x60000000, 0x63ffffff, -0x50000000ULL);
	check_place("size=16M device=split:dev", 0x64000000, 0x65ffffff, -0x24000000ULL);
	check_refused("size=80M device=split:dev", ENOMEM, "no range of that size");
	check_refused("device=registers:dev", ENOMEM, "there is no RAM");
}

TEST(windows, the_first_of_two_entries_for_an_address_counts)
{
	check_place("size=8M device=shadowed:dev dma_bits=32 limit=0x62000000", 0x61000000,
		    0x61ffffff, 0x7f000000);
	check_refused("size=64M device=shadowed:dev", ENOMEM, "no range of that size");
}

TEST(windows, the_seventh_needs_a_floor)
{
	kernel_log();
	CHECK_EQ(insmod("/buddypool.ko", "size=8M device=many:dev"), ENOMEM);
	CHECK_HAS(kernel_log(), "more than 6 windows on RAM; floor= reaches the higher ones");
	check_place("size=8M device=many:dev floor=0x79000000", 0x7b000000, 0x7b7fffff,
		    -0x79800000ULL);
}

TEST(windows, a_width_cuts_a_window_short)
{
	check_place("size=8M device=joined:dev dma_bits=24", 0x60000000, 0x60ffffff,
		    -0x60000000ULL);
}

TEST(windows, a_region_across_two_is_refused)
{
	kernel_log();
	load("size=0");
	CHECK_HAS(kernel_log(), "across: 0x70000000-0x70ffffff is not in one piece of the ");
	CHECK(!has_pool("across"));
}

TEST(windows, edu_copies_inside_its_window)
{
	check_place("size=16M device=" EDU, 0x80000000, 0x87ffffff, 0);
	load("size=16M device=" EDU);
	check_edu_copies("pool0");
}

TEST(windows, a_floor_chooses_the_address)
{
	check_place("size=8M floor=0x68000000", 0x68000000, 0x687fffff, 0);
	check_place("size=1M floor=0x68101000", 0x68101000, 0x68200fff, 0);
	/* That one is taken, so the pool goes above it. */
	check_place("size=8M floor=0x70000000", 0x71000000, GIB(3), 0);
	check_refused("size=8M floor=0x70000000 limit=0x71000000", ENOMEM, "from 0x70000000 below");
	check_refused("floor=2G limit=1G", EINVAL, "floor= is above limit=");
	check_refused("dma_bits=32", EINVAL, "add device=");
	check_refused("dma_bits=65 device=" EDU, EINVAL, "from 16 to 64");
}

#define OTHER_EDU "0000:00:13.0"

static void bind_uio(const char *device)
{
	char path[96];

	modprobe("uio_pci_generic");
	snprintf(path, sizeof(path), PCI "%s/driver_override", device);
	CHECK_EQ(write_text(path, "uio_pci_generic"), 0);
	CHECK_EQ(write_text("/sys/bus/pci/drivers_probe", device), 0);
}

static void unbind_uio(const char *device)
{
	char path[96];

	snprintf(path, sizeof(path), PCI "%s/driver_override", device);
	CHECK_EQ(write_text(path, "\n"), 0);
	CHECK_EQ(write_text("/sys/bus/pci/drivers/uio_pci_generic/unbind", device), 0);
}

/* A userspace driver lets its device master the bus by itself. */
static void check_copies_as_uio(const char *device, const char *pool)
{
	char text[96];
	int config;

	snprintf(text, sizeof(text), PCI "%s/config", device);
	config = open(text, O_RDWR);
	CHECK_EQ(pwrite(config, "\6", 1, 4), 1);
	snprintf(text, sizeof(text), "edu-copy %s %s >/dev/null", device, pool);
	CHECK_EQ(system(text), 0);
}

TEST(smmu, a_copied_stream_stays_with_its_device)
{
	bool taken_at_boot = !access("/sys/bus/platform/devices/same/iommu_group", F_OK);

	kernel_log();
	load("size=0");
	CHECK_HAS(kernel_log(), "/same copies the iommus of " EDU);
	if (taken_at_boot)
		test_skip("this kernel gives the stream to the node at boot, without the module");
	CHECK(!has_pool("same"));
	bind_uio(EDU);
	CHECK(!access(PCI EDU "/iommu_group", F_OK));
	CHECK_SOON(has_pool("same"));
	CHECK(first_address("same") != 0x50000000);
	check_copies_as_uio(EDU, "same");
	unbind_uio(EDU);
}

TEST(smmu, addresses_have_32_bits_unless_the_node_says_otherwise)
{
	load("size=0");
	CHECK(first_address("own") >= GIB(2) && first_address("own") < GIB(4));
	CHECK(first_address("wide") >= GIB(512) && first_address("wide") < GIB(1024));
}

TEST(smmu, a_node_follows_its_devices_driver)
{
	load("size=0");
	CHECK(!has_pool("fpga") && access(PCI OTHER_EDU "/driver", F_OK));
	for (int round = 0; round < 2; round++) {
		bind_uio(OTHER_EDU);
		CHECK_SOON(setting_is("fpga", "addresses", "device") && has_pool("fpga"));
		CHECK(setting_is("fpga", "dma_device", OTHER_EDU));
		CHECK(first_address("fpga") < MIB(256));
		check_copies_as_uio(OTHER_EDU, "fpga");
		unbind_uio(OTHER_EDU);
		CHECK(setting_is("fpga", "addresses", "none"));
	}
}

TEST(smmu, a_private_domain_is_refused)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = OTHER_EDU };

	load("size=0");
	bind_uio(OTHER_EDU);
	CHECK_SOON(!buddypool_destroy("fpga"));
	RIG(RIG_OWN_DOMAIN, .text = OTHER_EDU);
	check_not_created("mine", MIB(4), &opts, EBUSY, "into an IOMMU domain of its own");
	RIG(RIG_UNIMPORT, .slot = 0);
	unbind_uio(OTHER_EDU);
}

TEST(smmu, a_device_without_a_driver)
{
	load("size=16M dma_bits=28 device=" OTHER_EDU);
	CHECK(first_address("pool0") < MIB(256));
	check_copies_as_uio(OTHER_EDU, "pool0");
}
