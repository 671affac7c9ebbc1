// SPDX-License-Identifier: GPL-2.0-only
/* A range that the kernel does not use as RAM: a memmap= carve-out, or device memory. */
#include <linux/fs.h>
#include <linux/ioport.h>
#include <linux/pci.h>
#include <linux/security.h>
#include <linux/sizes.h>

#include "region/backing.h"
#include "region/bar.h"
#include "region/fixed.h"
#include "region/kmap.h"
#include "size.h"

#define HOLDER_SIZE	48
/* A 32-bit kernel has some 200 MiB of addresses for all such mappings. */
#define MOST_KEPT_MAPPED	(BITS_PER_LONG == 32 ? SZ_16M : SIZE_MAX)

/* /proc/iomem is the one view of the resource tree that a module can read safely. */
static void find_holder(const struct bp_config *config, char holder[HOLDER_SIZE])
{
	struct file *file = filp_open("/proc/iomem", O_RDONLY, 0);
	char *text = kvzalloc(SZ_64K, GFP_KERNEL), *rest = text, *line;
	loff_t pos = 0;

	while (text && !IS_ERR(file) && kernel_read(file, text + pos, SZ_64K - 1 - pos, &pos) > 0)
		;
	/* Children follow their parents, so the last match is the most specific. */
	while ((line = strsep(&rest, "\n"))) {
		u64 start, end;
		int name = 0;

		if (sscanf(line, " %llx-%llx : %n", &start, &end, &name) == 2 && name &&
		    start < config->base + config->size && end >= config->base)
			strscpy(holder, line + name, HOLDER_SIZE);
	}
	kvfree(text);
	if (!IS_ERR(file))
		fput(file);
}

/* Nothing can sync this memory's caches, so it is cached only where nothing needs to. */
static int choose_cache(struct bp_region *region, struct bp_config *config, unsigned long bar)
{
	bool cacheable = !bar && config->coherent;

	region->cache = config->cache;
	if (config->cache == BP_CACHE_WB && !cacheable)
		return bp_refuse(config, -EOPNOTSUPP, "cache=wb is not safe here: %s; use wc or uc",
				 bar ? "the range is a PCI BAR" :
				 "the device is not coherent, and this memory cannot be synced");
	if (config->cache != BP_CACHE_DEFAULT)
		return 0;

	if (cacheable)
		region->cache = BP_CACHE_WB;
	else
		region->cache = bar && !(bar & IORESOURCE_PREFETCH) ? BP_CACHE_UC : BP_CACHE_WC;
	return 0;
}

void bp_fixed_release(struct bp_region *region)
{
	struct bp_kmap kmap = region->kmap;

	bp_bar_unwatch(region);
	region->kmap = (struct bp_kmap){};
	bp_kmap_close(region, &kmap);
	if (region->requested)
		release_mem_region(region->phys, region->size);
	kfree(region->data);
}

static int check_range(struct bp_config *config)
{
	u64 base = config->base, last = base + config->size - 1;

	if (!PAGE_ALIGNED(base))
		return bp_refuse(config, -EINVAL, "base %#llx is not a multiple of %s", base,
				 bp_size_str(PAGE_SIZE));
	if (last < base || last > iomem_resource.end)
		return bp_refuse(config, -EINVAL, "%s from %#llx passes the last address, %pa",
				 bp_size_str(config->size), base, &iomem_resource.end);
	if (config->limit && last > config->limit)
		return bp_refuse(config, -ERANGE,
				 "the range ends at %#llx, past the limit of %#llx",
				 last, config->limit);
	if (base < config->floor)
		return bp_refuse(config, -ERANGE,
				 "the range starts at %#llx, below the floor of %#llx", base,
				 config->floor);
	if (config->node != NUMA_NO_NODE)
		return bp_refuse(config, -EINVAL,
				 "the range decides where the pool is; leave out node=");
	if (region_intersects(base, config->size, IORESOURCE_SYSTEM_RAM,
			      IORES_DESC_NONE) != REGION_DISJOINT)
		return bp_refuse(config, -EBUSY,
				 "%#llx-%#llx overlaps System RAM; leave out base=, or reserve the range with memmap=",
				 base, last);
	return 0;
}

static int request_range(struct bp_region *region, struct bp_config *config)
{
	char holder[HOLDER_SIZE] = "another driver";

	region->data = kasprintf(GFP_KERNEL, KBUILD_MODNAME " %s", config->name);
	if (!region->data)
		return -ENOMEM;
	region->requested = request_mem_region(region->phys, region->size, region->data);
	if (region->requested)
		return 0;
	find_holder(config, holder);
	return bp_refuse(config, -EBUSY, "%#llx-%#llx overlaps %s; see /proc/iomem",
			 config->base, config->base + config->size - 1, holder);
}

static int map_fixed_range(struct bp_region *region, struct bp_config *config)
{
	bool keep = region->size <= MOST_KEPT_MAPPED;
	struct bp_kmap kmap;

	if (bp_kmap_open(region, 0, keep ? region->size : PAGE_SIZE, &kmap))
		return bp_refuse(config, -ENOMEM, "the range cannot be mapped as %s",
				 bp_cache_names[region->cache]);
	if (keep)
		region->kmap = kmap;
	else
		bp_kmap_close(region, &kmap);
	return 0;
}

/*
 * Takes config->size bytes at config->base, and enters them in /proc/iomem unless
 * the kernel has them @listed for us. bp_region_release() follows in any case.
 */
int bp_fixed_take_range(struct bp_region *region, struct bp_config *config,
			const struct bp_source *source, bool listed)
{
	unsigned long bar;
	struct pci_dev *pdev = bp_bar_find(config->base, &bar);
	int err = check_range(config) ?: choose_cache(region, config, bar);

	region->source = source;
	region->phys = config->base;
	region->size = config->size;
	region->node = NUMA_NO_NODE;
	region->is_io = pdev || region->cache == BP_CACHE_UC;

	if (!err && !listed)
		err = request_range(region, config);
	if (!err && pdev && !listed)
		err = bp_bar_watch(region, pdev);
	pci_dev_put(pdev);
	return err ?: bp_backing_check(region, config) ?: map_fixed_range(region, config);
}

static const struct bp_source fixed = { .name = "fixed", .release = bp_fixed_release };

int bp_fixed_reserve(struct bp_region *region, struct bp_config *config)
{
	/* An address of the user's choice is as good as /dev/mem. */
	if (security_locked_down(LOCKDOWN_DEV_MEM))
		return bp_refuse(config, -EPERM,
				 "base= is not allowed while the kernel is locked down");
	return bp_fixed_take_range(region, config, &fixed, false);
}
