// SPDX-License-Identifier: GPL-2.0-only
#include <linux/of.h>
#include <linux/slab.h>

#include "compat.h"
#include "region/dummy_device.h"

static void free_dummy_device(struct device *dev)
{
	kfree(dev);
}

/* A device on no bus, which reaches all memory and needs as much sync as any device here. */
struct device *bp_dummy_device_create(void)
{
	struct device *dev = kzalloc(sizeof(*dev), GFP_KERNEL);
	struct device_node *exception;

	if (!dev)
		return NULL;
	device_initialize(dev);
	dev->init_name = KBUILD_MODNAME;
	dev->release = free_dummy_device;
	dev->coherent_dma_mask = U64_MAX;
	dev->dma_mask = &dev->coherent_dma_mask;

	/* Where devices are coherent by default, as on RISC-V, the tree names the others. */
	exception = of_find_node_with_property(NULL, "dma-noncoherent");
	if (exception)
		bp_dev_set_incoherent(dev);
	of_node_put(exception);
	return dev;
}
