// SPDX-License-Identifier: GPL-2.0-only
/* What a buddypool,pool node of the device tree says: its settings, and which device it is for. */
#include <linux/iommu.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "region/pool_node.h"

bool bp_pool_node_is(struct device *dev)
{
	return dev->bus == &platform_bus_type && dev_of_node(dev) &&
	       of_device_is_compatible(dev_of_node(dev), BP_OF_COMPATIBLE);
}

/* @node may be NULL. */
bool bp_pool_node_names_iommu(const struct device_node *node)
{
	return node && of_find_property(node, "iommus", NULL);
}

/* Logs what @node says in vain. */
void bp_pool_node_warn(const struct device_node *node)
{
	static const char *const phandles[] = { "memory-region", "buddypool,device" };
	static const char *const strings[] = { "label", "buddypool,heaps", "buddypool,policy",
					       "buddypool,cache" };
	int i;

	if (of_find_property(node, "size", NULL))
		pr_warn("%pOF: size is ignored; write buddypool,size, with two cells\n", node);
	for (i = 0; i < ARRAY_SIZE(phandles); i++)
		if (of_property_count_u32_elems(node, phandles[i]) > 1)
			pr_warn("%pOF: %s takes one phandle; using the first\n", node, phandles[i]);
	for (i = 0; i < ARRAY_SIZE(strings); i++)
		if (of_property_count_strings(node, strings[i]) > 1)
			pr_warn("%pOF: %s takes one string; using the first\n", node, strings[i]);
}

/* The index in @names of a string property's value; the first if it is absent. */
static int read_choice(struct device_node *node, const char *property, const char *const *names,
		       size_t count)
{
	const char *value;

	if (of_property_read_string(node, property, &value))
		return 0;
	return match_string(names, count, value);
}

/* Whatever the creator of the pool has set wins. */
static const char *read_settings(struct device_node *node, struct bp_config *config)
{
	int policy = read_choice(node, "buddypool,policy", bp_policy_names,
				 ARRAY_SIZE(bp_policy_names));
	int cache = read_choice(node, "buddypool,cache", bp_cache_names,
				ARRAY_SIZE(bp_cache_names));
	const char *heaps;
	bool lends = of_find_property(node, "buddypool,resident", NULL);
	u64 size = 0, resident = 0;
	u32 bits = 0;

	if (policy < 0)
		return "buddypool,policy must be exact or classic";
	if (cache < 0)
		return "buddypool,cache must be wb, wc or uc";
	if (of_property_read_u64(node, "buddypool,size", &size) == -EOVERFLOW)
		return "buddypool,size must have two cells";
	if (lends && of_property_read_u64(node, "buddypool,resident", &resident))
		return "buddypool,resident must have two cells";
	if (of_find_property(node, "buddypool,dma-bits", NULL) &&
	    (of_property_read_u32(node, "buddypool,dma-bits", &bits) || !bp_dma_bits_valid(bits)))
		return "buddypool,dma-bits must be one cell, from 16 to 64";

	if (!config->heaps[0] && !of_property_read_string(node, "buddypool,heaps", &heaps) &&
	    strscpy(config->heaps, heaps, sizeof(config->heaps)) < 0)
		return "buddypool,heaps is too long";

	config->heap_movable |= !!of_find_property(node, "buddypool,heap-movable", NULL);
	config->policy = config->policy ?: policy;
	config->cache = config->cache ?: cache;
	config->size = config->size ?: size;
	config->dma_bits = config->dma_bits ?: bits;
	config->resident = config->lends ? config->resident : resident;
	config->lends |= lends;
	return NULL;
}

static bool uses_stream(struct device_node *node, const struct of_phandle_args *stream)
{
	struct of_phandle_args its;
	bool same = false;
	int i;

	for (i = 0; !same && !of_parse_phandle_with_args(node, "iommus", "#iommu-cells", i, &its);
	     i++) {
		same = its.np == stream->np && its.args[0] == stream->args[0];
		of_node_put(its.np);
	}
	return same;
}

