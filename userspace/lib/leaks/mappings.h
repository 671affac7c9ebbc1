/* SPDX-License-Identifier: MIT */
/* Finding the memory that this process has written for itself, without touching any. */
#ifndef LIB_MAPPINGS_H
#define LIB_MAPPINGS_H

#include "threads.h"

typedef int range_fn(void *arg, uintptr_t start, uintptr_t end);

/*
 * Calls @fn, in order of address, for all that is private, readable and written, except the
 * unused ends of these threads' stacks. It takes no lock, and ends at the first error.
 */
int buddypool__each_written_range(const struct thread *threads, size_t count, range_fn *fn,
				  void *arg);

#endif
