// SPDX-License-Identifier: MIT
#include <grp.h>
#include <sys/syscall.h>

#include "guest.h"

static char text[65536];

/* The harness gives its guests this word on the kernel's command line. */
static void refuse_outside_a_guest(void)
{
	if (!strstr(read_text("/proc/cmdline"), "buddypool_guest"))
		FAIL("these tests load modules, and run only in the harness's guests");
}

bool is_linux_5_10(void)
{
	return !strncmp(read_text("/proc/sys/kernel/osrelease"), "5.10.", 5);
}

int insmod(const char *path, const char *params)
{
	int fd, err;

	refuse_outside_a_guest();
	fd = open(path, O_RDONLY);
	CHECK(fd >= 0);
	err = syscall(SYS_finit_module, fd, params, 0) ? errno : 0;
	close(fd);
	return err;
}

int rmmod(const char *name)
{
	refuse_outside_a_guest();
	return syscall(SYS_delete_module, name, O_NONBLOCK) ? errno : 0;
}

static const char *read_rest(int fd)
{
	size_t len = 0;
	ssize_t got;

	while ((got = read(fd, text + len, sizeof(text) - 1 - len)) > 0)
		len += got;
	text[len] = '\0';
	return text;
}

const char *read_text(const char *path)
{
	int fd = open(path, O_RDONLY);

	if (fd < 0)
		FAIL("%s: %m", path);
	read_rest(fd);
	close(fd);
	return text;
}

uint64_t read_number(const char *path)
{
	return strtoull(read_text(path), NULL, 0);
}

int write_text(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY), err;

	if (fd < 0)
		return errno;
	err = write(fd, value, strlen(value)) < 0 ? errno : 0;
	close(fd);
	return err;
}

int write_number(const char *path, uint64_t value)
{
	char digits[32];

	snprintf(digits, sizeof(digits), "%llu", (unsigned long long)value);
	return write_text(path, digits);
}

const char *kernel_log(void)
{
	static int fd;

	if (!fd) {
		fd = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
		CHECK(fd > 0 && !lseek(fd, 0, SEEK_END));
	}
	return read_rest(fd);
}

uint64_t physical_address(const void *mapped)
{
	static int fd;
	uint64_t entry;

	if (!fd)
		fd = open("/proc/self/pagemap", O_RDONLY);
	CHECK_EQ(pread(fd, &entry, 8, (off_t)((uintptr_t)mapped / PAGE * 8)), 8);
	CHECK(entry >> 63);
	return (entry & ((1ULL << 55) - 1)) * PAGE;
}

uint64_t free_ram(void)
{
	uint64_t bytes =
		KIB(strtoull(strstr(read_text("/proc/meminfo"), "MemFree:") + 8, NULL, 10));

	for (const char *at = read_text("/proc/zoneinfo"); (at = strstr(at, " count:")); at++)
		bytes += strtoull(at + 7, NULL, 10) * PAGE;
	return bytes;
}

void modprobe(const char *module)
{
	char command[256];

	refuse_outside_a_guest();
	snprintf(command, sizeof(command), "modprobe %s", module);
	CHECK_EQ(system(command), 0);
}

int open_disk(void)
{
	int fd;

	modprobe("nvme");
	CHECK_SOON((fd = open(DISK, O_RDWR | O_DIRECT)) >= 0);
	return fd;
}

uint64_t ivshmem_base(void)
{
	const char *bars = read_text(PCI IVSHMEM "/resource");

	return strtoull(strchr(strchr(bars, '\n') + 1, '\n'), NULL, 0);
}

char state_of(pid_t pid)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	return strrchr(read_text(path), ')')[2];
}

void become(uid_t uid)
{
	CHECK(!setgroups(0, NULL) && !setgid(uid) && !setuid(uid));
}

struct gate gate_new(void)
{
	struct gate gate;

	CHECK(!pipe(gate.fds));
	return gate;
}

void gate_open(struct gate gate)
{
	CHECK_EQ(write(gate.fds[1], "", 1), 1);
}

/* Gives up the writing end, so that the death of the other side ends the wait. */
void gate_wait(struct gate gate)
{
	char byte;

	close(gate.fds[1]);
	CHECK_EQ(read(gate.fds[0], &byte, 1), 1);
	close(gate.fds[0]);
}

bool all_bytes_are(const void *memory, size_t size, unsigned char value)
{
	const uint64_t *words = memory;

	for (size_t i = 0; i < size / sizeof(*words); i++)
		if (words[i] != value * 0x0101010101010101ULL)
			return false;
	return true;
}

bool has_buddyctl(void)
{
	return !access("/bin/buddyctl", X_OK);
}

pid_t start_recorder(char *buffer)
{
	pid_t recorder;

	if (!has_buddyctl())
		test_skip("these programs have no buddyctl");
	unlink("/tmp/trace");
	recorder = test_fork();
	if (!recorder)
		execlp("buddyctl", "buddyctl", "record", "--output", "/tmp/trace", "--buffer",
		       buffer, NULL);
	CHECK_SOON(!access("/tmp/trace", F_OK));
	return recorder;
}

bool is_present(const void *mapped)
{
	int fd = open("/proc/self/pagemap", O_RDONLY);
	uint64_t entry;

	CHECK_EQ(pread(fd, &entry, 8, (off_t)((uintptr_t)mapped / PAGE * 8)), 8);
	close(fd);
	return entry >> 63;
}
