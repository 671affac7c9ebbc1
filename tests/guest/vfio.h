/* SPDX-License-Identifier: MIT */
#ifndef GUEST_VFIO_H
#define GUEST_VFIO_H

#include "guest.h"

/* Gives edu to vfio-pci, and returns the path of its group's node. */
const char *edu_group(void);

#endif
