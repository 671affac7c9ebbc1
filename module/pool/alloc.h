/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_ALLOC_H
#define BP_ALLOC_H

#include "pool/attempt.h"

enum bp_outcome bp_pool_place(struct bp_attempt *attempt);
int bp_pool_finish_placing(struct bp_attempt *attempt);
enum bp_outcome bp_pool_resize(struct bp_attempt *attempt);
void bp_pool_free(struct bp_pool *pool, struct bp_extent *extent);

#endif
