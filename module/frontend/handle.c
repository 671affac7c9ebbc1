// SPDX-License-Identifier: GPL-2.0-only
/*
 * All handles are drawn from one counter, which advances by the pages of each
 * buffer. So a stale or foreign handle matches nothing, and neither does its
 * mmap offset until 2^44 bytes of other buffers have been handed out.
 */
#include <linux/slab.h>

#include "buffer/request.h"
#include "compat.h"
#include "frontend/handle.h"
#include "frontend/holder.h"

/* The members are those of a struct bp_grant, but that a lease may stand in for the buffer. */
struct bp_handle {
	union {
		struct rb_node node;
		struct bp_handle *next_removed;
	};
	u64 id;
	u64 pages;		/* of its offsets */
	union {
		struct bp_buffer *buffer;
		struct bp_lease *lease;
	};
	struct hlist_head holders;
	bool writable;
	bool leased;
	bool plain;
	bool hidden;		/* it is part of a trade */
};

static atomic64_t next_id = ATOMIC64_INIT(1);

static struct bp_handle *to_handle(const struct rb_node *node)
{
	return rb_entry_safe(node, struct bp_handle, node);
}

static struct buddy_range handle_offsets(const struct bp_handle *handle)
{
	u64 start = bp_handle_pgoff(handle->id);

	return (struct buddy_range){ start, start + handle->pages };
}

/* Ranges that overlap compare equal. */
static int compare_range(const void *key, const struct rb_node *node)
{
	struct buddy_range theirs = handle_offsets(to_handle(node));
	const struct buddy_range *ours = key;

	return ours->end <= theirs.start ? -1 : ours->start >= theirs.end;
}

static int compare_nodes(struct rb_node *new, const struct rb_node *node)
{
	struct buddy_range range = handle_offsets(to_handle(new));

	return compare_range(&range, node);
}

static struct bp_handle *find_handle(struct bp_handles *handles, u64 id)
{
	struct buddy_range page = { bp_handle_pgoff(id), bp_handle_pgoff(id) + 1 };
	struct bp_handle *handle = to_handle(rb_find(&page, &handles->tree, compare_range));

	lockdep_assert_held(&handles->lock);
	return handle && handle->id == id && !handle->hidden ? handle : NULL;
}

/* Returns a reference, or NULL for a buffer that has been taken back. */
static struct bp_buffer *get_buffer(const struct bp_handle *handle)
{
	return handle->leased ? bp_lease_get_buffer(handle->lease) : bp_buffer_get(handle->buffer);
}

static void destroy_handle(struct bp_handle *handle)
{
	struct bp_holder *holder;
	struct hlist_node *next;

	hlist_for_each_entry_safe(holder, next, &handle->holders, link)
		bp_holder_destroy(holder, handle->leased ? NULL : handle->buffer);
	if (handle->leased)
		bp_lease_put(handle->lease);
	else
		bp_buffer_put(handle->buffer);
	kfree(handle);
}

/* Ends the holds of processes that have exited, and those of @process, which may be NULL. */
void bp_handles_end_holds(struct bp_handles *handles, const struct pid *process)
{
	struct buddy_range rest = { 0, U64_MAX };
	struct bp_handle *handle;

	do {
		struct bp_buffer *buffer = NULL;
		struct bp_holder *holder = NULL;

		spin_lock(&handles->lock);
		handle = to_handle(rb_find_first(&rest, &handles->tree, compare_range));
		if (handle)
			hlist_for_each_entry(holder, &handle->holders, link)
				if (holder->process == process || bp_holder_has_exited(holder))
					break;
		if (holder) {
			hlist_del(&holder->link);
			buffer = handle->leased ? NULL : bp_buffer_get(handle->buffer);
		} else if (handle) {
			rest.start = handle_offsets(handle).end;
		}
		spin_unlock(&handles->lock);
		if (holder)
			bp_holder_destroy(holder, buffer);
		if (buffer)
			bp_buffer_put(buffer);
		cond_resched();
	} while (handle);
}

static void end_dead_holds_work(struct work_struct *work)
{
	bp_handles_end_holds(container_of(work, struct bp_handles, on_exit), NULL);
}

void bp_handles_init(struct bp_handles *handles)
{
	spin_lock_init(&handles->lock);
	handles->tree = RB_ROOT;
	INIT_WORK(&handles->on_exit, end_dead_holds_work);
}

/* Holders can queue the work until they are destroyed, so it must find the tree empty. */
void bp_handles_destroy(struct bp_handles *handles)
{
	struct bp_handle *handle, *next;
	struct rb_root tree = RB_ROOT;

	spin_lock(&handles->lock);
	swap(tree, handles->tree);
	spin_unlock(&handles->lock);
	rbtree_postorder_for_each_entry_safe(handle, next, &tree, node) {
		destroy_handle(handle);
		cond_resched();
	}
	cancel_work_sync(&handles->on_exit);
}

