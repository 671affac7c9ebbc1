// SPDX-License-Identifier: GPL-2.0-only
/* The importers of a dma-buf: who is attached, their mappings, and their cache sync. */
#include <linux/pci.h>
#include <linux/sizes.h>

#include "buffer/attachment.h"
#include "buffer/request.h"
#include "compat.h"
#include "region/bus_window.h"

/* The buffer is mapped in one piece, which stays contiguous behind an IOMMU. */
struct mapping {
	struct list_head link;
	struct device *dev;
	dma_addr_t addr;
	enum dma_data_direction dir;
	struct sg_table table;
};

/* The dma-buf core has such a list too, but under a lock that differs between kernels. */
int bp_attachment_attach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	/* videobuf2 in 6.12 never puts a dma-buf that refuses to be attached. */
	struct bp_importer *importer = kmalloc(sizeof(*importer), GFP_KERNEL | __GFP_NOFAIL);
	struct bp_export *export = dmabuf->priv;

	strscpy(importer->device, dev_name(attachment->dev), sizeof(importer->device));
	attachment->priv = importer;
	mutex_lock(&export->lock);
	list_add_tail(&importer->link, &export->importers);
	mutex_unlock(&export->lock);
	return 0;
}

void bp_attachment_detach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	struct bp_importer *importer = attachment->priv;
	struct bp_export *export = dmabuf->priv;

	mutex_lock(&export->lock);
	list_del(&importer->link);
	mutex_unlock(&export->lock);
	kfree(importer);
}

static phys_addr_t phys_of(const struct bp_export *export)
{
	return bp_buffer_phys(export->buffer) + export->part.offset;
}

/* Judged at map and not at attach, since the importer may narrow its mask in between. */
static int map_for_importer(const struct bp_export *export, struct mapping *mapping)
{
	const struct bp_buffer *buffer = export->buffer;
	phys_addr_t phys = phys_of(export);
	struct device *dev = mapping->dev;
	size_t size = export->part.size;
	int err = -ERANGE;

	if (!buffer->pool->region.source->has_pages)
		return -EOPNOTSUPP;
	if (bp_bus_covers(dev, bp_bus_mask(dev), phys, size))
		err = bp_bus_map(dev, phys, size, mapping->dir, &mapping->addr);
	if (err == -ERANGE)
		pr_warn_ratelimited("%s: %s could use a buffer only through a bounce buffer; create the pool with a lower limit=, or bind it to that device\n",
				    buffer->pool->name, dev_name(dev));
	return err;
}

/*
 * A driver that sets no limit may well refuse a second segment, since the CMA
 * heap never makes one. The PCI core writes the default into every device.
 */
static u32 max_segment(struct device *dev)
{
	u32 limit = dev->dma_parms ? dev->dma_parms->max_segment_size : 0;

	return !limit || (limit == SZ_64K && dev_is_pci(dev)) ? SZ_2G : min_t(u32, limit, SZ_2G);
}

/* The longest scatterlist entry that the device takes at byte @at of @size, in whole pages. */
static size_t segment_size(const struct mapping *mapping, struct page *first, size_t at,
			   size_t size)
{
	u64 last = min_t(u64, size - at, max_segment(mapping->dev)) - 1;

	last = min_t(u64, last, dma_get_seg_boundary(mapping->dev) & ~(mapping->addr + at));
	last = min_t(u64, last, BP_MEMMAP_BOUNDARY & ~(PFN_PHYS(page_to_pfn(first)) + at));
	return max_t(size_t, round_down(last + 1, PAGE_SIZE), PAGE_SIZE);
}

static int build_table(struct mapping *mapping, struct page *first, size_t size)
{
	unsigned int i, segments = 0;
	struct scatterlist *sg;
	size_t at;
	int err;

	for (at = 0; at < size; segments++)
		at += segment_size(mapping, first, at, size);
	err = sg_alloc_table(&mapping->table, segments, GFP_KERNEL);
	if (err)
		return err;

	at = 0;
	for_each_sgtable_sg(&mapping->table, sg, i) {
		size_t len = segment_size(mapping, first, at, size);

		sg_set_page(sg, pfn_to_page(page_to_pfn(first) + PHYS_PFN(at)), len, 0);
		sg_dma_address(sg) = mapping->addr + at;
		sg_dma_len(sg) = len;
		at += len;
	}
	return 0;
}

/*
 * Programs that use no DMA_BUF_IOCTL_SYNC rely on the unmap to show them what the device
 * wrote. That invalidation must not discard their own stores, so write those back first,
 * and leave the cache alone while a program has said that it is writing.
 */
