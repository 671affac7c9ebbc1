// SPDX-License-Identifier: MIT
/* Real DMA. The harness runs this suite both with and without an IOMMU. */
#include "../../userspace/examples/edu.h"
#include "moving.h"

static bool has_iommu(void)
{
	return !access(PCI EDU "/iommu_group", F_OK);
}

static uint32_t features(int fd)
{
	struct buddypool_ioc_pool_info info = { .size = sizeof(info) };

	CHECK_EQ(ioctl(fd, BUDDYPOOL_IOC_POOL_INFO, &info), 0);
	return info.out_features & (BUDDYPOOL_IOC_POOL_BOUND | BUDDYPOOL_IOC_POOL_DEVICE_GONE);
}

TEST(devices, an_unbound_pool_says_physical)
{
	CHECK_EQ(features(start("size=4M")), 0);
	CHECK_HAS(read_text(SYSFS "addresses"), "physical\n");
}

TEST(devices, edu_from_userspace)
{
	int fd = start("size=16M device=" EDU);
	struct buddypool_ioc_buffer buffer;

	CHECK_EQ(features(fd), BUDDYPOOL_IOC_POOL_BOUND);
	CHECK_HAS(read_text(SYSFS "dma_device"), EDU "\n");
	CHECK_EQ(try_alloc(fd, PAGE, MIB(4), &buffer), 0);
	CHECK(buffer.addr < GIB(4) && buffer.addr % MIB(4) == 0);
	CHECK_EQ(buffer.addr != physical_address(map(fd, buffer)), has_iommu());
	CHECK_EQ(system("edu-copy " EDU " >/dev/null"), 0);
}

TEST(devices, the_limit_is_the_mask_of_a_device_without_a_driver)
{
	int fd;

#ifdef __riscv
	test_skip("this board has no RAM below 2 GiB");
#endif
	fd = start("size=4M limit=2G device=00:10.0");
	CHECK(alloc(fd, MIB(4)).addr <= GIB(2) - MIB(4));
#if defined(__x86_64__) || defined(__i386__)
	CHECK_EQ(read_number(PCI EDU "/dma_mask_bits"), 31);
#endif
	close(fd);
	CHECK_EQ(rmmod("buddypool"), 0);
	CHECK_ERRNO(access(PCI EDU "/driver", F_OK), ENOENT);
}

TEST(devices, a_device_sees_zeroes)
{
	int fd = start("size=4M device=" EDU), bar = open(PCI EDU "/resource0", O_RDWR);
	void *regs = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, bar, 0);
	struct buddypool_ioc_buffer target = alloc(fd, PAGE);
	char *seen = memset(map(fd, target), 1, PAGE);

	scribble_on_free_memory(fd);
	CHECK(edu_copy(regs, alloc(fd, MIB(3)).addr + MIB(2), target.addr));
	CHECK(all_bytes_are(seen, EDU_COPY_SIZE, 0));
}

TEST(devices, edu_after_a_move)
{
	struct buddypool *pool = start_library("size=4M device=" EDU);
	int bar = open(PCI EDU "/resource0", O_RDWR);
	void *regs = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, bar, 0);
	struct buddypool_buf *bufs[2], *target;

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	target = filled(pool, MIB(2), 0, 3);
	CHECK_EQ(pool_stat("moves"), 1);
	for (int i = 0; i < 2; i++) {
		CHECK_EQ(buddypool_hold(bufs[i]), 0);
		CHECK(edu_copy(regs, buddypool_dma_addr(bufs[i]), buddypool_dma_addr(target)));
		CHECK(all_bytes_are(buddypool_map(target), EDU_COPY_SIZE, i + 1));
	}
}

TEST(devices, edu_from_the_example_driver)
{
	load(has_iommu() ? "size=4M" : "size=4M limit=4G");
	kernel_log();
	CHECK_EQ(insmod("/buddypool_edu.ko", ""), 0);
	CHECK_HAS(kernel_log(), "copied 2048 bytes");
	CHECK_EQ(pool_stat("buffers"), 2);
	CHECK_EQ(rmmod("buddypool"), EWOULDBLOCK);
}

TEST(devices, a_pool_bound_to_a_device_with_a_driver)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = EDU };

	load("size=4M limit=4G");
	CHECK_EQ(insmod("/buddypool_edu.ko", ""), 0);
	buddypool_close(create("bound", MIB(4), &opts));
	CHECK_EQ(system("edu-copy " EDU " bound >/dev/null"), 0);
}

TEST(devices, two_pools_share_a_device)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = EDU };

	load("size=4M device=" EDU);
	buddypool_close(create("second", MIB(4), &opts));
	CHECK_EQ(buddypool_destroy("pool0"), 0);
	CHECK_EQ(system("edu-copy " EDU " second >/dev/null"), 0);
}

