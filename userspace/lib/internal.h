/* SPDX-License-Identifier: MIT */
/* Names that files share start with buddypool__, since the static library cannot hide them. */
#ifndef LIB_INTERNAL_H
#define LIB_INTERNAL_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/types.h>

#include <buddypool.h>
#include <linux/buddypool.h>

#include "queue.h"

#define NODE_DIR "/dev/buddypool/"

struct buddypool {
	int fd;
	atomic_size_t refs; /* one until it is closed, and one for each buffer and arena */
	struct container *vfio; /* or NULL */
	bool pinnable; /* known only with @vfio */
};

/* A child of fork() inherits the count but not the holds, so the count says whose it is. */
#define HOLDS_PID_SHIFT 40
#define HOLDS_COUNT_MASK ((UINT64_C(1) << HOLDS_PID_SHIFT) - 1)

/* Past 120 bytes, glibc would allocate this on a slower path. */
struct buddypool_buf {
	struct buddypool *pool;
	struct buddypool_ioc_buffer kernel;
	void *_Atomic map;
	void *_Atomic ring;
	_Alignas(8) _Atomic uint64_t holds; /* a process, and how many it has */
	_Alignas(8) _Atomic uint64_t held_addr;
	_Atomic uint32_t *state; /* shared with the kernel, if it is recyclable */
	uint64_t recycler; /* the id of the one that it is from, or 0 */
	pid_t mapped_by; /* the process that has it in the IOMMU, or 0; see vfio.c */
	bool queued; /* it is in its recycler, by @link; under that one's lock */
	TAILQ_ENTRY(buddypool_buf) link;
};

static inline bool is_movable(const struct buddypool_buf *buf)
{
	return buf->kernel.flags & BUDDYPOOL_IOC_BUFFER_MOVABLE;
}

static inline int call(int fd, unsigned long cmd, void *arg)
{
	return ioctl(fd, cmd, arg) ? -errno : 0;
}

/* Copies @text, or nothing for NULL, into a zeroed array, unless it is too long. */
static inline int copy_text(char *array, size_t size, const char *text)
{
	if (text && !memccpy(array, text, '\0', size))
		return -EINVAL;
	return 0;
}

/* Turns a negative errno into the failure of a call that returns a pointer. */
static inline void *fail(int err)
{
	errno = -err;
	return NULL;
}

#endif