static void drop_mapping(const struct bp_export *export, struct mapping *mapping)
{
	size_t size = export->part.size;

	if (mapping->dir != DMA_TO_DEVICE && !READ_ONCE(export->cpu_writes) &&
	    !export->buffer->write_combined) {
		dma_sync_single_for_device(mapping->dev, mapping->addr, size, DMA_TO_DEVICE);
		dma_sync_single_for_cpu(mapping->dev, mapping->addr, size, mapping->dir);
	}
	dma_unmap_page_attrs(mapping->dev, mapping->addr, size, mapping->dir,
			     DMA_ATTR_SKIP_CPU_SYNC);
	kfree(mapping);
}

static struct sg_table *map_held(struct dma_buf_attachment *attachment, enum dma_data_direction dir)
{
	struct bp_export *export = attachment->dmabuf->priv;
	size_t size = attachment->dmabuf->size;
	struct device *dev = attachment->dev;
	struct mapping *mapping;
	int err;

	if (dir == DMA_FROM_DEVICE && !export->part.devices_write)
		return ERR_PTR(-EACCES);

	mapping = kzalloc(sizeof(*mapping), GFP_KERNEL);
	if (!mapping)
		return ERR_PTR(-ENOMEM);
	mapping->dev = dev;
	/*
	 * Never DMA_FROM_DEVICE, which may discard cached zeroes. Importers that
	 * only read often ask for both directions, and get what they may have.
	 */
	mapping->dir = dir == DMA_TO_DEVICE || !export->part.devices_write ?
		       DMA_TO_DEVICE : DMA_BIDIRECTIONAL;
	err = map_for_importer(export, mapping);
	if (err) {
		kfree(mapping);
		return ERR_PTR(err);
	}
	if (!export->buffer->write_combined)
		dma_sync_single_for_device(dev, mapping->addr, size, mapping->dir);
	if (mapping->dir != DMA_TO_DEVICE)
		WRITE_ONCE(export->cpu_writes, false);

	err = build_table(mapping, pfn_to_page(PHYS_PFN(phys_of(export))), size);
	if (err) {
		drop_mapping(export, mapping);
		return ERR_PTR(err);
	}

	mutex_lock(&export->lock);
	list_add(&mapping->link, &export->mappings);
	mutex_unlock(&export->lock);
	return &mapping->table;
}

/* Importers keep their mappings for as long as they like, so each is a hold. */
struct sg_table *bp_attachment_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction dir)
{
	struct bp_export *export = attachment->dmabuf->priv;
	int err = bp_buffer_hold(export->buffer, 0, NULL);
	struct sg_table *table;

	if (err)
		return ERR_PTR(err);
	table = map_held(attachment, dir);
	if (IS_ERR(table))
		bp_buffer_release(export->buffer);
	return table;
}

void bp_attachment_unmap(struct dma_buf_attachment *attachment, struct sg_table *table,
			 enum dma_data_direction dir)
{
	struct mapping *mapping = container_of(table, struct mapping, table);
	struct bp_export *export = attachment->dmabuf->priv;

	mutex_lock(&export->lock);
	list_del(&mapping->link);
	mutex_unlock(&export->lock);
	sg_free_table(table);
	drop_mapping(export, mapping);
	bp_buffer_release(export->buffer);
}

/* An incoherent importer's mapping, by choice one that its device may write to; or NULL. */
static struct mapping *mapping_to_sync(struct bp_export *export)
{
	struct mapping *mapping, *found = NULL;

	list_for_each_entry(mapping, &export->mappings, link)
		if (!bp_dev_is_coherent(mapping->dev) && (!found || found->dir == DMA_TO_DEVICE))
			found = mapping;
	return found;
}

static void sync_mapping(const struct mapping *mapping, size_t size, enum bp_sync_target target,
			 enum dma_data_direction dir)
{
	if (mapping->dir == DMA_TO_DEVICE) {
		if (dir == DMA_FROM_DEVICE)
			return;
		dir = DMA_TO_DEVICE;
	}
	if (target == BP_SYNC_FOR_CPU)
		dma_sync_single_for_cpu(mapping->dev, mapping->addr, size, dir);
	else
		dma_sync_single_for_device(mapping->dev, mapping->addr, size, dir);
}

/* Nothing bounces, so a sync only works on the CPU's caches, and one serves every importer. */
void bp_attachment_sync(struct bp_export *export, enum bp_sync_target target,
			enum dma_data_direction dir)
{
	struct mapping *mapping;

	mutex_lock(&export->lock);
	mapping = mapping_to_sync(export);
	if (mapping)
		sync_mapping(mapping, export->part.size, target, dir);
	mutex_unlock(&export->lock);
}
