// SPDX-License-Identifier: GPL-2.0-only
/* From 5.16. */
#include <linux/cc_platform.h>

const int probe = CC_ATTR_MEM_ENCRYPT;
