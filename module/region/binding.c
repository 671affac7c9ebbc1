// SPDX-License-Identifier: GPL-2.0-only
/* Finds the device that a pool is for, and works out what follows for the pool's memory. */
#include <linux/ioport.h>
#include <linux/iommu.h>
#include <linux/pci.h>

#include "compat.h"
#include "region/binding.h"
#include "region/bus_window.h"
#include "region/dummy_device.h"
#include "region/pool_node.h"

static struct device *find_device(const char *name)
{
	struct device *dev = NULL;

#ifdef CONFIG_PCI
	char full[BP_DEVICE_SIZE + 5];

	/* lspci leaves out domain 0. */
	snprintf(full, sizeof(full), "0000:%s", name);
	dev = bus_find_device_by_name(&pci_bus_type, NULL, name) ?:
	      bus_find_device_by_name(&pci_bus_type, NULL, full);
#endif
	return dev ?: bus_find_device_by_name(&platform_bus_type, NULL, name);
}

static bool driver_manages_dma(struct device *dev)
{
	if (dev_is_pci(dev))
		return bp_driver_manages_dma(to_pci_driver(dev->driver));
	return bp_driver_manages_dma(to_platform_driver(dev->driver));
}

static int check_driver(struct device *dev, struct bp_config *config)
{
	bool lacks_iommu = bp_pool_node_names_iommu(config->of_node) && !device_iommu_mapped(dev);

	config->waiting = !dev->driver || lacks_iommu;
	if (lacks_iommu && (dev->driver || bp_pool_node_is(dev)))
		return bp_refuse(config, -ENODEV,
				 "%s is not behind the IOMMU that %pOF names; load that IOMMU's driver",
				 dev_name(dev), config->of_node);
	if (!dev->driver)
		return bp_refuse(config, -ENODEV, "%s has no driver; load its driver%s",
				 dev_name(dev), config->of_node ? "" : ", or leave out claim=0");
	if (driver_manages_dma(dev))
		return bp_refuse(config, -EBUSY,
				 "%s is driven by %s, which manages DMA itself; unbind it, or leave out device=",
				 dev_name(dev), dev->driver->name);
	if (bp_bus_has_private_domain(dev))
		return bp_refuse(config, -EBUSY,
				 "%s has put %s into an IOMMU domain of its own; leave out device=, and give that driver dma-bufs",
				 dev->driver->name, dev_name(dev));
	return 0;
}

/* Notes where in RAM the pool could lie, and tells whether any such place is large enough. */
static bool find_windows(struct device *dev, u64 mask, struct bp_config *config)
{
	struct bp_window window;
	bool found, fits = false;

	config->nr_windows = 0;
	for (found = bp_bus_next_window(dev, mask, 0, &window); found;
	     found = bp_bus_step(dev, mask, &window)) {
		u64 first = max(window.first, config->floor);
		u64 last = min_not_zero(window.last, config->limit);

		if (first > last ||
		    region_intersects(first, min_t(u64, last - first, SIZE_MAX),
				      IORESOURCE_SYSTEM_RAM, IORES_DESC_NONE) == REGION_DISJOINT)
			continue;
		if (config->nr_windows == ARRAY_SIZE(config->windows)) {
			pr_notice("%s has more than %d windows on RAM; floor= reaches the higher ones\n",
				  dev_name(dev), BP_MAX_WINDOWS);
			break;
		}
		config->windows[config->nr_windows++] = window;
		fits |= last - first >= config->size - 1;
	}
	return fits;
}

/* limit= also tells the width of a device, where that leaves the pool a place. */
static u64 implied_mask(struct device *dev, struct bp_config *config)
{
	u64 mask = config->limit == U64_MAX ? U64_MAX : BIT_ULL(ilog2(config->limit + 1)) - 1;
	bool usable;

	if (!config->limit)
		return DMA_BIT_MASK(32);
	if (config->fixed)
		usable = bp_bus_covers(dev, mask, config->base, config->size);
	else
		usable = bp_bus_is_translated(dev) || find_windows(dev, mask, config);
	return usable ? mask : max(mask, DMA_BIT_MASK(32));
}

