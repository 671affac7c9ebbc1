/* SPDX-License-Identifier: MIT */
#ifndef KEPT_H
#define KEPT_H

#include "cli.h"

int cmd_forget(const struct cli *cli);
/* Names the pool's kept buffers on standard error, if we may list them. */
void kept_warn(const char *pool);

#endif
