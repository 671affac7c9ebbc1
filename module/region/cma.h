/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_CMA_H
#define BP_CMA_H

#include "region/region.h"

struct reserved_mem;

int bp_cma_reserve(struct bp_region *region, struct bp_config *config,
		   const struct reserved_mem *rmem);
bool bp_cma_could_serve(const struct bp_config *config);

#endif
