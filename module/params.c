// SPDX-License-Identifier: GPL-2.0-only
/*
 * The parameters that describe the module's first pool. They are kept as
 * text and parsed here, so that a refusal can say what would be accepted.
 */
#include <linux/moduleparam.h>
#include <linux/numa.h>
#include <linux/printk.h>

#include "params.h"
#include "size.h"

static char *size = "64M";
module_param(size, charp, 0444);
MODULE_PARM_DESC(size, "Size of the pool, such as 256M or 1G; 0 for no pool (default: 64M)");

static char *name = "pool0";
module_param(name, charp, 0444);
MODULE_PARM_DESC(name, "Name of the pool and of its nodes (default: pool0)");

static char *heaps = "";
module_param(heaps, charp, 0444);
MODULE_PARM_DESC(heaps, "Names in /dev/dma_heap, with colons between, or none (default: the pool's name)");

static bool heap_movable;
module_param(heap_movable, bool, 0444);
MODULE_PARM_DESC(heap_movable, "Let the pool move the buffers of its heap nodes (default: 0)");

static char *policy = "exact";
module_param(policy, charp, 0444);
MODULE_PARM_DESC(policy, "exact, or classic to round sizes up to powers of two (default: exact)");

static char *device = "";
module_param(device, charp, 0444);
MODULE_PARM_DESC(device, "PCI or platform device whose addresses to report (default: none)");

static char *limit;
module_param(limit, charp, 0400);
MODULE_PARM_DESC(limit, "Highest physical address that the pool may use, such as 4G (default: none)");

static char *floor;
module_param(floor, charp, 0400);
MODULE_PARM_DESC(floor, "Lowest physical address that it may use, and the first to try (default: none)");

static uint dma_bits;
module_param(dma_bits, uint, 0444);
MODULE_PARM_DESC(dma_bits, "Width of the device's addresses (default: its driver's, or 32)");

static bool claim = true;
module_param(claim, bool, 0444);
MODULE_PARM_DESC(claim, "Become the driver of a device that has none (default: 1)");

static char *base;
module_param(base, charp, 0400);
MODULE_PARM_DESC(base, "Physical address of a reserved range or of device memory (default: take RAM)");

static char *source = "ram";
module_param(source, charp, 0444);
MODULE_PARM_DESC(source, "ram, or cma to take the memory from the default CMA area (default: ram)");

static char *resident;
module_param(resident, charp, 0444);
MODULE_PARM_DESC(resident, "The part that is never lent to the kernel, such as 0 or 32M (default: all)");

static char *cgroup_limit = "0";
module_param(cgroup_limit, charp, 0444);
MODULE_PARM_DESC(cgroup_limit, "The most for each cgroup: a size, or memory.max (default: no limit)");

static char *cache = "default";
module_param(cache, charp, 0444);
MODULE_PARM_DESC(cache, "wb, wc or uc (default: the fastest that is safe)");

static int node = NUMA_NO_NODE;
module_param(node, int, 0444);
MODULE_PARM_DESC(node, "NUMA node to take the memory from (default: any)");

static int __init refuse_param(const char *param, const char *text, const char *remedy)
{
	pr_err("bad value %s=%*pE; %s\n", param, (int)strlen(text), text, remedy);
	return -EINVAL;
}

/* Leaves @bytes alone for a parameter that was not given. */
static int __init read_bytes(const char *param, const char *text, u64 *bytes)
{
	if (text && bp_size_parse(text, bytes))
		return refuse_param(param, text,
				    "write a whole number below 2^64, such as 256M, 1GiB or 0x10000000");
	return 0;
}

int __init bp_params_read(struct bp_config *config)
{
	int choice;

	bp_config_init(config);
	config->fixed = base;
	config->lends = resident;
	config->node = node;
	config->dma_bits = dma_bits;
	config->heap_movable = heap_movable;
	config->no_claim = !claim;
	if (strscpy(config->name, name, sizeof(config->name)) < 0)
		return refuse_param("name", name, "use at most 31 characters");
	if (strscpy(config->device, device, sizeof(config->device)) < 0)
		return refuse_param("device", device, "use at most 63 characters");
	if (strscpy(config->heaps, heaps, sizeof(config->heaps)) < 0)
		return refuse_param("heaps", heaps, "use at most 255 characters");

	choice = sysfs_match_string(bp_policy_names, policy);
	if (choice < 0)
		return refuse_param("policy", policy, "choose exact or classic");
	config->policy = choice;

	choice = sysfs_match_string(bp_cache_names, cache);
	if (choice < 0)
		return refuse_param("cache", cache, "choose wb, wc or uc");
	config->cache = choice;

	config->from_cma = sysfs_streq(source, "cma");
	if (!config->from_cma && !sysfs_streq(source, "ram"))
		return refuse_param("source", source, "choose ram or cma");

	if (bp_cgroup_limit_parse(cgroup_limit, &config->cgroup_limit))
		return refuse_param("cgroup_limit", cgroup_limit,
				    "write a size, such as 64M, or memory.max");

	return read_bytes("size", size, &config->size) ?:
	       read_bytes("resident", resident, &config->resident) ?:
	       read_bytes("base", base, &config->base) ?:
	       read_bytes("floor", floor, &config->floor) ?:
	       read_bytes("limit", limit, &config->limit);
}
