/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_QUOTA_H
#define BP_QUOTA_H

#include <linux/buddypool.h>
#include <linux/rbtree.h>
#include <linux/uidgid.h>

#include "pool/cgroup.h"

struct bp_pool;

/**
 * enum bp_scope - which buffers an account counts
 * @BP_SHARE: those of one user in one cgroup. Extents point to such an account.
 * @BP_USER: those of one user, for user_limit
 * @BP_GROUP: those of one cgroup, for a cgroup_limit that is a size
 * @BP_SUBTREE: those of a cgroup and of all below it, for its memory.max
 */
enum bp_scope {
	BP_SHARE,
	BP_USER,
	BP_GROUP,
	BP_SUBTREE,
};

/**
 * struct bp_account - the bytes that somebody has in one pool; quota.c has the rules
 * @node: in &bp_quota.accounts
 * @scope: constant
 * @uid: constant; root's unless @scope has a user
 * @cgroup: constant; a reference, or NULL for BP_USER
 * @user: constant; for BP_SHARE, a reference to the user's account
 * @parent: constant; a reference to the next wider account of a cgroup, or NULL
 * @refs: one for each extent and account that points here, and one for &bp_quota.recent
 * @bytes: what has been allocated, and the pool has not got back; not kept for BP_SHARE
 */
struct bp_account {
	struct rb_node node;
	enum bp_scope scope;
	kuid_t uid;
	struct cgroup *cgroup;
	struct bp_account *user;
	struct bp_account *parent;
	unsigned long refs;
	u64 bytes;
};

/**
 * struct bp_quota - a pool's limits and accounts, under the pool's lock
 * @user_limit: the most that any one user may have, or 0 for no limit
 * @cgroup_limit: the same for each cgroup that allocates, or BUDDYPOOL_IOC_MEMORY_MAX
 * @accounts: kept without a limit too, since one may be set later
 * @recent: a reference to the share that allocated last, or NULL
 */
struct bp_quota {
	u64 user_limit;
	u64 cgroup_limit;
	struct rb_root accounts;
	struct bp_account *recent;
};

/* The caller of these holds the pool's lock. */
struct bp_account *bp_quota_find_share(struct bp_quota *quota, kuid_t uid, struct cgroup *cgroup);
void bp_quota_free_account(struct bp_quota *quota, struct bp_account *account);
u64 bp_quota_excess(const struct bp_quota *quota, const struct bp_account *share, u64 bytes,
		    const struct bp_account **whose);

/* And of these does not. */
struct bp_account *bp_quota_open_share(struct bp_pool *pool, kuid_t uid);
void bp_quota_close_share(struct bp_pool *pool, struct bp_account *share);
bool bp_account_counts_in(const struct bp_account *share, const struct bp_account *account);
void bp_quota_describe(struct bp_pool *pool, const struct bp_account *share,
		       struct buddypool_ioc_cgroup_info *info);
void bp_quota_log_refusal(const struct bp_pool *pool, const struct bp_account *whose, bool dmem);

/* Returns a reference to the caller's share, or NULL if bp_quota_open_share() must make it. */
static inline struct bp_account *bp_quota_get_share(struct bp_quota *quota, kuid_t uid)
{
	struct cgroup *cgroup = bp_cgroup_of_caller();
	struct bp_account *share = quota->recent;

	if (!share || share->cgroup != cgroup || !uid_eq(share->uid, uid))
		return bp_quota_find_share(quota, uid, cgroup);
	share->refs++;
	return share;
}

/* Takes NULL too. */
static inline void bp_quota_put(struct bp_quota *quota, struct bp_account *account)
{
	if (account && !--account->refs)
		bp_quota_free_account(quota, account);
}

/* @bytes may be negative. */
static inline void bp_quota_charge(struct bp_account *share, s64 bytes)
{
	struct bp_account *account;

	share->user->bytes += bytes;
	for (account = share->parent; account; account = account->parent)
		account->bytes += bytes;
}

#endif
