// SPDX-License-Identifier: MIT
/* The leak finder: a search while the arenas are locked, and then the report and the freeing. */
#include "../poison.h"
#include "roots.h"
#include "../sized.h"

#define KNOWN_FLAGS (BUDDYPOOL_LEAKS_FREE | BUDDYPOOL_LEAKS_PROCESS_TOO)
#define FREE_BATCH 256

struct found {
	void *const *objects;
	size_t count;
};

struct search {
	struct buddypool_arena *arena;
	struct buddypool_leak_opts opts;
	uintptr_t stack; /* the finder's own frames lie below this */
	struct marks *marks;
	struct reader *reader;
	struct found found[MAX_CLASSES];
};

static bool covers_process(const struct buddypool_leak_opts *opts)
{
	return !opts->roots || opts->flags & BUDDYPOOL_LEAKS_PROCESS_TOO;
}

static int read_options(struct buddypool_leak_opts *ours, const struct buddypool_leak_opts *opts)
{
	int err = buddypool__read_opts(ours, sizeof(*ours), opts);

	if (err)
		return err;
	/* A 32-bit program keeps the halves of an address in any two registers or stack slots. */
	if (!ours->dma_bits)
		ours->dma_bits = sizeof(void *) * 8;
	if (ours->dma_bits < 32 || ours->dma_bits > 64 || (ours->nr_roots && !ours->roots))
		return -EINVAL;
	/* Valgrind's own memory, which lists every object, cannot be told from the program's. */
	if (ours->flags & ~KNOWN_FLAGS || (covers_process(ours) && buddypool__under_valgrind()))
		return -EOPNOTSUPP;
	return 0;
}

/* Objects that are to be freed stop being live here, so that no other search frees them too. */
static void sweep(struct search *search)
{
	struct buddypool_arena *arena = search->arena;

	for (unsigned int cls = 1; cls < MAX_CLASSES; cls++) {
		struct found *found = &search->found[cls];

		found->count = buddypool__sweep(search->marks, arena, cls, &found->objects);
		if (search->opts.flags & BUDDYPOOL_LEAKS_FREE)
			for (size_t i = 0; i < found->count; i++)
				arena->live[number_of(arena, found->objects[i])] = 0;
	}
}

static int mark_and_sweep(void *arg, const struct thread *threads, size_t count)
{
	struct search *search = arg;
	int err = 0;

	buddypool__marks_start(search->marks);
	for (size_t i = 0; !err && i < search->opts.nr_roots; i++)
		err = buddypool__read_root(search->reader, &search->opts.roots[i]);
	if (!err && count)
		err = buddypool__read_process(search->reader, threads, count,
					      search->opts.flags & BUDDYPOOL_LEAKS_FREE);
	if (!err)
		sweep(search);
	return err;
}

static int search_locked(void *arg, const struct arena_list *arenas,
			 const struct cache_list *caches)
{
	struct search *search = arg;
	const struct buddypool_arena *arena;
	int err;

	/* A child of fork() does not list its parent's. */
	LIST_FOREACH(arena, arenas, link)
		if (arena == search->arena)
			break;
	if (!arena)
		return -EINVAL;
	search->marks = buddypool__marks_create(arenas, search->opts.dma_bits);
	if (!search->marks)
		return -ENOMEM;
	search->reader = buddypool__reader_create(search->marks, arenas, caches);
	if (!search->reader)
		return -errno;

	buddypool__hush_valgrind(true);
	err = covers_process(&search->opts) ?
		      buddypool__run_alone(mark_and_sweep, search, search->stack) :
		      mark_and_sweep(search, NULL, 0);
	buddypool__hush_valgrind(false);
	buddypool__reader_destroy(search->reader);
	return err;
}

/* Past the thread's cache, which would keep their chunks busy. */
static void free_found(struct buddypool_arena *arena, unsigned int cls, const struct found *found)
{
	uint32_t numbers[FREE_BATCH];
	int pending = 0;

	for (size_t i = 0; i < found->count; i++) {
		buddypool__note_freed(arena->chunks.base, found->objects[i],
				      size_of_class(arena, cls));
		numbers[pending++] = number_of(arena, found->objects[i]);
		if (pending == FREE_BATCH || i + 1 == found->count) {
			buddypool__chunks_give(&arena->chunks, cls, numbers, pending);
			pending = 0;
		}
	}
}

/* All are reported before any is freed, since a report may follow pointers between them. */
static void report_and_free(const struct search *search, struct buddypool_leaks *leaks)
{
	const struct buddypool_leak_opts *opts = &search->opts;

	leaks->read_bytes = buddypool__marks_bytes_read(search->marks);
	for (unsigned int cls = 1; cls < MAX_CLASSES; cls++) {
		const struct found *found = &search->found[cls];
		size_t size = size_of_class(search->arena, cls);

		leaks->objects += found->count;
		leaks->bytes += (uint64_t)found->count * size;
		if (found->count && opts->report)
			opts->report(opts->context, size, found->objects, found->count);
	}
	if (opts->flags & BUDDYPOOL_LEAKS_FREE)
		for (unsigned int cls = 1; cls < MAX_CLASSES; cls++)
			free_found(search->arena, cls, &search->found[cls]);
}

__attribute__((__noinline__)) static int find(struct buddypool_arena *arena,
					      const struct buddypool_leak_opts *opts,
					      struct buddypool_leaks *leaks, uintptr_t stack)
{
	struct search search = { .arena = arena, .stack = stack };
	struct buddypool_leaks ours = { 0 };
	int err = read_options(&search.opts, opts), cancel_state;

	/* A result that cannot be written must be known before anything is freed. */
	if (!err && leaks)
		err = buddypool__write_struct(leaks, &ours, sizeof(ours));
	if (err)
		return err;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	err = buddypool__with_arenas_locked(search_locked, &search);
	if (!err)
		report_and_free(&search, &ours);
	buddypool__marks_destroy(search.marks);
	pthread_setcancelstate(cancel_state, NULL);
	return !err && leaks ? buddypool__write_struct(leaks, &ours, sizeof(ours)) : err;
}

__attribute__((__noinline__)) static uintptr_t below_callers_frame(void)
{
	return (uintptr_t)__builtin_frame_address(0);
}

__attribute__((__noinline__)) int buddypool_arena_find_leaks(struct buddypool_arena *arena,
							     const struct buddypool_leak_opts *opts,
							     struct buddypool_leaks *leaks)
{
	int err;

	/* Saves the caller's registers in this frame, which the barrier keeps from a tail call. */
	__builtin_unwind_init();
	err = find(arena, opts, leaks, below_callers_frame());
	__asm__ volatile("" ::: "memory");
	return err;
}
