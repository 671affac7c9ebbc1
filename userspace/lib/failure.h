/* SPDX-License-Identifier: MIT */
#ifndef LIB_FAILURE_H
#define LIB_FAILURE_H

#include "internal.h"

/* These leave errno alone. */
void buddypool__note_failure(const struct buddypool *pool, uint64_t length, uint64_t align,
			     const struct buddypool_ioc_failure *failure, int err);
void buddypool__note_failed_resize(const struct buddypool_buf *buf, uint64_t length,
				   const struct buddypool_ioc_failure *failure, int err);
/* For a mapping of @length, or with 0 for buddypool_use_vfio(). @why may be NULL. Returns @err. */
int buddypool__note_vfio_failure(uint64_t length, int err, const char *why);

#endif
