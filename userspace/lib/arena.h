/* SPDX-License-Identifier: MIT */
/* An arena: size classes, and a cache of free objects for each thread. */
#ifndef LIB_ARENA_H
#define LIB_ARENA_H

#include "chunks.h"

#define BIN_OBJECTS 63

struct bin {
	uint32_t count;
	uint32_t objects[BIN_OBJECTS];
};

/* Only its thread touches the bins, until it or the arena ends. */
struct cache {
	struct bin bins[MAX_CLASSES];
	struct buddypool_arena *arena;
	pthread_t thread;
	LIST_ENTRY(cache) link;
};

struct size_class {
	uint32_t grains;
	uint32_t bin_limit;
};

/* All is constant but @chunks, @link, @old_module and the bytes of @live. */
struct buddypool_arena {
	uint64_t id; /* never used twice, unlike the arena's address */
	size_t max_size;
	size_t nr_grains;
	/* By grain: the class of the live object that starts there, or 0. Its owner's to change. */
	uint8_t *live;
	uint8_t class_of[CHUNK_GRAINS + 1]; /* by size in grains; classes count from 1 */
	struct size_class classes[MAX_CLASSES];
	pthread_key_t key;
	bool uncached;
	bool watched; /* by ASan or Valgrind */
	atomic_bool old_module; /* it has no recyclable buffers */
	LIST_ENTRY(buddypool_arena) link;
	struct chunks chunks;
};

LIST_HEAD(arena_list, buddypool_arena);
LIST_HEAD(cache_list, cache);

static inline size_t size_of_class(const struct buddypool_arena *arena, unsigned int cls)
{
	return (size_t)arena->classes[cls].grains * GRAIN;
}

static inline size_t offset_of(const struct buddypool_arena *arena, const void *ptr)
{
	return (uintptr_t)ptr - (uintptr_t)arena->chunks.base;
}

static inline uint32_t number_of(const struct buddypool_arena *arena, const void *object)
{
	return offset_of(arena, object) / GRAIN;
}

/*
 * The cache that this thread used last, which saves a pthread_getspecific(). A watched
 * arena's id is never here, so that only the slow paths need to tell the tools.
 */
struct recent_cache {
	uint64_t arena_id;
	struct cache *cache;
};

/* Only glibc can dlopen() a library that uses the fastest model. */
#ifdef __GLIBC__
#define TLS_MODEL "initial-exec"
#else
#define TLS_MODEL "local-dynamic"
#endif
#define RECENT_CACHE \
	__thread __attribute__((tls_model(TLS_MODEL), visibility("hidden"))) struct recent_cache
extern RECENT_CACHE buddypool__recent;

/* Makes the calling thread's cache the recent one, unless there is no memory for it. */
bool buddypool__arena_find_cache(struct buddypool_arena *arena);
bool buddypool__trim_arenas(struct buddypool *pool);

/* Returns what @fn does. Meanwhile no arena, chunk or cache comes or goes. */
typedef int arenas_fn(void *arg, const struct arena_list *arenas, const struct cache_list *caches);
int buddypool__with_arenas_locked(arenas_fn *fn, void *arg);

#endif
