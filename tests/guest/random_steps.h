/* SPDX-License-Identifier: MIT */
/* What the random tester's threads choose from. A step takes any full slot, and may pass. */
#ifndef RANDOM_STEPS_H
#define RANDOM_STEPS_H

#include "random_slot.h"

typedef void step_fn(struct tester *tester, struct slot *slot);

/* random_handles.c */
extern const struct slot_kind native_kind, heap_kind;
step_fn step_free_handle, step_share, step_name, step_resize, step_talk_nonsense;

/* random_kept.c */
void name_kept(const struct slot *slot, char name[BUDDYPOOL_NAME_SIZE]);
step_fn step_find_again, step_forget;

/* random_mappings.c */
step_fn step_write, step_unmap_an_end, step_remap, step_empty_page_tables, step_page_out;
step_fn step_write_around_a_ring;

/* random_children.c */
#define CUT_OFF 3 /* the status of a child that has touched a BAR as it was removed */
step_fn step_fork;

/* random_pins.c */
step_fn step_pin_in_a_pipe, step_pin_in_io_uring, step_pin_a_plain_import;

/* random_recycler.c */
extern const struct slot_kind recycled_kind;

/* random_nodes.c */
extern const struct slot_kind node_kind;
step_fn step_copy_through_node, step_export_a_range, step_delete_node, step_try_a_node;
/* Deletes those that a dead process has left. */
void delete_nodes_of(pid_t pid);

/* random_values.c */
/* Sends values of all sorts to a new node, and sees that it accepts just those in range. */
void try_values(struct tester *tester, const char *name, int fd, uint64_t size);

/* random_device.c */
step_fn step_hold, step_transfer;

#endif
