// SPDX-License-Identifier: GPL-2.0-only
/*
 * How much of a pool each user and each cgroup has. The kernel exports no call that would
 * charge our pages to a memory cgroup, so we count them ourselves.
 *
 * An extent points to the share of the task that allocated it, and that leads to every
 * account that the extent counts in:
 *
 *	share -> user
 *	      -> group -> subtree of that cgroup -> subtree of its parent -> ...
 *
 * An account lasts while anything points to it, and keeps its struct cgroup. So a buffer
 * that outlives its cgroup still has a name for it, and still counts in the ancestors.
 */
#include <linux/slab.h>

#include "compat.h"
#include "pool/pool.h"

/* A charge visits each level with interrupts off, so a deeper cgroup counts as its ancestor. */
#define MAX_LEVEL	32

static int compare_keys(const void *key, const struct rb_node *node)
{
	const struct bp_account *ours = key, *theirs = rb_entry(node, struct bp_account, node);

	if (ours->cgroup != theirs->cgroup)
		return ours->cgroup < theirs->cgroup ? -1 : 1;
	if (ours->scope != theirs->scope)
		return ours->scope < theirs->scope ? -1 : 1;
	return uid_gt(ours->uid, theirs->uid) - uid_lt(ours->uid, theirs->uid);
}

static int compare_accounts(struct rb_node *new, const struct rb_node *node)
{
	return compare_keys(rb_entry(new, struct bp_account, node), node);
}

/* For an account that has lost its last reference. */
void bp_quota_free_account(struct bp_quota *quota, struct bp_account *account)
{
	do {
		struct bp_account *parent = account->parent;

		rb_erase(&account->node, &quota->accounts);
		bp_quota_put(quota, account->user);
		if (account->cgroup)
			bp_cgroup_put(account->cgroup);
		kfree(account);
		account = parent;
	} while (account && !--account->refs);
}

/* So that a program which frees its only buffer and allocates again finds its accounts there. */
static void remember_share(struct bp_quota *quota, struct bp_account *share)
{
	share->refs++;
	bp_quota_put(quota, quota->recent);
	quota->recent = share;
}

/* Returns a reference, or NULL. */
struct bp_account *bp_quota_find_share(struct bp_quota *quota, kuid_t uid, struct cgroup *cgroup)
{
	struct bp_account key = { .scope = BP_SHARE, .uid = uid, .cgroup = cgroup }, *share;

	share = rb_entry_safe(rb_find(&key, &quota->accounts, compare_keys), typeof(key), node);
	if (share) {
		share->refs++;
		remember_share(quota, share);
	}
	return share;
}

/*
 * Returns a reference to the account that is like @model, or NULL for want of memory. Either way
 * it uses up the references to other accounts in @model. Others share it, so no cgroup pays.
 */
static struct bp_account *open_account(struct bp_pool *pool, struct bp_account model)
{
	struct bp_account *new = kmemdup(&model, sizeof(model), GFP_KERNEL), *account = NULL;
	struct bp_quota *quota = &pool->quota;

	bp_pool_lock(pool);
	if (new)
		account = rb_entry_safe(rb_find_add(&new->node, &quota->accounts, compare_accounts),
					typeof(model), node) ?: new;
	if (account)
		account->refs++;
	if (!new || account != new) {
		bp_quota_put(quota, model.user);
		bp_quota_put(quota, model.parent);
		kfree(new);
	} else if (model.cgroup) {
		bp_cgroup_get(model.cgroup);
	}
	if (account && model.scope == BP_SHARE)
		remember_share(quota, account);
	bp_pool_unlock(pool);
	return account;
}

static struct bp_account *open_group(struct bp_pool *pool, struct cgroup *cgroup)
{
	int level, last = min(bp_cgroup_level(cgroup), MAX_LEVEL);
	struct bp_account model = { .scope = BP_SUBTREE };

	/* The root has no memory.max. */
	for (level = 1; level <= last; level++) {
		model.cgroup = bp_cgroup_ancestor(cgroup, level);
		model.parent = open_account(pool, model);
		if (!model.parent)
			return NULL;
	}
	model.scope = BP_GROUP;
	model.cgroup = bp_cgroup_ancestor(cgroup, last);
	return open_account(pool, model);
}

/* A task's css_set has a reference to its cgroup, but the task may be moved meanwhile. */
static struct cgroup *get_callers_cgroup(void)
{
	struct cgroup *cgroup;

	rcu_read_lock();
	do
		cgroup = bp_cgroup_of_caller();
	while (!bp_cgroup_tryget(cgroup));
	rcu_read_unlock();
	return cgroup;
}

