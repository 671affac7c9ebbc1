// SPDX-License-Identifier: MIT
/* Mapping a buffer twice in a row. */
#include <sys/mman.h>
#include <unistd.h>

#include "buffer.h"
#include "ring.h"

#define MAX_ALIGN ((size_t)1 << 30)

/*
 * Only the module knows how a buffer's pointer must be aligned, and it maps no more than one
 * copy. So let it place the buffer's start, and return that address and the bits that matter.
 */
static char *sample_address(const struct buddypool_buf *buf, size_t *align)
{
	size_t page = (size_t)getpagesize(), huge_page = page / sizeof(uint64_t) * page;
	size_t size = buddypool_size(buf) < huge_page ? page : huge_page;
	char *sample = mmap(NULL, size, PROT_NONE, MAP_SHARED, buf->pool->fd,
			    (off_t)buf->kernel.mmap_offset);

	if (sample == MAP_FAILED)
		return NULL;
	munmap(sample, size);
	for (*align = size; *align < MAX_ALIGN && !((uintptr_t)sample & (*align * 2 - 1));)
		*align *= 2;
	return sample;
}

/* Reserves room for both copies. A crowded address space gives what alignment it can. */
static char *reserve(const struct buddypool_buf *buf)
{
	size_t page = (size_t)getpagesize(), size = 2 * buddypool_size(buf), align;
	char *sample = sample_address(buf, &align);

	for (; sample && align >= page; align /= 2) {
		size_t slack = align - page, before;
		char *room = mmap(NULL, size > SIZE_MAX - slack ? SIZE_MAX : size + slack,
				  PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

		if (room == MAP_FAILED)
			continue;
		before = ((uintptr_t)sample - (uintptr_t)room) & (align - 1);
		if (before)
			munmap(room, before);
		if (before < slack)
			munmap(room + before + size, slack - before);
		return room + before;
	}
	return NULL;
}

bool buddypool__map_ring_at(const struct buddypool_buf *buf, char *where)
{
	return buddypool__map_at(buf, where) != MAP_FAILED &&
	       buddypool__map_at(buf, where + buddypool_size(buf)) != MAP_FAILED;
}

void *buddypool_map_ring(struct buddypool_buf *buf)
{
	void *ring = atomic_load(&buf->ring), *winner = NULL;

	if (ring)
		return ring;
	ring = buf->kernel.length > SIZE_MAX / 2 ? fail(-ENOMEM) : reserve(buf);
	if (!ring)
		return NULL;
	if (buddypool__map_ring_at(buf, ring) &&
	    atomic_compare_exchange_strong(&buf->ring, &winner, ring))
		return ring;
	munmap(ring, 2 * buddypool_size(buf));
	return winner;
}
