// SPDX-License-Identifier: GPL-2.0-only
#include <linux/slab.h>

#include "buffer/hold.h"
#include "frontend/holder.h"

static struct bp_holder *find(struct hlist_head *holders, const void *owner)
{
	struct bp_holder *holder;

	hlist_for_each_entry(holder, holders, link)
		if (holder->owner == owner)
			return holder;
	return NULL;
}

/* Counts a hold. For a new @owner it takes the zeroed *@spare, and leaves NULL there. */
void bp_holder_add(struct hlist_head *holders, const void *owner, struct bp_holder **spare)
{
	struct bp_holder *holder = find(holders, owner);

	if (!holder) {
		swap(holder, *spare);
		holder->owner = owner;
		hlist_add_head(&holder->link, holders);
	}
	holder->count++;
}

/* Counts one hold out, if @owner has any. */
bool bp_holder_subtract(struct hlist_head *holders, const void *owner)
{
	struct bp_holder *holder = find(holders, owner);

	if (!holder || !holder->count)
		return false;
	holder->count--;
	return true;
}

/* Returns what bp_holder_end() is to be given once the list is unlocked, or NULL. */
struct bp_holder *bp_holder_remove(struct hlist_head *holders, const void *owner)
{
	struct bp_holder *holder = find(holders, owner);

	if (holder)
		hlist_del(&holder->link);
	return holder;
}

/* A recyclable buffer cannot move, so its holds are only counted, and @buffer is NULL for it. */
void bp_holder_end(struct bp_holder *holder, struct bp_buffer *buffer)
{
	while (buffer && holder->count--) {
		bp_buffer_release(buffer);
		cond_resched();
	}
	kfree(holder);
}
