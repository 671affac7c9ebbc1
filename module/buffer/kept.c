// SPDX-License-Identifier: GPL-2.0-only
/*
 * Buffers that outlive their programs. The pool has one reference to each, and finds it by its
 * user and its name. Such a buffer is ordinary and has no lease, so its extent's node is free
 * for that index. The pool's lock protects the index, as it does the names.
 */
#include "buffer/kept.h"
#include "compat.h"

struct kept_key {
	kuid_t uid;
	const char *name;
};

static struct bp_buffer *to_buffer(const struct rb_node *node)
{
	return rb_entry_safe(node, struct bp_buffer, extent.node);
}

static int compare_names(const void *key, const struct rb_node *node)
{
	const struct bp_record *theirs = &to_buffer(node)->extent.record;
	const struct kept_key *ours = key;

	return uid_gt(ours->uid, theirs->uid) - uid_lt(ours->uid, theirs->uid) ?:
	       strcmp(ours->name, theirs->name);
}

static int compare_kept(struct rb_node *new, const struct rb_node *node)
{
	const struct bp_record *record = &to_buffer(new)->extent.record;

	return compare_names(&(struct kept_key){ record->uid, record->name }, node);
}

/* For a new buffer that nobody else knows of. Answers -EEXIST if its name is taken. */
int bp_kept_add(struct bp_buffer *buffer)
{
	struct bp_pool *pool = buffer->pool;
	bool added;

	bp_pool_lock(pool);
	added = !rb_find_add(&buffer->extent.node, &pool->kept, compare_kept);
	if (added)
		bp_buffer_get(buffer)->extent.record.kept = true;
	bp_pool_unlock(pool);
	return added ? 0 : -EEXIST;
}

/* Returns a reference, or NULL. */
struct bp_buffer *bp_kept_find(struct bp_pool *pool, kuid_t uid, const char *name)
{
	struct bp_buffer *buffer;

	bp_pool_lock(pool);
	buffer = to_buffer(rb_find(&(struct kept_key){ uid, name }, &pool->kept, compare_names));
	if (buffer)
		bp_buffer_get(buffer);
	bp_pool_unlock(pool);
	return buffer;
}

/* Drops the pool's reference. Answers -ENOENT if the buffer is not kept, or not any more. */
int bp_kept_forget(struct bp_buffer *buffer)
{
	struct bp_pool *pool = buffer->pool;
	bool kept;

	bp_pool_lock(pool);
	kept = buffer->extent.record.kept;
	if (kept)
		rb_erase(&buffer->extent.node, &pool->kept);
	WRITE_ONCE(buffer->extent.record.kept, false);
	bp_pool_unlock(pool);
	if (kept)
		bp_buffer_put(buffer);
	return kept ? 0 : -ENOENT;
}

/* For a pool that no program has open. */
void bp_kept_forget_all(struct bp_pool *pool)
{
	while (!RB_EMPTY_ROOT(&pool->kept)) {
		bp_kept_forget(to_buffer(rb_first(&pool->kept)));
		cond_resched();
	}
}
