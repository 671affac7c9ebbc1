/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
#ifndef _UAPI_LINUX_BUDDYPOOL_H
#define _UAPI_LINUX_BUDDYPOOL_H

#include <linux/ioctl.h>
#include <linux/types.h>

/**
 * DOC: Rules for every ioctl
 *
 * The argument points to a struct whose first member is its size as the
 * program knows it. Structs only grow at the end, and have one layout for 32
 * and 64 bits. Members that the program does not know count as zero; members
 * that the module does not know must be zero, and are left alone. Members
 * named out_* are ignored on entry. Lengths, offsets and alignments are in
 * bytes. Names are terminated strings. A call that fails changes nothing, but
 * for an output that explains the failure. It may have moved, evicted or taken
 * back other buffers in its search for room.
 *
 * - ENOTTY: the node has no such ioctl.
 * - EFAULT: a pointer is bad.
 * - EINVAL: the struct is too short, or a value is wrong.
 * - E2BIG: the struct is over 4096 bytes, or its unknown part is not zero.
 * - EOPNOTSUPP: a flag is unknown, or a reserved member is not zero.
 * - EOVERFLOW: a length wraps when it is rounded up to a page.
 * - ENOENT: this open file has no such handle, or there is no such pool or kept buffer.
 * - EACCES: the call needs write access that the file does not have.
 * - ENOMEM: no free run fits, or the kernel has no memory for bookkeeping.
 * - ENOSPC: the handles of this open file use up its mmap offsets.
 * - EBADF: a descriptor is not open.
 * - EXDEV: the dma-buf belongs to another pool or driver.
 * - EMFILE: the process has no descriptor left.
 * - ENODEV: the pool's device has been unbound.
 * - EDQUOT: the user or a cgroup would pass its limit.
 * - ETIMEDOUT: no room came free in time.
 * - EPERM: the call needs CAP_SYS_ADMIN, as all do on the control node.
 * - EEXIST: the name is taken.
 * - EBUSY: the pool is in use, or the memory or the device is another's.
 * - EINTR: a signal handler ran, or the process was killed.
 *
 * A handle is never 0, belongs to one open file, and is not used twice.
 */
#define BUDDYPOOL_IOC_TYPE	0xBD

/* On /dev/buddypool/<name> */
#define BUDDYPOOL_IOC_POOL_INFO		_IO(BUDDYPOOL_IOC_TYPE, 0x00)
#define BUDDYPOOL_IOC_ALLOC		_IO(BUDDYPOOL_IOC_TYPE, 0x01)
#define BUDDYPOOL_IOC_FREE		_IO(BUDDYPOOL_IOC_TYPE, 0x02)
#define BUDDYPOOL_IOC_BUFFER_INFO	_IO(BUDDYPOOL_IOC_TYPE, 0x03)
#define BUDDYPOOL_IOC_EXPORT		_IO(BUDDYPOOL_IOC_TYPE, 0x04)
#define BUDDYPOOL_IOC_IMPORT		_IO(BUDDYPOOL_IOC_TYPE, 0x05)
#define BUDDYPOOL_IOC_SYNC		_IO(BUDDYPOOL_IOC_TYPE, 0x06)
#define BUDDYPOOL_IOC_ALLOC_BATCH	_IO(BUDDYPOOL_IOC_TYPE, 0x07)
#define BUDDYPOOL_IOC_FREE_BATCH	_IO(BUDDYPOOL_IOC_TYPE, 0x08)
#define BUDDYPOOL_IOC_SET_NAME		_IO(BUDDYPOOL_IOC_TYPE, 0x09)
#define BUDDYPOOL_IOC_HOLD		_IO(BUDDYPOOL_IOC_TYPE, 0x0a)
#define BUDDYPOOL_IOC_RELEASE		_IO(BUDDYPOOL_IOC_TYPE, 0x0b)
#define BUDDYPOOL_IOC_RESIZE		_IO(BUDDYPOOL_IOC_TYPE, 0x0c)
#define BUDDYPOOL_IOC_WAKE		_IO(BUDDYPOOL_IOC_TYPE, 0x0d)
#define BUDDYPOOL_IOC_SYNC_ROWS		_IO(BUDDYPOOL_IOC_TYPE, 0x0e)
#define BUDDYPOOL_IOC_FIND		_IO(BUDDYPOOL_IOC_TYPE, 0x0f)
#define BUDDYPOOL_IOC_FORGET		_IO(BUDDYPOOL_IOC_TYPE, 0x10)
#define BUDDYPOOL_IOC_CGROUP_INFO	_IO(BUDDYPOOL_IOC_TYPE, 0x11)

