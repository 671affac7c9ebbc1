// SPDX-License-Identifier: MIT
/* Buffers that outlive their programs. */
#include "../../userspace/examples/edu.h"
#include "moving.h"

static struct buddypool_buf *try_keep(struct buddypool *pool, const char *name, size_t size,
				      uint64_t flags)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts),
					     .flags = BUDDYPOOL_KEEP | flags };

	snprintf(opts.name, sizeof(opts.name), "%s", name);
	return buddypool_alloc(pool, size, &opts);
}

/* Leaves a buffer of @value that nothing uses, and returns its address. */
static uint64_t leave_kept(struct buddypool *pool, const char *name, size_t size,
			   unsigned char value)
{
	struct buddypool_buf *buf = try_keep(pool, name, size, 0);
	uint64_t addr;

	CHECK(buf && buddypool_flags(buf) & BUDDYPOOL_BUF_KEPT);
	memset(buddypool_map(buf), value, size);
	addr = buddypool_dma_addr(buf);
	buddypool_free(buf);
	return addr;
}

static int forget_as_root(int fd, const char *name, uint32_t flags, uint32_t uid)
{
	struct buddypool_ioc_forget arg = { .size = sizeof(arg), .flags = flags, .uid = uid };

	snprintf(arg.name, sizeof(arg.name), "%s", name);
	return ioctl(fd, BUDDYPOOL_IOC_FORGET, &arg) ? errno : 0;
}

static volatile uint64_t *edu_registers(void)
{
	void *bar = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED,
			 open(PCI EDU "/resource0", O_RDWR), 0);

	CHECK(bar != MAP_FAILED);
	return bar;
}

/*
 * A program that is killed leaves the device with a transfer that it has been told of, and that
 * the test starts only when the next program has taken all that is free.
 */
TEST(kept, a_pending_transfer_lands_in_it_after_a_kill)
{
	struct buddypool *pool = start_library("size=4M device=" EDU);
	volatile uint64_t *dma = edu_registers() + 0x80 / 8;
	struct buddypool_buf *rest, *found;
	uint64_t *told = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
	pid_t program = test_fork();

	if (!program) {
		struct buddypool *own = buddypool_open(NULL);
		struct buddypool_buf *capture = try_keep(own, "capture", MIB(1), 0);
		struct buddypool_buf *signal = filled(own, PAGE, 0, 7);

		CHECK(capture && !buddypool_sync_for_device(signal, 0, PAGE, BUDDYPOOL_TO_DEVICE));
		CHECK(edu_transfer(edu_registers(), buddypool_dma_addr(signal), false));
		*told = buddypool_dma_addr(capture);
		edu_set_address(&dma[0], (uint32_t)dma[1]);
		edu_set_address(&dma[1], *told);
		raise(SIGKILL);
	}
	CHECK_EQ(test_wait(program), -SIGKILL);
	CHECK_SOON(pool_stat("buffers") <= 1);
	rest = filled(pool, pool_stat("free"), 0, 0);
	CHECK(!buddypool_sync_for_device(rest, 0, buddypool_size(rest), BUDDYPOOL_BIDIRECTIONAL));
	dma[3] = 3;
	CHECK_SOON(!(dma[3] & 1));
	CHECK(!buddypool_sync_for_cpu(rest, 0, buddypool_size(rest), BUDDYPOOL_FROM_DEVICE));
	CHECK(holds_only(rest, 0));

	found = buddypool_find(buddypool_open(NULL), "capture");
	CHECK(found && !buddypool_sync_for_cpu(found, 0, MIB(1), BUDDYPOOL_FROM_DEVICE));
	CHECK_EQ(buddypool_dma_addr(found), *told);
	CHECK(all_bytes_are(buddypool_map(found), EDU_COPY_SIZE, 7));
}

TEST(kept, only_its_user_finds_or_forgets_it)
{
	struct buddypool *pool = start_library("size=4M");
	int fd = buddypool_fd(pool);

	CHECK(!seteuid(1000));
	leave_kept(pool, "ring", PAGE, 1);
	CHECK(!seteuid(0) && !seteuid(1001));
	CHECK_NULL(buddypool_find(pool, "ring"), ENOENT);
	CHECK_EQ(buddypool_forget(pool, "ring"), -ENOENT);
	CHECK_EQ(forget_as_root(fd, "ring", BUDDYPOOL_IOC_FORGET_OF_USER, 1000), EPERM);
	leave_kept(pool, "ring", PAGE, 2);
	CHECK(!seteuid(0));
	CHECK_NULL(buddypool_find(pool, "ring"), ENOENT);
	CHECK_EQ(forget_as_root(fd, "ring", 0, 1001), EINVAL);
	CHECK_EQ(forget_as_root(fd, "ring", BUDDYPOOL_IOC_FORGET_OF_USER, -1), EINVAL);
	CHECK_EQ(forget_as_root(fd, "ring", BUDDYPOOL_IOC_FORGET_OF_USER, 1001), 0);
	CHECK_EQ(pool_stat("buffers"), 1);
	CHECK(!seteuid(1000));
	CHECK(holds_only(buddypool_find(pool, "ring"), 1));
}

