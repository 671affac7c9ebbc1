/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_SPACE_H
#define BP_SPACE_H

#include "buffer/buffer.h"
#include "region/bar.h"

/**
 * struct bp_space - where a movable buffer's mappings are
 * @file: what they map
 * @on_bar: for a pool on one
 * @dying: in the list of those that wait to be destroyed
 */
struct bp_space {
	struct file *file;
	struct bp_bar_mappings on_bar;
	struct llist_node dying;
};

void bp_space_init(void);
void bp_space_exit(void);

int bp_space_prepare(struct bp_buffer *buffer);
void bp_space_unmap(struct bp_buffer *buffer);
void bp_space_destroy(struct bp_space *space);
void bp_space_flush(void);

/* For evictable buffers. */
u32 bp_space_reserve(struct bp_buffer *buffer, size_t size);
void bp_space_trim(struct bp_buffer *buffer, size_t size);
bool bp_space_is_hole(struct bp_buffer *buffer, pgoff_t index);
struct page *bp_space_get_page(struct bp_buffer *buffer, pgoff_t index, gfp_t more);
void bp_space_put_page(struct page *page, bool written);
bool bp_space_is_under_io(struct bp_buffer *buffer);
void bp_space_drain_cpus(void);

static inline struct address_space *bp_space_mapping(struct bp_buffer *buffer)
{
	return READ_ONCE(bp_to_movable(buffer)->space)->file->f_mapping;
}

#endif
