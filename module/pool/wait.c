// SPDX-License-Identifier: GPL-2.0-only
/*
 * A request that has a deadline sleeps as poll() does: a signal handler ends the
 * wait, but a stop or io_uring's task work only restarts it. A request without
 * one does not expect EINTR, so only a fatal signal ends its wait.
 */
#include <linux/hrtimer.h>
#include <linux/sched/signal.h>
#include <linux/time_namespace.h>

#include "pool/pool.h"
#include "pool/wait.h"

#define SHORTEST_NAP	(100 * NSEC_PER_USEC)
#define LONGEST_NAP	(10 * NSEC_PER_MSEC)

ktime_t bp_time_left(u64 deadline_ns)
{
	struct timespec64 now;

	if (!deadline_ns)
		return KTIME_MAX;
	ktime_get_ts64(&now);
	timens_add_monotonic(&now);
	return ktime_sub(min_t(u64, deadline_ns, KTIME_MAX), timespec64_to_ktime(now));
}

static int sleep_state(u64 deadline_ns)
{
	return deadline_ns ? TASK_INTERRUPTIBLE : TASK_KILLABLE;
}

/* The caller has set its state. Answers -ETIMEDOUT only if no time was left to begin with. */
static int sleep_until(u64 deadline_ns, ktime_t most)
{
	ktime_t left = min(bp_time_left(deadline_ns), most);

	if (left <= 0) {
		__set_current_state(TASK_RUNNING);
		return -ETIMEDOUT;
	}
	schedule_hrtimeout_range(&left, current->timer_slack_ns, HRTIMER_MODE_REL);
	if (fatal_signal_pending(current))
		return -EINTR;
	return deadline_ns && signal_pending(current) ? -ERESTARTNOHAND : 0;
}

/* Sleeps for at most @most, unless &bp_pool.changes has changed from @seen. It may wake early. */
int bp_wait_for_change(struct bp_pool *pool, unsigned long seen, u64 deadline_ns, ktime_t most)
{
	DEFINE_WAIT(wait);
	bool changed;
	int err = 0;

	prepare_to_wait(&pool->room, &wait, sleep_state(deadline_ns));
	bp_pool_lock(pool);
	changed = pool->changes != seen;
	bp_pool_unlock(pool);
	if (!changed && !bp_dma_is_gone(&pool->dma))
		err = sleep_until(deadline_ns, most);
	finish_wait(&pool->room, &wait);
	return err;
}

/* For polling. *@length starts as 0, and doubles with each nap. */
int bp_nap(u64 deadline_ns, ktime_t *length)
{
	*length = clamp_t(ktime_t, 2 * *length, SHORTEST_NAP, LONGEST_NAP);
	set_current_state(sleep_state(deadline_ns));
	return sleep_until(deadline_ns, *length);
}

/*
 * A mutex has no timeout, so a request with a deadline polls for it.
 * Returns 0, -ETIMEDOUT, or the error of a signal.
 */
int bp_mutex_lock_until(struct mutex *mutex, u64 deadline_ns)
{
	ktime_t nap = 0;
	int err = 0;

	if (!deadline_ns)
		return mutex_lock_killable(mutex);
	might_lock(mutex);
	while (!err && !mutex_trylock(mutex))
		err = bp_nap(deadline_ns, &nap);
	return err;
}

static bool is_first(wait_queue_head_t *queue, struct wait_queue_entry *wait)
{
	bool first;

	spin_lock_irq(&queue->lock);
	first = list_is_first(&wait->entry, &queue->head);
	spin_unlock_irq(&queue->lock);
	return first;
}

/*
 * The same for a mutex that may be contended for long. Tasks that sleep on it would pass
 * it on among themselves, and starve those that poll. So all line up in @queue first.
 */
int bp_mutex_lock_in_turn(struct mutex *mutex, wait_queue_head_t *queue, u64 deadline_ns)
{
	DECLARE_WAITQUEUE(wait, current);
	int err = 0;

	add_wait_queue_exclusive(queue, &wait);
	while (!err) {
		set_current_state(sleep_state(deadline_ns));
		if (is_first(queue, &wait))
			break;
		err = sleep_until(deadline_ns, KTIME_MAX);
	}
	__set_current_state(TASK_RUNNING);
	err = err ?: bp_mutex_lock_until(mutex, deadline_ns);
	remove_wait_queue(queue, &wait);
	wake_up(queue);
	return err;
}
