// SPDX-License-Identifier: GPL-2.0-only
/* /sys/class/buddypool/<name>/. Only settings, which is root's, tells an address. */
#include <linux/device.h>

#include "buffer/lease.h"
#include "buffer/lender.h"
#include "frontend/sysfs.h"
#include "pool/inspect.h"
#include "size.h"

struct stat_attribute {
	struct device_attribute attr;
	size_t offset;		/* of a u64 in struct bp_stats */
};

static ssize_t stat_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	size_t offset = container_of(attr, struct stat_attribute, attr)->offset;
	struct bp_stats stats;

	bp_pool_stats(dev_get_drvdata(dev), &stats);
	return sysfs_emit(buf, "%llu\n", *(u64 *)((void *)&stats + offset));
}

#define STAT_ATTR(file, member)						\
	struct stat_attribute stat_##file = {				\
		.attr.attr = { .name = #file, .mode = 0444 },		\
		.attr.show = stat_show,					\
		.offset = offsetof(struct bp_stats, member),		\
	}

static STAT_ATTR(size, size);
static STAT_ATTR(free, free);
static STAT_ATTR(largest_free, largest_free);
static STAT_ATTR(dirty, dirty);
static STAT_ATTR(quarantined, counts.quarantined);
static STAT_ATTR(lent, counts.lent);
static STAT_ATTR(stuck, counts.stuck);
static STAT_ATTR(buffers, counts.buffers);
static STAT_ATTR(takes, counts.takes);
static STAT_ATTR(taken_bytes, counts.taken_bytes);
static STAT_ATTR(movable, counts.movable);
static STAT_ATTR(held, counts.held);
static STAT_ATTR(evicted, counts.evicted);
static STAT_ATTR(moves, counts.moves);
static STAT_ATTR(moved_bytes, counts.moved_bytes);
static STAT_ATTR(evictions, counts.evictions);
static STAT_ATTR(evicted_bytes, counts.evicted_bytes);
static STAT_ATTR(evictions_refused_cgroup, counts.evictions_refused_cgroup);
static STAT_ATTR(evictions_refused_memory, counts.evictions_refused_memory);
static STAT_ATTR(failed_full, counts.failures[BUDDYPOOL_IOC_CAUSE_FULL]);
static STAT_ATTR(failed_fragmented, counts.failures[BUDDYPOOL_IOC_CAUSE_FRAGMENTED]);
static STAT_ATTR(failed_quota, counts.failures[BUDDYPOOL_IOC_CAUSE_QUOTA]);
static STAT_ATTR(failed_lent, counts.failures[BUDDYPOOL_IOC_CAUSE_LENT]);

static ssize_t idle_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", bp_leases_idle_bytes(dev_get_drvdata(dev)));
}
static DEVICE_ATTR_RO(idle);

static ssize_t user_limit_store(struct device *dev, struct device_attribute *attr,
				const char *buf, size_t len)
{
	struct bp_pool *pool = dev_get_drvdata(dev);
	u64 limit;
	int err;

	err = bp_size_parse(buf, &limit);
	if (err)
		return err;
	bp_pool_lock(pool);
	pool->quota.user_limit = limit;
	bp_pool_unlock(pool);
	return len;
}

static struct stat_attribute stat_user_limit = {
	.attr = __ATTR(user_limit, 0644, stat_show, user_limit_store),
	.offset = offsetof(struct bp_stats, user_limit),
};

static ssize_t cgroup_limit_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct bp_stats stats;

	bp_pool_stats(dev_get_drvdata(dev), &stats);
	if (stats.cgroup_limit == BUDDYPOOL_IOC_MEMORY_MAX)
		return sysfs_emit(buf, "memory.max\n");
	return sysfs_emit(buf, "%llu\n", stats.cgroup_limit);
}

static ssize_t cgroup_limit_store(struct device *dev, struct device_attribute *attr,
				  const char *buf, size_t len)
{
	struct bp_pool *pool = dev_get_drvdata(dev);
	const char *lacks;
	u64 limit;
	int err;

	err = bp_cgroup_limit_parse(buf, &limit);
	if (err)
		return err;
	lacks = bp_cgroup_limit_lacks(limit);
	if (lacks) {
		pr_warn("%s: %s\n", pool->name, lacks);
		return -EOPNOTSUPP;
	}
	bp_pool_lock(pool);
	pool->quota.cgroup_limit = limit;
	bp_pool_unlock(pool);
	return len;
}
static DEVICE_ATTR_RW(cgroup_limit);

static ssize_t peak_store(struct device *dev, struct device_attribute *attr, const char *buf,
			  size_t len)
{
	if (!sysfs_streq(buf, "0"))
		return -EINVAL;
	bp_pool_reset_peak(dev_get_drvdata(dev));
	return len;
}

