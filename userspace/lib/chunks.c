// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "chunks.h"
#include "idle.h"
#include "poison.h"
#include "vfio.h"

/* Emptied chunks that are kept for reuse, while the pool has room to spare. */
#define SPARE_CHUNKS 4
#define RESERVED (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

static char *memory_of(const struct chunks *chunks, const struct chunk *chunk)
{
	return chunks->base + (chunk - chunks->slots) * (size_t)CHUNK_SIZE;
}

/* Not munmap(), which would let another mapping into our range. */
static bool vacate(const struct chunks *chunks, const struct chunk *chunk)
{
	return mmap(memory_of(chunks, chunk), CHUNK_SIZE, PROT_NONE, RESERVED | MAP_FIXED, -1, 0) !=
	       MAP_FAILED;
}

int buddypool__chunks_init(struct chunks *chunks, struct buddypool *pool, size_t max_bytes)
{
	chunks->pool = pool;
	chunks->nr_slots = 1 + max_bytes / CHUNK_SIZE;
	chunks->nr_touched = 1;
	chunks->slots = calloc(chunks->nr_slots, sizeof(*chunks->slots));
	if (!chunks->slots)
		return -ENOMEM;
	chunks->base = mmap(NULL, chunks->nr_slots * CHUNK_SIZE, PROT_NONE, RESERVED, -1, 0);
	if (chunks->base == MAP_FAILED) {
		free(chunks->slots);
		return -ENOMEM;
	}
	pthread_mutex_init(&chunks->lock, NULL);
	return 0;
}

/* The heap would keep the address, and so hide a leak of the next object to get it. */
static void free_buffer(struct buddypool_buf *buf)
{
	if (buf && buf->pool->vfio)
		buddypool__vfio_unmap(buf);
	if (buf)
		explicit_bzero(&buf->kernel.addr, sizeof(buf->kernel.addr));
	buddypool_free(buf);
}

void buddypool__chunks_destroy(struct chunks *chunks)
{
	munmap(chunks->base, chunks->nr_slots * CHUNK_SIZE);
	for (size_t i = 0; i < chunks->nr_touched; i++)
		free_buffer(chunks->slots[i].buf);
	pthread_mutex_destroy(&chunks->lock);
	free(chunks->slots);
}

/* Maps @buf into a slot, which is then on no list. */
static int adopt(struct chunks *chunks, struct buddypool_buf *buf, struct chunk **adopted)
{
	struct chunk *chunk = LIST_FIRST(&chunks->vacant);

	if (!chunk && chunks->nr_touched == chunks->nr_slots)
		return -ENOMEM;
	if (!chunk) {
		chunk = &chunks->slots[chunks->nr_touched++];
		LIST_INSERT_HEAD(&chunks->vacant, chunk, link);
	}
	if (mmap(memory_of(chunks, chunk), CHUNK_SIZE, PROT_READ | PROT_WRITE,
		 MAP_SHARED | MAP_FIXED, buddypool_fd(chunks->pool),
		 (off_t)buddypool_mmap_offset(buf)) == MAP_FAILED) {
		int err = -errno;

		vacate(chunks, chunk);
		return err;
	}

	buddypool__poison(memory_of(chunks, chunk), CHUNK_SIZE);
	chunk->buf = buf;
	LIST_REMOVE(chunk, link);
	*adopted = chunk;
	return 0;
}

static void add_empty(struct chunks *chunks, struct chunk *chunk)
{
	buddypool__set_idle(chunk->buf);
	LIST_INSERT_HEAD(&chunks->empty, chunk, link);
	chunks->nr_empty++;
}

static void remove_empty(struct chunks *chunks, struct chunk *chunk)
{
	LIST_REMOVE(chunk, link);
	chunks->nr_empty--;
}

static void give_up(struct chunks *chunks, struct chunk *chunk)
{
	free_buffer(chunk->buf);
	chunk->buf = NULL;
	LIST_INSERT_HEAD(&chunks->vacant, chunk, link);
}

/* An empty chunk that the pool has not taken, now busy and on no list; or NULL. */
static struct chunk *reuse_empty(struct chunks *chunks)
{
	struct chunk *chunk;

	while ((chunk = LIST_FIRST(&chunks->empty))) {
		remove_empty(chunks, chunk);
		if (buddypool__set_busy(chunk->buf))
			break;
		/* Even if this fails, the old mapping reaches no memory. */
		vacate(chunks, chunk);
		give_up(chunks, chunk);
	}
	return chunk;
}

