// SPDX-License-Identifier: MIT
/* u-dma-buf's interface, as its programs use it. */
#include <linux/dma-buf.h>
#include <sys/wait.h>

#include "../../userspace/examples/edu.h"
#include "kernel.h"
#include "shell.h"
#include "udmabuf/abi.h"

#define CLASS "/sys/class/u-dma-buf/"
#define FIRST CLASS "udmabuf0/"
#define MANAGER "/dev/u-dma-buf-mgr"
#define MODULE "/buddypool_udmabuf.ko"
/* A valid size, for which no board has the RAM below 4 GiB. */
#ifdef __LP64__
#define TOO_LARGE "0xf0000000"
#else
#define TOO_LARGE "0x7ff00000"
#endif

static int start_udmabuf(const char *pool, const char *params)
{
	int fd;

	if (pool)
		load(pool);
	CHECK_EQ(insmod(MODULE, params), 0);
	fd = open("/dev/udmabuf0", O_RDWR);
	CHECK(fd >= 0);
	return fd;
}

static char *map_part(int fd, size_t offset, size_t size)
{
	char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)offset);

	CHECK(memory != MAP_FAILED);
	return memory;
}

TEST(udmabuf, from_a_shell)
{
	close(start_udmabuf("size=32M limit=4G", "udmabuf0=0x1000000 udmabuf7=5000"));
	CHECK_EQ(pool_stat("buffers"), 2);
	CHECK_HAS(shell(0, "cd " CLASS "udmabuf7; cat size sync_mode sync_offset sync_size "
			   "sync_direction sync_owner"),
		  "5000\n1\n0x0\n5000\n0\n0\n");
	shell(0, "head -c 5000 /bin/busybox >/tmp/data; cat /tmp/data >/dev/udmabuf7; "
		 "cmp /tmp/data /dev/udmabuf7");
	CHECK_HAS(shell(1, "dd if=/dev/zero of=/dev/udmabuf7 bs=1000"), "No space left");

	shell(0, "echo create mine 0x2000 >" MANAGER "; echo hello >/dev/mine");
	CHECK_HAS(shell(0, "head -n1 /dev/mine; cat " CLASS "mine/size"), "hello\n8192\n");
	CHECK_EQ(write_text(MANAGER, "create mine 4096"), EEXIST);
	CHECK_EQ(write_text(MANAGER, "create null 4096"), EEXIST);
	CHECK_EQ(write_text(MANAGER, "create a/b 4096"), EINVAL);
	CHECK_EQ(write_text(MANAGER, "create big " TOO_LARGE), ENOMEM);
	CHECK_EQ(write_text(MANAGER, "create empty 0"), EINVAL);
	CHECK_EQ(write_text(MANAGER, "make mine"), EINVAL);
	CHECK_EQ(write_text(MANAGER, "delete mine\r\ndelete udmabuf7\n"), 0);
	CHECK_EQ(write_text(MANAGER, "delete mine"), ENOENT);
	CHECK(access("/dev/mine", F_OK) && pool_stat("buffers") == 1);
}

TEST(udmabuf, mappings_are_as_aligned_as_their_buffers)
{
	int fd = start_udmabuf("size=32M limit=4G", "udmabuf0=0x800000");

	CHECK_EQ(strtoull(read_text(FIRST "phys_addr"), NULL, 0) % MIB(8), 0);
	for (size_t offset = 0; offset < 3 * PAGE; offset += PAGE)
		CHECK_EQ((uintptr_t)map_part(fd, offset, MIB(1)) % MIB(8), offset);
}

