// SPDX-License-Identifier: GPL-2.0-only
/*
 * An example driver: QEMU's edu device copies one pool buffer to another.
 *
 * The buffers are attached as dma-bufs, which works with any pool that the
 * device can reach, behind an IOMMU or not.
 */
#include <linux/buddypool_kernel.h>
#include <linux/dma-buf.h>
#include <linux/io-64-nonatomic-lo-hi.h>
#include <linux/iopoll.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/random.h>

#include "compat.h"

#define EDU_DMA_SOURCE		0x80
#define EDU_DMA_TARGET		0x88
#define EDU_DMA_COUNT		0x90
#define EDU_DMA_COMMAND		0x98
#define EDU_DMA_RUN		BIT(0)
#define EDU_DMA_TO_RAM		BIT(1)
#define EDU_SCRATCH		0x40000	/* the device's own memory */
#define COPY_SIZE		2048

static char *pool_name = "pool0";
module_param_named(pool, pool_name, charp, 0444);
MODULE_PARM_DESC(pool, "The pool to allocate from");

static int run_dma(void __iomem *regs, dma_addr_t addr, bool to_ram)
{
	u32 command;

	writeq(to_ram ? EDU_SCRATCH : addr, regs + EDU_DMA_SOURCE);
	writeq(to_ram ? addr : EDU_SCRATCH, regs + EDU_DMA_TARGET);
	writeq(COPY_SIZE, regs + EDU_DMA_COUNT);
	writel(EDU_DMA_RUN | (to_ram ? EDU_DMA_TO_RAM : 0), regs + EDU_DMA_COMMAND);
	return readl_poll_timeout(regs + EDU_DMA_COMMAND, command, !(command & EDU_DMA_RUN),
				  10 * USEC_PER_MSEC, 10 * USEC_PER_SEC);
}

/* Mapping and unmapping the attachment sync the caches. */
static int transfer(struct pci_dev *pdev, struct buddypool_buf *buf, enum dma_data_direction dir)
{
	struct dma_buf *dmabuf = buddypool_buf_export(buf, O_RDWR);
	struct dma_buf_attachment *attachment;
	struct sg_table *table;
	int err;

	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);

	attachment = dma_buf_attach(dmabuf, &pdev->dev);
	err = PTR_ERR_OR_ZERO(attachment);
	if (err)
		goto put;

	table = dma_buf_map_attachment_unlocked(attachment, dir);
	err = PTR_ERR_OR_ZERO(table);
	if (err)
		goto detach;

	err = run_dma(pcim_iomap_table(pdev)[0], sg_dma_address(table->sgl),
		      dir == DMA_FROM_DEVICE);
	dma_buf_unmap_attachment_unlocked(attachment, table, dir);
detach:
	dma_buf_detach(dmabuf, attachment);
put:
	dma_buf_put(dmabuf);
	return err;
}

static void free_buffer(void *buf)
{
	buddypool_buf_free(buf);
}

/* The buffer lasts until the device is unbound. */
static struct buddypool_buf *alloc_buffer(struct device *dev)
{
	struct buddypool *pool = buddypool_get(pool_name);
	struct buddypool_buf *buf;
	int err;

	if (IS_ERR(pool))
		return ERR_CAST(pool);
	buf = buddypool_buf_alloc(pool, COPY_SIZE, 0, GFP_KERNEL);
	buddypool_put(pool);

	err = PTR_ERR_OR_ZERO(buf) ?: devm_add_action_or_reset(dev, free_buffer, buf);
	return err ? ERR_PTR(err) : buf;
}

static int edu_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct device *dev = &pdev->dev;
	struct buddypool_buf *from = alloc_buffer(dev), *to = alloc_buffer(dev);
	int err;

	err = PTR_ERR_OR_ZERO(from) ?: PTR_ERR_OR_ZERO(to);
	if (err)
		return dev_err_probe(dev, err, "cannot allocate from %*pE\n",
				     (int)strlen(pool_name), pool_name);

	/* Enabled after the buffers exist, the device is disabled before they go. */
	err = pcim_enable_device(pdev) ?: pcim_iomap_regions(pdev, BIT(0), KBUILD_MODNAME) ?:
	      dma_set_mask(dev, DMA_BIT_MASK(32));
	if (err)
		return err;
	pci_set_master(pdev);

	get_random_bytes(buddypool_buf_vaddr(from), COPY_SIZE);
	err = transfer(pdev, from, DMA_TO_DEVICE) ?: transfer(pdev, to, DMA_FROM_DEVICE);
	if (!err && memcmp(buddypool_buf_vaddr(from), buddypool_buf_vaddr(to), COPY_SIZE))
		err = -EIO;
	if (err)
		return dev_err_probe(dev, err, "the copy failed\n");

	dev_info(dev, "copied %d bytes between two buffers of %s\n", COPY_SIZE, pool_name);
	return 0;
}

static const struct pci_device_id edu_ids[] = {
	{ PCI_DEVICE(0x1234, 0x11e8) },
	{}
};

static struct pci_driver edu_driver = {
	.name = KBUILD_MODNAME,
	.id_table = edu_ids,
	.probe = edu_probe,
};
module_pci_driver(edu_driver);

MODULE_DESCRIPTION("Example of buddypool's API, for QEMU's edu device");
MODULE_LICENSE("GPL");
BP_IMPORTS
