/* SPDX-License-Identifier: MIT */
/*
 * libbuddypool: physically contiguous DMA buffers from a buddypool pool.
 *
 * A pointer result is NULL with errno set, and an int result is a negative
 * errno. A struct that crosses the interface starts with its own size, which
 * the caller sets; members that it leaves zero take their defaults.
 *
 * Any call may be made from any thread, except that an object must not be in
 * use while it is freed, closed, unmapped or resized.
 */
#ifndef BUDDYPOOL_H
#define BUDDYPOOL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The room for a name, with its terminator. */
#define BUDDYPOOL_NAME_SIZE 32

struct buddypool;
struct buddypool_arena;
struct buddypool_buf;
struct buddypool_recycler;

/* Pools */

enum buddypool_policy {
	BUDDYPOOL_EXACT = 0,
	BUDDYPOOL_CLASSIC = 1,
};

enum buddypool_cache {
	BUDDYPOOL_CACHE_DEFAULT = 0, /* the fastest that is safe */
	BUDDYPOOL_CACHE_WB = 1,
	BUDDYPOOL_CACHE_WC = 2,
	BUDDYPOOL_CACHE_UC = 3,
};

enum buddypool_feature {
	BUDDYPOOL_BOUND = 1 << 0, /* addresses are a device's; without this, physical */
	BUDDYPOOL_DEVICE_GONE = 1 << 1, /* that device has been unbound */
	BUDDYPOOL_PINNABLE = 1 << 2, /* mappings can be pinned, as O_DIRECT and io_uring need */
	BUDDYPOOL_ATTACHABLE = 1 << 3, /* other drivers take the pool's dma-bufs */
	BUDDYPOOL_HUGE_MAPPINGS = 1 << 4, /* BUDDYPOOL_HUGE has an effect */
	/* The next three can be trusted. A module before 1.2 sets none of the four. */
	BUDDYPOOL_TELLS_KINDS = 1 << 5,
	BUDDYPOOL_CAN_MOVE = 1 << 6, /* it takes BUDDYPOOL_MOVABLE */
	BUDDYPOOL_CAN_EVICT = 1 << 7, /* it takes BUDDYPOOL_EVICTABLE */
	BUDDYPOOL_CAN_RECYCLE = 1 << 8, /* recyclers work */
};

struct buddypool_info {
	size_t size; /* sizeof(struct buddypool_info) */
	uint64_t dma_addr; /* of the pool's first byte */
	uint64_t total_bytes;
	uint64_t free_bytes; /* without what is lent to the kernel */
	uint64_t largest_free; /* the largest allocation that would succeed with nothing moved */
	uint32_t page_size;
	uint32_t policy; /* an enum buddypool_policy */
	int32_t node; /* the memory's NUMA node, or -1 */
	uint32_t features; /* a mask of enum buddypool_feature */
	char name[BUDDYPOOL_NAME_SIZE];
	uint64_t cache; /* an enum buddypool_cache */
};

/* Opens /dev/buddypool/<name>; NULL means "pool0". */
struct buddypool *buddypool_open(const char *name);

/* Buffers that are still allocated stay valid until each is freed. NULL is ignored. */
void buddypool_close(struct buddypool *pool);

int buddypool_get_info(struct buddypool *pool, struct buddypool_info *info);

/* The pool's open file, for mmap() and ioctl(). Do not close it. */
int buddypool_fd(const struct buddypool *pool);

/*
 * From now on, maps this handle's buffers in an IOMMU at the addresses that they report: a
 * movable one while it is held, and any other until it is freed. What cannot be mapped fails
 * its allocation or hold. Recyclers and arenas of the handle keep their memory from the pool.
 *
 * @fd is a VFIO container that has its IOMMU, or an iommufd; it stays the caller's. Make this
 * call before any other thread uses the handle. buddypool_explain() tells why it failed.
 */
int buddypool_use_vfio(struct buddypool *pool, int fd);

