// SPDX-License-Identifier: GPL-2.0-only
/* Holds one of a pool's own locks, so that a test can lead a request through a race. */
#include <linux/buddypool_kernel.h>
#include <linux/sched/signal.h>

#include "pool/pool.h"
#include "stall.h"

/* What the lock's real holder tells others. */
static void announce(struct bp_pool *pool, enum rig_lock which, bool held)
{
	bp_pool_lock(pool);
	if (which == RIG_ZEROING)
		pool->zero.busy = (struct bp_batch){ .pages = held };
	bp_pool_unlock(pool);
}

static void stall(struct bp_pool *pool, enum rig_lock which)
{
	struct mutex *locks[] = {
		[RIG_LEASES] = &pool->leases_lock,
		[RIG_REAPING] = &pool->reaping,
		[RIG_MAKING_ROOM] = &pool->reclaim_lock,
		[RIG_ZEROING] = &pool->zero.working,
	};

	mutex_lock(locks[which]);
	announce(pool, which, true);
	while (!signal_pending(current))
		schedule_timeout_interruptible(MAX_SCHEDULE_TIMEOUT);
	announce(pool, which, false);
	mutex_unlock(locks[which]);
}

/* The caller's state is D until it has the lock, and then S. */
int rig_stall(enum rig_lock which)
{
	struct buddypool *pool = buddypool_get("pool0");

	if (IS_ERR(pool))
		return PTR_ERR(pool);
	stall((struct bp_pool *)pool, which);
	buddypool_put(pool);
	return 0;
}