static struct stat_attribute stat_peak = {
	.attr = __ATTR(peak, 0644, stat_show, peak_store),
	.offset = offsetof(struct bp_stats, peak),
};

static ssize_t resident_store(struct device *dev, struct device_attribute *attr, const char *buf,
			      size_t len)
{
	struct bp_pool *pool = dev_get_drvdata(dev);
	const char *why;
	u64 resident;
	int err;

	err = bp_size_parse(buf, &resident);
	if (err)
		return err;
	err = bp_lender_set_resident(pool, resident, &why);
	if (!err)
		return len;
	pr_warn("%s: cannot have resident=%s: %s\n", pool->name, bp_size_str(resident), why);
	return err;
}

static struct stat_attribute stat_resident = {
	.attr = __ATTR(resident, 0644, stat_show, resident_store),
	.offset = offsetof(struct bp_stats, resident),
};

/* A file that prints @value, an expression in the variable "pool". */
#define SETTING_ATTR(file, format, value)						\
	static ssize_t file##_show(struct device *dev, struct device_attribute *attr,	\
				   char *buf)						\
	{										\
		const struct bp_pool *pool __maybe_unused = dev_get_drvdata(dev);	\
											\
		return sysfs_emit(buf, format, value);					\
	}										\
	static DEVICE_ATTR_RO(file)

static const char *kind_of_address(const struct bp_dma *dma)
{
	if (bp_dma_is_gone(dma))
		return "none";
	return dma->binding.named ? "device" : "physical";
}

SETTING_ATTR(page_size, "%lu\n", PAGE_SIZE);
SETTING_ATTR(policy, "%s\n", bp_policy_names[pool->buddy.policy]);
SETTING_ATTR(node, "%d\n", pool->region.node);
SETTING_ATTR(source, "%s\n", pool->region.source->name);
SETTING_ATTR(cache, "%s\n", bp_cache_names[pool->region.cache]);
SETTING_ATTR(pinnable, "%d\n", pool->region.source->pinnable);
SETTING_ATTR(attachable, "%d\n", pool->region.source->has_pages);
SETTING_ATTR(coherent, "%d\n", pool->dma.coherent);
/* Not "device", which the driver core uses for a link. */
SETTING_ATTR(dma_device, "%s\n", pool->dma.binding.named ? dev_name(pool->dma.binding.dev) : "");
SETTING_ATTR(heaps, "%s\n", pool->heaps);
SETTING_ATTR(addresses, "%s\n", kind_of_address(&pool->dma));

static ssize_t settings_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	const struct bp_pool *pool = dev_get_drvdata(dev);

	return sysfs_emit(buf, "%s\n", pool->settings);
}
static DEVICE_ATTR_ADMIN_RO(settings);

static struct attribute *attrs[] = {
	&stat_size.attr.attr,
	&stat_free.attr.attr,
	&stat_largest_free.attr.attr,
	&stat_dirty.attr.attr,
	&stat_quarantined.attr.attr,
	&stat_buffers.attr.attr,
	&stat_peak.attr.attr,
	&stat_failed_full.attr.attr,
	&stat_failed_fragmented.attr.attr,
	&stat_failed_quota.attr.attr,
	&stat_failed_lent.attr.attr,
	&stat_resident.attr.attr,
	&stat_lent.attr.attr,
	&stat_stuck.attr.attr,
	&stat_movable.attr.attr,
	&stat_held.attr.attr,
	&stat_evicted.attr.attr,
	&stat_moves.attr.attr,
	&stat_moved_bytes.attr.attr,
	&stat_evictions.attr.attr,
	&stat_evicted_bytes.attr.attr,
	&stat_evictions_refused_cgroup.attr.attr,
	&stat_evictions_refused_memory.attr.attr,
	&dev_attr_idle.attr,
	&stat_takes.attr.attr,
	&stat_taken_bytes.attr.attr,
	&stat_user_limit.attr.attr,
	&dev_attr_cgroup_limit.attr,
	&dev_attr_page_size.attr,
	&dev_attr_policy.attr,
	&dev_attr_node.attr,
	&dev_attr_source.attr,
	&dev_attr_cache.attr,
	&dev_attr_pinnable.attr,
	&dev_attr_attachable.attr,
	&dev_attr_coherent.attr,
	&dev_attr_dma_device.attr,
	&dev_attr_addresses.attr,
	&dev_attr_heaps.attr,
	&dev_attr_settings.attr,
	NULL
};

static const struct attribute_group group = { .attrs = attrs };

const struct attribute_group *bp_sysfs_groups[] = { &group, NULL };
