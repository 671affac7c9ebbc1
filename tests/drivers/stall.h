/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef STALL_H
#define STALL_H

#include "rig.h"

int rig_stall(enum rig_lock which);

#endif
