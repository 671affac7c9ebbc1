// SPDX-License-Identifier: GPL-2.0-only
/* The checks that a pool's settings must pass, wherever they come from. */
#include <linux/ctype.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/nodemask.h>
#include <linux/slab.h>

#include "region/config.h"
#include "size.h"

const char *const bp_policy_names[] = {
	[BUDDY_EXACT] = "exact",
	[BUDDY_CLASSIC] = "classic",
};

const char *const bp_cache_names[] = {
	[BP_CACHE_DEFAULT] = "default",
	[BP_CACHE_WB] = "wb",
	[BP_CACHE_WC] = "wc",
	[BP_CACHE_UC] = "uc",
};

/*
 * Records why the pool cannot be created, and returns @err. The text goes to the
 * log and to terminals, so control characters in a user's names are escaped.
 */
int bp_refuse(struct bp_config *config, int err, const char *fmt, ...)
{
	char raw[sizeof(config->error)];
	va_list args;
	int len;

	va_start(args, fmt);
	len = vscnprintf(raw, sizeof(raw), fmt, args);
	va_end(args);
	snprintf(config->error, sizeof(config->error), "%*pE", len, raw);
	return err;
}

/* A name becomes a file in /dev, sysfs and debugfs, and a word in scripts. */
static bool name_is_valid(const char *name)
{
	if (!isalnum(*name))
		return false;
	for (; *name; name++)
		if (!isascii(*name) || !(isalnum(*name) || strchr("_-.,@", *name)))
			return false;
	return true;
}

/* Copies the first name out of a list as in heaps=, and steps over it. One too long is empty. */
bool bp_heaps_next(const char **heaps, char name[BP_HEAP_NAME_SIZE])
{
	size_t len;

	if (!*heaps)
		return false;
	len = strchrnul(*heaps, ':') - *heaps;
	strscpy(name, *heaps, len < BP_HEAP_NAME_SIZE ? len + 1 : 1);
	*heaps = (*heaps)[len] ? *heaps + len + 1 : NULL;
	return true;
}

static int check_heaps(struct bp_config *config)
{
	char name[BP_HEAP_NAME_SIZE], other[BP_HEAP_NAME_SIZE];
	const char *rest = config->heaps, *later;
	unsigned int count = 0;

	while (config->heaps[0] && bp_heaps_next(&rest, name)) {
		if (!name_is_valid(name) || ++count > BP_MAX_HEAPS ||
		    (!strcmp(name, "none") && strcmp(config->heaps, "none")))
			return bp_refuse(config, -EINVAL,
					 "bad heaps=; write none, or up to %d names with colons between, each of at most %d letters, digits or _-.,@",
					 BP_MAX_HEAPS, BP_HEAP_NAME_SIZE - 1);
		for (later = rest; bp_heaps_next(&later, other);)
			if (!strcmp(name, other))
				return bp_refuse(config, -EINVAL, "heaps= has %s twice", name);
	}
	return 0;
}

/* Reads a size, or the word memory.max. */
int bp_cgroup_limit_parse(const char *text, u64 *limit)
{
	*limit = BUDDYPOOL_IOC_MEMORY_MAX;
	if (sysfs_streq(text, "memory.max"))
		return 0;
	return bp_size_parse(text, limit) ?: *limit == BUDDYPOOL_IOC_MEMORY_MAX ? -ERANGE : 0;
}

/* Why the kernel cannot enforce @limit, or NULL. */
const char *bp_cgroup_limit_lacks(u64 limit)
{
	if (limit && !IS_ENABLED(CONFIG_CGROUPS))
		return "cgroup_limit needs a kernel with cgroups";
	if (limit == BUDDYPOOL_IOC_MEMORY_MAX && mem_cgroup_disabled())
		return "cgroup_limit=memory.max needs the memory controller; else give a size";
	return NULL;
}

/* The settings that cannot change, as parameters. The caller frees the result. */
char *bp_config_describe(const struct bp_config *config)
{
	char base[32] = "", node[24] = "";

	if (config->fixed)
		snprintf(base, sizeof(base), " base=%#llx", config->base);
	if (config->node != NUMA_NO_NODE)
		snprintf(node, sizeof(node), " node=%d", config->node);
	return kasprintf(GFP_KERNEL,
			 "size=%llu policy=%s cache=%s floor=%#llx limit=%#llx dma_bits=%u claim=%d heap_movable=%d%s%s%s%s%s%s%s",
			 config->size, bp_policy_names[config->policy],
			 bp_cache_names[config->cache], config->floor, config->limit,
			 config->dma_bits, !config->no_claim, config->heap_movable, base, node,
			 config->from_cma ? " source=cma" : "",
			 config->device[0] ? " device=" : "", config->device,
			 config->heaps[0] ? " heaps=" : "", config->heaps);
}

/* Also rounds the size up to a page. */
int bp_config_check(struct bp_config *config)
{
	u64 max_size = min_t(u64, BUDDY_MAX_PAGES << PAGE_SHIFT, ULONG_MAX & PAGE_MASK);
	const char *lacks = bp_cgroup_limit_lacks(config->cgroup_limit);
	int node = config->node;

	if (!name_is_valid(config->name))
		return bp_refuse(config, -EINVAL,
				 "bad name; start with a letter or digit, and go on with those or _-.,@");
	if (!strcmp(config->name, "control"))
		return bp_refuse(config, -EINVAL,
				 "the name belongs to the control node; choose another");
	if (config->policy >= ARRAY_SIZE(bp_policy_names) ||
	    config->cache >= ARRAY_SIZE(bp_cache_names))
		return bp_refuse(config, -EINVAL, "the policy or the cache mode is unknown");
	if (config->fixed && !PAGE_ALIGNED(config->size))
		return bp_refuse(config, -EINVAL,
				 "the size of a fixed range must be a multiple of %s",
				 bp_size_str(PAGE_SIZE));
	if ((!config->size && !config->device[0]) || config->size > max_size)
		return bp_refuse(config, -EINVAL, "size must be from one page to %s, not %s",
				 bp_size_str(max_size), bp_size_str(config->size));
	if (config->limit && config->floor > config->limit)
		return bp_refuse(config, -EINVAL, "floor= is above limit=");
	if (config->dma_bits && !bp_dma_bits_valid(config->dma_bits))
		return bp_refuse(config, -EINVAL, "dma_bits= must be from 16 to 64");
	if (config->dma_bits && !config->device[0])
		return bp_refuse(config, -EINVAL,
				 "dma_bits= describes a device; add device=, or bound physical addresses with limit=");
	if (node != NUMA_NO_NODE &&
	    (node < 0 || node >= MAX_NUMNODES || !node_state(node, N_MEMORY)))
		return bp_refuse(config, -EINVAL, "node %d has no memory; these have: %*pbl",
				 node, nodemask_pr_args(&node_states[N_MEMORY]));
	if (lacks)
		return bp_refuse(config, -EOPNOTSUPP, "%s", lacks);

	config->size = round_up(config->size, PAGE_SIZE);
	return check_heaps(config);
}
