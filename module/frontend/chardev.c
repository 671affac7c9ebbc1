// SPDX-License-Identifier: GPL-2.0-only
#include <linux/namei.h>
#include <linux/slab.h>

#include "compat.h"
#include "frontend/chardev.h"
#include "pool/registry.h"

/* A pool's first node of a kind has the pool's id as its minor number. */
#define MINORS	(BP_MAX_IDS * BP_MAX_HEAPS)

/*
 * The mode is left at devtmpfs's default, 0600. Given no path, devtmpfs would
 * create the node in the wrong place, or leave it behind and its name taken.
 */
static char *node_path(bp_devnode_device *node, umode_t *mode)
{
	const struct bp_chardev_kind *kind = container_of(node->class, typeof(*kind), class);

	return kasprintf(GFP_KERNEL | __GFP_NOFAIL, "%s/%s", kind->dir, dev_name(node));
}

static void node_release(struct device *node)
{
	kfree(node);
}

int bp_chardev_register(struct bp_chardev_kind *kind)
{
	int err;

	kind->major = __register_chrdev(0, 0, MINORS, kind->class.name, kind->fops);
	if (kind->major < 0)
		return kind->major;

	kind->class.devnode = node_path;
	kind->class.dev_release = node_release;
	err = class_register(&kind->class);
	if (err)
		__unregister_chrdev(kind->major, 0, MINORS, kind->class.name);
	return err;
}

void bp_chardev_unregister(struct bp_chardev_kind *kind)
{
	class_unregister(&kind->class);
	__unregister_chrdev(kind->major, 0, MINORS, kind->class.name);
}

/*
 * devtmpfs keeps quiet about a name that is taken, and programs would open the
 * other device. sysfs tells of one that the caller's /dev does not show.
 */
int bp_chardev_check_name(const struct bp_chardev_kind *kind, const char *name,
			  struct bp_config *config)
{
	const char *const dirs[][2] = {
		{ "/dev", kind->dir },
		{ "/sys/class", kind->dir },
		{ "/sys/class", kind->class.name },
	};
	char full[32 + BP_HEAP_NAME_SIZE];
	struct path path;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(dirs); i++) {
		int err;

		snprintf(full, sizeof(full), "%s/%s/%s", dirs[i][0], dirs[i][1], name);
		err = kern_path(full, 0, &path);
		if (err == -ENOMEM)
			return err;
		if (!err) {
			path_put(&path);
			return bp_refuse(config, -EEXIST, "%s exists; choose another name", full);
		}
	}
	return 0;
}

/* udev hears of the node from bp_chardev_announce(); device_unregister() ends it. */
struct device *bp_chardev_create(struct bp_chardev_kind *kind, struct bp_pool *pool,
				 const char *name, unsigned int index)
{
	struct device *node;
	int err;

	node = kzalloc(sizeof(*node), GFP_KERNEL);
	if (!node)
		return ERR_PTR(-ENOMEM);
	device_initialize(node);
	node->class = &kind->class;
	node->devt = MKDEV(kind->major, index * BP_MAX_IDS + pool->id);
	dev_set_drvdata(node, pool);
	dev_set_uevent_suppress(node, true);

	err = dev_set_name(node, "%s", name) ?: device_add(node);
	if (err) {
		put_device(node);
		return ERR_PTR(err);
	}
	return node;
}

void bp_chardev_announce(struct device *node)
{
	dev_set_uevent_suppress(node, false);
	kobject_uevent(&node->kobj, KOBJ_ADD);
}

u32 bp_chardev_pool_id(const struct inode *inode)
{
	return iminor(inode) % BP_MAX_IDS;
}

/* Which of its pool's nodes of that kind this is. */
unsigned int bp_chardev_index(const struct inode *inode)
{
	return iminor(inode) / BP_MAX_IDS;
}
