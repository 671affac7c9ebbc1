// SPDX-License-Identifier: MIT
/* Holding a buffer still, and the address that it has meanwhile. */
#include <unistd.h>

#include "alloc.h"
#include "failure.h"
#include "internal.h"
#include "vfio.h"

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

/* Under VFIO, the IOMMU has a movable buffer from its first hold to its last release. */
static int add_hold(struct buddypool_buf *buf, uint64_t addr)
{
	int err;

	atomic_store(&buf->held_addr, addr);
	if (!buf->pool->vfio || !is_movable(buf)) {
		count_holds(buf, 1);
		return 0;
	}
	buddypool__vfio_lock();
	err = buddypool__vfio_map_locked(buf);
	if (!err)
		count_holds(buf, 1);
	buddypool__vfio_unlock();
	return err;
}

static bool drop_hold(struct buddypool_buf *buf)
{
	bool had_one;

	if (!buf->pool->vfio || !is_movable(buf))
		return count_holds(buf, -1);
	buddypool__vfio_lock();
	had_one = count_holds(buf, -1);
	if (!own_holds(atomic_load(&buf->holds), (uint64_t)getpid()))
		buddypool__vfio_unmap_locked(buf);
	buddypool__vfio_unlock();
	return had_one;
}

static int call_release(struct buddypool_buf *buf)
{
	struct buddypool_ioc_release arg = { .size = sizeof(arg), .handle = buf->kernel.handle };

	return call(buf->pool->fd, BUDDYPOOL_IOC_RELEASE, &arg);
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
	err = add_hold(buf, arg.out_addr);
	if (err)
		call_release(buf);
	return err;
}

int buddypool_hold(struct buddypool_buf *buf)
{
	return buddypool_hold_timeout(buf, 0);
}

int buddypool_release(struct buddypool_buf *buf)
{
	int err = drop_hold(buf) ? call_release(buf) : -EINVAL;

	/* After any other failure, the kernel still has the hold. */
	if (err && err != -EINVAL && err != -ENOENT)
		add_hold(buf, atomic_load(&buf->held_addr));
	return err;
}

uint64_t buddypool_dma_addr(const struct buddypool_buf *buf)
{
	if (!buf)
		return UINT64_MAX;
	if (!is_movable(buf))
		return buf->kernel.addr;
	if (!own_holds(atomic_load(&buf->holds), (uint64_t)getpid()))
		return UINT64_MAX;
	return atomic_load(&buf->held_addr);
}
