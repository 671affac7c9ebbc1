// SPDX-License-Identifier: GPL-2.0-only
/*
 * Memory on a PCI device. Once the device is removed, its address may become
 * another's, so neither the module nor any program may touch it again.
 */
#include <linux/file.h>
#include <linux/pci.h>
#include <linux/srcu.h>

#include "compat.h"
#include "region/bar.h"

/**
 * struct bp_bar - the tie between a region and the device that it is on
 * @link: in bars
 * @pdev: a reference to the device
 * @region: what lies on it
 * @mapping: lent to every file that maps the region
 * @host: gives that an inode. Its own mapping would make a dma-buf pass for a memfd.
 */
struct bp_bar {
	struct list_head link;
	struct pci_dev *pdev;
	struct bp_region *region;
	struct address_space mapping;
	struct file *host;
};

/* Protects the lists, and the resources of the regions. */
static DEFINE_MUTEX(bars_lock);
static LIST_HEAD(bars);
static LIST_HEAD(all_mappings);
DEFINE_STATIC_SRCU(touching);

/* Returns a reference to the device that has @addr in a BAR, with that BAR's flags; or NULL. */
struct pci_dev *bp_bar_find(phys_addr_t addr, unsigned long *flags)
{
	struct pci_dev *pdev = NULL;
	int bar;

	for_each_pci_dev(pdev) {
		for (bar = 0; bar < PCI_STD_NUM_BARS; bar++) {
			*flags = pci_resource_flags(pdev, bar);
			if (*flags & IORESOURCE_MEM && addr >= pci_resource_start(pdev, bar) &&
			    addr <= pci_resource_end(pdev, bar))
				return pdev;
		}
	}
	*flags = 0;
	return NULL;
}

int bp_bar_watch(struct bp_region *region, struct pci_dev *pdev)
{
	struct bp_bar *bar = kzalloc(sizeof(*bar), GFP_KERNEL);
	int err;

	if (!bar)
		return -ENOMEM;
	bar->host = bp_shmem_file_setup(KBUILD_MODNAME, 0);
	err = PTR_ERR_OR_ZERO(bar->host);
	if (err) {
		kfree(bar);
		return err;
	}
	address_space_init_once(&bar->mapping);
	bar->mapping.host = file_inode(bar->host);
	bar->mapping.a_ops = &empty_aops;
	bar->pdev = pci_dev_get(pdev);
	bar->region = region;
	region->bar = bar;

	mutex_lock(&bars_lock);
	list_add(&bar->link, &bars);
	mutex_unlock(&bars_lock);
	return device_is_registered(&pdev->dev) ? 0 : -ENODEV;
}

void bp_bar_unwatch(struct bp_region *region)
{
	struct bp_bar *bar = region->bar;

	if (!bar)
		return;
	mutex_lock(&bars_lock);
	list_del(&bar->link);
	mutex_unlock(&bars_lock);
	pci_dev_put(bar->pdev);
	fput(bar->host);
	kfree(bar);
}

/* Has the mappings that are made through @file ended if the region goes. */
void bp_bar_track_file(const struct bp_region *region, struct file *file)
{
	if (region->bar)
		file->f_mapping = &region->bar->mapping;
}

void bp_bar_track_mappings(const struct bp_region *region, struct bp_bar_mappings *mappings,
			   struct address_space *mapping)
{
	if (!region->bar)
		return;
	mappings->region = region;
	mappings->mapping = mapping;
	mutex_lock(&bars_lock);
	list_add(&mappings->link, &all_mappings);
	mutex_unlock(&bars_lock);
}

/* Sleeps only for a region on a BAR. */
void bp_bar_untrack_mappings(struct bp_bar_mappings *mappings)
{
	if (!mappings->region)
		return;
	mutex_lock(&bars_lock);
	list_del(&mappings->link);
	mutex_unlock(&bars_lock);
}

/* If this returns 0 or more, the region stays until that is given to bp_bar_leave(). */
int bp_bar_enter(const struct bp_region *region)
{
	int ticket;

	if (!region->bar)
		return 0;
	ticket = srcu_read_lock(&touching);
	/* Sparse cannot follow a lock that only some regions take. */
	__release(&touching);
	if (!READ_ONCE(region->gone))
		return ticket;
	bp_bar_leave(region, ticket);
	return -ENODEV;
}

void bp_bar_leave(const struct bp_region *region, int ticket)
{
	if (!region->bar)
		return;
	__acquire(&touching);
	srcu_read_unlock(&touching, ticket);
}

#ifdef CONFIG_PCI
static void revoke_bar(struct bp_bar *bar)
{
	struct bp_region *region = bar->region;
	struct bp_bar_mappings *mappings;

	WRITE_ONCE(region->gone, true);
	wake_up_all(region->waiters);
	synchronize_srcu(&touching);
	unmap_mapping_range(&bar->mapping, 0, 0, true);
	list_for_each_entry(mappings, &all_mappings, link)
		if (mappings->region == region)
			unmap_mapping_range(mappings->mapping, 0, 0, true);

	/* Ours is a child of the BAR's resource, which is about to be released. */
	release_mem_region(region->phys, region->size);
	region->requested = false;
}

static int on_pci_event(struct notifier_block *block, unsigned long event, void *dev)
{
	struct bp_bar *bar;

	if (event != BUS_NOTIFY_DEL_DEVICE)
		return NOTIFY_DONE;
	mutex_lock(&bars_lock);
	list_for_each_entry(bar, &bars, link)
		if (&bar->pdev->dev == dev)
			revoke_bar(bar);
	mutex_unlock(&bars_lock);
	return NOTIFY_OK;
}

static struct notifier_block pci_events = { .notifier_call = on_pci_event };
#endif

int bp_bar_init(void)
{
#ifdef CONFIG_PCI
	return bus_register_notifier(&pci_bus_type, &pci_events);
#else
	return 0;
#endif
}

void bp_bar_exit(void)
{
#ifdef CONFIG_PCI
	bus_unregister_notifier(&pci_bus_type, &pci_events);
#endif
}