/* On /dev/buddypool/control */
#define BUDDYPOOL_IOC_CREATE		_IO(BUDDYPOOL_IOC_TYPE, 0x20)
#define BUDDYPOOL_IOC_DESTROY		_IO(BUDDYPOOL_IOC_TYPE, 0x21)
#define BUDDYPOOL_IOC_LIST		_IO(BUDDYPOOL_IOC_TYPE, 0x22)
#define BUDDYPOOL_IOC_LIST_EXPORTS	_IO(BUDDYPOOL_IOC_TYPE, 0x23)

/* The room for each kind of string, with its terminator. */
#define BUDDYPOOL_IOC_NAME_SIZE		32
#define BUDDYPOOL_IOC_DEVICE_SIZE	64
#define BUDDYPOOL_IOC_HEAPS_SIZE	256
#define BUDDYPOOL_IOC_ERROR_SIZE	256
/* A longer path of a cgroup is cut. */
#define BUDDYPOOL_IOC_CGROUP_SIZE	256

/* What is reported for an address that may change, or whose device is gone. */
#define BUDDYPOOL_IOC_NO_ADDR	(~0ULL)

/* Addresses are those that the pool's device uses. Without this, they are physical. */
#define BUDDYPOOL_IOC_POOL_BOUND	0x1U
/* That device has been unbound, or the one that the memory is on has been removed. */
#define BUDDYPOOL_IOC_POOL_DEVICE_GONE	0x2U
/* Native mappings can be pinned, as O_DIRECT and io_uring need. */
#define BUDDYPOOL_IOC_POOL_PINNABLE	0x4U
/* Other drivers can attach to the pool's dma-bufs. */
#define BUDDYPOOL_IOC_POOL_ATTACHABLE	0x8U
/* BUDDYPOOL_IOC_ALLOC_HUGE has an effect. */
#define BUDDYPOOL_IOC_POOL_HUGE		0x10U
/*
 * The next three tell which BUDDYPOOL_IOC_ALLOC_* flags the pool honours, and a hold
 * takes a deadline. A module before 1.2 sets none of the four, whatever it can do.
 */
#define BUDDYPOOL_IOC_POOL_TELLS_KINDS	0x20U
#define BUDDYPOOL_IOC_POOL_MOVABLE	0x40U
#define BUDDYPOOL_IOC_POOL_EVICTABLE	0x80U
#define BUDDYPOOL_IOC_POOL_RECYCLABLE	0x100U

enum buddypool_ioc_policy {
	BUDDYPOOL_IOC_POLICY_EXACT = 0,
	BUDDYPOOL_IOC_POLICY_CLASSIC = 1,
};

enum buddypool_ioc_cache {
	BUDDYPOOL_IOC_CACHE_DEFAULT = 0,	/* the fastest that is safe */
	BUDDYPOOL_IOC_CACHE_WB = 1,
	BUDDYPOOL_IOC_CACHE_WC = 2,
	BUDDYPOOL_IOC_CACHE_UC = 3,
};

/**
 * struct buddypool_ioc_pool_info - BUDDYPOOL_IOC_POOL_INFO
 * @size: sizeof(struct buddypool_ioc_pool_info)
 * @flags: 0
 * @out_addr: the address of the pool's first byte
 * @out_length: the size of the pool
 * @out_free: how much of it is free, and not lent to the kernel
 * @out_largest_free: the largest allocation that would succeed
 * @out_page_size: the unit of allocation
 * @out_policy: an enum buddypool_ioc_policy
 * @out_node: the memory's NUMA node, or -1
 * @out_features: BUDDYPOOL_IOC_POOL_*; ignore unknown ones
 * @out_name: the pool's name
 * @out_cache: an enum buddypool_ioc_cache, and never the default
 * @reserved: 0
 */
