/* SPDX-License-Identifier: MIT */
#ifndef LIB_CONTAINER_H
#define LIB_CONTAINER_H

#include "internal.h"

/* Sees that the IOMMU behind @fd can map all of a pool, or notes why not. */
int buddypool__check_container(int fd, const struct buddypool_info *pool);

#endif
