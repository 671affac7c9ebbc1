/* SPDX-License-Identifier: MIT */
/*
 * The shared half of an arena: pool buffers, carved into objects.
 *
 * Chunks are mapped into slots of one reserved range of addresses, so an object
 * is known by a number: its offset in that range, in units of GRAIN. The first
 * slot stays vacant, or the leak finder would take each copy of the range's
 * address for a pointer to an object.
 */
#ifndef LIB_CHUNKS_H
#define LIB_CHUNKS_H

#include <pthread.h>
#include <stdbool.h>

#include "internal.h"

#define GRAIN 64
#define CHUNK_SIZE BUDDYPOOL_ARENA_MAX
#define CHUNK_GRAINS (CHUNK_SIZE / GRAIN)
#define MAX_CLASSES 40

struct chunk {
	struct buddypool_buf *buf; /* NULL while the slot is vacant */
	LIST_ENTRY(chunk) link; /* on no list while it is full */
	uint32_t grains; /* of each object */
	uint32_t nr_free;
	uint64_t free[CHUNK_GRAINS / 64]; /* a bit for each free object */
};

LIST_HEAD(chunk_list, chunk);

struct chunks {
	struct buddypool *pool;
	char *base;
	size_t nr_slots;
	struct chunk *slots;

	pthread_mutex_t lock; /* protects the slots and all that follows */
	size_t nr_touched; /* slots from here on are vacant, and on no list */
	struct chunk_list vacant;
	struct chunk_list empty; /* idle, so the pool may have taken any of them */
	size_t nr_empty;
	struct chunk_list partial[MAX_CLASSES];
};

int buddypool__chunks_init(struct chunks *chunks, struct buddypool *pool, size_t max_bytes);
void buddypool__chunks_destroy(struct chunks *chunks);
int buddypool__chunks_take(struct chunks *chunks, struct buddypool_buf *fresh, unsigned int cls,
			   uint32_t grains, uint32_t *objects, int wanted);
void buddypool__chunks_give(struct chunks *chunks, unsigned int cls, const uint32_t *objects,
			    int count);
bool buddypool__chunks_can_grow(struct chunks *chunks);
void buddypool__chunks_trim(struct chunks *chunks);

#endif
