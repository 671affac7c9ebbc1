// SPDX-License-Identifier: MIT
/* The heap node. */
#include <linux/dma-heap.h>
#include <sys/stat.h>

#include "guest.h"

TEST(heap, the_kernels_selftest_passes)
{
	const char *output;

	load("size=64M");
	modprobe("vgem");
	CHECK_EQ(system("dmabuf-heap >/tmp/selftest"), 0);
	output = read_text("/tmp/selftest");
	CHECK_HAS(output, "Testing heap: pool0");
	CHECK_HAS(output, " fail:0 xfail:0 xpass:0 skip:0 error:0");
}

TEST(heap, buffers_import_to_the_native_node)
{
	int fd = start("size=4M"), dmabuf = heap_alloc(PAGE + 1, O_RDWR);
	struct buddypool_ioc_buffer buffer;
	struct stat node;

	CHECK(!stat(HEAP, &node) && node.st_mode == (S_IFCHR | 0600));
	CHECK_EQ(fcntl(dmabuf, F_GETFD), 0);
	CHECK_EQ(fcntl(heap_alloc(1, O_CLOEXEC), F_GETFD), FD_CLOEXEC);
	CHECK_EQ(try_import(fd, dmabuf, &buffer), 0);
	CHECK_EQ(buffer.length, 2 * PAGE);
	CHECK_EQ(physical_address(map(fd, buffer)), buffer.addr);
}

/* Where the kernel has a heap of its own, it must give the same answers. */
static void check_answers(const char *path)
{
	static const struct dma_heap_allocation_data bad[] = {
		{ .len = 0 },
		{ .len = UINT64_MAX },
		{ .len = 1, .fd = 1 },
		{ .len = 1, .fd_flags = O_APPEND },
		{ .len = 1, .heap_flags = 1 },
	};
	struct dma_heap_allocation_data arg = { .len = 1ULL << 50 };
	int heap = open(path, O_RDONLY);

	CHECK_ERRNO(ioctl(heap, _IOWR(DMA_HEAP_IOC_MAGIC, 1, arg), &arg), EINVAL);
	CHECK_ERRNO(ioctl(heap, _IO(DMA_HEAP_IOC_MAGIC, 0), &arg), EINVAL);
	CHECK_ERRNO(ioctl(heap, DMA_HEAP_IOCTL_ALLOC, NULL), EFAULT);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		arg = bad[i];
		CHECK_ERRNO(ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &arg), EINVAL);
	}
	arg = (struct dma_heap_allocation_data){ .len = 1 };
	CHECK(!ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &arg) && arg.len == 1);
	CHECK_ERRNO(mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, (int)arg.fd, 0), EACCES);
}

TEST(heap, answers_as_the_kernels_heaps_do)
{
	load("size=4M");
	check_answers(HEAP);
	if (!access("/dev/dma_heap/system", F_OK))
		check_answers("/dev/dma_heap/system");
}

TEST(heap, a_taken_name_is_refused)
{
	bool own_heaps = !access("/dev/dma_heap/system", F_OK);

	mkdir("/dev/dma_heap", 0755);
	CHECK(own_heaps || !symlink("/dev/null", "/dev/dma_heap/system"));
	check_refused("name=system", EBUSY, "/dev/dma_heap/system exists; choose another name");
	load("size=0");
	CHECK_EQ(buddypool_create("system", MIB(4), NULL, NULL, 0), -EEXIST);
	CHECK(own_heaps || !unlink("/dev/dma_heap/system"));
}

TEST(heap, a_pool_has_several_names_or_none)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .heaps = "new:linux,cma" };
	struct dma_heap_allocation_data arg = { .len = MIB(1) };
	bool had_folder;

	rmdir("/dev/dma_heap");
	had_folder = !access("/dev/dma_heap", F_OK);
	load("size=4M heaps=none");
	CHECK_EQ(!access("/dev/dma_heap", F_OK), had_folder);
	CHECK_EQ(rmmod("buddypool"), 0);

	load("size=4M heaps=linux,cma:default-pool");
	CHECK(!ioctl(open("/dev/dma_heap/default-pool", O_RDWR | O_NOFOLLOW), DMA_HEAP_IOCTL_ALLOC,
		     &arg));
	CHECK(pool_stat("free") == MIB(3) && access(HEAP, F_OK));
	check_not_created("other", MIB(4), &opts, EEXIST, "/dev/dma_heap/linux,cma exists");
	opts.heaps = "a:a";
	check_not_created("other", MIB(4), &opts, EINVAL, "has a twice");
	opts.heaps = "a:none";
	check_not_created("other", MIB(4), &opts, EINVAL, "bad heaps=");
	opts.heaps = "a::../b";
	check_not_created("other", MIB(4), &opts, EINVAL, "bad heaps=");
	opts.heaps = "1:2:3:4:5:6:7:8:9";
	check_not_created("other", MIB(4), &opts, EINVAL, "up to 8 names");
}

TEST(heap, a_name_has_up_to_63_characters)
{
	char heaps[128], path[128];
	struct buddypool_create_opts opts = { .size = sizeof(opts), .heaps = heaps };

	load("size=4M heaps=carveout_vision_apps_shared-memories");
	CHECK(!access("/dev/dma_heap/carveout_vision_apps_shared-memories", F_OK));
	snprintf(heaps, sizeof(heaps), "%064d", 0);
	check_not_created("other", MIB(4), &opts, EINVAL, "at most 63");
	snprintf(heaps, sizeof(heaps), "a:%063d", 0);
	CHECK_EQ(buddypool_create("other", MIB(4), &opts, NULL, 0), 0);
	snprintf(path, sizeof(path), "/dev/dma_heap/%063d", 0);
	CHECK(!access(path, F_OK));
}