TEST(kept, forgetting_is_as_unlink)
{
	struct buddypool *pool = start_library("size=4M");
	uint64_t addr = leave_kept(pool, "ring", MIB(2), 1);
	struct buddypool_buf *old = buddypool_find(pool, "ring");

	CHECK_EQ(buddypool_dma_addr(old), addr);
	CHECK_EQ(buddypool_set_name(old, "other"), -EBUSY);
	CHECK_EQ(buddypool_resize(old, MIB(1)), -EBUSY);
	CHECK_EQ(buddypool_forget(pool, "ring"), 0);
	CHECK_EQ(buddypool_forget(pool, "ring"), -ENOENT);
	CHECK_NULL(buddypool_find(pool, "ring"), ENOENT);
	CHECK(leave_kept(pool, "ring", MIB(2), 2) != addr);
	CHECK(holds_only(old, 1));
	CHECK_EQ(buddypool_set_name(old, "other"), 0);
	buddypool_free(old);
	CHECK_EQ(pool_stat("free"), MIB(2));
}

TEST(kept, bad_requests_keep_nothing)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), 0, BUDDYPOOL_KEEP, 0, "batch" };
	struct buddypool_ioc_find find = { .size = sizeof(find), .name = "ring" };
	struct buddypool_ioc_forget forget = { .size = sizeof(forget), .name = "ring" };
	struct buddypool *pool = start_library("size=4M");
	int reader = open(NODE, O_RDONLY);
	struct buddypool_buf *buf;

	CHECK_NULL(try_keep(pool, "", 1, 0), EINVAL);
	CHECK_NULL(try_keep(pool, "ring", 1, BUDDYPOOL_MOVABLE), EOPNOTSUPP);
	CHECK_NULL(try_keep(pool, "ring", 1, BUDDYPOOL_EVICTABLE), EOPNOTSUPP);
	CHECK_NULL(try_keep(pool, "ring", MIB(5), 0), ENOMEM);
	CHECK_EQ(buddypool_alloc_many(pool, &(size_t){ 1 }, 1, &opts, &buf), -EOPNOTSUPP);
	CHECK_NULL(buddypool_find(pool, "a name of thirty-two characters."), EINVAL);
	CHECK_EQ(pool_stat("buffers"), 0);

	/* The name is refused first, although the pool is full too. */
	leave_kept(pool, "ring", MIB(4), 1);
	CHECK_NULL(try_keep(pool, "ring", MIB(4), 0), EEXIST);

	CHECK(!ioctl(reader, BUDDYPOOL_IOC_FIND, &find));
	CHECK(!(find.out_buffer.flags & BUDDYPOOL_IOC_BUFFER_WRITABLE));
	CHECK_ERRNO(ioctl(reader, BUDDYPOOL_IOC_FORGET, &forget), EACCES);
	memset(find.name, 'x', sizeof(find.name));
	CHECK_ERRNO(ioctl(reader, BUDDYPOOL_IOC_FIND, &find), EINVAL);
	forget.reserved = 1;
	CHECK_ERRNO(ioctl(buddypool_fd(pool), BUDDYPOOL_IOC_FORGET, &forget), EOPNOTSUPP);
}

TEST(kept, of_several_who_want_one_name_one_gets_it)
{
	struct buddypool *pool = start_library("size=64M");
	pid_t rivals[4];
	int winners = 0;

	for (size_t i = 0; i < ARRAY_SIZE(rivals); i++)
		if (!(rivals[i] = test_fork()))
			_exit(try_keep(buddypool_open(NULL), "ring", MIB(16), 0) ? 0 : errno);
	for (size_t i = 0; i < ARRAY_SIZE(rivals); i++) {
		int status = test_wait(rivals[i]);

		CHECK(!status || status == EEXIST);
		winners += !status;
	}
	CHECK_EQ(winners, 1);
	CHECK_EQ(buddypool_forget(pool, "ring"), 0);
}

TEST(kept, it_counts_stops_destroy_and_goes_at_unload)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *buf;
	void *memory;

	CHECK_EQ(write_text(SYSFS "user_limit", "2M"), 0);
	leave_kept(pool, "first", MIB(1), 1);
	leave_kept(pool, "second", MIB(1), 2);
	CHECK_NULL(buddypool_alloc(pool, 1, NULL), EDQUOT);
	CHECK_HAS(read_text(DEBUGFS "buffers"), "kept");

	buf = buddypool_find(pool, "second");
	memory = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, buddypool_fd(pool),
		      (off_t)buddypool_mmap_offset(buf));
	buddypool_free(buf);
	buddypool_close(pool);
	CHECK_EQ(rmmod("buddypool"), EWOULDBLOCK);
	munmap(memory, PAGE);
	CHECK_EQ(buddypool_destroy("pool0"), -EBUSY);
	CHECK_SOON(!rmmod("buddypool"));
	CHECK_NULL(buddypool_find(start_library("size=4M"), "first"), ENOENT);
}
