// SPDX-License-Identifier: GPL-2.0-only
/* The code under test, which buddypool.ko has no reason to export. */
#include <linux/module.h>

#include "buddy/buddy.c"
#include "buddy/check.c"
#include "buddy/classic.c"
#include "buddy/compact.c"
#include "buddy/exact.c"
#include "buddy/runs.c"
#include "buddy/victims.c"
#include "../../module/size.c"

MODULE_DESCRIPTION("KUnit suites for buddypool");
MODULE_LICENSE("GPL");
