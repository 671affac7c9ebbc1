/* SPDX-License-Identifier: MIT */
/* Stopping the process's other threads, and looking at them. */
#ifndef LIB_THREADS_H
#define LIB_THREADS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct thread {
	pid_t id;
	bool stopped; /* otherwise it has ended, or is the caller */
	uintptr_t stack; /* the lowest byte of its stack that is in use, or 0 */
	uintptr_t control; /* a byte of libc's record of it, which lies atop its stack, or 0 */
};

/* It must take no lock, not even malloc()'s. */
typedef int alone_fn(void *arg, const struct thread *threads, size_t count);

/* Returns what @fn does, or a negative errno. @stack is the calling thread's, as above. */
int buddypool__run_alone(alone_fn *fn, void *arg, uintptr_t stack);

/* For an alone_fn. Returns how many bytes of @buffer it filled, or a negative errno. */
ssize_t buddypool__read_registers(const struct thread *thread, void *buffer, size_t size);

#endif
