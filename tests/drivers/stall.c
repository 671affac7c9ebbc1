// SPDX-License-Identifier: GPL-2.0-only
/* Holds one of a pool's own locks, so that a test can lead a request through a race. */
#include <linux/buddypool_kernel.h>
#include <linux/sched/signal.h>

#include "pool/pool.h"
#include "stall.h"

static DEFINE_MUTEX(plug_lock);

static void plug_work(struct work_struct *work)
{
	mutex_lock(&plug_lock);
	mutex_unlock(&plug_lock);
}

static DECLARE_WORK(plug, plug_work);

/* With room for one work at a time, all others line up behind the plug. */
static void plug_queue(struct workqueue_struct *queue, bool held)
{
	workqueue_set_max_active(queue, held ? 1 : WQ_DFL_ACTIVE);
	if (held)
		queue_work(queue, &plug);
}

/* What the lock's real holder tells others. */
static void announce(struct bp_pool *pool, enum rig_lock which, bool held)
{
	if (which == RIG_LENDING)
		plug_queue(pool->lending_wq, held);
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
		[RIG_LENDING] = &plug_lock,
	};

	mutex_lock(locks[which]);
	announce(pool, which, true);
	while (!signal_pending(current))
		schedule_timeout_interruptible(MAX_SCHEDULE_TIMEOUT);
	announce(pool, which, false);
	mutex_unlock(locks[which]);
	flush_work(&plug);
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
