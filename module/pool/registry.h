/* SPDX-License-Identifier: GPL-2.0-only */
/* Finds pools, and keeps one that is in use from going away. */
#ifndef BP_REGISTRY_H
#define BP_REGISTRY_H

#include "pool/pool.h"

#define BP_MAX_IDS	65536

int bp_registry_reserve(struct bp_pool *pool);
void bp_registry_publish(struct bp_pool *pool);
int bp_registry_retire(struct bp_pool *pool);
void bp_registry_remove(struct bp_pool *pool);

struct bp_pool *bp_registry_get(u32 id);
struct bp_pool *bp_registry_find(const char *name);
void bp_registry_put(struct bp_pool *pool);

#endif
