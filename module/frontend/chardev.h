/* SPDX-License-Identifier: GPL-2.0-only */
/* Character devices, which lead to a pool. */
#ifndef BP_CHARDEV_H
#define BP_CHARDEV_H

#include <linux/device.h>
#include <linux/fs.h>

#include "pool/pool.h"

/**
 * struct bp_chardev_kind - a class of device nodes
 * @class: its name, and the attributes of each device, whose drvdata is the pool
 * @dir: its directory in /dev
 * @fops: open() finds the pool by bp_chardev_get_pool()
 * @upper_half: which of the minors are its own
 * @major: set by bp_chardev_register()
 */
struct bp_chardev_kind {
	struct class class;
	const char *dir;
	const struct file_operations *fops;
	bool upper_half;
	int major;
};

int bp_chardev_register(struct bp_chardev_kind *kind);
void bp_chardev_unregister(struct bp_chardev_kind *kind);

int bp_chardev_check_name(const struct bp_chardev_kind *kind, const char *name,
			  struct bp_config *config);
struct device *bp_chardev_create(struct bp_chardev_kind *kind, struct bp_pool *pool,
				 const char *name, unsigned int index);
void bp_chardev_announce(struct device *node);
void bp_chardev_destroy(struct device *node);
struct bp_pool *bp_chardev_get_pool(const struct inode *inode);
unsigned int bp_chardev_index(const struct inode *inode);

#endif