static void check_survives(const char *params, const char *trigger, const char *value)
{
	struct buddypool_ioc_buffer_info info = { .size = sizeof(info) };
	int fd = start(params);
	struct buddypool *pool = buddypool_open(NULL);
	struct buddypool_buf *buf = buddypool_alloc(pool, MIB(2), NULL);
	char *memory = memset(buddypool_map(buf), 8, MIB(2));
	struct gate started = gate_new();
	pid_t child = test_fork();
	int err;

	if (!child) {
		gate_open(started);
		do
			err = buddypool_sync_for_device(buf, 1, MIB(1), BUDDYPOOL_TO_DEVICE);
		while (!err);
		_exit(err != -ENODEV);
	}
	info.handle = alloc(fd, PAGE).handle;
	gate_wait(started);
	CHECK_EQ(write_text(trigger, value), 0);
	CHECK_EQ(test_wait(child), 0);

	CHECK_EQ(features(fd), BUDDYPOOL_IOC_POOL_BOUND | BUDDYPOOL_IOC_POOL_DEVICE_GONE);
	CHECK_HAS(read_text(SYSFS "addresses"), "none\n");
	CHECK_EQ(try_alloc(fd, PAGE, 0, NULL), ENODEV);
	CHECK(!ioctl(fd, BUDDYPOOL_IOC_BUFFER_INFO, &info));
	CHECK_EQ(info.out_buffer.addr, BUDDYPOOL_IOC_NO_ADDR);
	CHECK(all_bytes_are(memory, MIB(2), 8));
}

TEST(devices, removal_under_a_live_pool)
{
	check_survives("size=4M device=" EDU, PCI EDU "/remove", "1");
	CHECK_EQ(write_text("/sys/bus/pci/rescan", "1"), 0);
}

TEST(devices, unbinding_another_driver_under_a_live_pool)
{
	close(open_disk());
	check_survives("size=4M device=" NVME, PCI NVME "/driver/unbind", NVME);
	CHECK_EQ(write_text("/sys/bus/pci/drivers/nvme/bind", NVME), 0);
}

TEST(devices, a_platform_device_with_and_without_a_driver)
{
	modprobe(VIVID);
	for (int round = 0; round < 2; round++) {
		pid_t child = test_fork();

		if (!child) {
			check_survives("size=4M device=vivid.0",
				       "/sys/bus/platform/devices/vivid.0/driver/unbind",
				       "vivid.0");
			_exit(0);
		}
		CHECK_EQ(test_wait(child), 0);
		test_teardown();
	}
	CHECK_EQ(rmmod("vivid"), 0);
}

TEST(devices, bad_devices_are_refused)
{
	check_refused("device=nothing", ENODEV, "no device is called nothing");
	check_refused("size=" TOO_MUCH "M device=" EDU, ENOMEM, "cannot reserve " TOO_MUCH " MiB");
	CHECK_ERRNO(access(PCI EDU "/driver", F_OK), ENOENT);
}

/* /dev/kmsg shows a backslash as \x5c, and a raw newline as \x0a. */
#define TYPED "a\n\033[2J"
#define LOGGED "a\\x5cn\\x5ce[2J"

TEST(devices, names_reach_the_log_escaped)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .device = TYPED };

	check_refused("device=\"" TYPED "\"", ENODEV, "no device is called " LOGGED "; take");
	check_refused("policy=\"" TYPED "\"", EINVAL, "policy=" LOGGED "; choose");
	check_refused("name=\"" TYPED "\"", EINVAL, LOGGED ": bad name");
	load("size=0");
	check_not_created("two", MIB(4), &opts, ENODEV, "no device is called a\\n\\e[2J; take");
	CHECK_HAS(kernel_log(), "two: no device is called " LOGGED "; take");
	CHECK_EQ(insmod("/buddypool_udmabuf.ko", "udmabuf0=4096 bind=\"" TYPED "\""), ENODEV);
	CHECK_HAS(kernel_log(), "no device is called " LOGGED " on");
}

TEST(devices, vivid_records_to_nvme)
{
	int fd = start("size=16M limit=4G"), disk = open_disk();
	char *frames = map(fd, alloc(fd, MIB(8)));
	const char *report;
	size_t size;

	modprobe(VIVID);
	CHECK_EQ(pwrite(disk, frames, MIB(8), 0), MIB(8));
	CHECK_EQ(system("recorder -v /dev/video0 " DISK " 6 >/tmp/report"), 0);
	report = read_text("/tmp/report");
	CHECK_HAS(report, "6 frames of ");
	size = strtoul(report + 12, NULL, 10);

	/* The test pattern carries a clock, so no two frames are the same. */
	CHECK_EQ(pread(disk, frames, 6 * size, 0), 6 * size);
	for (char *frame = frames; frame < frames + 5 * size; frame += size)
		CHECK(!all_bytes_are(frame + size, size, 0) &&
		      memcmp(frame, frame + size, size) != 0);
}

TEST(devices, an_attachment_that_would_bounce_is_refused)
{
	int fd = start("size=16M");

#ifdef __arm__
	test_skip("this board has no RAM above 4 GiB");
#endif
	CHECK(alloc(fd, PAGE).addr >= GIB(4));
	modprobe(VIVID);
	kernel_log();
	CHECK(system("recorder /dev/video0 " DISK " 1 2>/dev/null"));
	CHECK_HAS(kernel_log(), "could use a buffer only through a bounce buffer");
}