struct buddypool_ioc_pool_info {
	__u32 size;
	__u32 flags;
	__aligned_u64 out_addr;
	__aligned_u64 out_length;
	__aligned_u64 out_free;
	__aligned_u64 out_largest_free;
	__u32 out_page_size;
	__u32 out_policy;
	__s32 out_node;
	__u32 out_features;
	char out_name[BUDDYPOOL_IOC_NAME_SIZE];
	__u32 out_cache;
	__u32 reserved;
};

/**
 * struct buddypool_ioc_buffer - what a program knows of a buffer
 * @handle: names the buffer in other ioctls
 * @length: the requested length, rounded up to a page
 * @addr: the address of its first byte
 * @mmap_offset: where to mmap() it on this open file; add a multiple of the
 *	page size to map a part. Opaque, and below 2^44 for the whole buffer.
 * @flags: BUDDYPOOL_IOC_BUFFER_*; ignore unknown ones
 * @reserved: 0
 *
 * This struct is embedded in others, and never grows.
 *
 * mmap() needs MAP_SHARED, and answers EINVAL for a range that is not inside
 * one buffer of this open file.
 */
struct buddypool_ioc_buffer {
	__aligned_u64 handle;
	__aligned_u64 length;
	__aligned_u64 addr;
	__aligned_u64 mmap_offset;
	__u32 flags;
	__u32 reserved;
};

/* The handle allows writable mappings. */
#define BUDDYPOOL_IOC_BUFFER_WRITABLE	0x1U
/* Its native mappings can be pinned. */
#define BUDDYPOOL_IOC_BUFFER_PINNABLE	0x2U
/* As it was allocated. */
#define BUDDYPOOL_IOC_BUFFER_MOVABLE	0x4U
#define BUDDYPOOL_IOC_BUFFER_EVICTABLE	0x8U
/* It is kept under its name. */
#define BUDDYPOOL_IOC_BUFFER_KEPT	0x10U

enum buddypool_ioc_cause {
	BUDDYPOOL_IOC_CAUSE_FULL = 1,		/* too little is free */
	BUDDYPOOL_IOC_CAUSE_FRAGMENTED = 2,	/* enough is free, but no run fits */
	BUDDYPOOL_IOC_CAUSE_QUOTA = 3,		/* the user or a cgroup would pass its limit */
	BUDDYPOOL_IOC_CAUSE_LENT = 4,		/* lent memory would do, but did not come back */
};

/* What could not be moved out of the way, in a pool that has movable buffers. */
#define BUDDYPOOL_IOC_OBSTACLE_HELD	0x1U
#define BUDDYPOOL_IOC_OBSTACLE_ORDINARY	0x2U
/*
 * An evictable buffer had to stay: its owner's cgroup, or the machine, has no room for it.
 * With BUDDYPOOL_IOC_CAUSE_LENT, the second says that the machine cannot spare what is lent.
 */
#define BUDDYPOOL_IOC_OBSTACLE_CGROUP	0x4U
#define BUDDYPOOL_IOC_OBSTACLE_MEMORY	0x8U
/* With BUDDYPOOL_IOC_CAUSE_QUOTA: the limit is not the user's, but cgroup_limit or dmem.max. */
#define BUDDYPOOL_IOC_OBSTACLE_CGROUP_LIMIT	0x10U
#define BUDDYPOOL_IOC_OBSTACLE_DMEM_MAX		0x20U

/**
 * struct buddypool_ioc_failure - why the pool refused an allocation
 * @free: the pool's free bytes at that moment
 * @largest_free: the largest allocation that would have fitted
 * @cause: an enum buddypool_ioc_cause
 * @obstacles: BUDDYPOOL_IOC_OBSTACLE_*
 * @reserved: another name for that
 *
 * This struct is embedded in another, and never grows.
 */
struct buddypool_ioc_failure {
	__aligned_u64 free;
	__aligned_u64 largest_free;
	__u32 cause;
	union {
		__u32 obstacles;
		__u32 reserved;
	};
};

/*
 * Native mappings of the buffer use huge pages wherever it covers one, and
 * cannot be pinned. Ignored on a kernel that has no such mappings.
 */
