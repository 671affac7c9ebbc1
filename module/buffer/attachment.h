/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_ATTACHMENT_H
#define BP_ATTACHMENT_H

#include <linux/dma-buf.h>

#include "buffer/buffer.h"

/**
 * struct bp_export_part - what of a buffer a dma-buf gives, and how
 * @offset: where it starts; a multiple of the page size
 * @size: the same
 * @access: the file's mode, such as O_RDWR, which binds programs' mappings
 * @devices_write: whether importers may have their devices write
 * @cache: how programs map it; BP_CACHE_DEFAULT for as the pool does
 */
struct bp_export_part {
	size_t offset;
	size_t size;
	int access;
	bool devices_write;
	enum bp_cache cache;
};

/**
 * struct bp_export - our side of a dma-buf
 * @buffer: a reference
 * @part: constant
 * @dmabuf: constant; valid while this is on its pool's list
 * @inode: the number by which /proc knows it
 * @link: in &bp_pool.exports
 * @kmap: the dma-buf core counts vmaps, and asks for one
 * @cpu_writes: the CPU has begun to write, and has not handed the buffer to a device since
 * @lock: protects @importers and @mappings
 * @importers: of struct bp_importer
 * @mappings: their mappings
 */
struct bp_export {
	struct bp_buffer *buffer;
	struct bp_export_part part;
	struct dma_buf *dmabuf;
	u64 inode;
	struct list_head link;
	struct bp_kmap kmap;
	bool cpu_writes;
	struct mutex lock;	/* inside dma_resv and exports_lock */
	struct list_head importers;
	struct list_head mappings;
};

struct bp_importer {
	struct list_head link;
	char device[BP_DEVICE_SIZE];
};

int bp_attachment_attach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment);
void bp_attachment_detach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment);
struct sg_table *bp_attachment_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction dir);
void bp_attachment_unmap(struct dma_buf_attachment *attachment, struct sg_table *table,
			 enum dma_data_direction dir);
void bp_attachment_sync(struct bp_export *export, enum bp_sync_target target,
			enum dma_data_direction dir);

#endif
