// SPDX-License-Identifier: MIT
/* The native node's answers to good and bad input. */
#include "guest.h"

#define SIZE MIB(8)

/* Every ioctl of the native node. */
static const struct {
	unsigned long cmd;
	uint32_t size;
} ioctls[] = {
	{ BUDDYPOOL_IOC_POOL_INFO, sizeof(struct buddypool_ioc_pool_info) },
	{ BUDDYPOOL_IOC_ALLOC, sizeof(struct buddypool_ioc_alloc) },
	{ BUDDYPOOL_IOC_FREE, sizeof(struct buddypool_ioc_free) },
	{ BUDDYPOOL_IOC_BUFFER_INFO, sizeof(struct buddypool_ioc_buffer_info) },
	{ BUDDYPOOL_IOC_EXPORT, sizeof(struct buddypool_ioc_export) },
	{ BUDDYPOOL_IOC_IMPORT, sizeof(struct buddypool_ioc_import) },
	{ BUDDYPOOL_IOC_SYNC, sizeof(struct buddypool_ioc_sync) },
	{ BUDDYPOOL_IOC_SYNC_ROWS, sizeof(struct buddypool_ioc_sync_rows) },
	{ BUDDYPOOL_IOC_SET_NAME, sizeof(struct buddypool_ioc_set_name) },
	{ BUDDYPOOL_IOC_ALLOC_BATCH, sizeof(struct buddypool_ioc_alloc_batch) },
	{ BUDDYPOOL_IOC_FREE_BATCH, sizeof(struct buddypool_ioc_free_batch) },
	{ BUDDYPOOL_IOC_FIND, sizeof(struct buddypool_ioc_find) },
	{ BUDDYPOOL_IOC_FORGET, sizeof(struct buddypool_ioc_forget) },
	{ BUDDYPOOL_IOC_CGROUP_INFO, sizeof(struct buddypool_ioc_cgroup_info) },
};

static void check_untouched(void)
{
	CHECK_EQ(pool_stat("free"), SIZE);
	CHECK_EQ(pool_stat("buffers"), 0);
}

static int mmap_errno(int fd, size_t length, int prot, int flags, uint64_t offset)
{
	return mmap(NULL, length, prot, flags, fd, (off_t)offset) == MAP_FAILED ? errno : 0;
}

TEST(abi, queries)
{
	struct buddypool_ioc_pool_info pool = { .size = sizeof(pool) };
	struct buddypool_ioc_buffer_info info = { .size = sizeof(info) };
	int fd = start("size=8M");
	struct buddypool_ioc_buffer buffer = alloc(fd, MIB(1) + 1);

	CHECK_EQ(ioctl(fd, BUDDYPOOL_IOC_POOL_INFO, &pool), 0);
	CHECK_EQ(pool.out_length, SIZE);
	CHECK_EQ(pool.out_free, SIZE - MIB(1) - PAGE);
	CHECK_EQ(pool.out_largest_free, pool.out_free);
	CHECK_EQ(pool.out_page_size, PAGE);
	CHECK_EQ(pool.out_policy, BUDDYPOOL_IOC_POLICY_EXACT);
	CHECK_EQ(pool.out_addr, buffer.addr);
	CHECK(!strcmp(pool.out_name, "pool0"));

	info.handle = buffer.handle;
	CHECK_EQ(ioctl(fd, BUDDYPOOL_IOC_BUFFER_INFO, &info), 0);
	CHECK(!memcmp(&info.out_buffer, &buffer, sizeof(buffer)));
	CHECK(buffer.handle &&
	      buffer.flags == (BUDDYPOOL_IOC_BUFFER_WRITABLE | BUDDYPOOL_IOC_BUFFER_PINNABLE));
	CHECK(buffer.mmap_offset + buffer.length <= 1ULL << 44);
}

TEST(abi, bad_lengths_and_alignments)
{
	int fd = start("size=8M");

	CHECK_EQ(try_alloc(fd, 0, 0, NULL), EINVAL);
	CHECK_EQ(try_alloc(fd, UINT64_MAX, 0, NULL), EOVERFLOW);
	CHECK_EQ(try_alloc(fd, UINT64_MAX - PAGE + 2, 0, NULL), EOVERFLOW);
	CHECK_EQ(try_alloc(fd, UINT64_MAX - PAGE + 1, 0, NULL), ENOMEM);
	CHECK_EQ(try_alloc(fd, (GIB(4) + 1) * PAGE, 0, NULL), ENOMEM);
	CHECK_EQ(try_alloc(fd, GIB(4) + 1, 0, NULL), ENOMEM);
	CHECK_EQ(try_alloc(fd, SIZE + 1, 0, NULL), ENOMEM);
	CHECK_EQ(try_alloc(fd, 1, 3, NULL), EINVAL);
	CHECK_EQ(try_alloc(fd, 1, 3 * PAGE, NULL), EINVAL);
	CHECK_EQ(try_alloc(fd, 1, UINT64_MAX, NULL), EINVAL);
	CHECK_EQ(try_alloc(fd, 1, 1ULL << 63, NULL), ENOMEM);
	check_untouched();
}

TEST(abi, alignment_holds)
{
	struct buddypool_ioc_buffer buffer;
	int fd = start("size=16M");

	for (uint64_t align = 1; align <= MIB(2); align *= 2) {
		CHECK_EQ(try_alloc(fd, 3 * PAGE, align, &buffer), 0);
		CHECK_EQ(buffer.addr % align, 0);
		CHECK_EQ(buffer.length, 3 * PAGE);
	}
}

