// SPDX-License-Identifier: MIT
/* Using a buffer. */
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

static int sync_rows(struct buddypool_buf *buf, size_t offset, size_t size, size_t stride,
		     size_t rows, uint32_t target, uint32_t direction)
{
	struct buddypool_ioc_sync_rows arg = {
		.first.size = rows == 1 ? sizeof(arg.first) : sizeof(arg),
		.first.handle = buf->kernel.handle,
		.first.offset = offset,
		.first.length = size,
		.first.target = target,
		.first.direction = direction,
		.stride = stride,
		.rows = rows,
	};
	int err;

	err = call(buf->pool->fd, rows == 1 ? BUDDYPOOL_IOC_SYNC : BUDDYPOOL_IOC_SYNC_ROWS, &arg);
	if (err != -ENOTTY)
		return err;

	/* An upgrade leaves the older module loaded. */
	arg.first.size = sizeof(arg.first);
	for (err = 0; !err && rows--; arg.first.offset += stride)
		err = call(buf->pool->fd, BUDDYPOOL_IOC_SYNC, &arg);
	return err;
}

/* The module knows no rings, so it gets the rows before the end, across it and after it apart. */
static int sync_ring(struct buddypool_buf *buf, size_t offset, size_t size, size_t stride,
		     size_t rows, uint32_t target, uint32_t direction)
{
	size_t length = buddypool_size(buf), done;
	int err = 0;

	if (rows == 1)
		stride = size;
	if (offset >= 2 * length || !size || size > length || stride < size || !rows ||
	    rows - 1 > (length - size) / stride)
		return -EINVAL;

	for (; !err && rows; rows -= done, offset += done * stride) {
		size_t left;

		offset %= length;
		left = length - offset;
		done = size > left ? 1 : (left - size) / stride + 1;
		done = done < rows ? done : rows;
		err = sync_rows(buf, offset, size > left ? left : size, stride, done, target,
				direction);
		if (!err && size > left)
			err = sync_rows(buf, 0, size - left, stride, 1, target, direction);
	}
	return err;
}

static int sync_any(struct buddypool_buf *buf, size_t offset, size_t size, size_t stride,
		    size_t rows, uint32_t target, uint32_t direction)
{
	if (atomic_load(&buf->ring))
		return sync_ring(buf, offset, size, stride, rows, target, direction);
	return sync_rows(buf, offset, size, stride, rows, target, direction);
}

int buddypool_sync_rows_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
				   size_t stride, size_t rows, enum buddypool_direction direction)
{
	return sync_any(buf, offset, size, stride, rows, BUDDYPOOL_IOC_FOR_DEVICE, direction);
}

int buddypool_sync_rows_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
				size_t stride, size_t rows, enum buddypool_direction direction)
{
	return sync_any(buf, offset, size, stride, rows, BUDDYPOOL_IOC_FOR_CPU, direction);
}

int buddypool_sync_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
			      enum buddypool_direction direction)
{
	return buddypool_sync_rows_for_device(buf, offset, size, size, 1, direction);
}

int buddypool_sync_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
			   enum buddypool_direction direction)
{
	return buddypool_sync_rows_for_cpu(buf, offset, size, size, 1, direction);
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
