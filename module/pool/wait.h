/* SPDX-License-Identifier: GPL-2.0-only */
/* Sleeping on behalf of a request. A deadline is on the caller's CLOCK_MONOTONIC, and 0 is none. */
#ifndef BP_WAIT_H
#define BP_WAIT_H

#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/wait.h>

struct bp_pool;

ktime_t bp_time_left(u64 deadline_ns);
int bp_wait_for_change(struct bp_pool *pool, unsigned long seen, u64 deadline_ns, ktime_t most);
int bp_nap(u64 deadline_ns, ktime_t *length);
int bp_mutex_lock_until(struct mutex *mutex, u64 deadline_ns);
int bp_mutex_lock_in_turn(struct mutex *mutex, wait_queue_head_t *queue, u64 deadline_ns);

#endif
