// SPDX-License-Identifier: GPL-2.0-only
/* The API for other drivers. */
#include <linux/buddypool_kernel.h>
#include <linux/export.h>
#include <linux/fcntl.h>
#include <linux/slab.h>

#include "buffer/copy.h"
#include "buffer/dmabuf.h"
#include "buffer/mmap.h"
#include "buffer/request.h"
#include "frontend/private_pool.h"
#include "pool/registry.h"
#include "region/bar.h"

/* Our own objects, under the names that drivers know them by. */
struct buddypool {
	struct bp_pool pool;
};

struct buddypool_buf {
	struct bp_buffer buffer;
};

static enum bp_cache cache_for(enum buddypool_caching caching)
{
	if (caching == BUDDYPOOL_CACHED)
		return BP_CACHE_DEFAULT;
	return caching == BUDDYPOOL_WRITE_COMBINED ? BP_CACHE_WC : BP_CACHE_UC;
}

static bool has_range(const struct buddypool_buf *buf, size_t offset, size_t size)
{
	return offset <= buddypool_buf_size(buf) && size <= buddypool_buf_size(buf) - offset;
}

/**
 * buddypool_get() - find a pool, and keep it from being destroyed
 * @name: the pool's name
 *
 * Context: Process context.
 * Return: the pool, or ERR_PTR(-ENOENT).
 */
struct buddypool *buddypool_get(const char *name)
{
	struct bp_pool *pool = bp_registry_find(name);

	return pool ? container_of(pool, struct buddypool, pool) : ERR_PTR(-ENOENT);
}
EXPORT_SYMBOL_GPL(buddypool_get);

static struct buddypool *create_private(struct device *dev, size_t size, unsigned int dma_bits,
					unsigned int flags, u64 floor, u64 limit)
{
	struct bp_config *config;
	struct bp_pool *pool;

	if (!size || !bp_dma_bits_valid(dma_bits))
		return ERR_PTR(-EINVAL);
	if (flags & ~BUDDYPOOL_IN_REGION)
		return ERR_PTR(-EOPNOTSUPP);
	config = kmalloc(sizeof(*config), GFP_KERNEL);
	if (!config)
		return ERR_PTR(-ENOMEM);
	bp_config_init(config);
	config->size = size;
	config->own_memory = flags & BUDDYPOOL_IN_REGION;
	config->in_ram = !config->own_memory;
	config->floor = floor;
	config->limit = limit;
	if (dev) {
		strscpy(config->device, dev_name(dev), sizeof(config->device));
		config->dma_bits = dma_bits;
	} else {
		config->limit = min_not_zero(limit, (u64)DMA_BIT_MASK(dma_bits));
	}
	pool = bp_private_pool_create(config);
	kfree(config);
	return IS_ERR(pool) ? ERR_CAST(pool) : container_of(pool, struct buddypool, pool);
}

/**
 * buddypool_create_private() - create a pool that ends when nothing uses it any more
 * @dev: the PCI or platform device to bind it to, as with device=; or NULL
 * @size: in bytes
 * @dma_bits: the width that its addresses must keep to, from 16 to 64
 * @flags: 0, or BUDDYPOOL_IN_REGION to take the memory-region of the device's node, if it
 *	has one. Only the device's own driver can know that nothing else uses that.
 *
 * Context: Process context. Under no device's lock, and so in no probe() or remove(),
 *	nor in a callback for system sleep.
 * Return: the pool, as from buddypool_get(); or an ERR_PTR(), with the cause in the log.
 */
struct buddypool *buddypool_create_private(struct device *dev, size_t size, unsigned int dma_bits,
					   unsigned int flags)
{
	return create_private(dev, size, dma_bits, flags, 0, 0);
}
EXPORT_SYMBOL_GPL(buddypool_create_private);