#define BUDDYPOOL_IOC_ALLOC_HUGE	0x1U
/*
 * The pool may move the buffer whenever nothing holds it. Its mappings stay valid,
 * are never huge, and cannot be pinned. Only BUDDYPOOL_IOC_HOLD tells its address.
 */
#define BUDDYPOOL_IOC_ALLOC_MOVABLE	0x2U
/* The same, and it may also leave for shmem. EOPNOTSUPP if the pool cannot do that. */
#define BUDDYPOOL_IOC_ALLOC_EVICTABLE	0x4U
/* The pool may take it back while it is idle. EOPNOTSUPP beside either of those two. */
#define BUDDYPOOL_IOC_ALLOC_RECYCLABLE	0x8U
/*
 * It stays, under its name, until BUDDYPOOL_IOC_FORGET. EINVAL for an empty name, and EEXIST if
 * the effective user keeps one of that name. EOPNOTSUPP beside those three, and in a batch.
 */
#define BUDDYPOOL_IOC_ALLOC_KEEP	0x10U

/**
 * enum buddypool_ioc_state - whether a recyclable buffer is in use
 * @BUDDYPOOL_IOC_STATE_BUSY: it is, as at first. Unknown values count as this.
 * @BUDDYPOOL_IOC_STATE_IDLE: the pool may take it back
 * @BUDDYPOOL_IOC_STATE_WANTED: it is in use, and a request waits for room
 * @BUDDYPOOL_IOC_STATE_TAKEN: the pool has taken it back
 *
 * The state is the first __u32 of a page outside the pool, which mmap() gives
 * at the buffer's mmap_offset plus its length. To stop using the buffer, a
 * program exchanges the state for IDLE, and calls BUDDYPOOL_IOC_WAKE if it was
 * WANTED. To use it again, it changes IDLE to BUSY by compare-and-exchange.
 * If that fails, the buffer is gone: its mappings raise SIGBUS, and its handle
 * is good only for BUDDYPOOL_IOC_FREE.
 *
 * The pool leaves a buffer that has a hold, a dma-buf, an importer or a pin.
 */
enum buddypool_ioc_state {
	BUDDYPOOL_IOC_STATE_BUSY = 0,
	BUDDYPOOL_IOC_STATE_IDLE = 1,
	BUDDYPOOL_IOC_STATE_WANTED = 2,
	BUDDYPOOL_IOC_STATE_TAKEN = 3,
};

/**
 * struct buddypool_ioc_alloc - BUDDYPOOL_IOC_ALLOC
 * @size: sizeof(struct buddypool_ioc_alloc)
 * @flags: BUDDYPOOL_IOC_ALLOC_*
 * @length: at least 1
 * @align: 0, or a power of two that must divide the buffer's address
 * @deadline_ns: until when to wait for room, on CLOCK_MONOTONIC: 0 not at all,
 *	~0 for ever. Nobody waits for a quota, or for what can never fit.
 * @name: any text, to tell the buffer by
 * @out_buffer: the new buffer, which is contiguous and zeroed
 * @out_failure: written if the pool refuses with ENOMEM, EDQUOT or ETIMEDOUT
 *
 * The file must be open for writing.
 */
struct buddypool_ioc_alloc {
	__u32 size;
	__u32 flags;
	__aligned_u64 length;
	__aligned_u64 align;
	__aligned_u64 deadline_ns;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	struct buddypool_ioc_buffer out_buffer;
	struct buddypool_ioc_failure out_failure;
};

/**
 * struct buddypool_ioc_free - BUDDYPOOL_IOC_FREE
 * @size: sizeof(struct buddypool_ioc_free)
 * @flags: 0
 * @handle: the handle to end
 *
 * The memory returns to the pool when its last user is gone, so mappings stay
 * valid. Closing the file ends all of its handles.
 */
struct buddypool_ioc_free {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
};

#define BUDDYPOOL_IOC_MAX_BATCH	4096

/**
 * struct buddypool_ioc_alloc_batch - BUDDYPOOL_IOC_ALLOC_BATCH
 * @size: sizeof(struct buddypool_ioc_alloc_batch)
 * @flags: 0
 * @items: points to an array of struct buddypool_ioc_alloc
 * @count: its length, from 1 to BUDDYPOOL_IOC_MAX_BATCH
 * @stride: the size of each item
 *
 * Allocates the items in order. If one fails, so does the call, and no buffer
 * is left, whatever the items' outputs say. No item may have a deadline.
 */
