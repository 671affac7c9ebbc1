/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_CONFIG_H
#define BP_CONFIG_H

#include <linux/buddypool.h>
#include <linux/compiler.h>
#include <linux/numa.h>

#include "buddy/buddy.h"

#define BP_NAME_SIZE	BUDDYPOOL_IOC_NAME_SIZE
#define BP_DEVICE_SIZE	BUDDYPOOL_IOC_DEVICE_SIZE
#define BP_HEAPS_SIZE	BUDDYPOOL_IOC_HEAPS_SIZE
#define BP_HEAP_NAME_SIZE	64
#define BP_MAX_HEAPS	8
#define BP_MAX_WINDOWS	6

/* These, and enum buddy_policy, have the values of their twins in the ABI. */
enum bp_cache {
	BP_CACHE_DEFAULT = BUDDYPOOL_IOC_CACHE_DEFAULT,
	BP_CACHE_WB = BUDDYPOOL_IOC_CACHE_WB,
	BP_CACHE_WC = BUDDYPOOL_IOC_CACHE_WC,
	BP_CACHE_UC = BUDDYPOOL_IOC_CACHE_UC,
};

/**
 * struct bp_window - physical addresses that a device sees in one piece
 * @first: the lowest
 * @last: the highest
 * @addr: where it sees @first
 */
struct bp_window {
	u64 first;
	u64 last;
	u64 addr;
};

/**
 * struct bp_config - the settings of a pool that is to be created
 * @name: names its nodes
 * @device: the name of a PCI or platform device to bind it to, or empty
 * @heaps: the names of its heap nodes, between colons; "none"; or empty for @name
 * @heap_movable: those nodes' buffers may move
 * @size: in bytes; 0 for all of a device tree region
 * @base: the physical address of the memory, if @fixed
 * @fixed: the memory is not to come from system RAM
 * @from_cma: it is to come from the kernel's default CMA area
 * @lends: @resident is given
 * @resident: the size of the part that is never lent
 * @cgroup_limit: the most for each cgroup, BUDDYPOOL_IOC_MEMORY_MAX, or 0
 * @floor: the lowest physical address that it may use
 * @limit: the highest, or 0 for any
 * @dma_bits: the width of the device's addresses, or 0 if it is not given
 * @no_claim: never become the device's driver
 * @node: a NUMA node, or NUMA_NO_NODE for any
 * @policy: how it places buffers
 * @cache: how its memory is cached
 * @own_memory: take the memory-region of the device's node, if it has one
 * @in_ram: leave that alone, even if the node describes a pool
 * @origin: identifies the creator, which may destroy the pool again, or NULL
 * @may_wait: a failure that is @waiting is no error
 * @quiet_wait: and is not even logged
 * @of_node: set by bp_dma_bind() if the device describes a pool and its memory
 * @reach: set by bp_dma_bind() if the device does not reach everything: what it does, in words
 * @windows: with @reach, those that hold RAM, from the lowest up
 * @nr_windows: how many
 * @coherent: set by bp_dma_bind() if the device needs no cache sync
 * @waiting: after a failure, whether another driver's coming may mend it
 * @error: after a failure, the cause and the remedy
 */
struct bp_config {
	char name[BP_NAME_SIZE];
	char device[BP_DEVICE_SIZE];
	char heaps[BP_HEAPS_SIZE];
	bool heap_movable;
	u64 size;
	u64 base;
	bool fixed;
	bool from_cma;
	bool lends;
	u64 resident;
	u64 cgroup_limit;
	u64 floor;
	u64 limit;
	unsigned int dma_bits;
	bool no_claim;
	int node;
	enum buddy_policy policy;
	enum bp_cache cache;
	bool own_memory;
	bool in_ram;
	const void *origin;
	bool may_wait;
	bool quiet_wait;
	struct device_node *of_node;
	char reach[128];
	struct bp_window windows[BP_MAX_WINDOWS];
	unsigned int nr_windows;
	bool coherent;
	bool waiting;
	char error[BUDDYPOOL_IOC_ERROR_SIZE];
};

extern const char *const bp_policy_names[2];
extern const char *const bp_cache_names[4];

static inline void bp_config_init(struct bp_config *config)
{
	memset(config, 0, sizeof(*config));
	config->node = NUMA_NO_NODE;
}

static inline bool bp_config_is_cached(const struct bp_config *config)
{
	return config->cache == BP_CACHE_DEFAULT || config->cache == BP_CACHE_WB;
}

static inline bool bp_name_is_terminated(const char name[BP_NAME_SIZE])
{
	return memchr(name, '\0', BP_NAME_SIZE);
}

static inline bool bp_dma_bits_valid(unsigned int bits)
{
	return bits >= 16 && bits <= 64;
}

bool bp_heaps_next(const char **heaps, char name[BP_HEAP_NAME_SIZE]);
int bp_cgroup_limit_parse(const char *text, u64 *limit);
const char *bp_cgroup_limit_lacks(u64 limit);
char *bp_config_describe(const struct bp_config *config);
int bp_config_check(struct bp_config *config);
__printf(3, 4) int bp_refuse(struct bp_config *config, int err, const char *fmt, ...);

#endif