TEST(udmabuf, maps_reads_and_seeks)
{
	int fd = start_udmabuf("size=16M limit=4G", "udmabuf0=0x800000");
	char *second = map_part(fd, MIB(4), MIB(4)), text[8] = "";

	CHECK_EQ(physical_address(second), read_number(FIRST "phys_addr") + MIB(4));
	memcpy(second + 5, "frame", 6);
	CHECK_EQ(lseek(fd, -MIB(4) + 5, SEEK_END), MIB(4) + 5);
	CHECK(read(fd, text, 6) == 6 && !strcmp(text, "frame"));
	CHECK_EQ(pwrite(fd, "12345678", 8, MIB(8) - 3), 3);
	CHECK_EQ(second[MIB(4) - 1], '3');
	CHECK_EQ(pwrite(fd, "1", 1, MIB(8)), 0);
	CHECK_ERRNO(pwrite(fd, "1", 1, MIB(8)), ENOSPC);
	CHECK_EQ(pread(fd, text, 1, MIB(8)), 0);
	CHECK_ERRNO(lseek(fd, MIB(8) + 1, SEEK_SET), EINVAL);
	CHECK_ERRNO(mmap(NULL, MIB(5), PROT_READ, MAP_SHARED, fd, MIB(4)), EINVAL);
	CHECK_ERRNO(mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, open("/dev/udmabuf0", O_RDONLY), 0),
		    EACCES);
}

TEST(udmabuf, ioctls)
{
	int fd = start_udmabuf("size=4M limit=4G", "udmabuf0=0x100000"), owner = 0;
	struct udma_sync_args sync = { 2 << 2 | 6 << 8 | UDMA_COMMAND_FOR_DEVICE, 64, 128 };
	uint64_t addr = read_number(FIRST "phys_addr"), value;
	struct udma_driver_info driver;
	struct udma_device_info device;

	CHECK(!ioctl(fd, UDMA_GET_DRIVER_INFO, &driver) && (driver.flags & 0xff) == 2);
	CHECK(!ioctl(fd, UDMA_GET_SIZE, &value) && value == MIB(1));
	CHECK(!ioctl(fd, UDMA_GET_ADDR, &value) && value == addr);
	CHECK(!ioctl(fd, UDMA_GET_DEVICE_INFO, &device) && device.addr == addr);
	CHECK(device.size == MIB(1) && (device.flags & 0xff) == 32);
	CHECK_EQ(device.flags >> 9 & 1, read_number(FIRST "dma_coherent"));

	CHECK(!ioctl(fd, UDMA_SET_SYNC, &sync) && !ioctl(fd, UDMA_GET_OWNER, &owner) && owner);
	CHECK(read_number(FIRST "sync_offset") == 128 && read_number(FIRST "sync_mode") == 6);
	CHECK(!ioctl(fd, UDMA_SYNC_FOR_CPU, &(uint64_t){ 1 }) && !ioctl(fd, UDMA_GET_SYNC, &sync));
	CHECK(sync.flags == (2 << 2 | 6 << 8) && sync.size == 64 && sync.offset == 128);
	CHECK_ERRNO(ioctl(fd, UDMA_SYNC_FOR_DEVICE, &(uint64_t){ MIB(1) << 32 | 17 }), EINVAL);
	CHECK_EQ(write_text(FIRST "sync_direction", "3"), EINVAL);
	CHECK_ERRNO(ioctl(fd, _IO('U', 11), &value), ENOTTY);
}

TEST(udmabuf, every_file_that_a_program_may_read)
{
	int fd = start_udmabuf("size=4M limit=4G", "udmabuf0=4096 quirk_mmap_mode=4");
	struct udma_driver_info driver;
	struct udma_device_info device;

	CHECK_HAS(shell(0,
			"cd " FIRST "; echo 3 >debug_vma; echo 1 >debug_export; "
			"cat driver_version ioctl_version quirk_mmap_mode debug_vma debug_export"),
		  "5.5.0\n2\n4\n3\n1\n");
	CHECK_EQ(write_text(FIRST "debug_export", "2"), EINVAL);
	CHECK(!ioctl(fd, UDMA_GET_DRIVER_INFO, &driver) && !strcmp(driver.version, "5.5.0"));
	CHECK(!ioctl(fd, UDMA_GET_DEVICE_INFO, &device) && (device.flags >> 10 & 7) == 4);
	CHECK_EQ(write_text(MANAGER, "create mine 4096 quirk-mmap-off"), 0);
	CHECK_EQ(read_number(CLASS "mine/quirk_mmap_mode"), 1);
}

