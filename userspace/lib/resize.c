// SPDX-License-Identifier: MIT
/* Changing the size of a buffer. */
#include <sys/mman.h>

#include "alloc.h"
#include "buffer.h"
#include "failure.h"

int buddypool_resize(struct buddypool_buf *buf, size_t size)
{
	struct buddypool_ioc_resize arg = {
		.size = sizeof(arg),
		.handle = buf->kernel.handle,
		.length = size,
	};
	void *map = atomic_load(&buf->map);
	int err;

	/* The module refuses a mapped buffer, yet a failure must leave the pointer as it was. */
	if (map && mmap(map, buddypool_size(buf), PROT_NONE,
			MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
		err = -errno;
	else
		err = buddypool__call_for_room(buf->pool, BUDDYPOOL_IOC_RESIZE, &arg);

	if (err) {
		buddypool__note_failed_resize(size, &arg.out_failure, err);
		if (map && buddypool__map_at(buf, map) == MAP_FAILED)
			buddypool_unmap(buf);
		return err;
	}
	buddypool_unmap(buf);
	buf->kernel = arg.out_buffer;
	return 0;
}
