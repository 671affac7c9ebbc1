/* SPDX-License-Identifier: GPL-2.0-only */
/* A device of our own, for calls of the DMA API that concern no real one. */
#ifndef BP_DUMMY_DEVICE_H
#define BP_DUMMY_DEVICE_H

#include <linux/device.h>

struct device *bp_dummy_device_create(void);

#endif