TEST(udmabuf, a_range_is_judged_only_by_a_sync)
{
	int fd = start_udmabuf("size=4M limit=4G", "udmabuf0=0x10000");
	struct udma_sync_args past = { 2, MIB(1), MIB(1) };

	CHECK_EQ(write_text(FIRST "sync_size", "0x20000"), 0);
	CHECK_EQ(write_text(FIRST "sync_offset", "0x20000"), 0);
	CHECK_EQ(write_text(FIRST "sync_for_cpu", "1"), EINVAL);
	CHECK(!ioctl(fd, UDMA_SET_SYNC, &past) && read_number(FIRST "sync_size") == MIB(1));
}

TEST(udmabuf, private_mappings)
{
	int fd = start_udmabuf("size=4M limit=4G", "udmabuf0=0x10000");
	char *shared = memset(map_part(fd, 0, KIB(64)), 1, KIB(64));
	char *copy = mmap(NULL, KIB(64), PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
	char *view = mmap(NULL, KIB(64), PROT_READ, MAP_PRIVATE,
			  open("/dev/udmabuf0", O_RDONLY | O_SYNC), 0);

	CHECK(copy != MAP_FAILED && view != MAP_FAILED);
	CHECK(all_bytes_are(view, KIB(64), 1));
	copy[0] = 2;
	CHECK(copy[0] == 2 && copy[1] == 1 && shared[0] == 1);
	CHECK(!madvise(copy, PAGE, MADV_DONTNEED));
	copy[1] = 3;
	CHECK(copy[0] == 1 && shared[1] == 1);
	/* Without pages to copy, a private mapping can never be written. */
	if (!read_number(FIRST "dma_coherent"))
		CHECK_ERRNO(mprotect(view, PAGE, PROT_WRITE), EACCES);
}

TEST(udmabuf, exports_a_range)
{
	int fd = start_udmabuf("size=4M limit=4G", "udmabuf0=0x100000");
	struct udma_export_args args = { O_RDWR | O_CLOEXEC, 2 * PAGE, 3 * PAGE, 0, -1 };
	struct buddypool_ioc_buffer buffer;

	CHECK(!ioctl(fd, UDMA_EXPORT, &args));
	CHECK_EQ(args.addr, read_number(FIRST "phys_addr") + 3 * PAGE);
	CHECK_EQ(lseek(args.fd, 0, SEEK_END), 2 * PAGE);
	map_part(args.fd, PAGE, PAGE)[0] = 9;
	CHECK_EQ(map_part(fd, 4 * PAGE, PAGE)[0], 9);
	CHECK_EQ(RIG(RIG_VMAP, .fd = args.fd, .offset = PAGE).value, 9);
	CHECK_EQ(RIG(RIG_IMPORT, .fd = args.fd).value, args.addr);
	CHECK_EQ(try_import(open_pool(), args.fd, &buffer), EXDEV);
	args.flags |= 0xdeadbeefULL << 32;
	CHECK(!ioctl(fd, UDMA_EXPORT, &args));
	args.offset = MIB(1) - PAGE;
	CHECK_ERRNO(ioctl(fd, UDMA_EXPORT, &args), EINVAL);
}

static void check_edu_copies_at_phys_addr(const char *pool, const char *params)
{
	int fd = start_udmabuf(pool, params), bar = open(PCI EDU "/resource0", O_RDWR);
	uint64_t addr = read_number(FIRST "phys_addr");
	char *memory = map_part(fd, 0, MIB(8));

	memset(memory, 0x42, EDU_COPY_SIZE);
	CHECK_EQ(write_text(FIRST "sync_for_device", "1"), 0);
	CHECK(edu_copy(map_part(bar, 0, PAGE), addr, addr + MIB(6)));
	CHECK_EQ(write_text(FIRST "sync_for_cpu", "1"), 0);
	CHECK(all_bytes_are(memory + MIB(6), EDU_COPY_SIZE, 0x42));
	CHECK_EQ(addr != physical_address(memory), !access(PCI EDU "/iommu_group", F_OK));
}

TEST(udmabuf, edu_copies_with_a_bound_pool)
{
	check_edu_copies_at_phys_addr("size=16M name=fpga device=" EDU,
				      "udmabuf0=0x800000 pool=fpga");
}

TEST(udmabuf, edu_copies_with_bind)
{
	check_edu_copies_at_phys_addr("size=4M", "udmabuf0=0x800000 bind=pci/" EDU);
	CHECK_EQ(pool_stat("buffers"), 0);
}

static uint64_t start_of_ram(void)
{
	return strtoull(shell(0, "grep -m1 'System RAM' /proc/iomem"), NULL, 16);
}

TEST(udmabuf, what_the_default_pool_cannot_hold_gets_a_pool_of_its_own)
{
	int gib = (int)(start_of_ram() / GIB(1)) + 1;
	char limit[32];

	snprintf(limit, sizeof(limit), "limit=%dG", gib);
	start_udmabuf(limit, "udmabuf0=134217728 udmabuf1=4096");
	CHECK(read_number(FIRST "size") == MIB(128) && pool_stat("buffers") == 1);
	CHECK(read_number(FIRST "phys_addr") + MIB(128) <= GIB(gib));
	if (has_buddyctl())
		CHECK_HAS(shell(0, "buddyctl doctor"), "private.0 is a driver's own pool");
}

/* Neither bound is a power of two, so the width of the addresses cannot stand in for it. */
TEST(udmabuf, and_that_keeps_to_the_default_pools_floor_and_limit)
{
	int floor = (int)(start_of_ram() / MIB(1)) + 320, limit = floor + 64;
	char params[64];

	snprintf(params, sizeof(params), "size=4M floor=%dM limit=%dM", floor, limit);
	start_udmabuf(params, "udmabuf0=0x800000");
	CHECK(read_number(FIRST "phys_addr") >= MIB(floor));
	CHECK(read_number(FIRST "phys_addr") + MIB(8) <= MIB(limit));
	CHECK_EQ(write_text(MANAGER, "create more 0x4000000"), ENOMEM);
}

TEST(udmabuf, and_that_is_bound_to_the_default_pools_device)
{
	check_edu_copies_at_phys_addr("size=4M device=" EDU, "udmabuf0=0x800000");
	CHECK_HAS(read_text("/sys/class/buddypool/private.0/dma_device"), EDU);
}

TEST(udmabuf, addresses_have_32_bits_by_default)
{
	start_udmabuf("size=4M", "udmabuf0=0x100000");
	CHECK(read_number(FIRST "phys_addr") < GIB(4));
	CHECK_EQ(write_text(MANAGER, "create wide 4096 dma-mask=64"), 0);
	CHECK(read_number(CLASS "wide/phys_addr") - first_address("pool0") < MIB(4));
}

TEST(udmabuf, a_bound_pool_never_gives_way_to_physical_addresses)
{
	start_udmabuf("size=4M floor=64M dma_bits=32 device=" EDU, "udmabuf0=4096");
	kernel_log();
	CHECK_EQ(write_text(MANAGER, "create narrow 4096 dma-mask=24"), ERANGE);
	CHECK_HAS(kernel_log(), "pool0 has no 24-bit addresses");
}

TEST(udmabuf, bad_loads_leave_nothing)
{
	load("size=4M limit=4G name=small");
	kernel_log();
	CHECK_EQ(insmod(MODULE, "pool=small udmabuf0=4096 udmabuf1=0x1000000"), ENOMEM);
	CHECK_HAS(kernel_log(), "udmabuf1: cannot allocate 16777216 bytes from small");
	CHECK_EQ(insmod(MODULE, "udmabuf0=4096 udmabuf1=" TOO_LARGE), ENOMEM);
	CHECK_EQ(insmod(MODULE, "udmabuf0=4096 pool=other"), ENODEV);
	CHECK_EQ(insmod(MODULE, "udmabuf0=4096 bind=pci/none"), ENODEV);
	CHECK(access("/dev/udmabuf0", F_OK) && access(CLASS, F_OK));

	CHECK_EQ(insmod("/buddypool_rig.ko", "class=u-dma-buf"), 0);
	CHECK_EQ(insmod(MODULE, ""), EBUSY);
	CHECK_HAS(kernel_log(), "u-dma-buf itself is loaded");
}

static void use_for_ever(void)
{
	char block[8192] = "";

	for (;;) {
		struct udma_export_args args = { O_RDWR, PAGE, 0, 0, -1 };
		int fd = open("/dev/udmabuf0", O_RDWR);
		char *memory = fd < 0 ? NULL : map_part(fd, 0, KIB(64));

		usleep(1000);
		if (!memory)
			continue;
		CHECK(write(fd, block, sizeof(block)) > 0 && read(fd, block, sizeof(block)) > 0);
		CHECK(!ioctl(fd, UDMA_EXPORT, &args) && !close(fd));
		write_text(FIRST "sync_for_device", "1");
		memset(memory, 1, KIB(64));
		CHECK(!munmap(memory, KIB(64)) && !close(args.fd));
		usleep(3000);
	}
}

/* Every other buffer has a pool of its own, which must go with it. */
TEST(udmabuf, deleting_and_unloading_under_programs)
{
	pid_t users[2];

	load("size=4M floor=64M");
	for (int i = 0; i < 2; i++)
		if (!(users[i] = test_fork()))
			use_for_ever();
	for (int round = 0; round < 6; round++) {
		CHECK_EQ(insmod(MODULE, "udmabuf0=65536 dma_mask_bit=64"), 0);
		for (int i = 0; i < 4; i++) {
			usleep(20000);
			CHECK_EQ(write_text(MANAGER, "delete udmabuf0"), 0);
			CHECK_EQ(write_text(MANAGER, i % 2 ? "create udmabuf0 65536" :
							     "create udmabuf0 65536 dma-mask=32"),
				 0);
			CHECK_EQ(rmmod("buddypool"), EWOULDBLOCK);
		}
		CHECK_EQ(write_text(MANAGER, "delete udmabuf0"), 0);
		CHECK_SOON(!rmmod("buddypool_udmabuf"));
	}
	for (int i = 0; i < 2; i++)
		CHECK(!kill(users[i], SIGKILL) && test_wait(users[i]) == -SIGKILL);
	CHECK_SOON(!strcmp(shell(0, "ls /sys/class/buddypool"), "pool0\n"));
}

TEST(caches, udmabufs_syncs)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x100000"));
	uint64_t phys = read_number(FIRST "phys_addr");
	char *memory = memset(map_part(fd, 0, MIB(1)), 1, MIB(1));

	CHECK_EQ(read_number(FIRST "dma_coherent"), 0);
	shell(0, "cd " FIRST "; echo 0x1000 >sync_offset; echo 512 >sync_size; "
		 "echo 1 >sync_direction; echo 1 >sync_for_device");
	CHECK(device_sees(phys + 0x1000, 512, 1) && device_sees(phys + 0x1200, 512, 0));
	device_fills(phys, MIB(1), 2);
	CHECK_EQ(write_text(FIRST "sync_for_cpu", "0x0000800000000409"), 0);
	CHECK(all_bytes_are(memory + 0x8000, 0x400, 2) && all_bytes_are(memory + 0x8400, 64, 1));
	CHECK(read_number(FIRST "sync_size") == 512 && !read_number(FIRST "sync_owner"));
}

