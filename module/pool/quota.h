/* SPDX-License-Identifier: GPL-2.0-only */
/* The bytes that each user has in one pool. The pool's lock protects all of it. */
#ifndef BP_QUOTA_H
#define BP_QUOTA_H

#include <linux/kernel.h>
#include <linux/rbtree.h>
#include <linux/uidgid.h>

/**
 * struct bp_account - one user's share; exists while it is not zero
 * @node: in &bp_quota.accounts
 * @uid: the user
 * @bytes: what the user has allocated and the pool has not got back
 */
struct bp_account {
	struct rb_node node;
	kuid_t uid;
	u64 bytes;
};

/**
 * struct bp_quota - all users' shares
 * @limit: the most that any one user may have, or 0 for no limit
 * @accounts: by user id; kept without a limit too, since one may be set later
 * @spare: an unused account, so that charging need not allocate under the lock
 */
struct bp_quota {
	u64 limit;
	struct rb_root accounts;
	struct bp_account *spare;
};

struct bp_account *bp_quota_account(struct bp_quota *quota, kuid_t uid);
void bp_quota_charge(struct bp_quota *quota, struct bp_account *account, u64 bytes);
void bp_quota_uncharge(struct bp_quota *quota, struct bp_account *account, u64 bytes);
void bp_quota_add_spare(struct bp_quota *quota, struct bp_account *account);

/* By how much a charge of @bytes would pass the limit. */
static inline u64 bp_quota_excess(const struct bp_quota *quota, const struct bp_account *account,
				  u64 bytes)
{
	u64 total = account->bytes + min(bytes, U64_MAX - account->bytes);

	return quota->limit && total > quota->limit ? total - quota->limit : 0;
}

#endif
