// SPDX-License-Identifier: MIT
/* Limits, waiting, and what users cannot learn. */
#include <glob.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>

#include "guest.h"

static void open_to_all(const char *params, const char *limit)
{
	load(params);
	CHECK(!chmod(NODE, 0666) && !chmod(HEAP, 0666));
	CHECK_EQ(write_text(SYSFS "user_limit", limit), 0);
}

TEST(sharing, the_limit_cannot_be_evaded)
{
	struct buddypool_ioc_buffer buffer;
	int fd, dmabuf, pins[2];
	char *memory;

	open_to_all("size=8M", "2M\n");
	CHECK_EQ(pool_stat("user_limit"), MIB(2));
	CHECK_EQ(write_text(SYSFS "user_limit", "2X"), EINVAL);
	alloc(open_pool(), MIB(2));
	become(NOBODY);
	CHECK_EQ(write_text(SYSFS "user_limit", "0"), EACCES);

	/* Half is held through the heap node, and the other half in turn by each means. */
	heap_alloc(MIB(1), O_RDWR);
	fd = open_pool();
	buffer = alloc(fd, MIB(1));
	CHECK_EQ(try_alloc(open_pool(), 1, 0, NULL), EDQUOT);
	dmabuf = export(fd, buffer, 0);
	memory = map(fd, buffer);
	CHECK(!pipe(pins) && vmsplice(pins[1], &(struct iovec){ memory, 1 }, 1, 0) == 1);
	munmap(memory, MIB(1));
	close(fd);
	fd = open_pool();
	CHECK_EQ(try_alloc(fd, 1, 0, NULL), EDQUOT);
	close(dmabuf);
	CHECK_EQ(pool_stat("quarantined"), MIB(1));
	CHECK_EQ(try_alloc(fd, 1, 0, NULL), EDQUOT);
	CHECK_EQ(try_alloc(fd, UINT64_MAX - MIB(1) + 1, 0, NULL), EDQUOT);
	CHECK_EQ(pool_stat("failed_quota"), 4);
	close(pins[0]);
	close(pins[1]);
	CHECK_EQ(try_alloc(fd, MIB(1), 0, NULL), 0);
}

TEST(sharing, classic_charges_what_it_takes)
{
	int fd;

	open_to_all("size=8M policy=classic", "3M");
	fd = open_pool();
	CHECK_EQ(try_alloc(fd, MIB(3), 0, NULL), EDQUOT);
	release(fd, alloc(fd, MIB(1) + 1));
	alloc(fd, MIB(2));
	alloc(fd, MIB(1));
}

TEST(sharing, bookkeeping_is_charged_to_the_cgroup)
{
	int fd = start("size=64M");
	uint64_t before;

	mkdir("/tmp/cg", 0755);
	mount("none", "/tmp/cg", "cgroup2", 0, NULL);
	mkdir("/tmp/cg/test", 0755);
	CHECK_EQ(write_text("/tmp/cg/cgroup.subtree_control", "+memory"), 0);
	CHECK_EQ(write_text("/tmp/cg/test/cgroup.procs", "0"), 0);
	before = read_number("/tmp/cg/test/memory.current");
	/* The counter moves in steps of 64 pages, so this takes many buffers. */
	while (!try_alloc(fd, 1, 0, NULL) &&
	       read_number("/tmp/cg/test/memory.current") <= before + KIB(512))
		for (int i = 0; i < 255; i++)
			alloc(fd, 1);
	CHECK(read_number("/tmp/cg/test/memory.current") > before + KIB(512));
}

static struct buddypool_buf *alloc_waiting(struct buddypool *pool, size_t size, uint64_t ns)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .timeout_ns = ns };

	return buddypool_alloc(pool, size, &opts);
}

/* Forks a process that waits for 2 MiB and exits with the errno; returns once it sleeps. */
static pid_t start_waiter(void)
{
	struct gate started = gate_new();
	pid_t child = test_fork();

	if (!child) {
		struct buddypool *pool = buddypool_open(NULL);

		signal(SIGUSR1, (void (*)(int))srand);
		gate_open(started);
		_exit(alloc_waiting(pool, MIB(2), UINT64_MAX) ? 0 : errno);
	}
	gate_wait(started);
	CHECK_SOON(state_of(child) == 'S');
	return child;
}

