/* SPDX-License-Identifier: GPL-2.0-only */
/* A region as a device sees it. */
#ifndef BP_DMA_H
#define BP_DMA_H

#include <linux/dma-mapping.h>

#include "region/binding.h"
#include "region/region.h"

/**
 * struct bp_dma - the one DMA mapping of a region
 * @binding: the device
 * @region: what is mapped
 * @addr: the address that programs are told for the region's first byte
 * @coherent: the device sees the CPU's caches
 * @needs_sync: the device does not see the CPU's caches, and the memory can be synced
 * @translated: an IOMMU has all of the region mapped for the device
 * @mapped: the DMA API has a mapping to undo; under device_lock()
 * @watching: a managed action waits for the unbind; under device_lock()
 * @gone: the driver has been unbound; set under device_lock(), read under RCU
 *
 * The members without a lock are constant once the region is mapped.
 */
struct bp_dma {
	struct bp_binding binding;
	const struct bp_region *region;
	u64 addr;
	bool coherent;
	bool needs_sync;
	bool translated;
	bool mapped;
	bool watching;
	bool gone;
};

enum bp_sync_target {
	BP_SYNC_FOR_CPU,
	BP_SYNC_FOR_DEVICE,
};

int bp_dma_bind(struct bp_dma *dma, const struct bp_region *region, struct bp_config *config);
int bp_dma_map(struct bp_dma *dma, struct bp_config *config);
bool bp_dma_serves(const struct bp_dma *dma, struct device *dev, u64 mask);
void bp_dma_release(struct bp_dma *dma);
int bp_dma_sync(struct bp_dma *dma, size_t offset, size_t size,
		enum bp_sync_target target, enum dma_data_direction dir);

/* The device has been unbound, or the one that the memory is on has been removed. */
static inline bool bp_dma_is_gone(const struct bp_dma *dma)
{
	return READ_ONCE(dma->gone) || READ_ONCE(dma->region->gone);
}

#endif
