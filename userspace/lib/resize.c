// SPDX-License-Identifier: MIT
/* Changing the size of a buffer. */
#include <sys/mman.h>

#include "alloc.h"
#include "buffer.h"
#include "failure.h"
#include "ring.h"
#include "vfio.h"

/* The module refuses a mapped buffer, yet a failure must leave the pointers as they were. */
static bool park(void *map, size_t size)
{
	return !map || mmap(map, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) !=
			       MAP_FAILED;
}

static int set_size(struct buddypool_buf *buf, size_t size, struct buddypool_ioc_failure *failure)
{
	struct buddypool_ioc_resize arg = {
		.size = sizeof(arg),
		.handle = buf->kernel.handle,
		.length = size,
	};
	int err = buddypool__call_for_room(buf->pool, BUDDYPOOL_IOC_RESIZE, &arg);

	if (!err)
		buf->kernel = arg.out_buffer;
	*failure = arg.out_failure;
	return err;
}

/*
 * Ends a resize from @old_size whose result is @err. A growth that the IOMMU refuses is undone.
 * If it then refuses what it had before, the buffer is left with no address.
 */
static int return_to_iommu(struct buddypool_buf *buf, size_t old_size, int err)
{
	struct buddypool_ioc_failure unused;
	int refusal = buddypool__vfio_map(buf);

	if (refusal && (buddypool_size(buf) <= old_size || set_size(buf, old_size, &unused) ||
			buddypool__vfio_map(buf))) {
		buf->kernel.addr = BUDDYPOOL_IOC_NO_ADDR;
		atomic_store(&buf->held_addr, BUDDYPOOL_IOC_NO_ADDR);
	}
	return refusal ? refusal : err;
}

int buddypool_resize(struct buddypool_buf *buf, size_t size)
{
	struct buddypool_buf old = {
		.kernel = buf->kernel,
		.map = atomic_load(&buf->map),
		.ring = atomic_load(&buf->ring),
	};
	struct buddypool_ioc_failure failure = { 0 };
	bool in_iommu = buf->pool->vfio && buddypool__vfio_unmap(buf);
	size_t old_size = buddypool_size(buf);
	int err = park(old.map, old_size) && park(old.ring, 2 * old_size) ?
			  set_size(buf, size, &failure) :
			  -errno;

	if (err)
		buddypool__note_failed_resize(buf, size, &failure, err);
	if (in_iommu || (!err && buf->pool->vfio && !is_movable(buf)))
		err = return_to_iommu(buf, old_size, err);

	if (err && buddypool_size(buf) == old_size &&
	    (!old.map || buddypool__map_at(buf, old.map) != MAP_FAILED) &&
	    (!old.ring || buddypool__map_ring_at(buf, old.ring)))
		return err;
	buddypool_unmap(&old);
	atomic_store(&buf->map, NULL);
	atomic_store(&buf->ring, NULL);
	return err;
}
