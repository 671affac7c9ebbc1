// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps a pool's promises across a system's sleep. These all run while programs
 * are frozen. A hibernation's image holds only memory that has pages, so any
 * other comes back with whatever was written there in between.
 */
#include <linux/suspend.h>

#include "compat.h"
#include "frontend/power.h"
#include "pool/chunks.h"

/* A hibernation that is called off wakes devices as if from an image, whatever the stage. */
static bool went_down;

static int going_down(BP_SYSCORE_ARGS)
{
	went_down = true;
	return 0;
}

static BP_SYSCORE(last_stage, going_down);

/* A BAR must not be touched while its device sleeps. */
static int prepare_for_sleep(struct device *dev)
{
	went_down = false;
	bp_zero_pause(dev_get_drvdata(dev), true);
	return 0;
}

/* The image has been copied in through the CPU's caches. Lent chunks are not ours to sync. */
static void write_back(struct bp_pool *pool)
{
	const struct bp_region *region = &pool->region;
	size_t at;

	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE)) {
		if (bp_chunks_presence(pool, at) == BP_PRESENT)
			bp_dma_sync(&pool->dma, at, bp_region_rest_of(region, at, BP_PART_SIZE),
				    BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE);
		cond_resched();
	}
}

/* Before drivers start their devices again, or allocate. Only RAM is sure to have had power. */
static int resume_early(struct device *dev)
{
	struct bp_pool *pool = dev_get_drvdata(dev);

	if (!pool->region.source->has_pages)
		bp_zero_mark_all_unused(pool);
	return 0;
}

static int restore_early(struct device *dev)
{
	struct bp_pool *pool = dev_get_drvdata(dev);

	/* It has been called off, and no image was loaded. */
	if (!went_down || system_entering_hibernation())
		return resume_early(dev);

	if (pool->region.source->has_pages) {
		write_back(pool);
		return 0;
	}
	pr_notice("%s: %s memory is not in a hibernation's image; all its buffers are now zero\n",
		  pool->name, pool->region.source->name);
	bp_zero_everything(pool);
	/* A device's memory may take no writes until its driver has set it up. */
	return resume_early(dev);
}

static void complete_sleep(struct device *dev)
{
	bp_zero_pause(dev_get_drvdata(dev), false);
}

const struct dev_pm_ops bp_power_ops = {
	.prepare = prepare_for_sleep,
	.resume_early = resume_early,
	.restore_early = restore_early,
	.complete = complete_sleep,
};

void bp_power_init(void)
{
	register_syscore(&last_stage);
}

void bp_power_exit(void)
{
	unregister_syscore(&last_stage);
}
