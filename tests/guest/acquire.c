// SPDX-License-Identifier: MIT
/* The example acquire.c, behind an IOMMU that translates. */
#include <stdatomic.h>
#include <sys/mount.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "shell.h"
#include "vfio.h"

/* As in the example. */
#define BLOCK 2048
#define RECORD 4
#define SLOTS 6
#define PERIOD 251

static struct {
	atomic_uint received, written, overruns;
} * count;
static char command[256];

/* Starts the example, and watches its counters. */
static pid_t start_example(const char *file, unsigned int records)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *buf;
	pid_t child;

	snprintf(command, sizeof(command), "exec acquire %s " EDU " %s %u", edu_group(), file,
		 records);
	child = test_fork();
	if (!child)
		_exit(execl("/bin/sh", "sh", "-c", command, NULL));
	CHECK_SOON((buf = buddypool_find(pool, "acquire.count")));
	CHECK((count = buddypool_map(buf)));
	return child;
}

static void kill_and_carry_on(pid_t child)
{
	char expected[64];
	const char *output;

	CHECK(!kill(child, SIGKILL));
	CHECK_EQ(test_wait(child), -SIGKILL);
	snprintf(expected, sizeof(expected), "starting at block %u\n", count->received);
	output = shell(0, "%s", command);
	CHECK_HAS(output, expected);
	snprintf(expected, sizeof(expected), "%u blocks written, %u lost", count->written,
		 count->overruns);
	CHECK_HAS(output, expected);
	CHECK_NULL(buddypool_find(buddypool_open(NULL), "acquire.ring"), ENOENT);
}

/* A slow machine may overrun by itself. Each block must be whole, and each gap counted. */
static void check_blocks(const char *file, unsigned int blocks)
{
	int fd = open(file, O_RDONLY);
	unsigned char block[BLOCK];
	unsigned int sent = 0;

	for (unsigned int n = 0; n < blocks; n++, sent++) {
		CHECK_EQ(read(fd, block, BLOCK), BLOCK);
		sent += (block[0] + PERIOD - sent % PERIOD) % PERIOD;
		for (unsigned int i = 0; i < BLOCK; i++)
			CHECK_EQ(block[i], (sent + i) % PERIOD);
	}
	CHECK_EQ(sent, blocks + count->overruns);
	close(fd);
}

/* Every third record crosses the ring's end. */
TEST(acquire, a_file_is_right_across_ten_wraps_and_a_kill)
{
	const unsigned int records = 10 * SLOTS / RECORD + 1;
	struct stat file;
	pid_t child;

	close(open_disk());
	shell(0, "modprobe -q crc32c_generic; modprobe -q ext4; mkdir -p /tmp/disk");
	if (!strstr(read_text("/proc/filesystems"), "ext2"))
		test_skip("this kernel has no ext2");
	shell(0, "mke2fs " DISK " 4096");
	CHECK(!mount(DISK, "/tmp/disk", "ext2", 0, NULL));
	child = start_example("/tmp/disk/capture", records);
	CHECK_SOON(count->received > 3 * SLOTS && count->received % RECORD);
	kill_and_carry_on(child);
	CHECK(!stat("/tmp/disk/capture", &file));
	CHECK_EQ(file.st_size, records * RECORD * BLOCK);
	check_blocks("/tmp/disk/capture", records * RECORD);
	CHECK(!umount("/tmp/disk"));
}

/* Only the thread that writes is stopped. What fills the ring meanwhile must survive the kill. */
TEST(acquire, overruns_are_counted)
{
	pid_t child;

	close(open_disk());
	shell(0, "dd if=/dev/zero of=" DISK " bs=64k count=1 conv=fsync");
	child = start_example(DISK, 6);
	CHECK_SOON(count->received);
	CHECK(!ptrace(PTRACE_SEIZE, child, 0, 0) && !ptrace(PTRACE_INTERRUPT, child, 0, 0));
	CHECK_EQ(waitpid(child, NULL, 0), child);
	CHECK_SOON(count->overruns >= 3 && count->received - count->written == SLOTS);
	kill_and_carry_on(child);
	check_blocks(DISK, 6 * RECORD);
}
