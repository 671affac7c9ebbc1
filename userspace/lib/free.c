// SPDX-License-Identifier: MIT
/* Freeing buffers. */
#include <stdlib.h>

#include "idle.h"
#include "internal.h"
#include "vfio.h"

#define FREE_BATCH 256

/* Ends handles of @pool, and drops the reference that each one's buffer held. */
static void end_handles(struct buddypool *pool, const uint64_t *handles, size_t count)
{
	struct buddypool_ioc_free_batch batch = {
		.size = sizeof(batch),
		.count = count,
		.handles = (uintptr_t)handles,
	};

	if (count == 1 || call(pool->fd, BUDDYPOOL_IOC_FREE_BATCH, &batch)) {
		/* One by one needs no memory in the kernel, and gets past a stale handle. */
		for (size_t i = 0; i < count; i++) {
			struct buddypool_ioc_free arg = { .size = sizeof(arg),
							  .handle = handles[i] };

			call(pool->fd, BUDDYPOOL_IOC_FREE, &arg);
		}
	}
	atomic_fetch_sub(&pool->refs, count - 1);
	buddypool_close(pool);
}

void buddypool_free_many(struct buddypool_buf *const *bufs, size_t count)
{
	struct buddypool *pool = NULL;
	uint64_t handles[FREE_BATCH];
	int saved_errno = errno;
	size_t pending = 0;

	for (size_t i = 0; i < count; i++) {
		if (!bufs[i])
			continue;
		if (pending == FREE_BATCH || (pending && bufs[i]->pool != pool)) {
			end_handles(pool, handles, pending);
			pending = 0;
		}
		pool = bufs[i]->pool;
		handles[pending++] = bufs[i]->kernel.handle;
		if (pool->vfio)
			buddypool__vfio_unmap(bufs[i]);
		buddypool_unmap(bufs[i]);
		buddypool__unmap_state(bufs[i]);
		free(bufs[i]);
	}
	if (pending)
		end_handles(pool, handles, pending);
	errno = saved_errno;
}

void buddypool_free(struct buddypool_buf *buf)
{
	buddypool_free_many(&buf, 1);
}