static void carve(struct chunks *chunks, struct chunk *chunk, unsigned int cls, uint32_t grains)
{
	chunk->grains = grains;
	chunk->nr_free = CHUNK_GRAINS / grains;
	memset(chunk->free, 0, sizeof(chunk->free));
	for (uint32_t i = 0; i < chunk->nr_free; i++)
		chunk->free[i / 64] |= 1ULL << (i % 64);
	LIST_INSERT_HEAD(&chunks->partial[cls], chunk, link);
}

static int take_from(struct chunks *chunks, struct chunk *chunk, uint32_t *objects, int wanted)
{
	uint32_t first = (chunk - chunks->slots) * CHUNK_GRAINS, word = 0;
	int taken;

	for (taken = 0; taken < wanted && chunk->nr_free; taken++, chunk->nr_free--) {
		while (!chunk->free[word])
			word++;
		objects[taken] =
			first + (word * 64 + __builtin_ctzll(chunk->free[word])) * chunk->grains;
		chunk->free[word] &= chunk->free[word] - 1;
	}
	if (!chunk->nr_free)
		LIST_REMOVE(chunk, link);
	return taken;
}

/*
 * Takes up to @wanted objects, after adding the buffer @fresh, if there is one,
 * as a chunk. Returns how many; if none, the error of that adding, or 0.
 */
int buddypool__chunks_take(struct chunks *chunks, struct buddypool_buf *fresh, unsigned int cls,
			   uint32_t grains, uint32_t *objects, int wanted)
{
	struct chunk_list *partial = &chunks->partial[cls];
	struct chunk *chunk = NULL;
	int taken = 0, err = 0;

	pthread_mutex_lock(&chunks->lock);
	if (fresh)
		err = adopt(chunks, fresh, &chunk);
	if (err)
		free_buffer(fresh);
	if (!chunk && LIST_EMPTY(partial))
		chunk = reuse_empty(chunks);
	if (chunk && LIST_EMPTY(partial))
		carve(chunks, chunk, cls, grains);
	else if (chunk)
		add_empty(chunks, chunk);
	while (taken < wanted && !LIST_EMPTY(partial))
		taken += take_from(chunks, LIST_FIRST(partial), objects + taken, wanted - taken);
	pthread_mutex_unlock(&chunks->lock);
	return taken ? taken : err;
}

static void shrink(struct chunks *chunks, size_t spare)
{
	while (chunks->nr_empty > spare) {
		struct chunk *chunk = LIST_FIRST(&chunks->empty);

		if (!vacate(chunks, chunk))
			break;
		remove_empty(chunks, chunk);
		give_up(chunks, chunk);
	}
}

static bool pool_is_short(struct buddypool *pool)
{
	struct buddypool_info info = { .size = sizeof(info) };

	return buddypool_get_info(pool, &info) || info.free_bytes < info.total_bytes / 8;
}

void buddypool__chunks_give(struct chunks *chunks, unsigned int cls, const uint32_t *objects,
			    int count)
{
	bool emptied = false;

	pthread_mutex_lock(&chunks->lock);
	for (int i = 0; i < count; i++) {
		struct chunk *chunk = &chunks->slots[objects[i] / CHUNK_GRAINS];
		uint32_t index = objects[i] % CHUNK_GRAINS / chunk->grains;

		chunk->free[index / 64] |= 1ULL << (index % 64);
		if (!chunk->nr_free++)
			LIST_INSERT_HEAD(&chunks->partial[cls], chunk, link);
		if ((chunk->nr_free + 1) * chunk->grains > CHUNK_GRAINS) {
			LIST_REMOVE(chunk, link);
			add_empty(chunks, chunk);
			emptied = true;
		}
	}
	if (emptied)
		shrink(chunks, pool_is_short(chunks->pool) ? 0 : SPARE_CHUNKS);
	pthread_mutex_unlock(&chunks->lock);
}

bool buddypool__chunks_can_grow(struct chunks *chunks)
{
	bool can;

	pthread_mutex_lock(&chunks->lock);
	can = chunks->nr_touched < chunks->nr_slots || !LIST_EMPTY(&chunks->vacant);
	pthread_mutex_unlock(&chunks->lock);
	return can;
}

void buddypool__chunks_trim(struct chunks *chunks)
{
	pthread_mutex_lock(&chunks->lock);
	shrink(chunks, 0);
	pthread_mutex_unlock(&chunks->lock);
}
