// SPDX-License-Identifier: MIT
/* Holding a buffer still, and the address that it has meanwhile. */
#include <unistd.h>

#include "alloc.h"
#include "failure.h"
#include "internal.h"

static uint64_t own_holds(uint64_t holds, uint64_t pid)
{
	return holds >> HOLDS_PID_SHIFT == pid ? holds & HOLDS_COUNT_MASK : 0;
}

/* Fails rather than go below zero. */
static bool count_holds(struct buddypool_buf *buf, int change)
{
	uint64_t old = atomic_load(&buf->holds), pid = (uint64_t)getpid(), count;

	do {
		count = own_holds(old, pid);
		if (!count && change < 0)
			return false;
	} while (!atomic_compare_exchange_weak(&buf->holds, &old,
					       pid << HOLDS_PID_SHIFT | (count + change)));
	return true;
}

int buddypool_hold_timeout(struct buddypool_buf *buf, uint64_t timeout_ns)
{
	struct buddypool_ioc_hold arg = {
		.size = sizeof(arg),
		.handle = buf->kernel.handle,
		.deadline_ns = buddypool__deadline(buf->pool, timeout_ns),
	};
	int err = buddypool__call_for_room(buf->pool, BUDDYPOOL_IOC_HOLD, &arg);

	if (err) {
		err = err == -E2BIG ? -EOPNOTSUPP : err;
		buddypool__note_failure(buf->pool, buddypool_size(buf), 0, &arg.out_failure, err);
		return err;
	}
	atomic_store(&buf->held_addr, arg.out_addr);
	count_holds(buf, 1);
	return 0;
}

int buddypool_hold(struct buddypool_buf *buf)
{
	return buddypool_hold_timeout(buf, 0);
}

int buddypool_release(struct buddypool_buf *buf)
{
	struct buddypool_ioc_release arg = { .size = sizeof(arg), .handle = buf->kernel.handle };
	int err = count_holds(buf, -1) ? call(buf->pool->fd, BUDDYPOOL_IOC_RELEASE, &arg) : -EINVAL;

	/* After any other failure, the kernel still has the hold. */
	if (err && err != -EINVAL && err != -ENOENT)
		count_holds(buf, 1);
	return err;
}

uint64_t buddypool_dma_addr(const struct buddypool_buf *buf)
{
	if (!buf)
		return UINT64_MAX;
	if (!(buf->kernel.flags & BUDDYPOOL_IOC_BUFFER_MOVABLE))
		return buf->kernel.addr;
	if (!own_holds(atomic_load(&buf->holds), (uint64_t)getpid()))
		return UINT64_MAX;
	return atomic_load(&buf->held_addr);
}