enum buddypool_create_flag {
	BUDDYPOOL_AT_BASE = 1 << 0,
	BUDDYPOOL_ON_NODE = 1 << 1,
	BUDDYPOOL_NO_CLAIM = 1 << 2, /* as claim=0 */
	BUDDYPOOL_HEAP_MOVABLE = 1 << 3, /* as heap_movable=1 */
	BUDDYPOOL_FROM_CMA = 1 << 4, /* as source=cma */
	BUDDYPOOL_LENDING = 1 << 5, /* all but the resident part may be lent to the kernel */
};

/* As cgroup_limit=memory.max. */
#define BUDDYPOOL_MEMORY_MAX UINT64_MAX

/* As the module parameters of the same names. */
struct buddypool_create_opts {
	size_t size; /* sizeof(struct buddypool_create_opts) */
	const char *device;
	uint64_t limit;
	uint64_t base; /* with BUDDYPOOL_AT_BASE */
	uint32_t node; /* with BUDDYPOOL_ON_NODE */
	uint32_t policy; /* an enum buddypool_policy */
	uint32_t cache; /* an enum buddypool_cache */
	uint32_t flags; /* a mask of enum buddypool_create_flag */
	uint64_t floor;
	uint64_t dma_bits;
	const char *heaps;
	const void *reserved; /* NULL; keeps the struct free of padding on 32 bits */
	uint64_t resident; /* with BUDDYPOOL_LENDING */
	uint64_t cgroup_limit; /* a size, or BUDDYPOOL_MEMORY_MAX */
};

/*
 * These two need CAP_SYS_ADMIN. @opts may be NULL. A failure to create leaves
 * its cause and its remedy in @why, which may be NULL if @why_size is 0.
 */
int buddypool_create(const char *name, uint64_t size, const struct buddypool_create_opts *opts,
		     char *why, size_t why_size);
int buddypool_destroy(const char *name);

/* Buffers */

enum buddypool_alloc_flag {
	/* Map it with huge pages where the kernel can. Such mappings cannot be pinned. */
	BUDDYPOOL_HUGE = 1 << 0,
	/*
	 * The pool may move it whenever nothing holds it. Its mappings stay valid, are
	 * never huge, and cannot be pinned.
	 */
	BUDDYPOOL_MOVABLE = 1 << 1,
	/* The same, and it may also leave for swap. EOPNOTSUPP if the pool cannot do that. */
	BUDDYPOOL_EVICTABLE = 1 << 2,
	/*
	 * It outlives the program, under its name, until buddypool_forget(). EEXIST if the user
	 * keeps one of that name. It must have a name, cannot be movable, and comes in no batch.
	 */
	BUDDYPOOL_KEEP = 1 << 4,
};

struct buddypool_alloc_opts {
	size_t size; /* sizeof(struct buddypool_alloc_opts) */
	uint64_t align; /* a power of two that must divide the DMA address */
	uint64_t flags; /* a mask of enum buddypool_alloc_flag */
	uint64_t timeout_ns; /* how long to wait for room; UINT64_MAX for ever */
	char name[BUDDYPOOL_NAME_SIZE]; /* to tell the buffer by */
};

/* Allocates a zeroed buffer of @size, rounded up to a page. @opts may be NULL. */
struct buddypool_buf *buddypool_alloc(struct buddypool *pool, size_t size,
				      const struct buddypool_alloc_opts *opts);

/* A buffer that the effective user keeps, with its data and at its address; or ENOENT. */
struct buddypool_buf *buddypool_find(struct buddypool *pool, const char *name);

/* As unlink(): the name is free at once, and the memory goes with its last user. */
int buddypool_forget(struct buddypool *pool, const char *name);

enum buddypool_cause {
	BUDDYPOOL_OTHER = 0, /* the error says all that is known */
	BUDDYPOOL_FULL = 1,
	BUDDYPOOL_FRAGMENTED = 2,
	BUDDYPOOL_QUOTA = 3, /* the user's limit, unless the obstacles name another */
	BUDDYPOOL_LENT = 4, /* memory that is lent to the kernel did not come back */
};

