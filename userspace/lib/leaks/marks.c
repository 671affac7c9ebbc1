// SPDX-License-Identifier: MIT
/*
 * Every 32-bit word is tried as the lower half of an address. If that address has an upper
 * half, it must be in the word before or after. This one rule finds pointers, 32-bit fields,
 * and 64-bit fields whose halves come in either order.
 */
#include "marks.h"
#include "scratch.h"

#define BUCKETS ((UINT64_C(1) << 32) / CHUNK_SIZE)
/* A chunk has a pointer and a DMA address, and by each may lie across two buckets. */
#define SPANS 4

struct marked_chunk;

/* One of a chunk's two ranges of addresses. */
struct span {
	uint64_t start;
	uint32_t upper_mask; /* the bits of the upper half that must match */
	struct span *next;
	struct marked_chunk *chunk;
};

struct marked_chunk {
	const struct buddypool_arena *arena;
	char *memory;
	uint32_t size; /* of each object */
	uint64_t unreached[CHUNK_GRAINS / 64]; /* a bit for each object */
	struct span spans[SPANS];
};

struct marks {
	size_t size;
	uint64_t bytes_read;
	/* Objects that are reached but not yet read: chunk * CHUNK_GRAINS + index. */
	size_t *pending;
	size_t nr_pending;
	void **swept;
	size_t nr_swept;
	struct span *buckets[BUCKETS]; /* by the lower half of an address */
	size_t nr_chunks;
	struct marked_chunk chunks[];
};

static void add_spans(struct marks *marks, struct marked_chunk *chunk, struct span *span,
		      uint64_t start, uint32_t upper_mask)
{
	for (uint64_t i = start / CHUNK_SIZE; i <= (start + CHUNK_SIZE - 1) / CHUNK_SIZE; i++) {
		*span = (struct span){ start, upper_mask, marks->buckets[i % BUCKETS], chunk };
		marks->buckets[i % BUCKETS] = span++;
	}
}

/* Returns how many objects its chunks have room for. */
static size_t add_arena(struct marks *marks, const struct buddypool_arena *arena,
			unsigned int dma_bits)
{
	size_t objects = 0;

	for (size_t i = 0; i < arena->chunks.nr_touched; i++) {
		const struct chunk *slot = &arena->chunks.slots[i];
		struct marked_chunk *chunk = &marks->chunks[marks->nr_chunks];

		if (!slot->buf || !slot->grains)
			continue;
		marks->nr_chunks++;
		chunk->arena = arena;
		chunk->memory = arena->chunks.base + i * CHUNK_SIZE;
		chunk->size = slot->grains * GRAIN;
		add_spans(marks, chunk, chunk->spans, (uintptr_t)chunk->memory, UINT32_MAX);
		add_spans(marks, chunk, chunk->spans + SPANS / 2, slot->buf->kernel.addr,
			  (UINT64_C(1) << (dma_bits - 32)) - 1);
		objects += CHUNK_SIZE / chunk->size;
	}
	return objects;
}

struct marks *buddypool__marks_create(const struct arena_list *arenas, unsigned int dma_bits)
{
	size_t slots = 0, objects = 0, size;
	const struct buddypool_arena *arena;
	struct marks *marks;

	LIST_FOREACH(arena, arenas, link)
		slots += arena->chunks.nr_touched;
	size = sizeof(*marks) +
	       slots * (sizeof(*marks->chunks) + CHUNK_GRAINS * (sizeof(size_t) + sizeof(void *)));
	marks = scratch_new(size);
	if (!marks)
		return NULL;
	marks->size = size;
	LIST_FOREACH(arena, arenas, link)
		objects += add_arena(marks, arena, dma_bits);
	marks->pending = (size_t *)&marks->chunks[marks->nr_chunks];
	marks->swept = (void **)&marks->pending[objects];
	return marks;
}

void buddypool__marks_destroy(struct marks *marks)
{
	if (marks)
		scratch_free(marks, marks->size);
}

void buddypool__marks_start(struct marks *marks)
{
	for (size_t i = 0; i < marks->nr_chunks; i++) {
		struct marked_chunk *chunk = &marks->chunks[i];
		const uint8_t *live = &chunk->arena->live[number_of(chunk->arena, chunk->memory)];

		for (uint32_t index = 0; index < CHUNK_SIZE / chunk->size; index++)
			if (live[index * chunk->size / GRAIN])
				chunk->unreached[index / 64] |= 1ULL << (index % 64);
	}
}

static void reach(struct marks *marks, struct marked_chunk *chunk, uint32_t offset)
{
	uint32_t index = offset / chunk->size;
	uint64_t bit = 1ULL << (index % 64);

	if (chunk->unreached[index / 64] & bit) {
		chunk->unreached[index / 64] &= ~bit;
		marks->pending[marks->nr_pending++] =
			(size_t)(chunk - marks->chunks) * CHUNK_GRAINS + index;
	}
}

/*
 * Volatile, since an uncached pool takes only aligned loads. Another thread may free an
 * object meanwhile if roots were given; the arena's lock keeps it mapped.
 */
__attribute__((no_sanitize("address"))) static void
scan(struct marks *marks, const volatile uint32_t *words, size_t count)
{
	marks->bytes_read += count * sizeof(*words);
	for (size_t i = 0; i < count; i++) {
		uint32_t word = words[i];

		for (struct span *span = marks->buckets[word / CHUNK_SIZE]; span;
		     span = span->next) {
			uint32_t offset = word - (uint32_t)span->start, mask = span->upper_mask;
			uint32_t upper = (span->start + offset) >> 32 & mask;

			if (offset < CHUNK_SIZE &&
			    (!upper || (i + 1 < count && (words[i + 1] & mask) == upper) ||
			     (i && (words[i - 1] & mask) == upper)))
				reach(marks, span->chunk, offset);
		}
	}
}

void buddypool__mark(struct marks *marks, const uint32_t *words, size_t count)
{
	scan(marks, words, count);
	while (marks->nr_pending) {
		size_t next = marks->pending[--marks->nr_pending];
		const struct marked_chunk *chunk = &marks->chunks[next / CHUNK_GRAINS];

		scan(marks, (uint32_t *)(chunk->memory + next % CHUNK_GRAINS * chunk->size),
		     chunk->size / sizeof(*words));
	}
}

uint64_t buddypool__marks_bytes_read(const struct marks *marks)
{
	return marks->bytes_read;
}

size_t buddypool__sweep(struct marks *marks, const struct buddypool_arena *arena, unsigned int cls,
			void *const **objects)
{
	size_t first = marks->nr_swept;

	for (size_t i = 0; i < marks->nr_chunks; i++) {
		const struct marked_chunk *chunk = &marks->chunks[i];

		if (chunk->arena != arena || chunk->size != size_of_class(arena, cls))
			continue;
		for (size_t word = 0; word < CHUNK_GRAINS / 64; word++)
			for (uint64_t bits = chunk->unreached[word]; bits; bits &= bits - 1)
				marks->swept[marks->nr_swept++] =
					chunk->memory +
					(word * 64 + __builtin_ctzll(bits)) * chunk->size;
	}
	*objects = &marks->swept[first];
	return marks->nr_swept - first;
}
