// SPDX-License-Identifier: MIT
/* Mapping, exporting and naming a buffer. */
#include <sys/mman.h>

#include "buffer.h"

int buddypool_export(struct buddypool_buf *buf, unsigned int flags)
{
	struct buddypool_ioc_export arg = {
		.size = sizeof(arg),
		.flags = flags,
		.handle = buf->kernel.handle,
	};
	int err = call(buf->pool->fd, BUDDYPOOL_IOC_EXPORT, &arg);

	return err ? err : arg.out_fd;
}

/* Replaces what is at @where, unless that is NULL. */
void *buddypool__map_at(const struct buddypool_buf *buf, void *where)
{
	int prot = PROT_READ;

	if (buf->kernel.flags & BUDDYPOOL_IOC_BUFFER_WRITABLE)
		prot |= PROT_WRITE;
	return mmap(where, buddypool_size(buf), prot, MAP_SHARED | (where ? MAP_FIXED : 0),
		    buf->pool->fd, (off_t)buf->kernel.mmap_offset);
}

void *buddypool_map(struct buddypool_buf *buf)
{
	void *map = atomic_load(&buf->map), *winner = NULL;

	if (map)
		return map;
	map = buddypool__map_at(buf, NULL);
	if (map == MAP_FAILED)
		return NULL;
	if (atomic_compare_exchange_strong(&buf->map, &winner, map))
		return map;
	munmap(map, buddypool_size(buf));
	return winner;
}

void buddypool_unmap(struct buddypool_buf *buf)
{
	void *map = atomic_exchange(&buf->map, NULL);

	if (map)
		munmap(map, buddypool_size(buf));
	if (atomic_load(&buf->ring))
		munmap(atomic_exchange(&buf->ring, NULL), 2 * buddypool_size(buf));
}

size_t buddypool_size(const struct buddypool_buf *buf)
{
	return buf->kernel.length;
}

unsigned int buddypool_flags(const struct buddypool_buf *buf)
{
	return buf->kernel.flags;
}

int buddypool_set_name(struct buddypool_buf *buf, const char *name)
{
	struct buddypool_ioc_set_name arg = { .size = sizeof(arg), .handle = buf->kernel.handle };
	int err = copy_text(arg.name, sizeof(arg.name), name);

	return err ? err : call(buf->pool->fd, BUDDYPOOL_IOC_SET_NAME, &arg);
}

int buddypool_get_name(const struct buddypool_buf *buf, char name[BUDDYPOOL_NAME_SIZE])
{
	struct buddypool_ioc_buffer_info arg = { .size = sizeof(arg),
						 .handle = buf->kernel.handle };
	int err = call(buf->pool->fd, BUDDYPOOL_IOC_BUFFER_INFO, &arg);

	memcpy(name, arg.out_name, sizeof(arg.out_name));
	return err;
}

uint64_t buddypool_mmap_offset(const struct buddypool_buf *buf)
{
	return buf->kernel.mmap_offset;
}
