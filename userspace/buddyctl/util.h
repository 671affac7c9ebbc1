/* SPDX-License-Identifier: MIT */
/* Errors and memory, for a program that has no use for going on without them. */
#ifndef UTIL_H
#define UTIL_H

#include <err.h>
#include <stdlib.h>

#include "buddy/buddy.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define SZ_1M (1ULL << 20)

enum {
	EXIT_USAGE = 2,
	EXIT_NO = 3, /* the command worked, and its answer is bad news */
};

static inline void *must(void *memory)
{
	if (!memory)
		errx(EXIT_FAILURE, "out of memory");
	return memory;
}

static inline void *zalloc(size_t count, size_t size)
{
	return must(calloc(count ? count : 1, size));
}

/* @path has a slash. The C libraries disagree on where basename() is, and on what it may change. */
static inline const char *file_name(const char *path)
{
	return strrchr(path, '/') + 1;
}

/* Makes room for element @count of an array that grows one at a time from NULL. */
static inline void *grow(void *array, size_t count, size_t size)
{
	if (count && !is_power_of_2(count))
		return array;
	return must(reallocarray(array, count ? 2 * count : 1, size));
}

#endif
