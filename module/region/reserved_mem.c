// SPDX-License-Identifier: GPL-2.0-only
/* The memory-region of a device tree node. */
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/slab.h>

#include "region/cma.h"
#include "region/fixed.h"
#include "region/reserved_check.h"
#include "region/reserved_mem.h"
#include "size.h"

/* The part of a no-map region that one pool has. */
struct share {
	struct list_head link;
	const struct bp_region *region;
	const struct reserved_mem *rmem;
};

/* Protects the list, which is in the order of addresses. */
static DEFINE_MUTEX(shares_lock);
static LIST_HEAD(shares);

static int reserve_reusable(struct bp_region *region, struct bp_config *config,
			    const struct reserved_mem *rmem)
{
	if (!bp_config_is_cached(config))
		return bp_refuse(config, -EOPNOTSUPP,
				 "the kernel maps a reusable region as wb; leave out cache=, and name a heap with -uncached in heaps=");
	config->size = config->size ?: rmem->size;
	return bp_cma_reserve(region, config, rmem);
}

static void release_no_map(struct bp_region *region)
{
	struct share *share, *next;

	bp_fixed_release(region);
	mutex_lock(&shares_lock);
	list_for_each_entry_safe(share, next, &shares, link) {
		if (share->region == region) {
			list_del(&share->link);
			kfree(share);
		}
	}
	mutex_unlock(&shares_lock);
}

static const struct bp_source no_map = { .name = "no-map", .release = release_no_map };

/* Sets config->base to the first gap that fits, and returns the entry that follows; or NULL. */
static struct list_head *find_gap(const struct reserved_mem *rmem, struct bp_config *config)
{
	u64 end = round_down((u64)rmem->base + rmem->size, PAGE_SIZE);
	u64 least = config->size ?: PAGE_SIZE;
	struct share *share;

	config->base = rmem->base;
	list_for_each_entry(share, &shares, link) {
		const struct bp_region *taken = share->region;

		if (taken->phys >= config->base + least) {
			end = min_t(u64, end, taken->phys);
			break;
		}
		config->base = max_t(u64, config->base, (u64)taken->phys + taken->size);
	}
	if (config->base + least > end)
		return NULL;
	config->size = config->size ?: end - config->base;
	return &share->link;
}

/* Another region, of which a pool has a part that lies in @rmem too; or NULL. */
static const struct reserved_mem *find_overlap(const struct reserved_mem *rmem)
{
	struct share *share;

	list_for_each_entry(share, &shares, link)
		if (share->rmem != rmem && share->region->phys < (u64)rmem->base + rmem->size &&
		    rmem->base < (u64)share->region->phys + share->region->size)
			return share->rmem;
	return NULL;
}

static int allocates_from(struct device *dev, const void *coherent_pool)
{
#ifdef CONFIG_DMA_DECLARE_COHERENT
	return coherent_pool && dev->dma_mem == coherent_pool;
#else
	return false;
#endif
}

/* The kernel's allocator for such a region has its own bitmap, and claims nothing in iomem. */
static int check_unused(struct bp_config *config, const struct reserved_mem *rmem)
{
	struct device *user = bus_find_device(&platform_bus_type, NULL, rmem->priv, allocates_from);
	int err = 0;

	if (user)
		err = bp_refuse(config, -EBUSY,
				"the driver of %s allocates from %s; give the pool a region of its own",
				dev_name(user), rmem->name);
	put_device(user);
	return err;
}

static int reserve_no_map(struct bp_region *region, struct bp_config *config,
			  struct device_node *memory, const struct reserved_mem *rmem)
{
	struct share *share = kzalloc(sizeof(*share), GFP_KERNEL);
	const struct reserved_mem *other;
	struct list_head *following;

	if (!share)
		return -ENOMEM;
	mutex_lock(&shares_lock);
	other = find_overlap(rmem);
	/* Without a size, the pool would silently be smaller than its region. */
	following = other && !config->size ? NULL : find_gap(rmem, config);
	if (following) {
		region->phys = config->base;
		region->size = config->size;
		share->region = region;
		share->rmem = rmem;
		list_add_tail(&share->link, following);
	}
	mutex_unlock(&shares_lock);
	if (!following) {
		kfree(share);
		if (other)
			return bp_refuse(config, -EBUSY,
					 "%pOF overlaps %s, which another pool has; move one of them",
					 memory, other->name);
		return bp_refuse(config, -EBUSY,
				 "other pools have left too little of %pOF; give each a buddypool,size, so that all fit",
				 memory);
	}
	/* A region that the kernel has placed is busy in /proc/iomem already. */
	return bp_fixed_take_range(region, config, &no_map, !of_find_property(memory, "reg", NULL));
}

static int reserve_from_node(struct bp_region *region, struct bp_config *config,
			     struct device_node *memory)
{
	const struct reserved_mem *rmem;

	if (!memory)
		return bp_refuse(config, -EINVAL,
				 "%pOF has no memory-region; point one at a node under /reserved-memory",
				 config->of_node);
	rmem = bp_reserved_check(memory, config);
	if (IS_ERR(rmem))
		return PTR_ERR(rmem);
	if (config->fixed || config->node != NUMA_NO_NODE)
		return bp_refuse(config, -EINVAL,
				 "%pOF decides where the pool is; leave out base= and node=",
				 memory);
	if (config->size > rmem->size)
		return bp_refuse(config, -EINVAL, "%pOF has only %s", memory,
				 bp_size_str(rmem->size));

	if (of_property_read_bool(memory, "reusable"))
		return reserve_reusable(region, config, rmem);
	return check_unused(config, rmem) ?: reserve_no_map(region, config, memory, rmem);
}

int bp_reserved_mem_reserve(struct bp_region *region, struct bp_config *config)
{
	struct device_node *memory = of_parse_phandle(config->of_node, "memory-region", 0);
	int err = reserve_from_node(region, config, memory);

	of_node_put(memory);
	return err;
}
