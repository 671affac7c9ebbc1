// SPDX-License-Identifier: MIT
#include <linux/dma-buf.h>

#include "kernel.h"

static int rig_fd, caches_fd;

static void open_rig(void)
{
	if (rig_fd)
		return;
	insmod("/buddypool_rig.ko", "");
	rig_fd = open("/dev/rig", O_RDWR);
	CHECK(rig_fd > 0);
}

int try_rig(enum rig_op op, struct rig_call *call)
{
	open_rig();
	return ioctl(rig_fd, op, call) ? errno : 0;
}

struct rig_call rig(enum rig_op op, struct rig_call call)
{
	CHECK_EQ(try_rig(op, &call), 0);
	return call;
}

pid_t stall(enum rig_lock lock, char state)
{
	pid_t child;

	open_rig();
	child = test_fork();
	if (!child)
		_exit(try_rig(RIG_STALL, &(struct rig_call){ .value = lock }));
	CHECK_SOON(state_of(child) == state);
	return child;
}

void end_stall(pid_t child)
{
	kill(child, SIGKILL);
	CHECK_EQ(test_wait(child), -SIGKILL);
}

struct buddypool *start_modelled(void)
{
	CHECK_EQ(insmod("/buddypool_caches.ko", "base=0x60000000 size=0x800000"), 0);
	caches_fd = open("/dev/caches", O_RDWR);
	CHECK(caches_fd > 0);
	return start_library("size=0");
}

bool device_sees(uint64_t phys, size_t size, unsigned char value)
{
	void *seen = malloc(size);
	bool right;

	CHECK_EQ(pread(caches_fd, seen, size, (off_t)phys), size);
	right = all_bytes_are(seen, size, value);
	free(seen);
	return right;
}

void device_fills(uint64_t phys, size_t size, unsigned char value)
{
	void *data = malloc(size);

	CHECK(data);
	CHECK_EQ(pwrite(caches_fd, memset(data, value, size), size, (off_t)phys), size);
	free(data);
}

void bracket(int dmabuf, uint64_t flags)
{
	CHECK(!ioctl(dmabuf, DMA_BUF_IOCTL_SYNC, &flags));
}

bool is_write_combined(const void *mapping)
{
	return RIG(RIG_WRITE_COMBINED, .value = (uintptr_t)mapping).value;
}
