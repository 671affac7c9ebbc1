// SPDX-License-Identifier: GPL-2.0-only
/*
 * Becomes the driver of a device that has none, since the kernel sets a
 * device's DMA up only at probe. Each such device gets a driver of its own,
 * which all pools that are bound to the device share.
 */
#include <linux/dma-mapping.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "compat.h"
#include "region/stub_driver.h"

/* stubs_lock protects @link and @users, and the device's lock @widened. */
struct bp_stub_driver {
	struct list_head link;
	unsigned int users;
	struct device *dev;
	u64 old_mask, old_coherent_mask;
	bool widened;
	const char *name;
	struct device_driver *driver;	/* in one of the following */
	struct platform_driver platform;
	struct pci_driver pci;
	struct pci_device_id pci_ids[2];
};

static DEFINE_MUTEX(stubs_lock);
static LIST_HEAD(stubs);

static void restore_masks(void *data)
{
	struct bp_stub_driver *stub = data;

	if (stub->dev->dma_mask)
		*stub->dev->dma_mask = stub->old_mask;
	stub->dev->coherent_dma_mask = stub->old_coherent_mask;
	stub->widened = false;
}

static int probe_stub(struct bp_stub_driver *stub, struct device *dev)
{
	return dev == stub->dev ? devm_add_action(dev, restore_masks, stub) : -ENODEV;
}

static int probe_platform(struct platform_device *pdev)
{
	return probe_stub(container_of(pdev->dev.driver, struct bp_stub_driver, platform.driver),
			  &pdev->dev);
}

static int probe_pci(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct bp_stub_driver *stub = container_of(pdev->dev.driver, typeof(*stub), pci.driver);
	int err = probe_stub(stub, &pdev->dev) ?: pcim_enable_device(pdev);

	if (!err)
		pci_set_master(pdev);
	return err;
}

static void remove_pci(struct pci_dev *pdev)
{
	pci_clear_master(pdev);
}

static int register_driver(struct bp_stub_driver *stub)
{
	if (dev_is_pci(stub->dev)) {
		struct pci_dev *pdev = to_pci_dev(stub->dev);

		stub->pci_ids[0] = (struct pci_device_id) {
			PCI_DEVICE(pdev->vendor, pdev->device)
		};
		stub->pci.name = stub->name;
		stub->pci.id_table = stub->pci_ids;
		stub->pci.probe = probe_pci;
		stub->pci.remove = remove_pci;
		stub->driver = &stub->pci.driver;
		stub->driver->probe_type = PROBE_FORCE_SYNCHRONOUS;
		return pci_register_driver(&stub->pci);
	}
	stub->platform.probe = probe_platform;
	stub->driver = &stub->platform.driver;
	stub->driver->name = stub->name;
	stub->driver->probe_type = PROBE_FORCE_SYNCHRONOUS;
	return platform_driver_register(&stub->platform);
}

static void free_stub(struct bp_stub_driver *stub)
{
	kfree(stub->name);
	kfree(stub);
}

/* A device that has been removed keeps its stub, and that its name, while it has pools. */
static const char *choose_name(const struct device *dev)
{
	static unsigned int namesakes;
	struct bp_stub_driver *stub;

	list_for_each_entry(stub, &stubs, link)
		if (!strcmp(dev_name(stub->dev), dev_name(dev)))
			return kasprintf(GFP_KERNEL, KBUILD_MODNAME "%u-%s", ++namesakes,
					 dev_name(dev));
	return kasprintf(GFP_KERNEL, KBUILD_MODNAME "-%s", dev_name(dev));
}

static struct bp_stub_driver *find_stub(const struct device *dev)
{
	struct bp_stub_driver *stub;

	list_for_each_entry(stub, &stubs, link)
		if (stub->dev == dev)
			return stub;
	return NULL;
}

static struct bp_stub_driver *create_stub(struct device *dev)
{
	struct bp_stub_driver *stub = kzalloc(sizeof(*stub), GFP_KERNEL);
	int err;

	if (!stub)
		return ERR_PTR(-ENOMEM);
	stub->dev = dev;
	stub->old_mask = dev->dma_mask ? *dev->dma_mask : DMA_BIT_MASK(32);
	stub->old_coherent_mask = dev->coherent_dma_mask;
	stub->name = choose_name(dev);
	err = stub->name ? register_driver(stub) : -ENOMEM;
	if (err) {
		free_stub(stub);
		return ERR_PTR(err);
	}
	list_add(&stub->link, &stubs);
	return stub;
}

/*
 * Returns NULL for a device that has another driver, or none that we @may_take.
 * The caller keeps its reference to @dev until bp_stub_driver_put().
 */
struct bp_stub_driver *bp_stub_driver_get(struct device *dev, bool may_take)
{
	struct bp_stub_driver *stub;
	bool take;
	int err = 0;

	mutex_lock(&stubs_lock);
	take = may_take && !READ_ONCE(dev->driver);
	stub = find_stub(dev) ?: take ? create_stub(dev) : NULL;
	if (!IS_ERR_OR_NULL(stub)) {
		stub->users++;
		if (take && !READ_ONCE(dev->driver))
			err = bp_driver_attach(stub->driver, dev);
	}
	mutex_unlock(&stubs_lock);

	if (err) {
		bp_stub_driver_put(stub);
		return ERR_PTR(err);
	}
	return stub;
}

/* Whether the device's mask is ours to set. @stub may be NULL. */
bool bp_stub_driver_is_bound(const struct bp_stub_driver *stub)
{
	return stub && READ_ONCE(stub->dev->driver) == stub->driver;
}

/* The first pool sets the device's mask, and later ones only widen it. */
void bp_stub_driver_widen(struct bp_stub_driver *stub, u64 mask)
{
	struct device *dev = stub->dev;

	device_lock_assert(dev);

	if (stub->widened && mask <= dma_get_mask(dev))
		return;
	/* The kernel refuses a mask that no zone of its own fits in; each pool keeps to its own. */
	if (dma_set_mask_and_coherent(dev, mask))
		dma_set_mask_and_coherent(dev, DMA_BIT_MASK(32));
	stub->widened = true;
}

/* The last user offers the device to the other drivers, which may have come meanwhile. */
void bp_stub_driver_put(struct bp_stub_driver *stub)
{
	struct device *vacated = NULL;

	if (!stub)
		return;

	mutex_lock(&stubs_lock);
	if (!--stub->users) {
		if (bp_stub_driver_is_bound(stub))
			vacated = stub->dev;
		list_del(&stub->link);
		if (dev_is_pci(stub->dev))
			pci_unregister_driver(&stub->pci);
		else
			platform_driver_unregister(&stub->platform);
		free_stub(stub);
	}
	mutex_unlock(&stubs_lock);

	if (vacated && device_attach(vacated) < 0)
		dev_info(vacated, "no driver could take it over from " KBUILD_MODNAME "\n");
}