TEST(caches, udmabufs_direction_3_is_both_ways)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x100000"));
	struct udma_sync_args args = { 3 << 2 | UDMA_COMMAND_FOR_CPU, 64, 0 };
	uint64_t phys = read_number(FIRST "phys_addr");
	char *memory = memset(map_part(fd, 0, MIB(1)), 1, MIB(1));

	CHECK_EQ(write_text(FIRST "sync_for_device", "0x000800000004000d"), 0);
	CHECK(device_sees(phys + 0x80000, 0x40000, 1) && device_sees(phys, 0x80000, 0));
	device_fills(phys, MIB(1), 2);
	CHECK(!ioctl(fd, UDMA_SYNC_FOR_CPU, &(uint64_t){ 0x000800000004000d }));
	CHECK(all_bytes_are(memory + 0x80000, 0x40000, 2) && memory[0] == 1);
	CHECK_EQ(write_text(FIRST "sync_direction", "1"), 0);
	CHECK(!ioctl(fd, UDMA_SET_SYNC, &args) && all_bytes_are(memory, 64, 2));
	CHECK_EQ(read_number(FIRST "sync_direction"), 1);
}

TEST(caches, udmabufs_reads_and_writes_need_no_sync)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x10000"));
	uint64_t phys = read_number(FIRST "phys_addr"), word;

	CHECK_EQ(write(fd, "\4\4\4\4\4\4\4\4", 8), 8);
	CHECK(device_sees(phys, 8, 4));
	device_fills(phys + 0x9000, 64, 5);
	CHECK(pread(fd, &word, 8, 0x9000) == 8 && all_bytes_are(&word, 8, 5));
}

