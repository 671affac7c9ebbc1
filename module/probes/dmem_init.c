// SPDX-License-Identifier: GPL-2.0-only
/* In 7.3, but not in 6.14. */
#include <linux/cgroup_dmem.h>

const struct dmem_cgroup_init probe = { .size = 1 };
