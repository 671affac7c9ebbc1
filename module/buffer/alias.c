// SPDX-License-Identifier: GPL-2.0-only
/*
 * Uncached views of RAM, for devices that do not see the caches. Such a view
 * exists beside the kernel's cached one, as in dma_alloc_coherent(), which is
 * safe only while nothing uses the other. So a buffer has users of one kind at
 * a time, and its cache lines are flushed when the kind changes.
 */
#include "buffer/alias.h"

static int switch_kind(struct bp_buffer *buffer, bool uncached)
{
	size_t size = bp_buffer_size(buffer);

	if (atomic_read(&buffer->nr_mappings)) {
		pr_warn_ratelimited("%s: a buffer cannot be mapped both cached and uncached; end its %s mappings first\n",
				    buffer->pool->name, uncached ? "cached" : "uncached");
		return -EBUSY;
	}
	if (uncached)
		bp_buffer_flush_caches(buffer, 0, size);
	else
		bp_buffer_sync_place(buffer, 0, size, BP_SYNC_FOR_CPU, DMA_BIDIRECTIONAL, true);
	buffer->uncached = uncached;
	return 0;
}

/* Counts a new view of the buffer, or answers -EBUSY while there are views of the other kind. */
int bp_alias_get(struct bp_buffer *buffer, enum bp_cache cache)
{
	bool uncached = bp_alias_is_uncached(buffer, cache);
	int err = 0;

	if (!buffer->pool->dma.needs_sync)
		return 0;
	mutex_lock(&buffer->lock);
	if (uncached != buffer->uncached)
		err = switch_kind(buffer, uncached);
	if (!err)
		atomic_inc(&buffer->nr_mappings);
	mutex_unlock(&buffer->lock);
	return err;
}

/* For a brief access: the kind that is in use, or else cached. It lasts as long as the lock. */
enum bp_cache bp_alias_choose(struct bp_buffer *buffer)
{
	lockdep_assert_held(&buffer->lock);

	if (buffer->uncached && !atomic_read(&buffer->nr_mappings))
		switch_kind(buffer, false);
	return buffer->uncached ? BP_CACHE_WC : BP_CACHE_DEFAULT;
}
