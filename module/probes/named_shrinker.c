// SPDX-License-Identifier: GPL-2.0-only
/* From 6.0 to 6.6. */
#include <linux/mm.h>

int (*const probe)(struct shrinker *, const char *, ...) = register_shrinker;
