/* SPDX-License-Identifier: MIT */
#ifndef LIB_FAILURE_H
#define LIB_FAILURE_H

#include <stdint.h>

#include <linux/buddypool.h>

void buddypool__note_failure(uint64_t length, uint64_t align,
			     const struct buddypool_ioc_failure *failure, int err);
void buddypool__note_failed_resize(uint64_t length, const struct buddypool_ioc_failure *failure,
				   int err);

#endif
