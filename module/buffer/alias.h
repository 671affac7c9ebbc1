/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_ALIAS_H
#define BP_ALIAS_H

#include "buffer/buffer.h"

int bp_alias_get(struct bp_buffer *buffer, enum bp_cache cache);
enum bp_cache bp_alias_choose(struct bp_buffer *buffer);

/* For a coherent device an uncached view gains nothing, and memory without pages has one kind. */
static inline bool bp_alias_is_uncached(const struct bp_buffer *buffer, enum bp_cache cache)
{
	return buffer->pool->dma.needs_sync && (cache == BP_CACHE_WC || cache == BP_CACHE_UC);
}

/* Counts one more view like an existing one. */
static inline void bp_alias_dup(struct bp_buffer *buffer)
{
	if (buffer->pool->dma.needs_sync)
		atomic_inc(&buffer->nr_mappings);
}

static inline void bp_alias_put(struct bp_buffer *buffer)
{
	if (buffer->pool->dma.needs_sync)
		atomic_dec(&buffer->nr_mappings);
}

#endif