static int match_platform_stream(struct device *dev, const void *stream)
{
	return dev_of_node(dev) && !bp_pool_node_is(dev) && uses_stream(dev_of_node(dev), stream);
}

#ifdef CONFIG_PCI
/* An entry of iommu-map is the first requester, the IOMMU, the first stream, and a count. */
static int match_pci_stream(struct device *dev, const void *data)
{
	const struct of_phandle_args *stream = data;
	u32 id = pci_dev_id(to_pci_dev(dev)), mask = U32_MAX;
	const __be32 *entry = NULL;
	int left;

	while (!entry && (dev = dev->parent))
		entry = of_get_property(dev_of_node(dev), "iommu-map", &left);
	if (!entry)
		return false;
	of_property_read_u32(dev_of_node(dev), "iommu-map-mask", &mask);

	for (; left >= 4 * sizeof(*entry); left -= 4 * sizeof(*entry), entry += 4) {
		u32 index = (id & mask) - be32_to_cpu(entry[0]);

		if (index < be32_to_cpu(entry[3]))
			return be32_to_cpu(entry[1]) == stream->np->phandle &&
			       be32_to_cpu(entry[2]) + index == stream->args[0];
	}
	return false;
}
#endif

/*
 * SMMUv3 gives a stream to one device only. If @node has copied one, this
 * returns a reference to the device that it belongs to; otherwise NULL.
 */
struct device *bp_pool_node_stream_owner(struct device_node *node)
{
	struct of_phandle_args stream;
	struct device *owner = NULL;

	if (of_parse_phandle_with_args(node, "iommus", "#iommu-cells", 0, &stream))
		return NULL;
	if (of_device_is_compatible(stream.np, "arm,smmu-v3")) {
#ifdef CONFIG_PCI
		owner = bus_find_device(&pci_bus_type, NULL, &stream, match_pci_stream);
#endif
		owner = owner ?: bus_find_device(&platform_bus_type, NULL, &stream,
						 match_platform_stream);
	}
	of_node_put(stream.np);
	return owner;
}

static struct device *find_named_device(struct device_node *node, struct bp_config *config)
{
	struct device_node *named = of_parse_phandle(node, "buddypool,device", 0);
	struct device *dev = NULL;

	if (!named)
		return ERR_PTR(bp_refuse(config, -EINVAL,
					 "%pOF: buddypool,device must be a phandle", node));
#ifdef CONFIG_PCI
	dev = bus_find_device_by_of_node(&pci_bus_type, named);
#endif
	dev = dev ?: bus_find_device_by_of_node(&platform_bus_type, named);
	if (!dev) {
		config->waiting = true;
		dev = ERR_PTR(bp_refuse(config, -ENODEV,
					"%pOF is no PCI or platform device yet; enable it and its bus",
					named));
	}
	of_node_put(named);
	config->no_claim = true;
	return dev;
}

/*
 * Adds the settings of the node of *@dev to @config. If the pool is for another
 * device, it trades the reference for one to that. config->of_node is the caller's to put.
 */
int bp_pool_node_apply(struct device **dev, struct bp_config *config)
{
	struct device_node *node = dev_of_node(*dev);
	const char *problem = config->in_ram ? NULL : read_settings(node, config);
	struct device *other = NULL;

	config->of_node = config->in_ram ? NULL : of_node_get(node);
	if (problem)
		return bp_refuse(config, -EINVAL, "%pOF: %s", node, problem);

	if (of_find_property(node, "buddypool,device", NULL))
		other = find_named_device(node, config);
	else if (!device_iommu_mapped(*dev))
		other = bp_pool_node_stream_owner(node);
	if (IS_ERR(other))
		return PTR_ERR(other);
	if (other) {
		put_device(*dev);
		*dev = other;
	}
	return bp_config_check(config);
}
