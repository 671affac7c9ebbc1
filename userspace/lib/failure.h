/* SPDX-License-Identifier: MIT */
#ifndef LIB_FAILURE_H
#define LIB_FAILURE_H

#include "internal.h"

/* These leave errno alone. */
void buddypool__note_failure(const struct buddypool *pool, uint64_t length, uint64_t align,
			     const struct buddypool_ioc_failure *failure, int err);
void buddypool__note_failed_resize(const struct buddypool_buf *buf, uint64_t length,
				   const struct buddypool_ioc_failure *failure, int err);

#endif
