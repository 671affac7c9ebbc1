// SPDX-License-Identifier: MIT
/* Changing the size of a buffer. */
#include <sys/mman.h>

#include "alloc.h"
#include "buffer.h"
#include "failure.h"
#include "ring.h"

/* The module refuses a mapped buffer, yet a failure must leave the pointers as they were. */
static bool park(void *map, size_t size)
{
	return !map || mmap(map, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) !=
			       MAP_FAILED;
}

int buddypool_resize(struct buddypool_buf *buf, size_t size)
{
	struct buddypool_ioc_resize arg = {
		.size = sizeof(arg),
		.handle = buf->kernel.handle,
		.length = size,
	};
	void *map = atomic_load(&buf->map), *ring = atomic_load(&buf->ring);
	int err;

	if (!park(map, buddypool_size(buf)) || !park(ring, 2 * buddypool_size(buf)))
		err = -errno;
	else
		err = buddypool__call_for_room(buf->pool, BUDDYPOOL_IOC_RESIZE, &arg);

	if (err) {
		buddypool__note_failed_resize(buf, size, &arg.out_failure, err);
		if ((map && buddypool__map_at(buf, map) == MAP_FAILED) ||
		    (ring && !buddypool__map_ring_at(buf, ring)))
			buddypool_unmap(buf);
		return err;
	}
	buddypool_unmap(buf);
	buf->kernel = arg.out_buffer;
	return 0;
}