/* The widest address that the pool may report. Sets the device's mask too, if that is ours. */
static u64 choose_mask(struct bp_binding *binding, struct bp_config *config)
{
	bool is_stub = bp_stub_driver_is_bound(binding->stub);
	struct device *dev = binding->dev;
	u64 mask = U64_MAX;

	if (config->dma_bits)
		mask = DMA_BIT_MASK(config->dma_bits);
	else if (config->of_node ? bp_bus_is_translated(dev) : is_stub && binding->took)
		mask = implied_mask(dev, config);

	if (is_stub && (config->dma_bits || binding->took))
		bp_stub_driver_widen(binding->stub, mask);
	else if (bp_pool_node_is(dev))
		dma_set_mask_and_coherent(dev, U64_MAX);
	return min(mask, bp_bus_mask(dev));
}

static void describe_reach(const struct bp_binding *binding, struct bp_config *config)
{
	struct device *dev = binding->dev;
	int len;

	len = scnprintf(config->reach, sizeof(config->reach), "the %d-bit reach of %.32s",
			fls64(binding->mask), dev_name(dev));
	if (bp_bus_has_windows(dev)) {
		len += scnprintf(config->reach + len, sizeof(config->reach) - len, " (");
		bp_bus_describe(dev, config->reach + len, sizeof(config->reach) - len - 1);
		strlcat(config->reach, ")", sizeof(config->reach));
	}
}

/* Adds to @config what follows from the device, whose lock the caller holds. */
int bp_binding_describe(struct bp_binding *binding, struct bp_config *config)
{
	struct device *dev = binding->dev;
	int err;

	device_lock_assert(dev);

	err = check_driver(dev, config);
	if (err)
		return err;
	binding->mask = choose_mask(binding, config);
	/* Only x86 lets a device snoop through a dma_map_resource() in an IOMMU. */
	config->coherent = bp_dev_is_coherent(dev) &&
			   (IS_ENABLED(CONFIG_X86) || !bp_bus_is_translated(dev));
	if (bp_bus_is_translated(dev) || (binding->mask == U64_MAX && !bp_bus_has_windows(dev)))
		return 0;

	find_windows(dev, binding->mask, config);
	describe_reach(binding, config);
	return 0;
}

/* Finds config->device, and sees that it has a driver. bp_binding_end() follows in any case. */
int bp_binding_start(struct bp_binding *binding, struct bp_config *config)
{
	struct bp_stub_driver *stub;
	int err;

	if (!config->device[0]) {
		/* Programs give our addresses to devices that we do not know: sync as for any. */
		binding->dev = bp_dummy_device_create();
		if (!binding->dev)
			return -ENOMEM;
		/* Nothing transfers through it, so swiotlb=force has nothing to protect. */
		bp_dev_never_bounce(binding->dev);
		binding->mask = U64_MAX;
		config->coherent = bp_dev_is_coherent(binding->dev);
		return 0;
	}

	binding->dev = find_device(config->device);
	if (!binding->dev)
		return bp_refuse(config, -ENODEV,
				 "no device is called %s; take a name from /sys/bus/pci/devices or /sys/bus/platform/devices",
				 config->device);
	binding->named = true;
	err = bp_pool_node_is(binding->dev) ? bp_pool_node_apply(&binding->dev, config) : 0;
	if (err)
		return err;

	if (config->own_memory && !config->of_node &&
	    of_get_property(dev_of_node(binding->dev), "memory-region", NULL))
		config->of_node = of_node_get(dev_of_node(binding->dev));

	binding->took = !READ_ONCE(binding->dev->driver);
	stub = bp_stub_driver_get(binding->dev,
				  !config->no_claim && !bp_pool_node_is(binding->dev));
	if (IS_ERR(stub))
		return bp_refuse(config, PTR_ERR(stub),
				 "cannot become the driver of %s: error %ld; check its driver_override, and that its IOMMU has a driver",
				 dev_name(binding->dev), PTR_ERR(stub));
	binding->stub = stub;
	return 0;
}

void bp_binding_end(struct bp_binding *binding)
{
	bp_stub_driver_put(binding->stub);
	put_device(binding->dev);
	binding->dev = NULL;
}
