/* SPDX-License-Identifier: MIT */
/* Which objects, of all the process's arenas, can be reached from the words that were offered. */
#ifndef LIB_MARKS_H
#define LIB_MARKS_H

#include "../arena.h"

struct marks;

/* The arenas stay locked from here until the last sweep. */
struct marks *buddypool__marks_create(const struct arena_list *arenas, unsigned int dma_bits);
void buddypool__marks_destroy(struct marks *marks);

/* Takes note of the objects that are live now. None of them is reached yet. */
void buddypool__marks_start(struct marks *marks);
/* Marks all that these words lead to. */
void buddypool__mark(struct marks *marks, const uint32_t *words, size_t count);
uint64_t buddypool__marks_bytes_read(const struct marks *marks);

/* Lists the objects of a class that were not reached, until @marks is destroyed. */
size_t buddypool__sweep(struct marks *marks, const struct buddypool_arena *arena, unsigned int cls,
			void *const **objects);

#endif
