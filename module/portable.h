/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* All that code shared between the kernel and the host may rely on. */
#ifndef BP_PORTABLE_H
#define BP_PORTABLE_H

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/bits.h>
#include <linux/ctype.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/overflow.h>
#include <linux/sched.h>
#include <linux/sort.h>
#include <linux/string.h>
#include <linux/types.h>

/* The highest bit of a word that is not zero, without the test that ilog2() makes. */
static __always_inline unsigned int __fls64(u64 word)
{
	return BITS_PER_LONG == 64 ? __fls(word) : fls64(word) - 1;
}
#else
#include <kernel_shim.h>
#endif

#endif
