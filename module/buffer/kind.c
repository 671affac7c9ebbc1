// SPDX-License-Identifier: GPL-2.0-only
#include "buffer/evict.h"
#include "buffer/kind.h"
#include "buffer/movable.h"
#include "buffer/shmem.h"

/* A fixed buffer's struct is cleared by every allocation, and just fits the slab of this size. */
static_assert(sizeof(struct bp_buffer) <= 256 || sizeof(struct mutex) > 32 ||
	      IS_ENABLED(CONFIG_CGROUP_DMEM));

const struct bp_kind bp_kinds[] = {
	[BUDDY_FIXED] = {
		.size = sizeof(struct bp_buffer),
		.word = "live",
	},
	[BUDDY_MOVABLE] = {
		.size = sizeof(struct bp_movable),
		.word = "loose",
		.buffer_flags = BUDDYPOOL_IOC_BUFFER_MOVABLE,
		.record_flags = BUDDYPOOL_IOC_RECORD_MOVABLE,
		.init = bp_movable_init,
		.mmap = bp_movable_mmap,
		.move = bp_movable_move,
		.release = bp_shmem_release,
	},
	[BUDDY_EVICTABLE] = {
		.size = sizeof(struct bp_movable),
		.word = "loose",
		.buffer_flags = BUDDYPOOL_IOC_BUFFER_MOVABLE | BUDDYPOOL_IOC_BUFFER_EVICTABLE,
		.record_flags = BUDDYPOOL_IOC_RECORD_MOVABLE | BUDDYPOOL_IOC_RECORD_EVICTABLE,
		.check = bp_evictable_check,
		.init = bp_evictable_init,
		.mmap = bp_evictable_mmap,
		.move = bp_movable_move,
		.evict = bp_buffer_evict,
		.release = bp_shmem_release,
	},
};
