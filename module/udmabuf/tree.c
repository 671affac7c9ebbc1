// SPDX-License-Identifier: GPL-2.0-only
/*
 * The device tree's ikwzm,u-dma-buf nodes. Binding a pool to a device takes the
 * lock that probe() holds, so an ordered queue creates and deletes their buffers.
 */
#include <linux/dma-mapping.h>
#include <linux/of.h>

#include "compat.h"
#include "udmabuf/command.h"
#include "udmabuf/device.h"
#include "udmabuf/tree.h"

struct tree_buffer {
	struct work_struct create, delete;
	struct udma_request request;
	char name[UDMA_NAME_SIZE + 1];
	bool created;
};

static struct udma_request defaults;
static struct workqueue_struct *queue;

static void create(struct work_struct *work)
{
	struct tree_buffer *buffer = container_of(work, struct tree_buffer, create);

	buffer->created = !udma_device_create(&buffer->request);
}

static void delete(struct work_struct *work)
{
	struct tree_buffer *buffer = container_of(work, struct tree_buffer, delete);

	if (buffer->created)
		udma_device_delete(buffer->name);
	put_device(buffer->request.dev);
	kfree(buffer);
}

/* Of one cell or two; @fallback if it is absent. */
static u64 number(struct device_node *node, const char *property, u64 fallback)
{
	u32 cell;

	if (of_property_read_u64(node, property, &fallback) &&
	    !of_property_read_u32(node, property, &cell))
		return cell;
	return fallback;
}

static void read_node(struct device *dev, struct tree_buffer *buffer)
{
	struct udma_request *request = &buffer->request;
	struct device_node *node = dev_of_node(dev);
	const char *name = dev_name(dev);
	unsigned int i;

	*request = defaults;
	request->dev = get_device(dev);
	request->in_region = of_find_property(node, "memory-region", NULL);
	request->name = buffer->name;
	request->size = number(node, "size", 0);
	request->dma_bits = number(node, "dma-mask", request->dma_bits);
	request->sync.offset = number(node, "sync-offset", 0);
	request->sync.size = number(node, "sync-size", 0);
	request->sync.direction = number(node, "sync-direction", 0);
	request->sync.mode = number(node, "sync-mode", request->sync.mode);
	if (of_find_property(node, "sync-always", NULL))
		request->sync.mode |= UDMA_MODE_ALWAYS;
	for (i = 0; i < UDMA_MMAP_MODES; i++)
		if (of_find_property(node, udma_mmap_mode_names[i], NULL))
			request->mmap_mode = i + 1;
	if (of_find_property(node, "minor-number", NULL))
		request->minor = min_t(u64, number(node, "minor-number", 0), UDMA_MINORS);

	if (of_property_read_string(node, "device-name", &name) && request->minor >= 0)
		snprintf(buffer->name, sizeof(buffer->name), "udmabuf%d", request->minor);
	else
		strscpy(buffer->name, name, sizeof(buffer->name));
}

static int probe(struct platform_device *pdev)
{
	struct tree_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL);

	if (!buffer)
		return -ENOMEM;
	read_node(&pdev->dev, buffer);
	/* The pool keeps to the node's width by itself. */
	dma_set_mask_and_coherent(&pdev->dev, DMA_BIT_MASK(64));
	INIT_WORK(&buffer->create, create);
	INIT_WORK(&buffer->delete, delete);
	platform_set_drvdata(pdev, buffer);
	queue_work(queue, &buffer->create);
	return 0;
}

static bp_remove_result remove(struct platform_device *pdev)
{
	struct tree_buffer *buffer = platform_get_drvdata(pdev);

	queue_work(queue, &buffer->delete);
	return (bp_remove_result)0;
}

/* No alias: merely installing this module must not take the nodes from u-dma-buf. */
static const struct of_device_id matches[] = {
	{ .compatible = "ikwzm,u-dma-buf" },
	{ .compatible = "ikwzm,udmabuf-0.10.a" },
	{}
};

static struct platform_driver driver = {
	.probe = probe,
	.remove = remove,
	.driver.name = KBUILD_MODNAME,
	.driver.of_match_table = matches,
	.driver.probe_type = PROBE_FORCE_SYNCHRONOUS,
};

int udma_tree_init(const struct udma_request *given)
{
	int err;

	defaults = *given;
	queue = alloc_ordered_workqueue(KBUILD_MODNAME, WQ_FREEZABLE);
	if (!queue)
		return -ENOMEM;
	err = platform_driver_register(&driver);
	if (err)
		destroy_workqueue(queue);
	else
		flush_workqueue(queue);
	return err;
}

void udma_tree_exit(void)
{
	platform_driver_unregister(&driver);
	destroy_workqueue(queue);
}
