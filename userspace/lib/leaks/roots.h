/* SPDX-License-Identifier: MIT */
/* Reading the memory from which a search starts, and offering it to the marks. */
#ifndef LIB_ROOTS_H
#define LIB_ROOTS_H

#include "marks.h"
#include "threads.h"

struct reader;

/* The arenas stay locked while it is used. NULL with errno set. */
struct reader *buddypool__reader_create(struct marks *marks, const struct arena_list *arenas,
					const struct cache_list *caches);
void buddypool__reader_destroy(struct reader *reader);

/* -EFAULT if a part of it cannot be read. */
int buddypool__read_root(struct reader *reader, const struct buddypool_root *root);
/*
 * For an alone_fn. Passes over what cannot be read. A thread may run on an array in one of its
 * own frames, with live frames below that, and only @whole_stacks finds those.
 */
int buddypool__read_process(struct reader *reader, const struct thread *threads, size_t count,
			    bool whole_stacks);

#endif
