// SPDX-License-Identifier: GPL-2.0-only
/* Buffers as dma-bufs, for other drivers and other processes. */
#include <linux/module.h>

#include "buffer/alias.h"
#include "buffer/dmabuf.h"
#include "buffer/mmap.h"
#include "buffer/request.h"
#include "compat.h"
#include "region/bar.h"
#include "region/kmap.h"

static int sync_all(struct dma_buf *dmabuf, enum bp_sync_target target,
		    enum dma_data_direction dir)
{
	struct bp_export *export = dmabuf->priv;
	struct bp_buffer *buffer = export->buffer;
	bool done = false;

	if (buffer->write_combined) {
		mb();	/* nothing is cached, but write-combining buffers must drain */
		return 0;
	}
	WRITE_ONCE(export->cpu_writes, target == BP_SYNC_FOR_CPU && dir != DMA_FROM_DEVICE);
	/* The loss of the pool's own device is no concern of the importers. */
	if (READ_ONCE(buffer->addressed) || buffer->pool->region.cache != BP_CACHE_WB)
		done = !bp_buffer_sync(buffer, export->part.offset, dmabuf->size, target, dir,
				       true) &&
		       buffer->pool->dma.needs_sync;
	if (!done)
		bp_attachment_sync(export, target, dir);
	return 0;
}

static int export_begin_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction dir)
{
	return sync_all(dmabuf, BP_SYNC_FOR_CPU, dir);
}

static int export_end_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction dir)
{
	return sync_all(dmabuf, BP_SYNC_FOR_DEVICE, dir);
}

/* An importer's mmap() gets here with no check of the dma-buf's own file mode. */
static int export_mmap(struct dma_buf *dmabuf, struct vm_area_struct *vma)
{
	struct bp_export *export = dmabuf->priv;

	vma->vm_pgoff += PHYS_PFN(export->part.offset);
	return bp_buffer_mmap(export->buffer, vma,
			      dmabuf->file->f_mode & FMODE_WRITE ? BP_MAP_WRITABLE : 0,
			      export->part.cache);
}

static void close_kmap(struct dma_buf *dmabuf)
{
	struct bp_export *export = dmabuf->priv;

	bp_kmap_close(&export->buffer->pool->region, &export->kmap);
	bp_alias_put(export->buffer, export->kmap.uncached);
	bp_buffer_release(export->buffer);
}

static int open_kmap(struct dma_buf *dmabuf)
{
	struct bp_export *export = dmabuf->priv;
	struct bp_buffer *buffer = export->buffer;
	const struct bp_region *region = &buffer->pool->region;
	bool uncached = bp_alias_is_uncached(buffer, export->part.cache);
	size_t offset;
	int err = READ_ONCE(region->gone) ? -ENODEV : bp_buffer_hold(buffer, 0, NULL);

	if (err)
		return err;
	bp_alias_get(buffer, uncached);
	offset = buffer->extent.record.offset + export->part.offset;
	if (uncached)
		err = bp_kmap_open_uncached(region, offset, dmabuf->size, &export->kmap);
	else
		err = bp_kmap_open(region, offset, dmabuf->size, &export->kmap);
	if (err)
		close_kmap(dmabuf);
	return err;
}

#ifdef BP_HAVE_IOSYS_MAP
static int export_vmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	const struct bp_export *export = dmabuf->priv;
	int err = open_kmap(dmabuf);

	if (!err && export->kmap.iomem)
		iosys_map_set_vaddr_iomem(map, export->kmap.iomem);
	else if (!err)
		iosys_map_set_vaddr(map, export->kmap.vaddr);
	return err;
}

static void export_vunmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	close_kmap(dmabuf);
}
#else
static void *export_vmap(struct dma_buf *dmabuf)
{
	const struct bp_export *export = dmabuf->priv;

	return export->buffer->pool->region.is_io || open_kmap(dmabuf) ? NULL : export->kmap.vaddr;
}

static void export_vunmap(struct dma_buf *dmabuf, void *vaddr)
{
	close_kmap(dmabuf);
}
#endif

static void export_release(struct dma_buf *dmabuf)
{
	struct bp_export *export = dmabuf->priv;
	struct bp_pool *pool = export->buffer->pool;

	mutex_lock(&pool->exports_lock);
	list_del(&export->link);
	mutex_unlock(&pool->exports_lock);
	bp_buffer_put(export->buffer);
	mutex_destroy(&export->lock);
	kfree(export);
}