/* Inserts @handle and returns 0, or returns the first offset that might suit it. */
static __always_inline u64 insert_handle(struct bp_handles *handles, struct bp_handle *handle)
{
	struct rb_node *clash;
	u64 next;

	if (!handle_offsets(handle).start)
		return 1;
	/* A 32-bit kernel cannot map up to the very last. */
	if (handle_offsets(handle).end >= BP_OFFSET_PAGES)
		return BP_OFFSET_PAGES;

	spin_lock(&handles->lock);
	clash = rb_find_add(&handle->node, &handles->tree, compare_nodes);
	next = clash ? handle_offsets(to_handle(clash)).end : 0;
	spin_unlock(&handles->lock);
	return next;
}

/* Enters a copy of @model, which takes a reference of its own, and sets *@id. */
static __always_inline struct bp_handle *add_handle(struct bp_handles *handles,
						    const struct bp_handle *model, u64 *id)
{
	struct bp_handle *handle = kmalloc(sizeof(*handle), GFP_KERNEL_ACCOUNT);
	u64 searched = 0, pages = model->pages;

	if (!handle)
		return ERR_PTR(-ENOMEM);
	*handle = *model;
	if (handle->leased)
		bp_lease_get(handle->lease);
	else
		bp_buffer_get(handle->buffer);

	while (searched <= BP_OFFSET_PAGES) {
		u64 next, step;

		*id = atomic64_fetch_add(pages, &next_id);
		handle->id = *id;
		next = insert_handle(handles, handle);
		if (!next)
			return handle;

		step = max(next - bp_handle_pgoff(*id), pages);
		atomic64_add(step - pages, &next_id);
		searched += step;
		cond_resched();
	}
	destroy_handle(handle);
	return ERR_PTR(-ENOSPC);
}

/* Sets grant->id. The handle takes a reference of its own to the buffer. */
int bp_handle_add(struct bp_handles *handles, struct bp_grant *grant)
{
	struct bp_handle model = {
		.pages = bp_buffer_pages(grant->buffer),
		.buffer = grant->buffer,
		.writable = grant->writable,
		.plain = grant->plain,
	};

	return PTR_ERR_OR_ZERO(add_handle(handles, &model, &grant->id));
}

/* The same for a new buffer that is to be recyclable. Its state takes one more offset. */
int bp_handle_add_lease(struct bp_handles *handles, struct bp_grant *grant, struct file *file)
{
	struct bp_handle model = {
		.pages = bp_buffer_pages(grant->buffer) + 1,
		.lease = bp_lease_create(grant->buffer, file),
		.writable = true,
		.leased = true,
	};
	int err;

	if (IS_ERR(model.lease))
		return PTR_ERR(model.lease);
	err = PTR_ERR_OR_ZERO(add_handle(handles, &model, &grant->id));
	bp_lease_put(model.lease);
	return err;
}

/* Ends all of the handles, or none. */
int bp_handle_remove(struct bp_handles *handles, const u64 *ids, size_t count)
{
	struct bp_handle *handle, *removed = NULL;

	spin_lock(&handles->lock);
	for (; count && (handle = find_handle(handles, *ids)); ids++, count--) {
		rb_erase(&handle->node, &handles->tree);
		handle->next_removed = removed;
		removed = handle;
	}
	while (count && removed) {
		handle = removed;
		removed = handle->next_removed;
		rb_find_add(&handle->node, &handles->tree, compare_nodes);
	}
	spin_unlock(&handles->lock);

	while (removed) {
		handle = removed;
		removed = handle->next_removed;
		destroy_handle(handle);
		cond_resched();
	}
	return count ? -ENOENT : 0;
}

/* Describes the handle whose offsets include @pgoff; the caller puts its buffer. */
int bp_handle_get_at(struct bp_handles *handles, u64 pgoff, struct bp_grant *grant)
{
	struct buddy_range page = { pgoff, pgoff + 1 };
	struct bp_handle *handle;

	spin_lock(&handles->lock);
	handle = to_handle(rb_find(&page, &handles->tree, compare_range));
	grant->buffer = handle && !handle->hidden ? get_buffer(handle) : NULL;
	if (grant->buffer) {
		grant->id = handle->id;
		grant->writable = handle->writable;
		grant->leased = handle->leased;
		grant->plain = handle->plain;
	}
	spin_unlock(&handles->lock);
	return grant->buffer ? 0 : -ENOENT;
}

/* The same, by the handle's value. */
int bp_handle_get(struct bp_handles *handles, u64 id, struct bp_grant *grant)
{
	int err = bp_handle_get_at(handles, bp_handle_pgoff(id), grant);

	if (err || grant->id == id)
		return err;
	bp_buffer_put(grant->buffer);
	return -ENOENT;
}

