/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The ioctls of /dev/rig, whose number is an enum rig_op. Closing the file undoes all but nodes. */
#ifndef RIG_H
#define RIG_H

#include <linux/types.h>

#define RIG_SLOTS	4

enum rig_op {
	RIG_IMPORT = 0x7700,	/* maps @fd in @dir for a new device, or the PCI one in @text */
	RIG_UNIMPORT,
	RIG_VMAP,		/* maps @fd for the kernel, and gives its word at @offset */
	RIG_VUNMAP,
	RIG_ALLOC,		/* @size from the pool in @text; gives its physical address */
	RIG_FREE,		/* in atomic context */
	RIG_WRITE,		/* @value at @offset */
	RIG_READ,
	RIG_SYNC_FOR_DEVICE,	/* @size from @offset, in @dir */
	RIG_SYNC_FOR_CPU,
	RIG_OWN_DOMAIN,		/* attaches one to the PCI device in @text */
	RIG_ADD_NODE,		/* makes a platform device for the path in @text */
	RIG_REMOVE_NODE,
	RIG_USE_REGION,		/* has the device of that path allocate from its memory-region */
	RIG_APPLY_OVERLAY,	/* of @size, at the pointer in @value */
	RIG_REMOVE_OVERLAY,
	RIG_HOLD,		/* RIG_ALLOC with @flags makes a buffer that is held once */
	RIG_RELEASE,
	RIG_ALLOC_ATOMIC,
	RIG_COPY,		/* @value, to @offset if @dir is DMA_TO_DEVICE, and else from it */
	RIG_PIN,		/* the page at the pointer in @value, as direct I/O would */
	RIG_UNPIN,		/* and first fills the page with @value, unless that is 0 */
	RIG_LOCK_SHMEM,		/* the first page behind the evictable buffer mapped at @value */
	RIG_UNLOCK_SHMEM,
	RIG_PROBE,		/* RIG_ADD_NODE as its buddypool,device's driver would */
	RIG_STALL,		/* holds the enum rig_lock in @value of pool0, until a signal */
	RIG_WRITE_COMBINED,	/* whether the mapping at the pointer in @value is */
	RIG_SPOIL,		/* takes the first page of each chunk in the zone of @value */
};

enum rig_lock {
	RIG_LEASES,
	RIG_REAPING,
	RIG_MAKING_ROOM,
	RIG_ZEROING,		/* as the worker does while it is on the pool's first page */
	RIG_LENDING,		/* no lock of the pool's, but each worker that lends or regains */
};

#define RIG_COHERENT	1	/* for RIG_IMPORT */
#define RIG_PLAIN_REFERENCE	1	/* for RIG_PIN */

struct rig_call {
	__u32 slot;
	__s32 fd;
	__u32 dir;
	__u32 flags;
	__aligned_u64 offset;
	__aligned_u64 size;	/* RIG_IMPORT gives the count of segments */
	__aligned_u64 value;	/* RIG_IMPORT gives the device's address */
	char text[64];
};

#endif
