/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The numbers and layouts of u-dma-buf 5.5's ioctls, under names of our own. */
#ifndef UDMA_ABI_H
#define UDMA_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UDMA_VERSION		"5.5.0"
/* The second version of the ioctls has the export. */
#define UDMA_IOCTL_VERSION	2

struct udma_driver_info {
	__u64 flags;	/* bits 0-7: the version of the ioctls */
	char version[16];
};

struct udma_device_info {
	__u64 flags;	/* bits 0-7: the width of addresses; 9: coherent; 10-12: the mmap mode */
	__u64 size;
	__u64 addr;
};

struct udma_sync_args {
	__u64 flags;	/* bits 0-1: a command; 2-3: the direction; 8-15: the mode; 16: the owner */
	__u64 size;
	__u64 offset;
};

#define UDMA_COMMAND_FOR_CPU	1
#define UDMA_COMMAND_FOR_DEVICE	3

/* The padding at its end, and so its ioctl's number, differs on i386. */
struct udma_export_args {
	__u64 flags;	/* bits 0-31: as for open() */
	__u64 size;
	__u64 offset;
	__u64 addr;
	__s32 fd;
};

#define UDMA_GET_DRIVER_INFO	_IOR('U', 1, struct udma_driver_info)
#define UDMA_GET_SIZE		_IOR('U', 2, __u64)
#define UDMA_GET_ADDR		_IOR('U', 3, __u64)
#define UDMA_GET_OWNER		_IOR('U', 4, __u32)
#define UDMA_SYNC_FOR_CPU	_IOW('U', 5, __u64)
#define UDMA_SYNC_FOR_DEVICE	_IOW('U', 6, __u64)
#define UDMA_GET_DEVICE_INFO	_IOR('U', 7, struct udma_device_info)
#define UDMA_GET_SYNC		_IOR('U', 8, struct udma_sync_args)
#define UDMA_SET_SYNC		_IOW('U', 9, struct udma_sync_args)
#define UDMA_EXPORT		_IOWR('U', 10, struct udma_export_args)

#endif