/**
 * buddypool_create_beside() - create a private pool in RAM that another pool's devices reach
 * @pool: the other pool. Only its creator knows those devices, so the new pool keeps to its
 *	floor= and limit=, and to the width of its addresses.
 * @dev: the device to bind it to; or NULL for that of @pool, if it has one
 * @size: in bytes
 * @dma_bits: a further bound on the width, from 16 to 64
 *
 * Context: As for buddypool_create_private().
 * Return: the same.
 */
struct buddypool *buddypool_create_beside(const struct buddypool *pool, struct device *dev,
					  size_t size, unsigned int dma_bits)
{
	const struct bp_region *region = &pool->pool.region;
	unsigned int width = max(fls64(pool->pool.dma.addr + region->size - 1), 16);

	if (!bp_dma_bits_valid(dma_bits))
		return ERR_PTR(-EINVAL);
	return create_private(dev ?: buddypool_device(pool), size, min(dma_bits, width), 0,
			      region->floor, region->limit);
}
EXPORT_SYMBOL_GPL(buddypool_create_beside);

/**
 * buddypool_put() - end a buddypool_get()
 * @pool: the pool; its buffers stay valid until each is freed
 *
 * Context: Any context.
 */
void buddypool_put(struct buddypool *pool)
{
	bp_registry_put(&pool->pool);
	bp_private_pool_check();
}
EXPORT_SYMBOL_GPL(buddypool_put);

/**
 * buddypool_device() - the device whose addresses the pool reports
 * @pool: the pool
 *
 * Context: Any context.
 * Return: the device, valid as long as @pool, or NULL for an unbound pool.
 */
struct device *buddypool_device(const struct buddypool *pool)
{
	return pool->pool.dma.binding.named ? pool->pool.dma.binding.dev : NULL;
}
EXPORT_SYMBOL_GPL(buddypool_device);

/**
 * buddypool_serves() - whether a device can use a pool's own addresses and syncs
 * @pool: the pool; an unbound one's addresses are physical
 * @dev: the device, or NULL to ask only about the width
 * @dma_bits: the width that the addresses must keep to, from 1 to 64
 *
 * Context: Process context. Not under the lock of @dev.
 * Return: true if so.
 */
bool buddypool_serves(const struct buddypool *pool, struct device *dev, unsigned int dma_bits)
{
	return bp_dma_serves(&pool->pool.dma, dev, DMA_BIT_MASK(dma_bits));
}
EXPORT_SYMBOL_GPL(buddypool_serves);

/**
 * buddypool_is_coherent() - whether the pool's device sees the CPU's caches
 * @pool: the pool; for an unbound one, whether every device does
 *
 * Context: Any context.
 * Return: true if so.
 */
bool buddypool_is_coherent(const struct buddypool *pool)
{
	return pool->pool.dma.coherent;
}
EXPORT_SYMBOL_GPL(buddypool_is_coherent);

/**
 * buddypool_track_file() - prepare a file for buddypool_buf_mmap()
 * @pool: the pool, to which the driver must keep its reference until the file is released
 * @file: a file that is being opened
 *
 * This lets a pool on a BAR end the file's mappings when its device is removed.
 *
 * Context: The file's open().
 */
void buddypool_track_file(const struct buddypool *pool, struct file *file)
{
	bp_bar_track_file(&pool->pool.region, file);
}
EXPORT_SYMBOL_GPL(buddypool_track_file);

/**
 * buddypool_buf_alloc() - allocate a contiguous, zeroed buffer
 * @pool: the pool
 * @size: in bytes; rounded up to a page
 * @align: 0, or a power of two that must divide the address that the pool reports
 * @gfp: for the bookkeeping; also says whether the call may sleep
 *
 * Context: Process context, or atomic context if @gfp does not allow blocking.
 * Return: the buffer, or an ERR_PTR(): -EINVAL, -EOVERFLOW, -ENOMEM, -ENODEV
 * after the pool's device was unbound, -EINTR on a fatal signal, or, without
 * blocking, -EAGAIN while the memory waits to be zeroed or unpinned, or if
 * others disturb a long search for an aligned place. A call without __GFP_FS
 * that idle buffers stand in the way of fails, and has a worker take them back.
 * One that needs lent memory gets -EAGAIN, and has the worker regain that.
 */