/* The other program stores until the reader is done, and so between any two of its steps. */
TEST(caches, udmabufs_reads_and_writes_discard_no_store)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x10000"));
	volatile uint32_t *counter = (void *)map_part(fd, 0, KIB(64));
	uint64_t phys = read_number(FIRST "phys_addr");
	static char copy[KIB(64)];
	pid_t reader;
	int status;

	device_fills(phys + 0x9000, 64, 5);
	CHECK_EQ(write_text(CACHES "invalidated", "0"), 0);
	reader = test_fork();
	if (!reader) {
		for (int i = 0; i < 300; i++)
			CHECK_EQ(pread(fd, copy, sizeof(copy), 0), sizeof(copy));
		CHECK(all_bytes_are(copy + 0x9000, 64, 5));
		CHECK_EQ(pwrite(fd, copy + 0x9000, 64, 0x8000), 64);
		_exit(0);
	}
	for (uint32_t stored = 0; !waitpid(reader, &status, WNOHANG); usleep(100)) {
		CHECK_EQ(*counter, stored);
		*counter = ++stored;
	}
	CHECK_EQ(status, 0);
	CHECK(device_sees(phys + 0x8000, 64, 5) && all_bytes_are((char *)counter + 0x8000, 64, 5));
	CHECK_EQ(read_number(CACHES "invalidated"), 0);
}

