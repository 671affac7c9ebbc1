// SPDX-License-Identifier: GPL-2.0-only
/* Holds one of a pool's own locks, so that a test can lead a request through a race. */
#include <linux/buddypool_kernel.h>
#include <linux/sched/signal.h>

#include "pool/pool.h"
#include "stall.h"

static void set_room_maker(struct bp_pool *pool, struct task_struct *task)
{
	spin_lock_irq(&pool->lock);
	pool->room_maker = task;
	spin_unlock_irq(&pool->lock);
}

static void stall(struct bp_pool *pool, enum rig_lock which)
{
	struct mutex *lock = which == RIG_LEASES ? &pool->idle.leases_lock :
			     which == RIG_REAPING ? &pool->quarantine.reaping : &pool->making_room;

	mutex_lock(lock);
	if (which == RIG_MAKING_ROOM)
		set_room_maker(pool, current);
	while (!signal_pending(current))
		schedule_timeout_interruptible(MAX_SCHEDULE_TIMEOUT);
	if (which == RIG_MAKING_ROOM)
		set_room_maker(pool, NULL);
	mutex_unlock(lock);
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