/* What could not be moved out of the way, in a pool that has movable buffers; or which limit. */
enum buddypool_obstacle {
	BUDDYPOOL_OBSTACLE_HELD = 1 << 0,
	BUDDYPOOL_OBSTACLE_ORDINARY = 1 << 1,
	BUDDYPOOL_OBSTACLE_CGROUP = 1 << 2, /* an owner's cgroup has no room for an eviction */
	BUDDYPOOL_OBSTACLE_MEMORY = 1 << 3, /* the machine has none, or cannot spare what is lent */
	BUDDYPOOL_OBSTACLE_CGROUP_LIMIT = 1 << 4, /* buddypool_explain() names the cgroup */
	BUDDYPOOL_OBSTACLE_DMEM_MAX = 1 << 5,
};

struct buddypool_failure {
	size_t size; /* sizeof(struct buddypool_failure) */
	uint64_t requested;
	uint64_t align;
	uint64_t free_bytes;
	uint64_t largest_free;
	uint32_t cause; /* an enum buddypool_cause */
	int32_t error; /* an errno */
	uint64_t obstacles; /* a mask of enum buddypool_obstacle */
};

/* The calling thread's last failed allocation, hold, resize or use of VFIO; or -ENOENT. */
int buddypool_last_failure(struct buddypool_failure *failure);

/* Puts that failure into a sentence, cut to fit, and returns @text. */
char *buddypool_explain(char *text, size_t size);

/* Unmaps too. Leaves errno alone, and ignores NULL. */
void buddypool_free(struct buddypool_buf *buf);

#define BUDDYPOOL_MAX_BATCH 4096

/* Allocates a buffer for each of @sizes in one system call, or none at all. It cannot wait. */
int buddypool_alloc_many(struct buddypool *pool, const size_t *sizes, size_t count,
			 const struct buddypool_alloc_opts *opts, struct buddypool_buf **bufs);

/* Frees any number of buffers, of any pools, in few system calls. NULLs are ignored. */
void buddypool_free_many(struct buddypool_buf *const *bufs, size_t count);

/* Maps the whole buffer. Further calls return the same pointer. */
void *buddypool_map(struct buddypool_buf *buf);

/*
 * Maps the buffer twice in a row, apart from that mapping and as well aligned. Further calls
 * return the same pointer. While this mapping lasts, a sync may start anywhere in the two
 * copies and wrap around the buffer's end, if it spans no more than the buffer's size.
 */
void *buddypool_map_ring(struct buddypool_buf *buf);

/* Ends both mappings. */
void buddypool_unmap(struct buddypool_buf *buf);

/*
 * A hold brings the buffer into the pool, and keeps it still until the release.
 * Holds nest, and belong to the process: a child of fork() starts with none.
 * A release without a hold answers -EINVAL. Ordinary buffers take both calls too.
 */
int buddypool_hold(struct buddypool_buf *buf);
int buddypool_release(struct buddypool_buf *buf);

/*
 * A hold that waits for an evicted buffer's room for up to @timeout_ns, or for
 * ever with UINT64_MAX. -EOPNOTSUPP from a module before 1.2, unless that is 0.
 */
int buddypool_hold_timeout(struct buddypool_buf *buf, uint64_t timeout_ns);

/*
 * Keeps the data, and adds zeroes. Success unmaps the buffer: call buddypool_map()
 * again. A failure changes nothing. Only a movable buffer that is not held may
 * change its address. -EBUSY: it has another mapping, a dma-buf, a pin or an importer.
 */
int buddypool_resize(struct buddypool_buf *buf, size_t size);

/*
 * The address to give a device, or UINT64_MAX where the buffer has none. It is
 * fixed when the buffer is obtained; a sync tells if the device has gone since.
 * A movable buffer has one only while this process holds it through @buf.
 */
uint64_t buddypool_dma_addr(const struct buddypool_buf *buf);

size_t buddypool_size(const struct buddypool_buf *buf);