/* The model knows only the cached view, and so shows what happens at each change of kind. */
TEST(caches, udmabufs_uncached_modes)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x10000"));
	int synchronous = open("/dev/udmabuf0", O_RDWR | O_SYNC);
	uint64_t phys = read_number(FIRST "phys_addr"), word;
	char *memory = memset(map_part(fd, 0, PAGE), 3, PAGE);

	CHECK_EQ(pwrite(synchronous, "\4\4\4\4\4\4\4\4", 8, 0x8000), 8);
	CHECK(device_sees(phys + 0x8000, 8, 4));
	device_fills(phys + 0x9000, 64, 5);
	CHECK(pread(synchronous, &word, 8, 0x9000) == 8 && all_bytes_are(&word, 8, 5));

	munmap(memory, PAGE);
	CHECK(device_sees(phys, PAGE, 0));
	for (char mode[] = "1"; *mode < '8'; ++*mode) {
		CHECK_EQ(write_text(FIRST "sync_mode", mode), 0);
		if (*mode == '4')
			continue;
		memory = map_part(*mode < '4' ? synchronous : fd, 0, PAGE);
		CHECK(device_sees(phys, PAGE, 3) && all_bytes_are(memory, PAGE, 3));
		CHECK(pread(fd, &word, 8, 0) == 8 && all_bytes_are(&word, 8, 3));
		munmap(memory, PAGE);
	}
	device_fills(phys, PAGE, 6);
	CHECK_EQ(write_text(FIRST "sync_mode", "0"), 0);
	CHECK(all_bytes_are(map_part(synchronous, 0, PAGE), PAGE, 6));
}

