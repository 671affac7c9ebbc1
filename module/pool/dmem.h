/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_DMEM_H
#define BP_DMEM_H

#include "pool/attempt.h"

typedef enum bp_outcome bp_try_fn(struct bp_attempt *attempt);

#if IS_ENABLED(CONFIG_CGROUP_DMEM)
int bp_dmem_register(struct bp_pool *pool);
void bp_dmem_unregister(struct bp_pool *pool);
enum bp_outcome bp_dmem_charge_for(struct bp_attempt *attempt, bp_try_fn *try);
void bp_dmem_uncharge(struct bp_extent *extent);
#else
#define bp_dmem_register(...)			0
#define bp_dmem_unregister(...)			((void)0)
#define bp_dmem_charge_for(attempt, try)	try(attempt)
#define bp_dmem_uncharge(...)			((void)0)
#endif

#endif
