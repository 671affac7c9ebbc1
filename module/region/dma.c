// SPDX-License-Identifier: GPL-2.0-only
#include "compat.h"
#include "region/bus_window.h"
#include "region/dma.h"
#include "size.h"

/* Until 5.15, dma_map_resource() refuses a carve-out that has page structs. x86 needs it not. */
static bool maps_as_pages(const struct bp_region *region)
{
	return region->source->has_pages ||
	       (IS_ENABLED(CONFIG_X86_64) && !region->bar && pfn_valid(PHYS_PFN(region->phys)));
}

static void undo_mapping(struct bp_dma *dma)
{
	struct device *dev = dma->binding.dev;

	if (maps_as_pages(dma->region))
		dma_unmap_page_attrs(dev, dma->addr, dma->region->size, DMA_BIDIRECTIONAL,
				     DMA_ATTR_SKIP_CPU_SYNC);
	else
		dma_unmap_resource(dev, dma->addr, dma->region->size, DMA_BIDIRECTIONAL,
				   DMA_ATTR_SKIP_CPU_SYNC);
	dma->mapped = false;
}

/*
 * As a managed action this runs after the driver's remove() has stopped the
 * device, and before its DMA set-up is torn down. Removal unbinds too.
 */
static void unmap_at_unbind(void *data)
{
	struct bp_dma *dma = data;

	device_lock_assert(dma->binding.dev);

	dma->watching = false;
	WRITE_ONCE(dma->gone, true);
	wake_up_all(dma->region->waiters);
	if (!dma->mapped)
		return;
	synchronize_rcu();
	undo_mapping(dma);
}

/*
 * Finds config->device, if there is one, and adds what follows from it to
 * @config. Whether this and bp_dma_map() fail or not, bp_dma_release() ends them.
 */
int bp_dma_bind(struct bp_dma *dma, const struct bp_region *region, struct bp_config *config)
{
	struct bp_binding *binding = &dma->binding;
	int err;

	dma->region = region;
	err = bp_binding_start(binding, config);
	if (err || !binding->named)
		return err;

	device_lock(binding->dev);
	err = bp_binding_describe(binding, config) ?:
	      devm_add_action(binding->dev, unmap_at_unbind, dma);
	dma->watching = !err;
	device_unlock(binding->dev);
	return err;
}

/* An IOMMU chooses the address. No driver writes the bus's limit, so that can carry ours. */
static int map_under_mask(struct bp_dma *dma)
{
	const struct bp_region *region = dma->region;
	struct device *dev = dma->binding.dev;
	u64 bus_limit = dev->bus_dma_limit;
	dma_addr_t addr;
	int err;

	dma->translated = bp_bus_is_translated(dev);
	if (dma->translated)
		WRITE_ONCE(dev->bus_dma_limit, dma->binding.mask);
	if (maps_as_pages(region)) {
		/* Zeroing writes each page back before it is handed out. */
		err = bp_bus_map(dev, region->phys, region->size, DMA_BIDIRECTIONAL, &addr);
	} else {
		addr = dma_map_resource(dev, region->phys, region->size, DMA_BIDIRECTIONAL,
					DMA_ATTR_SKIP_CPU_SYNC);
		err = dma_mapping_error(dev, addr);
	}
	WRITE_ONCE(dev->bus_dma_limit, bus_limit);
	if (err)
		return err;

	dma->addr = addr;
	dma->mapped = true;
	return dma->addr + region->size - 1 > dma->binding.mask ? -ENOMEM : 0;
}

