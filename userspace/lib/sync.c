// SPDX-License-Identifier: MIT
/* Cache sync of a range, of rows, and across the end of a ring. */
#include "internal.h"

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