struct buddypool_ioc_alloc_batch {
	__u32 size;
	__u32 flags;
	__aligned_u64 items;
	__u32 count;
	__u32 stride;
};

/**
 * struct buddypool_ioc_free_batch - BUDDYPOOL_IOC_FREE_BATCH
 * @size: sizeof(struct buddypool_ioc_free_batch)
 * @flags: 0
 * @handles: points to an array of __u64
 * @count: its length, from 1 to BUDDYPOOL_IOC_MAX_BATCH
 * @reserved: 0
 *
 * Ends all of the handles, or none if one is unknown or listed twice.
 */
struct buddypool_ioc_free_batch {
	__u32 size;
	__u32 flags;
	__aligned_u64 handles;
	__u32 count;
	__u32 reserved;
};

/**
 * struct buddypool_ioc_buffer_info - BUDDYPOOL_IOC_BUFFER_INFO
 * @size: sizeof(struct buddypool_ioc_buffer_info)
 * @flags: 0
 * @handle: the buffer to describe
 * @out_buffer: its description
 * @out_name: its name
 */
struct buddypool_ioc_buffer_info {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	struct buddypool_ioc_buffer out_buffer;
	char out_name[BUDDYPOOL_IOC_NAME_SIZE];
};

/**
 * struct buddypool_ioc_set_name - BUDDYPOOL_IOC_SET_NAME
 * @size: sizeof(struct buddypool_ioc_set_name)
 * @flags: 0
 * @handle: a writable handle of the buffer
 * @name: its new name
 *
 * EBUSY: it is kept under the name that it has.
 */
struct buddypool_ioc_set_name {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
};

/**
 * struct buddypool_ioc_find - BUDDYPOOL_IOC_FIND
 * @size: sizeof(struct buddypool_ioc_find)
 * @flags: 0
 * @name: that of a buffer which the effective user keeps
 * @out_buffer: a new handle, writable if this file is
 */
struct buddypool_ioc_find {
	__u32 size;
	__u32 flags;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	struct buddypool_ioc_buffer out_buffer;
};

/* The buffer is that of the given user. This needs CAP_SYS_ADMIN. */
#define BUDDYPOOL_IOC_FORGET_OF_USER	0x1U

/**
 * struct buddypool_ioc_forget - BUDDYPOOL_IOC_FORGET
 * @size: sizeof(struct buddypool_ioc_forget)
 * @flags: BUDDYPOOL_IOC_FORGET_*
 * @name: that of a buffer which the effective user keeps
 * @uid: with BUDDYPOOL_IOC_FORGET_OF_USER, the user; else 0
 * @reserved: 0
 *
 * The name is free at once, and the memory when its last user is gone.
 * The file must be open for writing.
 */
struct buddypool_ioc_forget {
	__u32 size;
	__u32 flags;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	__u32 uid;
	__u32 reserved;
};

/**
 * struct buddypool_ioc_cgroup_info - BUDDYPOOL_IOC_CGROUP_INFO
 * @size: sizeof(struct buddypool_ioc_cgroup_info)
 * @flags: 0
 * @handle: a buffer, or 0 for the next one that the caller allocates
 * @out_limit: the most of the pool that the cgroup may have, or ~0 if there is no limit
 * @out_used: what counts against that
 * @out_path: the cgroup, from the root of the caller's cgroup namespace; any bytes.
 *	It is "/.." for one outside that namespace.
 *
 * Of the cgroups whose cgroup_limit the buffer counts against, this describes the one with
 * the least room. If there is none, it describes the cgroup that allocates. A driver's
 * buffer has no cgroup, and the answer for that is ENOENT.
 */
struct buddypool_ioc_cgroup_info {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	__aligned_u64 out_limit;
	__aligned_u64 out_used;
	char out_path[BUDDYPOOL_IOC_CGROUP_SIZE];
};

/* Programs cannot map the dma-buf for writing. Only an IOMMU holds devices to that. */
#define BUDDYPOOL_IOC_EXPORT_READ_ONLY	0x1U

