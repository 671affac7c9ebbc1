/* SPDX-License-Identifier: MIT */
/* The kernel's raw answers. */
#ifndef LISTING_H
#define LISTING_H

#include <linux/buddypool.h>

#include "output.h"

/* A file's first line, or NULL. Valid until the next call. */
__attribute__((format(printf, 1, 2))) const char *read_line(const char *fmt, ...);

/* Whether we have the privilege for the three below. */
bool may_list(const char *pool);
/* These end the program if they fail. The caller frees the array. */
struct buddypool_ioc_record *list_buffers(const char *pool, size_t *count);
struct buddypool_ioc_record *list_lent(const char *pool, size_t *count);
struct buddypool_ioc_export_record *list_exports(const char *pool, size_t *count);

#endif
