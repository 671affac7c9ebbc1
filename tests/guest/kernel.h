/* SPDX-License-Identifier: MIT */
/* The modules of tests/drivers/. The teardown unloads them. */
#ifndef KERNEL_H
#define KERNEL_H

#include "../drivers/rig.h"
#include "guest.h"

#define CACHES "/sys/module/buddypool_caches/parameters/"

/* As enum dma_data_direction. */
enum {
	BOTH_WAYS,
	TO_DEVICE,
	FROM_DEVICE
};

/* Loads the rig, after buddypool. Returns 0 or an errno; results are in @call. */
int try_rig(enum rig_op op, struct rig_call *call);
struct rig_call rig(enum rig_op op, struct rig_call call);
#define RIG(op, ...) rig(op, (struct rig_call){ __VA_ARGS__ })

/* Starts a process that holds @lock, or waits for it, and sees it reach @state: S or D. */
pid_t stall(enum rig_lock lock, char state);
void end_stall(pid_t child);

/* Loads the model of caches, and then the pools of tests/boards/caches.dts. Opens pool0. */
struct buddypool *start_modelled(void);
/* What a device that does not see the caches finds, and what it does. */
bool device_sees(uint64_t phys, size_t size, unsigned char value);
void device_fills(uint64_t phys, size_t size, unsigned char value);

bool is_write_combined(const void *mapping);

/* DMA_BUF_IOCTL_SYNC. */
void bracket(int dmabuf, uint64_t flags);

#endif
