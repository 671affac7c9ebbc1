/* SPDX-License-Identifier: MIT */
/* The pools that the random tester works in, and the removal of their devices. */
#ifndef RANDOM_SITE_H
#define RANDOM_SITE_H

#include <stdatomic.h>

#include "guest.h"

enum site_kind {
	IN_RAM,
	BOUND_TO_EDU,
	ON_A_BAR
};

enum site_state {
	SITE_UNUSED,
	SITE_LIVE,
	SITE_GOING, /* a call may answer as if the device were gone */
	SITE_GONE, /* it must */
};

/* In shared memory. Only @state changes while a worker uses it. */
struct site {
	_Atomic enum site_state state;
	enum site_kind kind;
	char name[BUDDYPOOL_NAME_SIZE];
	size_t size;
	bool evicts;
	int device; /* /dev/caches if the model of incoherent caches covers the pool, or 0 */
	uint64_t counted[5]; /* of the pool's own counters, what the totals have already */
};

struct site *site_new(enum site_kind kind, const char *name);
/* Whether this guest has the device for it. */
bool site_is_possible(const struct site *site);
/* Creates the pool, unless that is pool0. @choice picks among its settings. */
void site_open(struct site *site, uint64_t choice);
/* Reads all that the pool tells of itself, and brings the totals up to date. */
void site_inspect(struct site *site);
/* Removes the device under the pool's users, and has the kernel find it again. */
void site_lose_device(struct site *site);
/* Once its users are dead: sees that the pool is whole, and destroys it unless it is pool0. */
void site_close(struct site *site);
/* Whether @err is 0 or the device's absence or pool0's cgroup_limit explains it. */
bool site_excuses(const struct site *site, int err);

#endif
