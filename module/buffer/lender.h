/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_LENDER_H
#define BP_LENDER_H

#include "pool/pool.h"

int bp_lender_set_resident(struct bp_pool *pool, u64 resident, const char **why);
void bp_lender_stop(struct bp_pool *pool);

#endif
