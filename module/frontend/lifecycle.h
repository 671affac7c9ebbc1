/* SPDX-License-Identifier: GPL-2.0-only */
/* Creates and destroys a pool together with all of its front doors. */
#ifndef BP_LIFECYCLE_H
#define BP_LIFECYCLE_H

#include "region/config.h"

int bp_lifecycle_create(struct bp_config *config);
int bp_lifecycle_destroy(const char *name);
int bp_lifecycle_retract(const void *origin, bool only_if_gone);
bool bp_lifecycle_has_users(const void *origin);
void bp_lifecycle_disown(const void *origin);
void bp_lifecycle_forget_kept(void);
void bp_lifecycle_destroy_all(void);

#endif
