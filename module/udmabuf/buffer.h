/* SPDX-License-Identifier: GPL-2.0-only */
/* A named buffer that outlives its programs. */
#ifndef UDMA_BUFFER_H
#define UDMA_BUFFER_H

#include <linux/buddypool_kernel.h>
#include <linux/device.h>
#include <linux/kref.h>

#define UDMA_NAME_SIZE		64
#define UDMA_MINORS		256
#define UDMA_MODE_ALWAYS	4
/* Like 0, where a command or an ioctl gives a direction. */
#define UDMA_DIRECTION_BOTH	3
#define UDMA_DEFAULT_POOL	"pool0"

/**
 * struct udma_sync - the settings of manual cache management
 * @offset: where a sync starts
 * @size: how much it covers
 * @direction: an enum dma_data_direction
 * @mode: what O_SYNC means; with UDMA_MODE_ALWAYS, what every open does
 * @device_owns: the last sync was for the device
 */
struct udma_sync {
	u64 offset;
	u64 size;
	u32 direction;
	u32 mode;
	bool device_owns;
};

/**
 * struct udma_request - what a buffer is to be
 * @name: of its nodes
 * @size: in bytes
 * @minor: its minor number, or -1 for any
 * @dev: the device that will use it, or NULL
 * @in_region: @dev is our own, and its node has a memory-region
 * @dma_bits: the width of that device's addresses, or 0 if it was not given
 * @mmap_mode: its quirk_mmap_mode, which is only reported
 * @pool: the pool to try first
 * @sync: the first settings; a size of 0 stands for all
 */
struct udma_request {
	const char *name;
	u64 size;
	int minor;
	struct device *dev;
	bool in_region;
	unsigned int dma_bits;
	unsigned int mmap_mode;
	const char *pool;
	struct udma_sync sync;
};

/**
 * struct udma_buffer - a buffer; all is constant but @ended, @debug and @sync
 * @ref: one while it has its nodes, and one for each open file
 * @pool: where @buf is from
 * @buf: the memory
 * @size: as it was asked for
 * @dma_bits: the width that its address keeps to
 * @mmap_mode: as it was asked for
 * @ended: the file whose last write was at the end, or NULL; only ever compared
 * @debug: debug_vma and debug_export, which are only reported
 * @lock: protects @debug and @sync
 * @sync: the settings
 */
struct udma_buffer {
	struct kref ref;
	struct buddypool *pool;
	struct buddypool_buf *buf;
	size_t size;
	unsigned int dma_bits;
	unsigned int mmap_mode;
	struct file *ended;
	u8 debug[2];
	spinlock_t lock;	/* never nests */
	struct udma_sync sync;
};

struct udma_buffer *udma_buffer_create(const struct udma_request *request);
void udma_buffer_put(struct udma_buffer *buffer);
int udma_buffer_addr(const struct udma_buffer *buffer, u64 *addr);
struct udma_sync udma_buffer_settings(struct udma_buffer *buffer);
int udma_buffer_sync(struct udma_buffer *buffer, struct udma_sync range, bool for_device);
int udma_buffer_command(struct udma_buffer *buffer, u64 command, bool for_device);
enum buddypool_caching udma_buffer_caching(struct udma_buffer *buffer, unsigned int open_flags);

static inline bool udma_buffer_has_range(const struct udma_buffer *buffer, struct udma_sync range)
{
	return range.offset <= buffer->size && range.size <= buffer->size - range.offset;
}

#endif