/**
 * struct buddypool_ioc_export - BUDDYPOOL_IOC_EXPORT
 * @size: sizeof(struct buddypool_ioc_export)
 * @flags: BUDDYPOOL_IOC_EXPORT_*
 * @handle: the buffer to export
 * @out_fd: a new descriptor, with close-on-exec set, of a dma-buf that keeps the buffer alive
 * @reserved: 0
 */
struct buddypool_ioc_export {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	__s32 out_fd;
	__u32 reserved;
};

/*
 * The handle's mappings are those of an ordinary buffer that is not huge, so that VFIO can take
 * them. Each holds a movable buffer, and so does any pin that was taken through one.
 * mmap() answers EBUSY while the buffer is evicted, so hold it first.
 */
#define BUDDYPOOL_IOC_IMPORT_PLAIN	0x1U

/**
 * struct buddypool_ioc_import - BUDDYPOOL_IOC_IMPORT
 * @size: sizeof(struct buddypool_ioc_import)
 * @flags: BUDDYPOOL_IOC_IMPORT_*
 * @fd: a dma-buf of this pool, from either node; it may be closed afterwards
 * @reserved: 0
 * @out_buffer: a new handle, writable if both @fd and this file are
 */
struct buddypool_ioc_import {
	__u32 size;
	__u32 flags;
	__s32 fd;
	__u32 reserved;
	struct buddypool_ioc_buffer out_buffer;
};

enum buddypool_ioc_target {
	BUDDYPOOL_IOC_FOR_CPU = 1,	/* after a transfer */
	BUDDYPOOL_IOC_FOR_DEVICE = 2,	/* before a transfer */
};

enum buddypool_ioc_direction {
	BUDDYPOOL_IOC_BIDIRECTIONAL = 0,
	BUDDYPOOL_IOC_TO_DEVICE = 1,
	BUDDYPOOL_IOC_FROM_DEVICE = 2,
};

/**
 * struct buddypool_ioc_sync - BUDDYPOOL_IOC_SYNC
 * @size: sizeof(struct buddypool_ioc_sync)
 * @flags: 0
 * @handle: the buffer whose caches to sync
 * @offset: the start of the range within it
 * @length: at least 1
 * @target: an enum buddypool_ioc_target
 * @direction: an enum buddypool_ioc_direction
 */
struct buddypool_ioc_sync {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	__aligned_u64 offset;
	__aligned_u64 length;
	__u32 target;
	__u32 direction;
};

/**
 * struct buddypool_ioc_sync_rows - BUDDYPOOL_IOC_SYNC_ROWS
 * @first: the first row; its size is sizeof(struct buddypool_ioc_sync_rows)
 * @stride: from the start of one row to the start of the next; at least their length
 * @rows: at least 1. Nothing is synced unless all of them lie in the buffer.
 */
struct buddypool_ioc_sync_rows {
	struct buddypool_ioc_sync first;
	__aligned_u64 stride;
	__aligned_u64 rows;
};

/**
 * struct buddypool_ioc_hold - BUDDYPOOL_IOC_HOLD
 * @size: sizeof(struct buddypool_ioc_hold)
 * @flags: 0
 * @handle: the buffer to bring into the pool, and to keep where it is
 * @out_addr: its address
 * @out_failure: written if an evicted buffer finds no room, with ENOMEM or ETIMEDOUT
 * @deadline_ns: until when to wait for that room, as in struct buddypool_ioc_alloc
 *
 * Holds nest. Each belongs to the calling process. It ends with the handle, and
 * when no thread of that process has a descriptor of this file any more.
 *
 * A hold waits for I/O that is under way on an evicted buffer's pages. If that
 * has not ended by the deadline, the answer is ETIMEDOUT. Without a deadline it
 * is EBUSY, after ten seconds.
 */
struct buddypool_ioc_hold {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	__aligned_u64 out_addr;
	struct buddypool_ioc_failure out_failure;
	__aligned_u64 deadline_ns;
};

/**
 * struct buddypool_ioc_release - BUDDYPOOL_IOC_RELEASE
 * @size: sizeof(struct buddypool_ioc_release)
 * @flags: 0
 * @handle: one through which the calling process has a hold; EINVAL otherwise
 */
struct buddypool_ioc_release {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
};

