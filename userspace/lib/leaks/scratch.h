/* SPDX-License-Identifier: MIT */
/*
 * Zeroed memory for the leak finder. It is a shared mapping, which no search reads, and
 * does not come from malloc(), whose lock a stopped thread may hold.
 */
#ifndef LIB_SCRATCH_H
#define LIB_SCRATCH_H

#include <stddef.h>
#include <sys/mman.h>

static inline void *scratch_new(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static inline void scratch_free(void *memory, size_t size)
{
	if (memory)
		munmap(memory, size);
}

#endif
