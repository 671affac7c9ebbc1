/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * buddypool for other drivers. module/frontend/driver_api.c documents each call.
 *
 * "Atomic context" means wherever GFP_ATOMIC is allowed, which under
 * PREEMPT_RT excludes raw spinlocks and hard interrupt handlers.
 */
#ifndef _LINUX_BUDDYPOOL_KERNEL_H
#define _LINUX_BUDDYPOOL_KERNEL_H

#include <linux/dma-direction.h>
#include <linux/types.h>

struct buddypool;
struct buddypool_buf;
struct device;
struct dma_buf;
struct file;
struct iov_iter;
struct vm_area_struct;

#define BUDDYPOOL_MOVABLE	0x2U
#define BUDDYPOOL_EVICTABLE	0x4U

/* For buddypool_create_private(). */
#define BUDDYPOOL_IN_REGION	0x1U

enum buddypool_caching {
	BUDDYPOOL_CACHED,	/* as the pool itself is */
	BUDDYPOOL_WRITE_COMBINED,
	BUDDYPOOL_UNCACHED,
};

struct buddypool *buddypool_get(const char *name);
struct buddypool *buddypool_create_private(struct device *dev, size_t size, unsigned int dma_bits,
					   unsigned int flags);
struct buddypool *buddypool_create_beside(const struct buddypool *pool, struct device *dev,
					  size_t size, unsigned int dma_bits);
void buddypool_put(struct buddypool *pool);
struct device *buddypool_device(const struct buddypool *pool);
bool buddypool_serves(const struct buddypool *pool, struct device *dev, unsigned int dma_bits);
bool buddypool_is_coherent(const struct buddypool *pool);
void buddypool_track_file(const struct buddypool *pool, struct file *file);

struct buddypool_buf *buddypool_buf_alloc(struct buddypool *pool, size_t size, size_t align,
					  gfp_t gfp);
struct buddypool_buf *buddypool_buf_alloc_flags(struct buddypool *pool, size_t size, size_t align,
						unsigned int flags, gfp_t gfp);
int buddypool_buf_hold(struct buddypool_buf *buf);
void buddypool_buf_release(struct buddypool_buf *buf);
void buddypool_buf_free(struct buddypool_buf *buf);

size_t buddypool_buf_size(const struct buddypool_buf *buf);
void *buddypool_buf_vaddr(const struct buddypool_buf *buf);
phys_addr_t buddypool_buf_phys(const struct buddypool_buf *buf);
dma_addr_t buddypool_buf_dma_addr(const struct buddypool_buf *buf);
int buddypool_buf_sync_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
			       enum dma_data_direction dir);
int buddypool_buf_sync_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
				  enum dma_data_direction dir);
struct dma_buf *buddypool_buf_export(struct buddypool_buf *buf, int access);
struct dma_buf *buddypool_buf_export_range(struct buddypool_buf *buf, size_t offset, size_t size,
					   int access, enum buddypool_caching caching);
unsigned long buddypool_buf_get_area(const struct buddypool_buf *buf, struct file *file,
				     unsigned long addr, unsigned long len, unsigned long pgoff,
				     unsigned long flags);
int buddypool_buf_mmap(struct buddypool_buf *buf, struct vm_area_struct *vma,
		       enum buddypool_caching caching);
ssize_t buddypool_buf_copy(struct buddypool_buf *buf, size_t offset, struct iov_iter *iter,
			   enum buddypool_caching caching);
void buddypool_buf_set_name(struct buddypool_buf *buf, const char *name);

#endif
