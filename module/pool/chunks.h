/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_CHUNKS_H
#define BP_CHUNKS_H

#include "pool/pool.h"

/* In CMA, a page that cannot move keeps only its own part of a chunk from coming back. */
#define BP_PART_SIZE	(BP_CHUNK_SIZE / 8)
#define BP_ALL_PARTS	0xff

/**
 * enum bp_chunk_state - who is at work on a chunk
 * @BP_CHUNK_SETTLED: nobody
 * @BP_CHUNK_LEAVING: a task that is zeroing its pages, and giving them to the kernel
 * @BP_CHUNK_WANTED: nobody yet, but the fetcher is to regain it
 * @BP_CHUNK_RETURNING: a task that is having the kernel migrate what is in its pages
 */
enum bp_chunk_state {
	BP_CHUNK_SETTLED,
	BP_CHUNK_LEAVING,
	BP_CHUNK_WANTED,
	BP_CHUNK_RETURNING,
};

/**
 * struct bp_chunk - BP_CHUNK_SIZE of a pool, aligned to that in RAM
 * @tried_at: the 64-bit jiffies at which the last try to regain it ended, or 0
 * @state: an enum bp_chunk_state
 * @lent: a bit for each part that is not the pool's to use
 * @stuck: those of @lent that did not come back at the last try
 * @backoff: how many tries in a row have failed that nobody had asked for
 *
 * The pool's lock protects all of these.
 */
struct bp_chunk {
	u64 tried_at;
	u8 state;
	u8 lent;
	u8 stuck;
	u8 backoff;
};

enum bp_presence {
	BP_PRESENT,
	BP_LENT,
	BP_STUCK,
};

int bp_chunks_init(struct bp_pool *pool);
void bp_chunks_release(struct bp_pool *pool);
const char *bp_chunks_obstacle(const struct bp_pool *pool);
struct buddy_range bp_chunks_lendable(const struct bp_pool *pool);
enum bp_presence bp_chunks_presence(struct bp_pool *pool, size_t offset);
int bp_chunks_set_resident(struct bp_pool *pool, size_t resident);

unsigned long bp_chunks_lend(struct bp_pool *pool, bool urgent);
int bp_chunk_regain(struct bp_pool *pool, size_t offset, size_t size, u64 deadline_ns);
bool bp_chunk_regain_if_due(struct bp_pool *pool, size_t offset);

static inline struct bp_chunk *bp_chunk_at(const struct bp_pool *pool, size_t offset)
{
	size_t before = pool->region.phys & (BP_CHUNK_SIZE - 1);

	return &pool->chunks[(before + offset) / BP_CHUNK_SIZE];
}

/* The mask for a whole chunk, or for the one part at @offset. */
static inline u8 bp_chunk_parts(const struct bp_pool *pool, size_t offset, size_t size)
{
	size_t within = (pool->region.phys + offset) & (BP_CHUNK_SIZE - 1);

	return size == BP_CHUNK_SIZE ? BP_ALL_PARTS : BIT(within / BP_PART_SIZE);
}

#endif
