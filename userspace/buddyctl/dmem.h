/* SPDX-License-Identifier: MIT */
/* The kernel forgets each cgroup's dmem.max for a pool when that is destroyed. */
#ifndef DMEM_H
#define DMEM_H

#include "output.h"

/* An object that has the line for @pool under the path of each dmem.max that limits it. */
json_t *dmem_save(const char *pool);
/* Writes those again, and frees @limits. Warns of each that fails, and tells whether none did. */
bool dmem_restore(json_t *limits);

#endif