TEST(abi, bad_headers)
{
	int fd = start("size=8M");

	for (size_t i = 0; i < ARRAY_SIZE(ioctls); i++) {
		uint32_t arg[2048] = { 0 }, size = ioctls[i].size;
		unsigned long cmd = ioctls[i].cmd;

		CHECK_ERRNO(ioctl(fd, cmd, arg), EINVAL);
		arg[0] = size - 1;
		CHECK_ERRNO(ioctl(fd, cmd, arg), EINVAL);
		arg[0] = sizeof(arg);
		CHECK_ERRNO(ioctl(fd, cmd, arg), E2BIG);
		arg[0] = size + 8;
		arg[size / 4 + 1] = 1;
		CHECK_ERRNO(ioctl(fd, cmd, arg), E2BIG);
		arg[0] = size;
		arg[1] = 1U << 31;
		CHECK_ERRNO(ioctl(fd, cmd, arg), EOPNOTSUPP);
	}
	check_untouched();
}

TEST(abi, reserved_members_and_unknown_ioctls)
{
	struct buddypool_ioc_export out = { .size = sizeof(out), .reserved = 1 };
	struct buddypool_ioc_import info = { .size = sizeof(info), .reserved = 1 };
	int fd = start("size=8M");

	CHECK_ERRNO(ioctl(fd, BUDDYPOOL_IOC_EXPORT, &out), EOPNOTSUPP);
	CHECK_ERRNO(ioctl(fd, BUDDYPOOL_IOC_IMPORT, &info), EOPNOTSUPP);
	CHECK_ERRNO(ioctl(fd, _IO(BUDDYPOOL_IOC_TYPE, 0x7f), &info), ENOTTY);
	CHECK_ERRNO(ioctl(fd, _IO(BUDDYPOOL_IOC_TYPE + 1, 0), &info), ENOTTY);
	CHECK_ERRNO(ioctl(fd, _IOR(BUDDYPOOL_IOC_TYPE, 0, int), &info), ENOTTY);
}

TEST(abi, a_newer_program_works)
{
	struct {
		struct buddypool_ioc_alloc known;
		uint64_t unknown[4];
	} arg = { .known = { .size = sizeof(arg), .length = 1 } };
	int fd = start("size=8M");

	CHECK_EQ(ioctl(fd, BUDDYPOOL_IOC_ALLOC, &arg), 0);
	CHECK_EQ(arg.known.out_buffer.length, PAGE);
	CHECK(all_bytes_are(arg.unknown, sizeof(arg.unknown), 0));
}

TEST(abi, bad_pointers)
{
	char *page = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
	struct buddypool_ioc_alloc *arg = (void *)page;
	uint32_t *last = (uint32_t *)(page + PAGE) - 2;
	int fd = start("size=8M");

	CHECK(!mprotect(page + PAGE, PAGE, PROT_NONE));
	for (size_t i = 0; i < ARRAY_SIZE(ioctls); i++) {
		*last = ioctls[i].size;
		CHECK_ERRNO(ioctl(fd, ioctls[i].cmd, NULL), EFAULT);
		CHECK_ERRNO(ioctl(fd, ioctls[i].cmd, -PAGE), EFAULT);
		CHECK_ERRNO(ioctl(fd, ioctls[i].cmd, last), EFAULT);
	}

	/* The request can be read, but the answer cannot be written. */
	*arg = (struct buddypool_ioc_alloc){ .size = sizeof(*arg), .length = PAGE };
	CHECK(!mprotect(page, PAGE, PROT_READ));
	CHECK_ERRNO(ioctl(fd, BUDDYPOOL_IOC_ALLOC, arg), EFAULT);
	check_untouched();
}

TEST(abi, part_of_a_buffer_maps)
{
	int fd = start("size=8M");
	struct buddypool_ioc_buffer buffer = alloc(fd, 8 * PAGE), part = buffer;
	char *whole = map(fd, buffer);

	part.mmap_offset += 5 * PAGE;
	part.length = 3 * PAGE;
	memset(map(fd, part), 7, part.length);
	CHECK(all_bytes_are(whole, 5 * PAGE, 0));
	CHECK(all_bytes_are(whole + 5 * PAGE, 3 * PAGE, 7));
}

TEST(abi, bad_mappings)
{
	int fd = start("size=8M");
	struct buddypool_ioc_buffer buffer = alloc(fd, 2 * PAGE), next = alloc(fd, PAGE);
	uint64_t offset = buffer.mmap_offset;

	CHECK_EQ(mmap_errno(fd, PAGE, PROT_READ, MAP_PRIVATE, offset), EINVAL);
	CHECK_EQ(mmap_errno(fd, 3 * PAGE, PROT_READ, MAP_SHARED, offset), EINVAL);
	CHECK_EQ(mmap_errno(fd, 2 * PAGE, PROT_READ, MAP_SHARED, offset + PAGE), EINVAL);
	CHECK_EQ(mmap_errno(fd, PAGE, PROT_READ, MAP_SHARED, 0), EINVAL);
	CHECK_EQ(mmap_errno(fd, PAGE, PROT_READ, MAP_SHARED, next.mmap_offset + PAGE), EINVAL);
	CHECK_ERRNO(mremap(map(fd, buffer), 2 * PAGE, 3 * PAGE, MREMAP_MAYMOVE), EFAULT);
}

TEST(abi, a_read_only_file_can_only_look)
{
	struct buddypool_ioc_pool_info info = { .size = sizeof(info) };
	int fd;

	load("size=8M");
	fd = open(NODE, O_RDONLY);
	CHECK_EQ(ioctl(fd, BUDDYPOOL_IOC_POOL_INFO, &info), 0);
	CHECK_EQ(try_alloc(fd, PAGE, 0, NULL), EACCES);
	check_untouched();
}
