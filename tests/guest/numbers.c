// SPDX-License-Identifier: MIT
/* The device numbers of nodes, by which a container keeps them. */
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "guest.h"

#define COPY "/tmp/copy-of-a-node"
#define HALF (1 << 19)

static dev_t number_of(const char *path)
{
	struct stat node;

	CHECK(!stat(path, &node));
	return node.st_rdev;
}

/* Through a node that has only these numbers: the pool's name, or NULL. */
static const char *pool_behind(dev_t number)
{
	static char name[BUDDYPOOL_NAME_SIZE];
	char path[64];
	int fd;

	unlink(COPY);
	CHECK(!mknod(COPY, S_IFCHR | 0600, number));
	fd = open(COPY, O_RDONLY);
	if (fd < 0)
		return NULL;
	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", fd);
	CHECK_EQ(sscanf(strstr(read_text(path), "buddypool-name:"), "%*s %31s", name), 1);
	close(fd);
	return name;
}

static void create_with_heaps(const char *name, uint64_t size, const char *heaps)
{
	struct buddypool_create_opts opts = { .size = sizeof(opts), .heaps = heaps };

	buddypool_close(create(name, size, &opts));
}

TEST(numbers, a_node_outlasts_its_pool_and_the_module)
{
	dev_t heap, native;

	load("size=4M name=camera heaps=frames major=120");
	heap = number_of("/dev/dma_heap/frames");
	native = number_of("/dev/buddypool/camera");
	CHECK_EQ(major(heap), 120);
	CHECK_EQ(major(native), 120);

	CHECK_EQ(buddypool_destroy("camera"), 0);
	create_with_heaps("other", MIB(4), NULL);
	CHECK_NULL(pool_behind(heap), ENODEV);
	CHECK_NULL(pool_behind(native), ENODEV);
	create_with_heaps("camera", MIB(8), "more:frames");
	CHECK(!strcmp(pool_behind(heap), "camera"));

	CHECK_EQ(rmmod("buddypool"), 0);
	load("size=4M name=audio major=120");
	CHECK_NULL(pool_behind(heap), ENODEV);
	create_with_heaps("camera", MIB(4), "frames");
	CHECK(!strcmp(pool_behind(heap), "camera") && !strcmp(pool_behind(native), "camera"));
}

/* Containers' files have these numbers in them, so they never change. */
TEST(numbers, the_minors_are_those_of_the_manual)
{
	load("size=4M heaps=pool0:linux,cma-uncached");
	CHECK_EQ(minor(number_of(HEAP)), 193212);
	CHECK_EQ(minor(number_of(NODE)), 193212 + HALF);
	CHECK_EQ(minor(number_of("/dev/dma_heap/linux,cma-uncached")), 466397);
	CHECK(major(number_of(HEAP)) != major(number_of(NODE)));
}

TEST(numbers, two_names_with_one_minor_both_work)
{
	load("size=4M");
	kernel_log();
	create_with_heaps("afcxn", MIB(4), NULL);
	CHECK_HAS(kernel_log(), "afcxn: another node has the minor of this name");
	CHECK(!strcmp(pool_behind(number_of("/dev/dma_heap/afcxn")), "afcxn"));
	CHECK(!strcmp(pool_behind(number_of("/dev/buddypool/afcxn")), "afcxn"));
	CHECK(!strcmp(pool_behind(number_of(HEAP)), "pool0"));
}

TEST(numbers, a_bad_major_is_refused)
{
	check_refused("major=512", EINVAL, "cannot have major=512");
	/* That of /dev/null. */
	check_refused("major=1", EBUSY, "cannot have major=1;");
}
