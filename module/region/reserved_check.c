// SPDX-License-Identifier: GPL-2.0-only
/*
 * Tells why a memory-region cannot be used. The kernel went through
 * /reserved-memory early in boot and kept no verdicts, so we repeat its checks.
 */
#include <linux/ioport.h>
#include <linux/of.h>

#include "compat.h"
#include "region/reserved_check.h"
#include "size.h"

#ifdef CONFIG_OF
static bool node_has(const struct device_node *node, const char *property)
{
	return of_find_property(node, property, NULL);
}

static int cell_count(const struct device_node *node, const char *property)
{
	u32 count;

	return of_property_read_u32(node, property, &count) ? -1 : count;
}

static int check_place(struct device_node *memory, struct bp_config *config)
{
	struct device_node *parent = memory->parent;
	int address_cells = of_n_addr_cells(parent ?: memory);
	int size_cells = of_n_size_cells(parent ?: memory), len;

	if (!parent || !of_node_name_eq(parent, "reserved-memory") ||
	    !parent->parent || parent->parent->parent)
		return bp_refuse(config, -EINVAL,
				 "the kernel did not reserve %pOF, which is not under /reserved-memory; move it there",
				 memory);
	if (cell_count(parent, "#address-cells") != address_cells ||
	    cell_count(parent, "#size-cells") != size_cells || !node_has(parent, "ranges"))
		return bp_refuse(config, -EINVAL,
				 "the kernel ignored all of /reserved-memory; give it an empty ranges, and the root's #address-cells of %d and #size-cells of %d",
				 address_cells, size_cells);
	if (!of_device_is_available(memory))
		return bp_refuse(config, -EINVAL,
				 "the kernel did not reserve %pOF, which is disabled; set its status to okay",
				 memory);
	if (of_find_property(memory, "reg", &len) ?
	    !len || len % (4 * (address_cells + size_cells)) :
	    !of_find_property(memory, "size", &len) || len != 4 * size_cells)
		return bp_refuse(config, -EINVAL,
				 "the kernel did not reserve %pOF, which has the wrong number of cells; give it a reg of %d + %d cells, or a size of %d",
				 memory, address_cells, size_cells, size_cells);
	return 0;
}

static int check_kind(struct device_node *memory, struct bp_config *config)
{
	if (node_has(memory, "reusable") && node_has(memory, "no-map"))
		return bp_refuse(config, -EINVAL, "%pOF is both reusable and no-map; remove one",
				 memory);
	if (node_has(memory, "no-map"))
		return 0;
	if (!node_has(memory, "reusable"))
		return bp_refuse(config, -EINVAL, "%pOF must be reusable or no-map", memory);
	if (!of_device_is_compatible(memory, "shared-dma-pool"))
		return bp_refuse(config, -EINVAL,
				 "%pOF is reusable but not for CMA; make it compatible with shared-dma-pool",
				 memory);
	if (!IS_ENABLED(CONFIG_DMA_CMA))
		return bp_refuse(config, -EOPNOTSUPP,
				 "%pOF is reusable, but this kernel lacks CONFIG_DMA_CMA; make it no-map",
				 memory);
	return 0;
}

/* The kernel aligns a region that it places, and may keep no record of one that CMA refused. */
static int check_alignment(struct device_node *memory, struct bp_config *config)
{
	u64 align = CMA_MIN_ALIGNMENT_BYTES, size, base = 0;
	const __be32 *reg = of_get_property(memory, "reg", NULL);
	int address_cells = of_n_addr_cells(memory);

	if (reg)
		base = of_read_number(reg, address_cells);
	size = of_read_number(reg ? reg + address_cells : of_get_property(memory, "size", NULL),
			      of_n_size_cells(memory));
	if (!node_has(memory, "reusable") || !((base | size) & (align - 1)))
		return 0;
	return bp_refuse(config, -EINVAL,
			 "CMA refused %pOF for its alignment; make its address and size multiples of %s",
			 memory, bp_size_str(align));
}

static int how_much_is_ram(const struct reserved_mem *rmem)
{
	return region_intersects(rmem->base, rmem->size, IORESOURCE_SYSTEM_RAM, IORES_DESC_NONE);
}

/*
 * Of a reusable and a no-map region that overlap, the first in the tree wins.
 * If that is the no-map one, CMA has lent out pages that the kernel cannot touch.
 */
static int check_overlap(struct device_node *memory, const struct reserved_mem *rmem,
			 struct device_node *other, struct bp_config *config)
{
	const struct reserved_mem *its = of_reserved_mem_lookup(other);
	bool reusable = node_has(memory, "reusable");

	if (other == memory || !its || its->base >= rmem->base + rmem->size ||
	    rmem->base >= its->base + its->size)
		return 0;
	if (reusable && node_has(other, "no-map") && how_much_is_ram(its) != REGION_INTERSECTS)
		return bp_refuse(config, -EBUSY,
				 "the reusable %pOF takes in the no-map %pOF; move one of them",
				 memory, other);
	if (!reusable && how_much_is_ram(rmem) != REGION_DISJOINT)
		return bp_refuse(config, -EBUSY,
				 "the kernel did not reserve %pOF, which overlaps %pOF; move one of them",
				 memory, other);
	if (!reusable && node_has(other, "reusable") && its->ops)
		return bp_refuse(config, -EBUSY,
				 "the reusable %pOF takes in the no-map %pOF; move one of them",
				 other, memory);
	return 0;
}

static int check_range(struct device_node *memory, const struct reserved_mem *rmem,
		       struct bp_config *config)
{
	bool reusable = node_has(memory, "reusable");
	struct device_node *other;

	if (rmem->size < PAGE_SIZE || !PAGE_ALIGNED(rmem->base))
		return bp_refuse(config, -EINVAL,
				 "%pOF is not in whole pages; make its address and size multiples of %s",
				 memory, bp_size_str(PAGE_SIZE));

	for_each_available_child_of_node(memory->parent, other) {
		int err = check_overlap(memory, rmem, other, config);

		if (err) {
			of_node_put(other);
			return err;
		}
	}

	if (reusable && (!rmem->ops || how_much_is_ram(rmem) == REGION_DISJOINT))
		return bp_refuse(config, -EINVAL,
				 "CMA did not set %pOF up; see that it lies in RAM, and the boot log for why",
				 memory);
	if (!reusable && how_much_is_ram(rmem) != REGION_DISJOINT)
		return bp_refuse(config, -EBUSY,
				 "the kernel did not reserve %pOF, which overlaps its own image, tree or initrd; move it",
				 memory);
	return 0;
}

/* Returns the kernel's record of a region that can be used, or an ERR_PTR(). */
const struct reserved_mem *bp_reserved_check(struct device_node *memory, struct bp_config *config)
{
	const struct reserved_mem *rmem;
	int err = check_place(memory, config) ?: check_kind(memory, config) ?:
		  check_alignment(memory, config);

	if (err)
		return ERR_PTR(err);
	rmem = of_reserved_mem_lookup(memory);
	if (!rmem || !rmem->size)
		err = bp_refuse(config, -EINVAL,
				"the kernel did not reserve %pOF, which it does only at boot and where there is room; put it into the boot tree, or shrink it",
				memory);
	else
		err = check_range(memory, rmem, config);
	return err ? ERR_PTR(err) : rmem;
}
#else
const struct reserved_mem *bp_reserved_check(struct device_node *memory, struct bp_config *config)
{
	return ERR_PTR(-ENODEV);
}
#endif
