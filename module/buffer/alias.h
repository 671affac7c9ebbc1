/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_ALIAS_H
#define BP_ALIAS_H

#include "buffer/buffer.h"

void bp_alias_get(struct bp_buffer *buffer, bool uncached);
void bp_alias_forbid_caching(struct bp_buffer *buffer);

/* A coherent device gains nothing from an uncached mapping, and I/O memory has only one kind. */
static inline bool bp_alias_is_uncached(const struct bp_buffer *buffer, enum bp_cache cache)
{
	return buffer->pool->dma.needs_sync &&
	       (cache == BP_CACHE_WC || cache == BP_CACHE_UC || buffer->write_combined);
}

/* What a mapping gets that has asked for @cache. */
static inline enum bp_cache bp_alias_cache(const struct bp_buffer *buffer, enum bp_cache cache)
{
	if (!bp_alias_is_uncached(buffer, cache))
		return buffer->pool->region.cache;
	return cache == BP_CACHE_UC ? BP_CACHE_UC : BP_CACHE_WC;
}

/* Whether the buffer can have mappings of both kinds. */
static inline bool bp_alias_is_counted(const struct bp_buffer *buffer)
{
	return buffer->pool->dma.needs_sync && !buffer->write_combined;
}

static inline bool bp_alias_has(const struct bp_buffer *buffer, bool uncached)
{
	return atomic_read(&buffer->nr_mappings[uncached]);
}

/* Counts one more mapping like an existing one. */
static inline void bp_alias_dup(struct bp_buffer *buffer, bool uncached)
{
	if (bp_alias_is_counted(buffer))
		atomic_inc(&buffer->nr_mappings[uncached]);
}

static inline void bp_alias_put(struct bp_buffer *buffer, bool uncached)
{
	if (bp_alias_is_counted(buffer))
		atomic_dec(&buffer->nr_mappings[uncached]);
}

#endif
