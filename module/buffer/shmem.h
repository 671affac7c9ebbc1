/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_SHMEM_H
#define BP_SHMEM_H

#include "buffer/buffer.h"
#include "region/bar.h"

/**
 * struct bp_shmem - where a movable buffer's mappings are
 * @file: what they map
 * @on_bar: for a pool on one
 */
struct bp_shmem {
	struct file *file;
	struct bp_bar_mappings on_bar;
};

void bp_shmem_init(void);
void bp_shmem_exit(void);

int bp_shmem_prepare(struct bp_buffer *buffer);
void bp_shmem_unmap(struct bp_buffer *buffer);
void bp_shmem_release(struct bp_buffer *buffer);

/* For evictable buffers. */
u32 bp_shmem_reserve(struct bp_buffer *buffer, size_t size);
void bp_shmem_trim(struct bp_buffer *buffer, size_t size);
bool bp_shmem_is_hole(struct bp_buffer *buffer, pgoff_t index);
struct page *bp_shmem_get_page(struct bp_buffer *buffer, pgoff_t index, gfp_t more);
void bp_shmem_put_page(struct page *page, bool written);
bool bp_shmem_is_under_io(struct bp_buffer *buffer);
void bp_shmem_drain_cpus(void);

static inline struct address_space *bp_shmem_mapping(struct bp_buffer *buffer)
{
	return READ_ONCE(bp_to_movable(buffer)->shmem)->file->f_mapping;
}

#endif