/**
 * struct buddypool_ioc_resize - BUDDYPOOL_IOC_RESIZE
 * @size: sizeof(struct buddypool_ioc_resize)
 * @flags: 0
 * @handle: a writable handle, which ends if the call succeeds
 * @length: at least 1
 * @out_buffer: a new handle, with the old one's holds
 * @out_failure: written if the pool refuses with ENOMEM or EDQUOT
 *
 * The data stays, and new memory is zero. Only a movable buffer that is not held
 * changes its address. EBUSY: it has a mapping, a dma-buf, a pin or another handle.
 * EOPNOTSUPP: it is recyclable.
 */
struct buddypool_ioc_resize {
	__u32 size;
	__u32 flags;
	__aligned_u64 handle;
	__aligned_u64 length;
	struct buddypool_ioc_buffer out_buffer;
	struct buddypool_ioc_failure out_failure;
};

/**
 * struct buddypool_ioc_wake - BUDDYPOOL_IOC_WAKE
 * @size: sizeof(struct buddypool_ioc_wake)
 * @flags: 0
 *
 * Has the requests that wait for room look again for idle buffers.
 */
struct buddypool_ioc_wake {
	__u32 size;
	__u32 flags;
};

#define BUDDYPOOL_IOC_CREATE_AT_BASE	0x1U
#define BUDDYPOOL_IOC_CREATE_ON_NODE	0x2U
/* Answer ENODEV for a device that has no driver, and never become its driver. */
#define BUDDYPOOL_IOC_CREATE_NO_CLAIM	0x4U
/* The buffers of its heap nodes are movable. */
#define BUDDYPOOL_IOC_CREATE_HEAP_MOVABLE	0x8U
/* Take the memory from the kernel's default CMA area. */
#define BUDDYPOOL_IOC_CREATE_FROM_CMA	0x10U
/* All but the pool's resident part may be lent to the kernel in a shortage. */
#define BUDDYPOOL_IOC_CREATE_LENDING	0x20U

/* As a cgroup_limit: a cgroup and those below it may have as much as its memory.max. */
#define BUDDYPOOL_IOC_MEMORY_MAX	(~0ULL)

/**
 * struct buddypool_ioc_create - BUDDYPOOL_IOC_CREATE
 * @size: sizeof(struct buddypool_ioc_create)
 * @flags: BUDDYPOOL_IOC_CREATE_*
 * @name: the pool's name
 * @device: a PCI or platform device to bind it to, or empty
 * @length: its size; 0 for all the memory of a device tree node in @device
 * @limit: the highest physical address that it may use, or 0 for any
 * @base: with BUDDYPOOL_IOC_CREATE_AT_BASE, the address of a fixed range; else 0
 * @node: with BUDDYPOOL_IOC_CREATE_ON_NODE, a NUMA node; else 0
 * @policy: an enum buddypool_ioc_policy
 * @cache: an enum buddypool_ioc_cache
 * @reserved: 0
 * @out_error: written if the settings are refused: the cause and the remedy
 * @floor: the lowest physical address that it may use, and the first to try; or 0
 * @dma_bits: the width of the device's addresses, or 0 for its driver's, or 32
 * @reserved2: 0
 * @heaps: its names in /dev/dma_heap, between colons; "none"; or empty for @name
 * @resident: with BUDDYPOOL_IOC_CREATE_LENDING, the size of the part that is never lent; else 0
 * @cgroup_limit: the most for each cgroup that allocates; BUDDYPOOL_IOC_MEMORY_MAX; or 0
 *
 * The errno may also be EOPNOTSUPP for a cache mode or lending that is not safe, or for cgroups
 * that the kernel lacks; ERANGE for memory that the device cannot reach; or EIO for a range that
 * holds no memory.
 */
struct buddypool_ioc_create {
	__u32 size;
	__u32 flags;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	char device[BUDDYPOOL_IOC_DEVICE_SIZE];
	__aligned_u64 length;
	__aligned_u64 limit;
	__aligned_u64 base;
	__u32 node;
	__u32 policy;
	__u32 cache;
	__u32 reserved;
	char out_error[BUDDYPOOL_IOC_ERROR_SIZE];
	__aligned_u64 floor;
	__u32 dma_bits;
	__u32 reserved2;
	char heaps[BUDDYPOOL_IOC_HEAPS_SIZE];
	__aligned_u64 resident;
	__aligned_u64 cgroup_limit;
};