/* Returns a reference, or NULL. */
struct bp_lease *bp_handle_get_lease(struct bp_handles *handles, u64 id)
{
	struct bp_lease *lease;
	struct bp_handle *handle;

	spin_lock(&handles->lock);
	handle = find_handle(handles, id);
	lease = handle && handle->leased ? bp_lease_get(handle->lease) : NULL;
	spin_unlock(&handles->lock);
	return lease;
}

/*
 * Copies the record of the first handle from *@pgoff on, which it advances; the id is
 * 0 if there is nothing to tell. A reference would pass for another user of the buffer.
 */
bool bp_handle_peek(struct bp_handles *handles, u64 *pgoff, struct bp_record *record)
{
	struct buddy_range rest = { *pgoff, U64_MAX };
	struct bp_handle *handle;

	record->id = 0;
	spin_lock(&handles->lock);
	handle = to_handle(rb_find_first(&rest, &handles->tree, compare_range));
	if (handle && handle->leased)
		bp_lease_get_record(handle->lease, record);
	else if (handle && !handle->hidden)
		bp_buffer_get_record(handle->buffer, record);
	if (handle)
		*pgoff = handle_offsets(handle).end;
	spin_unlock(&handles->lock);
	return handle;
}

/* Passes a hold of grant->buffer to its handle, to end with that or with the current process. */
int bp_handle_add_hold(struct bp_handles *handles, const struct bp_grant *grant)
{
	struct bp_holder *holder, *spare;
	struct bp_handle *handle;

	spare = bp_holder_create(grant->leased ? grant->buffer : NULL, &handles->on_exit);
	if (!spare)
		return -ENOMEM;
	spin_lock(&handles->lock);
	handle = find_handle(handles, grant->id);
	if (handle) {
		holder = bp_holder_find(&handle->holders);
		if (!holder) {
			swap(holder, spare);
			hlist_add_head(&holder->link, &handle->holders);
		}
		holder->count++;
	}
	spin_unlock(&handles->lock);
	if (spare)
		bp_holder_destroy(spare, NULL);
	return handle ? 0 : -ENOENT;
}

/* Ends one of the current process's holds. -EINVAL if it has none. */
int bp_handle_release(struct bp_handles *handles, u64 id)
{
	struct bp_holder *holder;
	struct bp_handle *handle;
	bool last = false;

	spin_lock(&handles->lock);
	handle = find_handle(handles, id);
	holder = handle ? bp_holder_find(&handle->holders) : NULL;
	if (holder) {
		last = !--holder->count;
		if (last)
			hlist_del(&holder->link);
		if (!handle->leased)
			bp_buffer_release(handle->buffer);
	}
	spin_unlock(&handles->lock);
	if (last)
		bp_holder_destroy(holder, NULL);
	return !handle ? -ENOENT : holder ? 0 : -EINVAL;
}

/*
 * A handle's offsets are as many as its buffer's pages, so a resize trades it for a
 * new one. After success, @grant describes that, and has no reference of its own.
 */
int bp_handle_begin_trade(struct bp_handles *handles, struct bp_trade *trade,
			  struct bp_grant *grant, u64 size)
{
	struct bp_handle model = { .writable = true, .hidden = true }, *old;
	int err;

	spin_lock(&handles->lock);
	old = find_handle(handles, grant->id);
	err = !old ? -ENOENT : old->leased ? -EOPNOTSUPP : old->writable ? 0 : -EACCES;
	if (!err)
		old->hidden = true;
	spin_unlock(&handles->lock);
	if (err)
		return err;

	*grant = (struct bp_grant){ .buffer = old->buffer, .writable = true, .plain = old->plain };
	model.buffer = old->buffer;
	model.plain = old->plain;
	model.pages = min_t(u64, size, old->buffer->pool->region.size) >> PAGE_SHIFT;
	trade->old = old;
	trade->new = add_handle(handles, &model, &grant->id);
	if (!IS_ERR(trade->new))
		return 0;

	spin_lock(&handles->lock);
	old->hidden = false;
	spin_unlock(&handles->lock);
	return PTR_ERR(trade->new);
}

/* Keeps the new handle, with the old one's holds, if the resize is @done, and else the old. */
void bp_handle_end_trade(struct bp_handles *handles, struct bp_trade *trade, bool done)
{
	struct bp_handle *kept = done ? trade->new : trade->old;
	struct bp_handle *ended = done ? trade->old : trade->new;

	spin_lock(&handles->lock);
	if (done)
		hlist_move_list(&ended->holders, &kept->holders);
	kept->hidden = false;
	rb_erase(&ended->node, &handles->tree);
	spin_unlock(&handles->lock);
	destroy_handle(ended);
}
