/* SPDX-License-Identifier: MIT */
/* What goes on around the random tester's pool0: an operator, and programs that fill RAM. */
#ifndef RANDOM_MACHINE_H
#define RANDOM_MACHINE_H

#include "guest.h"

/* Sometimes changes resident or cgroup_limit, and counts what has been lent and regained. */
void machine_tick(uint64_t choice);
/* Leaves pool0 with no limit, and with all the memory that comes back. */
void machine_settle(void);

/* A neighbour runs the machine short of memory, checks its own data, and ends; or is killed. */
void neighbours_prepare(void);
void neighbour_start(uint64_t seed);
/* Lets the pool lend all that it may, and waits for a new one's first check, or for its end. */
void neighbour_start_and_wait(uint64_t seed);
void neighbour_kill(void);

#endif
