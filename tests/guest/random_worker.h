/* SPDX-License-Identifier: MIT */
/* One process of the random tester. */
#ifndef RANDOM_WORKER_H
#define RANDOM_WORKER_H

#include "random_site.h"

/* Its threads share one open file, and run until they are killed. */
pid_t worker_start(struct site *site, uint64_t seed);
void worker_kill(const struct site *site, pid_t pid);
/* Collects the children of dead workers, and fails if anything else has ended. */
void workers_reap(bool wait_for_all);

#endif
