/* SPDX-License-Identifier: MIT */
/* The few kernel helpers that the allocator and the parsers use. */
#ifndef KERNEL_SHIM_H
#define KERNEL_SHIM_H

#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned char u8;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long s64;

#ifndef __always_inline
#define __always_inline inline __attribute__((always_inline))
#endif

#define noinline __attribute__((__noinline__))

#define BIT(n) (1UL << (n))
#define BIT_ULL(n) (1ULL << (n))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define max(a, b) ((a) > (b) ? (a) : (b))

#define min(a, b) ((a) < (b) ? (a) : (b))
#define min_t(type, a, b) min((type)(a), (type)(b))
#define swap(a, b)                    \
	do {                          \
		typeof(a) kept = (a); \
		(a) = (b);            \
		(b) = kept;           \
	} while (0)
#define sort(base, count, size, compare, swapper) qsort(base, count, size, compare)

#define check_add_overflow __builtin_add_overflow
#define check_mul_overflow __builtin_mul_overflow
#define hweight64 __builtin_popcountll
#define __ffs __ffs64
#define __fls __fls64
#define __fls64 ilog2
#define cond_resched() ((void)0)
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

static inline unsigned int __ffs64(u64 word)
{
	return __builtin_ctzll(word);
}

static inline unsigned int ilog2(u64 n)
{
	return 63 ^ __builtin_clzll(n);
}

static inline unsigned int fls64(u64 n)
{
	return n ? ilog2(n) + 1 : 0;
}

static inline int kstrtou64(const char *text, int base, u64 *value)
{
	char *end;

	errno = 0;
	*value = strtoull(text, &end, base);
	return !isdigit((unsigned char)*text) || *end ? -EINVAL : -errno;
}

static inline bool is_power_of_2(u64 n)
{
	return n && !(n & (n - 1));
}

static inline u64 round_down(u64 n, u64 power_of_2)
{
	return n & -power_of_2;
}

static inline u64 round_up(u64 n, u64 power_of_2)
{
	return round_down(n + power_of_2 - 1, power_of_2);
}

#endif
