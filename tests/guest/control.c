// SPDX-License-Identifier: MIT
/* Several pools, created and destroyed at run time. */
#include <sys/stat.h>

#include "guest.h"

TEST(control, pools_are_separate)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .policy = BUDDYPOOL_CLASSIC };
	struct buddypool *first = start_library("size=4M"), *second;
	struct buddypool_buf *buf = buddypool_alloc(first, MIB(4), NULL);
	struct stat node;

	second = create("other", MIB(8), &opts);
	CHECK_HAS(read_text("/sys/class/buddypool/other/policy"), "classic");
	CHECK(buf && buddypool_alloc(second, MIB(3), NULL));
	CHECK_EQ(read_number("/sys/class/buddypool/other/free"), MIB(4));
	CHECK_NULL(buddypool_import(second, buddypool_export(buf, 0)), EXDEV);
	CHECK(!stat(CONTROL, &node) && node.st_mode == (S_IFCHR | 0600));

	CHECK(!chmod("/dev/buddypool/other", 0666));
	become(NOBODY);
	CHECK(buddypool_open("other"));
	CHECK_NULL(buddypool_open(NULL), EACCES);
}

TEST(control, a_busy_pool_stays)
{
	int fd = start("size=4M"), dmabuf = export(fd, alloc(fd, PAGE), 0);
	char *memory;

	CHECK_EQ(buddypool_destroy("pool0"), -EBUSY);
	close(fd);
	CHECK_EQ(buddypool_destroy("pool0"), -EBUSY);
	memory = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, dmabuf, 0);
	close(dmabuf);
	CHECK_EQ(buddypool_destroy("pool0"), -EBUSY);
	munmap(memory, PAGE);
	fd = open(HEAP, O_RDONLY);
	CHECK_EQ(buddypool_destroy("pool0"), -EBUSY);
	close(fd);

	CHECK_EQ(buddypool_destroy("pool0"), 0);
	CHECK_EQ(buddypool_destroy("pool0"), -ENOENT);
	CHECK(access(NODE, F_OK) && access(HEAP, F_OK) && access(SYSFS, F_OK));
}

TEST(control, bad_settings_change_nothing)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts) };
	struct buddypool_ioc_create raw = { .size = sizeof(raw), .length = MIB(4) };

	load("size=4M");
	check_not_created("a/b", MIB(4), NULL, EINVAL, "bad name");
	check_not_created("", MIB(4), NULL, EINVAL, "bad name");
	check_not_created("pool0", MIB(4), NULL, EEXIST, "a pool of that name exists");
	check_not_created("control", MIB(4), NULL, EINVAL, "control node");
	check_not_created("abcdefghijklmnopqrstuvwxyz012345", MIB(4), NULL, EINVAL, "at most 31");
	check_not_created("new", 0, NULL, EINVAL, "size must be");
	check_not_created("new", UINT64_MAX, NULL, EINVAL, "size must be");
	opts.policy = 2;
	check_not_created("new", MIB(4), &opts, EINVAL, "unknown");
	opts = (struct buddypool_create_opts){ .size = sizeof(opts),
					       .base = physical_address(&opts) };
	check_not_created("new", MIB(4), &opts, EINVAL, "without its flag");
	opts.flags = BUDDYPOOL_AT_BASE;
	check_not_created("new", MIB(4), &opts, EBUSY, "overlaps System RAM");
	check_not_created("new", MIB(4) + 1, &opts, EINVAL, "must be a multiple of");
	opts.base++;
	check_not_created("new", MIB(4), &opts, EINVAL, "is not a multiple of");
	opts.base = -MIB(2);
	check_not_created("new", MIB(4), &opts, EINVAL, "passes the last address");

	memset(raw.name, 'a', sizeof(raw.name));
	CHECK_ERRNO(ioctl(open(CONTROL, O_RDWR), BUDDYPOOL_IOC_CREATE, &raw), EINVAL);
	CHECK_HAS(raw.out_error, "not terminated");
}

TEST(control, needs_cap_sys_admin)
{
	load("size=4M");
	CHECK(!chmod(CONTROL, 0666));
	become(NOBODY);
	check_not_created("new", MIB(4), NULL, EPERM, "not permitted");
	CHECK_EQ(buddypool_destroy("pool0"), -EPERM);
}

TEST(control, lists_buffers)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .name = "first" };
	struct buddypool_ioc_record items[2] = { 0 };
	struct buddypool_ioc_list list = { sizeof(list), 0, "pool0", (uintptr_t)items, .count = 1 };
	struct buddypool *pool = start_library("size=4M");
	int control = open(CONTROL, O_RDWR);

	CHECK(buddypool_alloc(pool, MIB(1) + 1, &opts) && buddypool_alloc(pool, 1, NULL));
	CHECK_ERRNO(ioctl(control, BUDDYPOOL_IOC_LIST, &list), EINVAL);
	list.stride = sizeof(items[0]);
	CHECK(!ioctl(control, BUDDYPOOL_IOC_LIST, &list));
	CHECK(list.out_count == 2 && !items[1].id);
	CHECK(items[0].id == 1 && !items[0].offset && items[0].length == MIB(1) + PAGE);
	CHECK((pid_t)items[0].pid == getpid() && !strcmp(items[0].name, "first"));
	list.items = 8;
	CHECK_ERRNO(ioctl(control, BUDDYPOOL_IOC_LIST, &list), EFAULT);
}

struct race {
	volatile bool over;
	volatile int buffers, reads;
};

static void use_while_it_lasts(struct race *race)
{
	struct buddypool *pool = buddypool_open(NULL);
	struct buddypool_buf *buf = pool ? buddypool_alloc(pool, MIB(1), NULL) : NULL;
	int dmabuf = buf ? buddypool_export(buf, 0) : -1;

	if (pool) {
		CHECK(buf && buddypool_map(buf) && all_bytes_are(buddypool_map(buf), PAGE, 0));
		memset(buddypool_map(buf), 1, PAGE);
		race->buffers++;
	}
	buddypool_free(buf);
	buddypool_close(pool);
	close(dmabuf);
	usleep(5000);
}

static void read_while_it_lasts(struct race *race)
{
	static const char *const paths[] = { SYSFS "largest_free", SYSFS "dma_device",
					     DEBUGFS "buffers", DEBUGFS "free_blocks", HEAP };
	char text[256];

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		int fd = open(paths[i], O_RDONLY);

		race->reads += read(fd, text, sizeof(text)) > 0;
		close(fd);
	}
	usleep(1000);
}

TEST(control, races_with_every_user)
{
	struct race *race = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
	pid_t children[2];

	load("size=0");
	for (int i = 0; i < 2; i++) {
		children[i] = test_fork();
		while (!children[i] && !race->over)
			(i ? read_while_it_lasts : use_while_it_lasts)(race);
		if (!children[i])
			_exit(0);
	}
	for (int round = 0; round < 25 || race->buffers < 10 || race->reads < 10; round++) {
		int err;

		CHECK_EQ(buddypool_create("pool0", MIB(2), NULL, NULL, 0), 0);
		usleep(round % 8 * 2000);
		while ((err = buddypool_destroy("pool0")))
			CHECK_EQ(err, -EBUSY);
	}
	race->over = true;
	CHECK(!test_wait(children[0]) && !test_wait(children[1]));
}
