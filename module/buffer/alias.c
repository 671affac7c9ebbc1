// SPDX-License-Identifier: GPL-2.0-only
/*
 * Uncached mappings of RAM, for devices that do not see the caches. Such a mapping exists
 * beside the kernel's cached one, as in dma_alloc_coherent(). A dirty line could overwrite
 * what is stored through it, and a stale one would hide that from a cached mapping. So the
 * cache is made to agree with memory as a mapping is made. From then on, a program that
 * uses both kinds at once must sync between them, as it does for a device.
 */
#include "buffer/alias.h"

/* Prepares the cache for a new mapping or vmap, and counts that. */
void bp_alias_get(struct bp_buffer *buffer, bool uncached)
{
	size_t size = bp_buffer_size(buffer);
	bool has_cached, has_uncached;

	if (!bp_alias_is_counted(buffer))
		return;
	mutex_lock(&buffer->lock);
	has_cached = bp_alias_has(buffer, false);
	has_uncached = bp_alias_has(buffer, true);
	if (!has_cached && (uncached ? !has_uncached : buffer->stale)) {
		bp_buffer_flush_caches(buffer, 0, size);
		buffer->stale = has_uncached;
	} else if (uncached) {
		/* An invalidation would discard what a program is storing through the cache. */
		bp_buffer_sync_place(buffer, 0, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);
	}
	buffer->stale |= uncached;
	bp_alias_dup(buffer, uncached);
	mutex_unlock(&buffer->lock);
}

/* Makes every mapping of a new buffer write-combined, so that its users need no sync. */
void bp_alias_forbid_caching(struct bp_buffer *buffer)
{
	if (!buffer->pool->dma.needs_sync)
		return;
	/* The lock keeps a move from reading the flag, or from copying under the flush. */
	mutex_lock(&buffer->lock);
	buffer->write_combined = true;
	bp_buffer_flush_caches(buffer, 0, bp_buffer_size(buffer));
	mutex_unlock(&buffer->lock);
}
