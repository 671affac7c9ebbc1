/* SPDX-License-Identifier: MIT */
/* All of these are only for a handle that has a container. */
#ifndef LIB_VFIO_H
#define LIB_VFIO_H

#include "internal.h"

/* Taken after any other lock of the library. */
void buddypool__vfio_lock(void);
void buddypool__vfio_unlock(void);

/* Maps the buffer at its address, unless it is mapped. Notes a failure. */
int buddypool__vfio_map(struct buddypool_buf *buf);
int buddypool__vfio_map_locked(struct buddypool_buf *buf);

/* Tells whether this process had it mapped. */
bool buddypool__vfio_unmap(struct buddypool_buf *buf);
bool buddypool__vfio_unmap_locked(struct buddypool_buf *buf);

/* Gives the handle a container, and notes a failure. This one alone is for a handle without. */
int buddypool__vfio_open(struct buddypool *pool, int fd);
void buddypool__vfio_close(struct buddypool *pool);

#endif