static int map_region(struct bp_dma *dma, struct bp_config *config)
{
	const struct bp_region *region = dma->region;
	u64 first = region->phys, last = first + region->size - 1;
	struct device *dev = dma->binding.dev;
	int err;

	if (dma->gone)
		return bp_refuse(config, -ENODEV, "%s lost its driver; try again", dev_name(dev));
	if (!bp_bus_covers(dev, dma->binding.mask, region->phys, region->size))
		return bp_refuse(config, -ERANGE,
				 "%#llx-%#llx is not in one piece of %s; move the range, or raise dma_bits= if the device has more",
				 first, last, config->reach[0] ? config->reach : dev_name(dev));
	if (!region->source->has_pages && !bp_bus_is_translated(dev)) {
		dma->addr = bp_bus_direct_addr(dev, region->phys);
		return 0;
	}

	err = map_under_mask(dma);
	if (err == -ERANGE)
		return bp_refuse(config, err,
				 "%s could use the pool only through a bounce buffer; boot without swiotlb=force, or enable an IOMMU",
				 dma->binding.named ? dev_name(dev) : "a device");
	if (err)
		return bp_refuse(config, -ENOMEM,
				 "%s has no room to map %s in %d bits; try a smaller size, or raise dma_bits= if the device has more",
				 dev_name(dev), bp_size_str(region->size),
				 fls64(dma->binding.mask));
	return 0;
}

int bp_dma_map(struct bp_dma *dma, struct bp_config *config)
{
	const struct bp_region *region = dma->region;
	struct device *dev = dma->binding.dev;
	int err;

	dma->addr = region->phys;
	dma->coherent = bp_dev_is_coherent(dev);
	dma->needs_sync = region->source->has_pages && !dma->coherent;
	if (!dma->binding.named && !dma->needs_sync) {
		bp_binding_end(&dma->binding);
		return 0;
	}

	device_lock(dev);
	err = map_region(dma, config);
	device_unlock(dev);
	if (!err && !PAGE_ALIGNED(dma->addr))
		return bp_refuse(config, -EINVAL, "the bus of %s is offset by part of a page",
				 dev_name(dev));
	return err;
}

/* Whether our addresses keep to @mask, and they and our syncs are right for @dev if it is given. */
bool bp_dma_serves(const struct bp_dma *dma, struct device *dev, u64 mask)
{
	const struct bp_region *region = dma->region;
	bool serves = !bp_dma_is_gone(dma) && dma->addr + region->size - 1 <= mask;

	if (!serves || !dev)
		return serves;
	if (dma->binding.named)
		return dev == dma->binding.dev;

	device_lock(dev);
	serves = dev->driver && !bp_bus_is_translated(dev) &&
		 bp_dev_is_coherent(dev) == dma->coherent &&
		 bp_bus_covers(dev, bp_bus_mask(dev), region->phys, region->size) &&
		 bp_bus_direct_addr(dev, region->phys) == region->phys;
	device_unlock(dev);
	return serves;
}

void bp_dma_release(struct bp_dma *dma)
{
	struct device *dev = dma->binding.dev;

	if (!dev)
		return;

	device_lock(dev);
	if (dma->watching)
		devm_remove_action(dev, unmap_at_unbind, dma);
	unmap_at_unbind(dma);
	device_unlock(dev);
	bp_binding_end(&dma->binding);
}

/* Does not sleep. Returns -ENODEV once the device has been unbound. */
int bp_dma_sync(struct bp_dma *dma, size_t offset, size_t size,
		enum bp_sync_target target, enum dma_data_direction dir)
{
	struct device *dev = dma->binding.dev;
	int err = 0;

	if (dma->region->cache != BP_CACHE_WB)
		mb();	/* nothing is cached, but write-combining buffers must drain */
	if (!dev || !dma->region->source->has_pages)
		return bp_dma_is_gone(dma) ? -ENODEV : 0;

	rcu_read_lock();
	if (bp_dma_is_gone(dma))
		err = -ENODEV;
	else if (target == BP_SYNC_FOR_CPU)
		dma_sync_single_range_for_cpu(dev, dma->addr, offset, size, dir);
	else
		dma_sync_single_range_for_device(dev, dma->addr, offset, size, dir);
	rcu_read_unlock();
	return err;
}
