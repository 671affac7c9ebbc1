// SPDX-License-Identifier: GPL-2.0-only
#include <linux/dma-mapping.h>
#include <linux/fcntl.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "udmabuf/buffer.h"

/* On success the buffer has the caller's reference to @pool. */
static int allocate_from(struct udma_buffer *buffer, struct buddypool *pool, size_t size)
{
	buffer->pool = pool;
	/* Programs have come to rely on the alignment that CMA gives. */
	buffer->buf = buddypool_buf_alloc(pool, size,
					  roundup_pow_of_two(min_t(size_t, size, SZ_1M)),
					  GFP_KERNEL);
	if (buffer->buf == ERR_PTR(-ENOMEM))
		buffer->buf = buddypool_buf_alloc(pool, size, 0, GFP_KERNEL);
	return PTR_ERR_OR_ZERO(buffer->buf);
}

/* Takes over the reference to @pool, which may be an ERR_PTR(). */
static int allocate_from_private(struct udma_buffer *buffer, struct buddypool *pool, size_t size)
{
	int err;

	if (IS_ERR(pool))
		return PTR_ERR(pool);
	err = allocate_from(buffer, pool, size);
	if (err)
		buddypool_put(pool);
	return err;
}

/* The same for a pool that the device can use. What the default pool cannot hold gets its own. */
static int allocate_from_named(struct udma_buffer *buffer, const struct udma_request *request,
			       struct buddypool *pool)
{
	int err = allocate_from(buffer, pool, request->size);
	struct buddypool *own;

	if (!err)
		return 0;
	if (err == -ENOMEM && !strcmp(request->pool, UDMA_DEFAULT_POOL)) {
		own = buddypool_create_beside(pool, request->dev, request->size, buffer->dma_bits);
		err = allocate_from_private(buffer, own, request->size);
	} else {
		pr_err("%s: cannot allocate %llu bytes from %s: error %d; give that pool a larger size=\n",
		       request->name, request->size, request->pool, err);
	}
	buddypool_put(pool);
	return err;
}

/*
 * From the named pool, if the device can use it; otherwise from one of the buffer's own.
 * Whoever binds a pool to a device knows that device better than our default does.
 */
static int allocate(struct udma_buffer *buffer, const struct udma_request *request)
{
	struct buddypool *pool = buddypool_get(request->pool);

	buffer->dma_bits = request->dma_bits ?: 32;
	if (IS_ERR(pool) && strcmp(request->pool, UDMA_DEFAULT_POOL)) {
		pr_err("%s: no pool is called %*pE; see 'buddyctl list'\n", request->name,
		       (int)strnlen(request->pool, UDMA_NAME_SIZE), request->pool);
		return -ENODEV;
	}
	if (!IS_ERR(pool)) {
		bool bound = buddypool_device(pool);
		unsigned int bits = request->dma_bits ?: bound ? 64 : 32;

		if (!request->in_region && buddypool_serves(pool, request->dev, bits)) {
			buffer->dma_bits = bits;
			return allocate_from_named(buffer, request, pool);
		}
		buddypool_put(pool);
		/* An unbound pool's physical addresses may be wrong for that device. */
		if (bound && !request->dev) {
			pr_err("%s: %s has no %u-bit addresses; give it dma_bits=, or name the device with bind=\n",
			       request->name, request->pool, bits);
			return -ERANGE;
		}
	}
	pool = buddypool_create_private(request->dev, request->size, buffer->dma_bits,
					request->in_region ? BUDDYPOOL_IN_REGION : 0);
	return allocate_from_private(buffer, pool, request->size);
}

struct udma_buffer *udma_buffer_create(const struct udma_request *request)
{
	struct udma_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL);
	int err = buffer ? allocate(buffer, request) : -ENOMEM;

	if (err) {
		kfree(buffer);
		return ERR_PTR(err);
	}
	buddypool_buf_set_name(buffer->buf, request->name);
	kref_init(&buffer->ref);
	spin_lock_init(&buffer->lock);
	buffer->size = request->size;
	buffer->mmap_mode = request->mmap_mode;
	buffer->sync = request->sync;
	if (!buffer->sync.size)
		buffer->sync.size = request->size - min(request->sync.offset, request->size);
	return buffer;
}

static void release(struct kref *ref)
{
	struct udma_buffer *buffer = container_of(ref, struct udma_buffer, ref);

	buddypool_buf_free(buffer->buf);
	buddypool_put(buffer->pool);
	kfree(buffer);
}

void udma_buffer_put(struct udma_buffer *buffer)
{
	kref_put(&buffer->ref, release);
}

/* The address to give the device, or -ENODEV once that is gone. */
int udma_buffer_addr(const struct udma_buffer *buffer, u64 *addr)
{
	if (!buddypool_device(buffer->pool)) {
		*addr = buddypool_buf_phys(buffer->buf);
		return 0;
	}
	*addr = buddypool_buf_dma_addr(buffer->buf);
	return *addr == DMA_MAPPING_ERROR ? -ENODEV : 0;
}

struct udma_sync udma_buffer_settings(struct udma_buffer *buffer)
{
	struct udma_sync sync;

	spin_lock(&buffer->lock);
	sync = buffer->sync;
	spin_unlock(&buffer->lock);
	return sync;
}

int udma_buffer_sync(struct udma_buffer *buffer, struct udma_sync range, bool for_device)
{
	int err = 0;

	if (!udma_buffer_has_range(buffer, range))
		return -EINVAL;
	if (range.direction == UDMA_DIRECTION_BOTH)
		range.direction = DMA_BIDIRECTIONAL;

	while (!err && range.size) {
		size_t step = min_t(u64, range.size, SZ_1M - range.offset % SZ_1M);

		err = (for_device ? buddypool_buf_sync_for_device :
				    buddypool_buf_sync_for_cpu)(buffer->buf, range.offset, step,
								range.direction);
		range.offset += step;
		range.size -= step;
		cond_resched();
	}
	if (err)
		return err;
	spin_lock(&buffer->lock);
	buffer->sync.device_owns = for_device;
	spin_unlock(&buffer->lock);
	return 0;
}

/* 0 does nothing, and 1 syncs as the settings say. Any other brings its range and direction. */
int udma_buffer_command(struct udma_buffer *buffer, u64 command, bool for_device)
{
	struct udma_sync range = {
		.offset = command >> 32,
		.size = command & GENMASK(31, 4),
		.direction = command >> 2 & 3,
	};

	if (!command)
		return 0;
	return udma_buffer_sync(buffer, command == 1 ? udma_buffer_settings(buffer) : range,
				for_device);
}

enum buddypool_caching udma_buffer_caching(struct udma_buffer *buffer, unsigned int open_flags)
{
	static const enum buddypool_caching by_mode[] = {
		BUDDYPOOL_CACHED, BUDDYPOOL_UNCACHED, BUDDYPOOL_WRITE_COMBINED,
		BUDDYPOOL_WRITE_COMBINED,	/* as coherent memory is, where caches need sync */
	};
	u32 mode = udma_buffer_settings(buffer).mode;

	return open_flags & O_SYNC || mode & UDMA_MODE_ALWAYS ? by_mode[mode & 3] :
								BUDDYPOOL_CACHED;
}