TEST(sharing, waiting_for_room)
{
	struct buddypool *pool = start_library("size=4M device=" EDU);
	int fd = open_pool();
	struct buddypool_ioc_buffer small = alloc(fd, MIB(1)), large = alloc(fd, MIB(3));
	struct timespec before, after;
	pid_t waiter;

	clock_gettime(CLOCK_MONOTONIC, &before);
	CHECK_NULL(alloc_waiting(pool, 1, 50000000), ETIMEDOUT);
	clock_gettime(CLOCK_MONOTONIC, &after);
	CHECK((after.tv_sec - before.tv_sec) * 1000000000LL + after.tv_nsec - before.tv_nsec >=
	      50000000);
	CHECK_NULL(alloc_waiting(pool, MIB(5), UINT64_MAX), ENOMEM);

	waiter = start_waiter();
	kill(waiter, SIGUSR1);
	CHECK_EQ(test_wait(waiter), EINTR);

	waiter = start_waiter();
	kill(waiter, SIGSTOP);
	CHECK_EQ(waitpid(waiter, NULL, WUNTRACED), waiter);
	kill(waiter, SIGCONT);
	release(fd, small);
	usleep(20000);
	release(fd, large);
	CHECK_EQ(test_wait(waiter), 0);

	CHECK(alloc_waiting(pool, MIB(4), UINT64_MAX));
	waiter = start_waiter();
	CHECK_EQ(write_text(PCI EDU "/driver/unbind", EDU), 0);
	CHECK_EQ(test_wait(waiter), ENODEV);
}

TEST(sharing, nobody_waits_for_what_can_never_fit)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .align = 1ULL << 50,
					     .timeout_ns = UINT64_MAX };
	struct buddypool *pool = start_library("size=6M policy=classic");

	CHECK_NULL(alloc_waiting(pool, MIB(5), UINT64_MAX), ENOMEM);
	CHECK_NULL(buddypool_alloc(create("exact", MIB(4), NULL), 1, &opts), ENOMEM);
}

/* No number in @text, decimal or hexadecimal, is an address or a frame of the pool. */
static void check_tells_nothing(const char *text, uint64_t addr, uint64_t size)
{
	for (const char *at = text; *at; at++) {
		if (at > text && strchr("0123456789abcdef", at[-1]))
			continue;
		for (int base = 10; base <= 16; base += 6) {
			uint64_t number = strtoull(at, NULL, base);

			if (number - addr < size || number - addr / PAGE < size / PAGE)
				FAIL("an address is in: %.60s", at);
		}
	}
}

TEST(sharing, no_address_outside_the_native_node)
{
	int fd = start("size=64K"), dmabuf, heap = open(HEAP, O_RDONLY);
	uint64_t addr = alloc(fd, PAGE).addr & ~(KIB(64) - 1);
	char *memory;
	glob_t files;

	CHECK(!chmod(HEAP, 0666));
	become(NOBODY);
	CHECK_ERRNO(open(NODE, O_RDONLY), EACCES);
	dmabuf = heap_alloc(PAGE, O_RDWR);
	memory = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, dmabuf, 0);
	CHECK(memory != MAP_FAILED);
	CHECK_ERRNO(ioctl(heap, BUDDYPOOL_IOC_POOL_INFO, &(uint32_t[32]){ 128 }), EINVAL);

	CHECK(!glob("/{sys/class/buddypool*/pool0/*,sys/module/buddypool/parameters/*,"
		    "proc/self/fdinfo/*,proc/iomem}",
		    GLOB_BRACE, NULL, &files));
	CHECK(files.gl_pathc > 25);
	for (char **path = files.gl_pathv; *path; path++)
		if (!access(*path, R_OK))
			check_tells_nothing(read_text(*path), addr, KIB(64));
}