static const struct dma_buf_ops export_ops = {
	.attach = bp_attachment_attach,
	.detach = bp_attachment_detach,
	.map_dma_buf = bp_attachment_map,
	.unmap_dma_buf = bp_attachment_unmap,
	.begin_cpu_access = export_begin_cpu_access,
	.end_cpu_access = export_end_cpu_access,
	.mmap = export_mmap,
	.vmap = export_vmap,
	.vunmap = export_vunmap,
	.release = export_release,
};

/* A size of 0 in @part stands for the whole buffer. */
struct dma_buf *bp_dmabuf_export(struct bp_buffer *buffer, struct bp_export_part part)
{
	DEFINE_DMA_BUF_EXPORT_INFO(info);
	struct dma_buf *dmabuf;
	struct bp_export *export;

	export = kzalloc(sizeof(*export), GFP_KERNEL_ACCOUNT);
	if (!export)
		return ERR_PTR(-ENOMEM);
	export->buffer = buffer;
	export->part = part;
	export->part.size = part.size ?: bp_buffer_size(buffer);
	mutex_init(&export->lock);
	INIT_LIST_HEAD(&export->importers);
	INIT_LIST_HEAD(&export->mappings);

	info.ops = &export_ops;
	info.size = export->part.size;
	info.flags = part.access;
	info.priv = export;
	dmabuf = dma_buf_export(&info);
	if (IS_ERR(dmabuf)) {
		kfree(export);
		return dmabuf;
	}
	bp_buffer_get(buffer);
	bp_bar_track_file(&buffer->pool->region, dmabuf->file);

	export->dmabuf = dmabuf;
	export->inode = file_inode(dmabuf->file)->i_ino;
	mutex_lock(&buffer->pool->exports_lock);
	list_add_tail(&export->link, &buffer->pool->exports);
	mutex_unlock(&buffer->pool->exports_lock);
	return dmabuf;
}

static void describe_export(struct bp_export *export, const char *device,
			    struct buddypool_ioc_export_record *record)
{
	*record = (struct buddypool_ioc_export_record) {
		.id = export->buffer->extent.record.id,
		.inode = export->inode,
	};
	strscpy(record->device, device, sizeof(record->device));
	spin_lock(&export->dmabuf->name_lock);
	strscpy(record->name, export->dmabuf->name ?: "", sizeof(record->name));
	spin_unlock(&export->dmabuf->name_lock);
}

/* Fills in up to @room records, and returns how many there are. */
size_t bp_dmabuf_list(struct bp_pool *pool, struct buddypool_ioc_export_record *records,
		      size_t room)
{
	struct bp_importer *importer;
	struct bp_export *export;
	size_t count = 0;

	mutex_lock(&pool->exports_lock);
	list_for_each_entry(export, &pool->exports, link) {
		if (count++ < room)
			describe_export(export, "", &records[count - 1]);
		mutex_lock(&export->lock);
		list_for_each_entry(importer, &export->importers, link)
			if (count++ < room)
				describe_export(export, importer->device, &records[count - 1]);
		mutex_unlock(&export->lock);
		cond_resched();
	}
	mutex_unlock(&pool->exports_lock);
	return count;
}

/* Returns a reference to the buffer behind one of @pool's own dma-bufs. */
struct bp_buffer *bp_dmabuf_import(struct bp_pool *pool, int fd, bool *writable)
{
	struct dma_buf *dmabuf = dma_buf_get(fd);
	struct bp_buffer *buffer;
	struct bp_export *export;

	if (IS_ERR(dmabuf))
		return ERR_CAST(dmabuf);

	export = dmabuf->priv;
	if (dmabuf->ops != &export_ops || export->buffer->pool != pool ||
	    export->part.size != bp_buffer_size(export->buffer))
		buffer = ERR_PTR(-EXDEV);
	else if (!(dmabuf->file->f_mode & FMODE_READ))
		buffer = ERR_PTR(-EACCES);
	else
		buffer = bp_buffer_get(export->buffer);
	*writable = dmabuf->file->f_mode & FMODE_WRITE;
	dma_buf_put(dmabuf);

	/* Until now, the brackets around the CPU's writes have synced only for importers. */
	if (!IS_ERR(buffer) && !READ_ONCE(buffer->addressed)) {
		WRITE_ONCE(buffer->addressed, true);
		bp_buffer_sync(buffer, 0, bp_buffer_size(buffer), BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE,
			       true);
	}
	return buffer;
}