struct buddypool_buf *buddypool_buf_alloc(struct buddypool *pool, size_t size, size_t align,
					  gfp_t gfp)
{
	return buddypool_buf_alloc_flags(pool, size, align, 0, gfp);
}
EXPORT_SYMBOL_GPL(buddypool_buf_alloc);

/**
 * buddypool_buf_alloc_flags() - allocate a buffer that may be moved or evicted
 * @pool: the pool
 * @size: as for buddypool_buf_alloc()
 * @align: the same; it applies wherever the buffer goes
 * @flags: BUDDYPOOL_MOVABLE, BUDDYPOOL_EVICTABLE, which implies it, or 0
 * @gfp: the same; only a call with __GFP_FS moves other buffers
 *
 * Such a buffer has addresses and a pointer, and can be synced, only while it is held.
 *
 * Context: As for buddypool_buf_alloc().
 * Return: the same, or -EOPNOTSUPP for flags that the pool cannot honour.
 */
struct buddypool_buf *buddypool_buf_alloc_flags(struct buddypool *pool, size_t size, size_t align,
						unsigned int flags, gfp_t gfp)
{
	struct bp_request request = {
		.size = size,
		.align = align,
		.gfp = gfp,
		.kernel = true,
		.mobility = bp_mobility(flags & BUDDYPOOL_MOVABLE, flags & BUDDYPOOL_EVICTABLE),
	};
	struct bp_buffer *buffer;

	if (flags & ~(BUDDYPOOL_MOVABLE | BUDDYPOOL_EVICTABLE))
		return ERR_PTR(-EOPNOTSUPP);
	buffer = bp_buffer_alloc(&pool->pool, &request);
	if (IS_ERR(buffer))
		return ERR_CAST(buffer);
	buffer->addressed = true;
	return container_of(buffer, struct buddypool_buf, buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_alloc_flags);

/**
 * buddypool_buf_hold() - bring a buffer into the pool, and keep it where it is
 * @buf: the buffer; holds nest, and do nothing to one that cannot move
 *
 * Context: Process context.
 * Return: 0; or -ENOMEM, -EBUSY, -ENODEV or -EINTR, with the data whole.
 */
int buddypool_buf_hold(struct buddypool_buf *buf)
{
	return bp_buffer_hold(&buf->buffer, 0, NULL);
}
EXPORT_SYMBOL_GPL(buddypool_buf_hold);

/**
 * buddypool_buf_release() - end a buddypool_buf_hold()
 * @buf: the buffer
 *
 * Context: Process or atomic context.
 */
void buddypool_buf_release(struct buddypool_buf *buf)
{
	if (!WARN_ON_ONCE(!bp_buffer_is_still(&buf->buffer)))
		bp_buffer_release(&buf->buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_release);

/**
 * buddypool_buf_free() - give up a buffer
 * @buf: the buffer, or NULL; dma-bufs that were exported from it stay valid
 *
 * Context: Process or atomic context.
 */
void buddypool_buf_free(struct buddypool_buf *buf)
{
	if (buf)
		bp_buffer_put_atomic(&buf->buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_free);

/**
 * buddypool_buf_size() - the size of a buffer
 * @buf: the buffer
 *
 * Context: Any context.
 * Return: a multiple of the page size.
 */
size_t buddypool_buf_size(const struct buddypool_buf *buf)
{
	return bp_buffer_size(&buf->buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_size);

/**
 * buddypool_buf_vaddr() - the kernel's mapping of a buffer
 * @buf: the buffer
 *
 * A 32-bit kernel does not keep highmem mapped, nor a reserved range of more
 * than 16 MiB. For such a pool, the first call maps the buffer.
 *
 * Context: Any context, but process context for a call that maps.
 * Return: a pointer that is valid until the buffer is freed, or for a movable
 * buffer until its last hold ends. NULL if mapping fails, for a movable buffer
 * that is not held, and for I/O memory, which dma_buf_vmap() gives access to.
 */
void *buddypool_buf_vaddr(const struct buddypool_buf *buf)
{
	return bp_buffer_vaddr((struct bp_buffer *)&buf->buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_vaddr);

/**
 * buddypool_buf_phys() - the physical address of a buffer
 * @buf: the buffer
 *
 * Context: Any context.
 * Return: the address of its first byte, or PHYS_ADDR_MAX while it may move.
 */
phys_addr_t buddypool_buf_phys(const struct buddypool_buf *buf)
{
	return bp_buffer_is_still(&buf->buffer) ? bp_buffer_phys(&buf->buffer) : PHYS_ADDR_MAX;
}
EXPORT_SYMBOL_GPL(buddypool_buf_phys);

/**
 * buddypool_buf_dma_addr() - where buddypool_device() finds a buffer
 * @buf: the buffer
 *
 * For any other device, export the buffer and attach to the dma-buf.
 *
 * Context: Any context.
 * Return: the address, or DMA_MAPPING_ERROR if the pool has no device or the
 * buffer may move.
 */
dma_addr_t buddypool_buf_dma_addr(const struct buddypool_buf *buf)
{
	const struct bp_dma *dma = &buf->buffer.pool->dma;

	if (!dma->binding.named || bp_dma_is_gone(dma) || !bp_buffer_is_still(&buf->buffer))
		return DMA_MAPPING_ERROR;
	return bp_buffer_addr(&buf->buffer);
}
EXPORT_SYMBOL_GPL(buddypool_buf_dma_addr);

/**
 * buddypool_buf_sync_for_cpu() - let the CPU see what the pool's device wrote
 * @buf: the buffer
 * @offset: the start of the range, in bytes
 * @size: its length
 * @dir: the direction of the transfer that has ended
 *
 * Context: Process or atomic context.
 * Return: 0, -EINVAL, or -ENODEV after the device was unbound.
 */
int buddypool_buf_sync_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
			       enum dma_data_direction dir)
{
	return bp_buffer_sync(&buf->buffer, offset, size, BP_SYNC_FOR_CPU, dir, false);
}
EXPORT_SYMBOL_GPL(buddypool_buf_sync_for_cpu);

/**
 * buddypool_buf_sync_for_device() - hand a range to the pool's device
 * @buf: the buffer
 * @offset: the start of the range, in bytes
 * @size: its length
 * @dir: the direction of the transfer that is to start
 *
 * Context: Process or atomic context.
 * Return: 0, -EINVAL, or -ENODEV after the device was unbound.
 */
int buddypool_buf_sync_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
				  enum dma_data_direction dir)
{
	return bp_buffer_sync(&buf->buffer, offset, size, BP_SYNC_FOR_DEVICE, dir, false);
}
EXPORT_SYMBOL_GPL(buddypool_buf_sync_for_device);

/**
 * buddypool_buf_export() - make a dma-buf of a buffer
 * @buf: the buffer; the dma-buf keeps it alive until dma_buf_put()
 * @access: O_RDWR or O_RDONLY
 *
 * Context: Process context.
 * Return: a new dma-buf, or an ERR_PTR().
 */
struct dma_buf *buddypool_buf_export(struct buddypool_buf *buf, int access)
{
	return buddypool_buf_export_range(buf, 0, buddypool_buf_size(buf), access,
					  BUDDYPOOL_CACHED);
}
EXPORT_SYMBOL_GPL(buddypool_buf_export);

/**
 * buddypool_buf_export_range() - make a dma-buf of a part of a buffer
 * @buf: the buffer; the dma-buf keeps all of it alive until dma_buf_put()
 * @offset: a multiple of the page size
 * @size: in bytes; rounded up to a page
 * @access: O_RDWR or O_RDONLY
 * @caching: for programs' mappings of it, as in buddypool_buf_mmap()
 *
 * Context: Process context.
 * Return: a new dma-buf, or an ERR_PTR().
 */
struct dma_buf *buddypool_buf_export_range(struct buddypool_buf *buf, size_t offset, size_t size,
					   int access, enum buddypool_caching caching)
{
	if ((access != O_RDWR && access != O_RDONLY) || !size || !PAGE_ALIGNED(offset) ||
	    !has_range(buf, offset, size))
		return ERR_PTR(-EINVAL);
	return bp_dmabuf_export(&buf->buffer, (struct bp_export_part) {
		.offset = offset,
		.size = PAGE_ALIGN(size),
		.access = access,
		.devices_write = access == O_RDWR,
		.cache = cache_for(caching),
	});
}
EXPORT_SYMBOL_GPL(buddypool_buf_export_range);

/**
 * buddypool_buf_get_area() - choose an address that is as aligned as the buffer, up to 1 GiB
 * @buf: the buffer
 * @file: these five as a file's get_unmapped_area() got them
 * @addr: the program's hint
 * @len: the length of the mapping
 * @pgoff: counts from the buffer's start
 * @flags: those of mmap()
 *
 * Context: That get_unmapped_area().
 * Return: what that is to return.
 */
unsigned long buddypool_buf_get_area(const struct buddypool_buf *buf, struct file *file,
				     unsigned long addr, unsigned long len, unsigned long pgoff,
				     unsigned long flags)
{
	return bp_buffer_get_area(&buf->buffer, file, addr, len, pgoff, flags);
}
EXPORT_SYMBOL_GPL(buddypool_buf_get_area);

/**
 * buddypool_buf_mmap() - map a buffer into a program
 * @buf: the buffer; the mapping keeps it alive
 * @vma: a mapping whose vm_pgoff counts from the buffer's start. A private one may be
 *	writable only on cached memory that could be pinned.
 * @caching: has an effect only where the pool's caches need sync
 *
 * What is cached is written back as an uncached mapping is made. From then on, whoever uses
 * a cached mapping beside it must sync as for a device, and the driver must not use
 * buddypool_buf_vaddr().
 *
 * Context: The mmap() of a file that buddypool_track_file() has seen.
 * Return: 0 or -EINVAL; or -EOPNOTSUPP for an uncached mapping of a movable buffer.
 */
int buddypool_buf_mmap(struct buddypool_buf *buf, struct vm_area_struct *vma,
		       enum buddypool_caching caching)
{
	return bp_buffer_mmap(&buf->buffer, vma, BP_MAP_WRITABLE | BP_MAP_PAGES | BP_MAP_PRIVATE,
			      cache_for(caching));
}
EXPORT_SYMBOL_GPL(buddypool_buf_mmap);

/**
 * buddypool_buf_copy() - read or write a buffer, in any kind of memory
 * @buf: the buffer
 * @offset: where to start in it
 * @iter: the source or the destination, all of which must fit
 * @caching: with any but BUDDYPOOL_CACHED, the caller needs no sync
 *
 * Context: Process context.
 * Return: the bytes copied; or, if there are none, -EINVAL, -EFAULT, -ENOMEM, -EINTR
 * or -ENODEV.
 */
ssize_t buddypool_buf_copy(struct buddypool_buf *buf, size_t offset, struct iov_iter *iter,
			   enum buddypool_caching caching)
{
	if (!has_range(buf, offset, iov_iter_count(iter)))
		return -EINVAL;
	return bp_buffer_copy(&buf->buffer, offset, iter, cache_for(caching));
}
EXPORT_SYMBOL_GPL(buddypool_buf_copy);

/**
 * buddypool_buf_set_name() - name a buffer, for buddyctl to show
 * @buf: the buffer
 * @name: cut to 31 bytes
 *
 * Context: Process context.
 */
void buddypool_buf_set_name(struct buddypool_buf *buf, const char *name)
{
	bp_buffer_set_name(&buf->buffer, name);
}
EXPORT_SYMBOL_GPL(buddypool_buf_set_name);
