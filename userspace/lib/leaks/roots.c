// SPDX-License-Identifier: MIT
/* Memory is copied through a pipe, so that a page that cannot be read is an error, not a signal. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "mappings.h"
#include "roots.h"
#include "scratch.h"

#define WORD sizeof(uint32_t)
#define COPY_BYTES 65536

struct range {
	uintptr_t start, end;
};

struct reader {
	size_t size;
	struct marks *marks;
	int pipe[2];
	/* The first word repeats the last of the copy before: an address may lie across the two. */
	uint32_t copy[1 + COPY_BYTES / WORD];
	/* The arenas' own records, in order. Those before @next_own are behind us. */
	size_t nr_own, next_own;
	struct range own[];
};

static void add_own(struct reader *reader, const void *start, size_t size)
{
	reader->own[reader->nr_own++] = (struct range){ (uintptr_t)start, (uintptr_t)start + size };
}

static int by_address(const void *a, const void *b)
{
	const struct range *first = a, *second = b;

	return (first->start > second->start) - (first->start < second->start);
}

/* They hold each chunk's DMA address, and bitmaps and numbers that may look like more. */
static void list_own(struct reader *reader, const struct arena_list *arenas,
		     const struct cache_list *caches)
{
	const struct buddypool_arena *arena;
	const struct cache *cache;

	LIST_FOREACH(cache, caches, link)
		add_own(reader, cache, sizeof(*cache));
	LIST_FOREACH(arena, arenas, link) {
		const struct chunks *chunks = &arena->chunks;

		add_own(reader, arena, sizeof(*arena));
		add_own(reader, arena->live, arena->nr_grains);
		add_own(reader, chunks->slots, chunks->nr_slots * sizeof(*chunks->slots));
		for (size_t i = 0; i < chunks->nr_touched; i++)
			if (chunks->slots[i].buf)
				add_own(reader, chunks->slots[i].buf, sizeof(struct buddypool_buf));
	}
	qsort(reader->own, reader->nr_own, sizeof(*reader->own), by_address);
}

struct reader *buddypool__reader_create(struct marks *marks, const struct arena_list *arenas,
					const struct cache_list *caches)
{
	size_t size = sizeof(struct reader);
	const struct buddypool_arena *arena;
	const struct cache *cache;
	struct reader *reader;

	LIST_FOREACH(cache, caches, link)
		size += sizeof(struct range);
	LIST_FOREACH(arena, arenas, link)
		size += (3 + arena->chunks.nr_touched) * sizeof(struct range);
	reader = scratch_new(size);
	if (!reader)
		return NULL;
	if (pipe2(reader->pipe, O_CLOEXEC | O_NONBLOCK)) {
		scratch_free(reader, size);
		return NULL;
	}
	reader->size = size;
	reader->marks = marks;
	list_own(reader, arenas, caches);
	return reader;
}

void buddypool__reader_destroy(struct reader *reader)
{
	close(reader->pipe[0]);
	close(reader->pipe[1]);
	scratch_free(reader, reader->size);
}

/* A write that faults can leave an empty slot behind, and a pipe has only a few. */
static int empty_pipe(struct reader *reader, int err)
{
	return read(reader->pipe[0], reader->copy, sizeof(reader->copy)) > 0 ? -EIO : err;
}

/* Advances @at over the whole words up to @end, or as far as they can be read. */
static int read_words(struct reader *reader, uintptr_t *at, uintptr_t end)
{
	size_t kept = 0;

	for (*at += -*at % WORD; *at < end && end - *at >= WORD;) {
		size_t size = end - *at < COPY_BYTES ? (end - *at) / WORD * WORD : COPY_BYTES;
		/* Not write(), which ASan would check. */
		long got = syscall(SYS_write, reader->pipe[1], *at, size);

		if (got < 0)
			return empty_pipe(reader, -errno);
		if (read(reader->pipe[0], reader->copy + 1, got) != got)
			return -EIO;
		buddypool__mark(reader->marks, reader->copy + 1 - kept, got / WORD + kept);
		reader->copy[0] = reader->copy[got / WORD];
		kept = 1;
		*at += got;
	}
	return 0;
}

int buddypool__read_root(struct reader *reader, const struct buddypool_root *root)
{
	uintptr_t at = (uintptr_t)root->start, end;
	uint32_t halves[] = { (uint32_t)at, (uint64_t)at >> 32 };

	if (__builtin_add_overflow(at, root->size, &end) || at > UINTPTR_MAX - WORD)
		return -EFAULT;
	/* The root may itself be in an object. */
	buddypool__mark(reader->marks, halves, 2);
	return read_words(reader, &at, end);
}

/* After a fault it goes page by page, since a longer copy does not tell which page failed. */
static int read_what_can_be(struct reader *reader, uintptr_t at, uintptr_t end)
{
	uintptr_t page = (uintptr_t)getpagesize();
	int err = read_words(reader, &at, end);

	if (err != -EFAULT)
		return err;
	while (at < end) {
		uintptr_t next = end - at > page - at % page ? at + page - at % page : end;

		err = read_words(reader, &at, next);
		if (err && err != -EFAULT)
			return err;
		at = next;
	}
	return 0;
}

static int read_around_own(void *arg, uintptr_t at, uintptr_t end)
{
	struct reader *reader = arg;

	for (; reader->next_own < reader->nr_own; reader->next_own++) {
		const struct range *own = &reader->own[reader->next_own];
		int err;

		if (own->start >= end)
			break;
		err = at < own->start ? read_what_can_be(reader, at, own->start) : 0;
		if (err || own->end >= end)
			return err;
		at = own->end > at ? own->end : at;
	}
	return read_what_can_be(reader, at, end);
}

int buddypool__read_process(struct reader *reader, const struct thread *threads, size_t count,
			    bool whole_stacks)
{
	for (size_t i = 0; i < count; i++) {
		ssize_t got =
			threads[i].stopped ?
				buddypool__read_registers(&threads[i], reader->copy, COPY_BYTES) :
				0;

		if (got < 0)
			return (int)got;
		buddypool__mark(reader->marks, reader->copy, got / WORD);
	}
	return buddypool__each_written_range(threads, whole_stacks ? 0 : count, read_around_own,
					     reader);
}
