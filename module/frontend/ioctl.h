/* SPDX-License-Identifier: GPL-2.0-only */
/* The rules that all ioctls share, so that handlers hold only their own logic. */
#ifndef BP_IOCTL_H
#define BP_IOCTL_H

#include <linux/buddypool.h>
#include <linux/fs.h>

/**
 * struct bp_call - one ioctl in progress
 * @file: the open file
 * @arg: the kernel's copy of the argument
 * @user: the program's copy
 * @size: the bytes that both copies have
 */
struct bp_call {
	struct file *file;
	void *arg;
	void __user *user;
	size_t size;
};

/**
 * struct bp_ioctl - an entry in a node's table, which _IOC_NR() indexes
 * @handler: does the work
 * @size: the size of its struct
 * @min_size: the size of the first version of that struct
 * @flags: the flags that it knows
 */
struct bp_ioctl {
	int (*handler)(struct bp_call *call);
	u32 size;
	u32 min_size;
	u32 flags;
};

/* @last is the last member of the struct's first version. */
#define BP_IOCTL(fn, type, last, known_flags)					\
	{									\
		.handler = fn,							\
		.size = sizeof(struct type) +					\
			BUILD_BUG_ON_ZERO(sizeof(struct type) > BP_IOCTL_MAX),	\
		.min_size = offsetofend(struct type, last),			\
		.flags = known_flags,						\
	}

/* The largest of our structs, and the largest that a program may claim. */
#define BP_IOCTL_MAX	688
#define BP_STRUCT_MAX	4096

long bp_ioctl(const struct bp_ioctl *table, size_t entries, struct file *file,
	      unsigned int cmd, unsigned long arg);
int bp_call_fetch(struct bp_call *call, const struct bp_ioctl *ioctl);
int bp_call_reply(const struct bp_call *call);
int bp_call_reply_with_fd(const struct bp_call *call, u32 *fd, struct file *file,
			  unsigned int flags);

#endif
