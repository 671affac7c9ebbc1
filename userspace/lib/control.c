// SPDX-License-Identifier: MIT
/* Creating and destroying pools. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "internal.h"
#include "sized.h"

static int call_control(unsigned long cmd, void *arg)
{
	int fd = open(NODE_DIR "control", O_RDWR | O_CLOEXEC), err;

	if (fd < 0)
		return -errno;
	err = call(fd, cmd, arg);
	close(fd);
	return err;
}

int buddypool_create(const char *name, uint64_t size, const struct buddypool_create_opts *opts,
		     char *why, size_t why_size)
{
	struct buddypool_create_opts ours;
	int err = buddypool__read_opts(&ours, sizeof(ours), opts);
	struct buddypool_ioc_create arg = {
		.size = sizeof(arg),
		.flags = ours.flags,
		.length = size,
		.limit = ours.limit,
		.base = ours.base,
		.node = ours.node,
		.policy = ours.policy,
		.cache = ours.cache,
		.floor = ours.floor,
		.dma_bits = ours.dma_bits > UINT32_MAX ? UINT32_MAX : ours.dma_bits,
		.resident = ours.resident,
		.cgroup_limit = ours.cgroup_limit,
	};

	if (!err && (copy_text(arg.name, sizeof(arg.name), name) ||
		     copy_text(arg.device, sizeof(arg.device), ours.device) ||
		     copy_text(arg.heaps, sizeof(arg.heaps), ours.heaps))) {
		snprintf(why, why_size,
			 "a name has at most 31 characters, and a device 63; heaps have 255");
		return -EINVAL;
	}
	if (!err && ours.reserved)
		err = -EOPNOTSUPP;
	if (!err)
		err = call_control(BUDDYPOOL_IOC_CREATE, &arg);
	if (err)
		snprintf(why, why_size, "%s", arg.out_error[0] ? arg.out_error : strerror(-err));
	return err;
}

int buddypool_destroy(const char *name)
{
	struct buddypool_ioc_destroy arg = { .size = sizeof(arg) };
	int err = copy_text(arg.name, sizeof(arg.name), name);

	return err ? err : call_control(BUDDYPOOL_IOC_DESTROY, &arg);
}