/**
 * struct buddypool_ioc_destroy - BUDDYPOOL_IOC_DESTROY
 * @size: sizeof(struct buddypool_ioc_destroy)
 * @flags: 0
 * @name: a pool with no open file, no buffer and no driver that holds it
 */
struct buddypool_ioc_destroy {
	__u32 size;
	__u32 flags;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
};

/* The buffer has been freed, but is still pinned. */
#define BUDDYPOOL_IOC_RECORD_QUARANTINED	0x1U
#define BUDDYPOOL_IOC_RECORD_MOVABLE		0x2U
#define BUDDYPOOL_IOC_RECORD_EVICTABLE		0x4U
#define BUDDYPOOL_IOC_RECORD_HELD		0x8U
/* It is in shmem, and has no offset. */
#define BUDDYPOOL_IOC_RECORD_EVICTED		0x10U
/* It is recyclable, and its owner says that it is idle. */
#define BUDDYPOOL_IOC_RECORD_IDLE		0x20U
/* It is no buffer, but a range that is lent to the kernel, and has only an offset and a length. */
#define BUDDYPOOL_IOC_RECORD_LENT		0x40U
/* That range did not come back at the last try. */
#define BUDDYPOOL_IOC_RECORD_STUCK		0x80U
/* It is kept under its name. */
#define BUDDYPOOL_IOC_RECORD_KEPT		0x100U

/**
 * struct buddypool_ioc_record - one buffer in a list
 * @id: counts the pool's allocations from 1, as its tracepoints do
 * @offset: from the start of the pool
 * @length: its size
 * @age_ms: the time since it was allocated
 * @pid: the process that allocated it, in the initial namespace; 0 for a driver
 * @uid: the user that it is charged to
 * @flags: BUDDYPOOL_IOC_RECORD_*; ignore unknown ones
 * @reserved: 0
 * @command: that process's command; any bytes
 * @name: the buffer's name; any bytes
 * @map_offset: the offset that /proc/PID/maps shows for a mapping of its first byte
 * @cgroup: the path of the one that it is charged to, which may be gone; empty for a driver
 */
struct buddypool_ioc_record {
	__aligned_u64 id;
	__aligned_u64 offset;
	__aligned_u64 length;
	__aligned_u64 age_ms;
	__u32 pid;
	__u32 uid;
	__u32 flags;
	__u32 reserved;
	char command[16];
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	__aligned_u64 map_offset;
	char cgroup[BUDDYPOOL_IOC_CGROUP_SIZE];
};

/**
 * struct buddypool_ioc_export_record - a dma-buf in a list, or one of its importers
 * @id: the buffer's
 * @inode: the dma-buf's, as stat() and /proc/PID/maps give it
 * @name: from DMA_BUF_SET_NAME; any bytes
 * @device: empty for the dma-buf itself; records for the attached devices follow it
 */
struct buddypool_ioc_export_record {
	__aligned_u64 id;
	__aligned_u64 inode;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	char device[BUDDYPOOL_IOC_DEVICE_SIZE];
};

/* Has BUDDYPOOL_IOC_LIST list the lent ranges, lowest first, in place of the buffers. */
#define BUDDYPOOL_IOC_LIST_LENT	0x1U

/**
 * struct buddypool_ioc_list - BUDDYPOOL_IOC_LIST and BUDDYPOOL_IOC_LIST_EXPORTS
 * @size: sizeof(struct buddypool_ioc_list)
 * @flags: BUDDYPOOL_IOC_LIST_LENT, or 0
 * @name: the pool whose buffers to list, oldest first
 * @items: points to room for an array of struct buddypool_ioc_record, or of
 *	struct buddypool_ioc_export_record
 * @count: the length of that array, which may be 0
 * @stride: the size of each item
 * @out_count: how many items there are, which may be more than were written
 * @reserved: 0
 */
struct buddypool_ioc_list {
	__u32 size;
	__u32 flags;
	char name[BUDDYPOOL_IOC_NAME_SIZE];
	__aligned_u64 items;
	__u32 count;
	__u32 stride;
	__u32 out_count;
	__u32 reserved;
};

#endif