/* Returns a reference to the share of @uid in the caller's cgroup, or NULL for want of memory. */
struct bp_account *bp_quota_open_share(struct bp_pool *pool, kuid_t uid)
{
	struct bp_account model = { .scope = BP_SHARE, .uid = uid, .cgroup = get_callers_cgroup() };
	struct bp_account *share = NULL;

	model.user = open_account(pool, (struct bp_account){ .scope = BP_USER, .uid = uid });
	model.parent = model.user ? open_group(pool, model.cgroup) : NULL;
	if (model.parent)
		share = open_account(pool, model);
	else
		bp_quota_close_share(pool, model.user);
	bp_cgroup_put(model.cgroup);
	return share;
}

/* Drops a reference. Takes NULL too, and then needs no particular context. */
void bp_quota_close_share(struct bp_pool *pool, struct bp_account *share)
{
	if (!share)
		return;
	bp_pool_lock(pool);
	bp_quota_put(&pool->quota, share);
	bp_pool_unlock(pool);
}

bool bp_account_counts_in(const struct bp_account *share, const struct bp_account *account)
{
	const struct bp_account *wider = share->parent;

	while (wider && wider != account)
		wider = wider->parent;
	return wider || share->user == account;
}

/* U64_MAX stands for none, since memory.max may be 0. */
static u64 limit_of(const struct bp_quota *quota, const struct bp_account *account)
{
	if (account->scope == BP_USER)
		return quota->user_limit ?: U64_MAX;
	if (account->scope == BP_GROUP)
		return quota->cgroup_limit ?: U64_MAX;
	return quota->cgroup_limit == BUDDYPOOL_IOC_MEMORY_MAX ?
	       bp_cgroup_memory_max(account->cgroup) : U64_MAX;
}

static_assert(BUDDYPOOL_IOC_MEMORY_MAX == U64_MAX, "a group's own account then has no limit");

/* It is negative for an account that is over a limit which has been lowered. */
static s64 room_of(const struct bp_quota *quota, const struct bp_account *account)
{
	u64 limit = limit_of(quota, account);

	return limit > S64_MAX ? S64_MAX : limit - account->bytes;
}

/* Of the cgroups' accounts that @share counts in, the innermost that has the least room. */
static const struct bp_account *tightest_group(const struct bp_quota *quota,
					       const struct bp_account *share, s64 *least)
{
	const struct bp_account *account, *tightest = share->parent;

	*least = S64_MAX;
	for (account = tightest; quota->cgroup_limit && account; account = account->parent) {
		s64 room = room_of(quota, account);

		if (room < *least) {
			*least = room;
			tightest = account;
		}
	}
	return tightest;
}

/* By how much a charge of @bytes would pass a limit, and *@whose that is; the user's first. */
u64 bp_quota_excess(const struct bp_quota *quota, const struct bp_account *share, u64 bytes,
		    const struct bp_account **whose)
{
	s64 wanted = min_t(u64, bytes, S64_MAX), room = room_of(quota, share->user);

	*whose = wanted > room ? share->user : tightest_group(quota, share, &room);
	return wanted > room ? (u64)wanted - room : 0;
}

/* Fills in the outputs of BUDDYPOOL_IOC_CGROUP_INFO. */
void bp_quota_describe(struct bp_pool *pool, const struct bp_account *share,
		       struct buddypool_ioc_cgroup_info *info)
{
	const struct bp_account *account;
	s64 room;

	bp_pool_lock(pool);
	account = tightest_group(&pool->quota, share, &room);
	info->out_limit = limit_of(&pool->quota, account);
	info->out_used = account->bytes;
	bp_pool_unlock(pool);
	memset(info->out_path, 0, sizeof(info->out_path));
	bp_cgroup_path_for_caller(account->cgroup, info->out_path, sizeof(info->out_path));
}

/* A program that uses a heap node learns only EDQUOT, so its operator needs this. */
void bp_quota_log_refusal(const struct bp_pool *pool, const struct bp_account *whose, bool dmem)
{
	char path[BUDDYPOOL_IOC_CGROUP_SIZE] = "";

	if (whose->scope == BP_USER)
		return;
	bp_cgroup_path(whose->cgroup, path, sizeof(path));
	pr_info_ratelimited("%s: refused a request that would take cgroup %*pEpo past %s\n",
			    pool->name, (int)strlen(path), path,
			    dmem ? "its dmem.max, or one above it past its own" : "cgroup_limit");
}