TEST(caches, udmabufs_map_both_ways_at_once)
{
	int fd = (start_modelled(), start_udmabuf(NULL, "udmabuf0=0x10000"));
	uint64_t phys = read_number(FIRST "phys_addr");
	char *cached = memset(map_part(fd, 0, PAGE), 3, PAGE), *uncached;
	struct udma_export_args args = { O_RDWR | O_SYNC, PAGE, 0, 0, -1 };

	close(fd);
	CHECK_EQ(write_text(FIRST "sync_mode", "2"), 0);
	CHECK_SOON(!pool_stat("dirty"));
	CHECK_EQ(write_text(CACHES "invalidated", "0"), 0);
	uncached = map_part(open("/dev/udmabuf0", O_RDWR | O_SYNC), 0, PAGE);
	CHECK(is_write_combined(uncached) && !is_write_combined(cached));
	CHECK(device_sees(phys, PAGE, 3));
	CHECK_EQ(read_number(CACHES "invalidated"), 0);

	/* A write goes past the cache, where a stale line could undo the other program's stores. */
	device_fills(phys + 2048, 8, 6);
	fd = open("/dev/udmabuf0", O_RDWR);
	CHECK_EQ(pwrite(fd, "\6\6\6\6\6\6\6\6", 8, 2056), 8);
	CHECK(device_sees(phys + 2048, 16, 6));
	CHECK(!ioctl(fd, UDMA_EXPORT, &args));
	CHECK_EQ(RIG(RIG_VMAP, .fd = args.fd, .offset = 2048).value, 0x0606060606060606);

	/* A viewer beside the uncached mapping sees what is in memory, and loses no store. */
	cached[0] = 4;
	munmap(cached, PAGE);
	device_fills(phys + 1024, 64, 5);
	cached = map_part(open("/dev/udmabuf0", O_RDWR), 0, PAGE);
	CHECK(cached[0] == 4 && all_bytes_are(cached + 1024, 64, 5));
}

TEST(caches, udmabufs_outgrow_a_pool_of_the_device_tree)
{
	load("size=0");
	start_udmabuf(NULL, "udmabuf0=0x800000");
	CHECK(read_number(FIRST "size") == MIB(8) && !read_number(FIRST "dma_coherent"));
	CHECK(setting_is("private.0", "source", "ram"));
}

/* tests/boards/udmabuf.dts has these nodes. */
TEST(udmabuf_tree, nodes_become_buffers)
{
	start_udmabuf("size=16M", "");
	CHECK(read_number(FIRST "size") == MIB(1) && pool_stat("buffers") == 1);
	CHECK_HAS(shell(0,
			"cd " CLASS "capture; cat phys_addr size sync_mode sync_offset sync_size "
			"sync_direction dma_coherent"),
		  "0x0000000050000000\n8388608\n6\n0x1000\n8192\n2\n0\n");
	CHECK_EQ(read_number(CLASS "udmabuf9/dma_coherent"), 1);
	CHECK(read_number(CLASS "offset/phys_addr") >= 0xc0000000);
	CHECK(read_number(CLASS "translated/phys_addr") < MIB(256));
	CHECK_EQ(read_number(CLASS "udmabuf9/quirk_mmap_mode"), 4);
	CHECK_EQ(read_number(CLASS "large/size"), MIB(32));
	CHECK_ERRNO(access(CLASS "sizeless", F_OK), ENOENT);

	RIG(RIG_REMOVE_NODE, .text = "/capture");
	CHECK_SOON(access("/dev/capture", F_OK));
	RIG(RIG_ADD_NODE, .text = "/capture");
	CHECK_SOON(!access(CLASS "capture/phys_addr", F_OK));
	CHECK_EQ(read_number(CLASS "capture/phys_addr"), 0x50000000);
}

TEST(udmabuf_tree, another_drivers_region_is_left_alone)
{
	load("size=16M");
	RIG(RIG_USE_REGION, .text = "/dsp");
	kernel_log();
	start_udmabuf(NULL, "udmabuf1=4096 udmabuf1_bind=dsp dma_mask_bit=31");
	CHECK_HAS(kernel_log(), "the driver of dsp allocates from rings");
	CHECK_ERRNO(access(CLASS "intruder", F_OK), ENOENT);
	CHECK(read_number(CLASS "udmabuf1/phys_addr") - 0x52000000 >= MIB(1));
}
