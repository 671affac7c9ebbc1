// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buffer/request.h"
#include "compat.h"
#include "frontend/holder.h"

static int queue_on_exit(struct wait_queue_entry *exit, unsigned int mode, int flags, void *key)
{
	queue_work(bp_unbound_wq, exit->private);
	return 0;
}

/*
 * For the current process, with a count of 0. Most processes close the file as they end,
 * but one that shares its descriptors with another does not. @on_exit is queued for that.
 */
struct bp_holder *bp_holder_create(struct bp_buffer *recyclable, struct work_struct *on_exit)
{
	struct bp_holder *holder = kzalloc(sizeof(*holder), GFP_KERNEL_ACCOUNT);

	if (!holder)
		return NULL;
	holder->process = get_pid(task_tgid(current));
	holder->recyclable = recyclable ? bp_buffer_get(recyclable) : NULL;
	init_waitqueue_func_entry(&holder->exit, queue_on_exit);
	holder->exit.private = on_exit;
	add_wait_queue(&holder->process->wait_pidfd, &holder->exit);
	return holder;
}

/* Ends its holds of @buffer, which is NULL for a recyclable one. @holder is in no list. */
void bp_holder_destroy(struct bp_holder *holder, struct bp_buffer *buffer)
{
	while (buffer && holder->count--) {
		bp_buffer_release(buffer);
		cond_resched();
	}
	if (holder->recyclable)
		bp_buffer_put(holder->recyclable);
	remove_wait_queue(&holder->process->wait_pidfd, &holder->exit);
	put_pid(holder->process);
	kfree(holder);
}

/* The current process's, or NULL. */
struct bp_holder *bp_holder_find(struct hlist_head *holders)
{
	struct bp_holder *holder;

	hlist_for_each_entry(holder, holders, link)
		if (holder->process == task_tgid(current))
			return holder;
	return NULL;
}

bool bp_holder_has_exited(const struct bp_holder *holder)
{
	struct task_struct *leader;
	bool exited;

	rcu_read_lock();
	leader = pid_task(holder->process, PIDTYPE_TGID);
	exited = !leader || !atomic_read(&leader->signal->live);
	rcu_read_unlock();
	return exited;
}