enum buddypool_buf_flag {
	BUDDYPOOL_BUF_WRITABLE = 1 << 0,
	BUDDYPOOL_BUF_PINNABLE = 1 << 1,
	BUDDYPOOL_BUF_MOVABLE = 1 << 2,
	BUDDYPOOL_BUF_EVICTABLE = 1 << 3, /* always with BUDDYPOOL_BUF_MOVABLE */
	BUDDYPOOL_BUF_KEPT = 1 << 4, /* when it was allocated, found or imported */
};

/* A mask of enum buddypool_buf_flag. */
unsigned int buddypool_flags(const struct buddypool_buf *buf);

/* A name is any text of up to BUDDYPOOL_NAME_SIZE - 1 bytes. A kept one cannot change: -EBUSY. */
int buddypool_set_name(struct buddypool_buf *buf, const char *name);
int buddypool_get_name(const struct buddypool_buf *buf, char name[BUDDYPOOL_NAME_SIZE]);

/* Where the buffer starts in buddypool_fd(), for mapping a part of it. */
uint64_t buddypool_mmap_offset(const struct buddypool_buf *buf);

/* Caches */

enum buddypool_direction {
	BUDDYPOOL_BIDIRECTIONAL = 0,
	BUDDYPOOL_TO_DEVICE = 1,
	BUDDYPOOL_FROM_DEVICE = 2,
};

/* Call the first before a device transfers a range, and the second afterwards. */
int buddypool_sync_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
			      enum buddypool_direction direction);
int buddypool_sync_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
			   enum buddypool_direction direction);
/* The same in one call for @rows ranges that start @stride apart, such as a part of an image. */
int buddypool_sync_rows_for_device(struct buddypool_buf *buf, size_t offset, size_t size,
				   size_t stride, size_t rows, enum buddypool_direction direction);
int buddypool_sync_rows_for_cpu(struct buddypool_buf *buf, size_t offset, size_t size,
				size_t stride, size_t rows, enum buddypool_direction direction);

/* Sharing */

enum buddypool_export_flag {
	BUDDYPOOL_READ_ONLY = 1 << 0,
};

/* Returns a descriptor, with close-on-exec set, of a dma-buf that keeps the buffer alive. */
int buddypool_export(struct buddypool_buf *buf, unsigned int flags);

/* The buffer behind one of the pool's own dma-bufs. @fd stays the caller's. */
struct buddypool_buf *buddypool_import(struct buddypool *pool, int fd);

/* Recyclers: buffers that are used again with no system call, and taken back while idle */

struct buddypool_recycler_opts {
	size_t size; /* sizeof(struct buddypool_recycler_opts) */
	uint64_t align; /* these four as in struct buddypool_alloc_opts */
	uint64_t flags; /* 0 or BUDDYPOOL_HUGE */
	uint64_t timeout_ns;
	char name[BUDDYPOOL_NAME_SIZE];
	uint64_t max_idle; /* the most buffers to keep; 256 by default */
};

/* @opts may be NULL. A child of fork() must not use its parent's recyclers. */
struct buddypool_recycler *buddypool_recycler_create(struct buddypool *pool,
						     const struct buddypool_recycler_opts *opts);

/* Frees its idle buffers. The others stay valid, for buddypool_free(). NULL is ignored. */
void buddypool_recycler_destroy(struct buddypool_recycler *recycler);

/*
 * An ordinary buffer of @size, rounded up to a page, except that it cannot be
 * resized. It holds zeroes, or what it held when it was put into this recycler.
 */
struct buddypool_buf *buddypool_recycler_get(struct buddypool_recycler *recycler, size_t size);

/*
 * Keeps @buf, with its mapping, for a later get. Until then neither the program
 * nor a device may touch it, since the pool takes it back if anybody is short.
 * A buffer from elsewhere is freed. Leaves errno alone, and ignores NULL.
 */
void buddypool_recycler_put(struct buddypool_recycler *recycler, struct buddypool_buf *buf);

/* Arenas: small objects, each in cache lines of its own, carved out of ordinary buffers */

/* The largest object. A larger request fails with EINVAL. */
#define BUDDYPOOL_ARENA_MAX 65536

struct buddypool_arena_opts {
	size_t size; /* sizeof(struct buddypool_arena_opts) */
	uint64_t block_size; /* if set, every object is one block of this size */
	uint64_t max_bytes; /* the most to take from the pool; 1 GiB, or 128 MiB on 32 bits */
};

/* @opts may be NULL. A child of fork() must not use its parent's arenas. */
struct buddypool_arena *buddypool_arena_create(struct buddypool *pool,
					       const struct buddypool_arena_opts *opts);

/* Frees all of its objects too. NULL is ignored. */
void buddypool_arena_destroy(struct buddypool_arena *arena);

/* As their namesakes in libc, but a size of 0 always gives an object. */
void *buddypool_arena_malloc(struct buddypool_arena *arena, size_t size);
void *buddypool_arena_calloc(struct buddypool_arena *arena, size_t count, size_t size);
void *buddypool_arena_realloc(struct buddypool_arena *arena, void *ptr, size_t size);

/* @align is at most a page, and holds for the pointer and for its DMA address. */
void *buddypool_arena_aligned_alloc(struct buddypool_arena *arena, size_t align, size_t size);

/* Answers -EINVAL, and does nothing, for a pointer that is neither NULL nor a live object. */
int buddypool_arena_free(struct buddypool_arena *arena, void *ptr);

/* For a pointer to any byte of a live object. UINT64_MAX outside the arena's memory. */
uint64_t buddypool_arena_dma_addr(const struct buddypool_arena *arena, const void *ptr);
int buddypool_arena_sync_for_device(struct buddypool_arena *arena, const void *ptr, size_t size,
				    enum buddypool_direction direction);
int buddypool_arena_sync_for_cpu(struct buddypool_arena *arena, const void *ptr, size_t size,
				 enum buddypool_direction direction);

/* Empties the calling thread's cache, and returns every empty chunk to the pool. */
void buddypool_arena_trim(struct buddypool_arena *arena);

/* Leaks: the objects of an arena to which no pointer or DMA address leads */

/* Memory from which a search starts. This struct never grows. */
struct buddypool_root {
	const void *start;
	size_t size;
};

enum buddypool_leak_flag {
	/* Free what is found. Safe only if the search can see every reference: see libbuddypool(3). */
	BUDDYPOOL_LEAKS_FREE = 1 << 0,
	/* Start from the process as well as from the roots. */
	BUDDYPOOL_LEAKS_PROCESS_TOO = 1 << 1,
};

struct buddypool_leak_opts {
	size_t size; /* sizeof(struct buddypool_leak_opts) */
	/* NULL for the process: its data, heap, stacks and registers, but no shared mapping. */
	const struct buddypool_root *roots;
	size_t nr_roots;
	/*
	 * Called for each size of object that has leaked, smallest first, after the search
	 * and before any freeing. It may use the arena. @objects lasts until it returns.
	 */
	void (*report)(void *context, size_t size, void *const *objects, size_t count);
	void *context;
	uint32_t flags; /* a mask of enum buddypool_leak_flag */
	/* How many low bits of a DMA address must match, from 32 to 64; by default, a pointer's. */
	uint32_t dma_bits;
};

struct buddypool_leaks {
	size_t size; /* sizeof(struct buddypool_leaks) */
	uint64_t objects;
	uint64_t bytes; /* with each object rounded up to its class */
	uint64_t read_bytes; /* of the roots, and of the objects that they lead to */
};

/*
 * Follows pointers and DMA addresses, to any byte of an object, through all of the process's
 * arenas. @opts and @leaks may be NULL. A failure reports and frees nothing.
 *
 * A search of the process stops its other threads meanwhile, and answers -EPERM if ptrace()
 * may not. A search of roots alone stops nobody. -EFAULT: a root cannot be read.
 */
int buddypool_arena_find_leaks(struct buddypool_arena *arena,
			       const struct buddypool_leak_opts *opts,
			       struct buddypool_leaks *leaks);

#ifdef __cplusplus
}
#endif

#endif
