// SPDX-License-Identifier: GPL-2.0-only
#include <linux/moduleparam.h>
#include <linux/namei.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "compat.h"
#include "frontend/chardev.h"
#include "pool/registry.h"

/*
 * A container keeps a node by its numbers, so a minor follows from the node's name. Each kind has
 * its own half of the minors, since major= gives both one major. The numbers are part of the ABI.
 */
#define MINORS		BIT(MINORBITS - 1)
/* A prime. The minors from here on are for a name whose own is taken. */
#define NAMED_MINORS	499979

static unsigned int major;
module_param(major, uint, 0444);
MODULE_PARM_DESC(major, "Major number of the pools' nodes, from 1 to 511 (default: any that is free)");

/* By minor: the pool's id, plus BP_MAX_IDS for each of its nodes of that kind before this one. */
static DEFINE_XARRAY_ALLOC(nodes);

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

static u32 first_minor(const struct bp_chardev_kind *kind)
{
	return kind->upper_half * MINORS;
}

int bp_chardev_register(struct bp_chardev_kind *kind)
{
	int err = __register_chrdev(major, first_minor(kind), MINORS, kind->class.name, kind->fops);

	if (major && (err == -EBUSY || err == -EINVAL))
		pr_err("cannot have major=%u; choose one from 1 to 511 that /proc/devices does not list\n",
		       major);
	if (err < 0)
		return err;

	kind->major = major ?: err;
	kind->class.devnode = node_path;
	kind->class.dev_release = node_release;
	err = class_register(&kind->class);
	if (err)
		__unregister_chrdev(kind->major, first_minor(kind), MINORS, kind->class.name);
	return err;
}

void bp_chardev_unregister(struct bp_chardev_kind *kind)
{
	class_unregister(&kind->class);
	__unregister_chrdev(kind->major, first_minor(kind), MINORS, kind->class.name);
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

/* The name is read as a number in base 256. Returns the minor, or an error. */
static int claim_minor(const struct bp_chardev_kind *kind, const char *name, void *entry)
{
	u32 first = first_minor(kind), minor = 0;
	static u32 next_spare;
	const char *at;
	int err;

	for (at = name; *at; at++)
		minor = (minor * 256 + *at) % NAMED_MINORS;
	minor += first;
	err = xa_insert(&nodes, minor, entry, GFP_KERNEL);
	if (err != -EBUSY)
		return err ?: minor;
	pr_warn("%s/%s: another node has the minor of this name, so this one's will not stay; rename one of them\n",
		kind->dir, name);
	err = xa_alloc_cyclic(&nodes, &minor, entry,
			      XA_LIMIT(first + NAMED_MINORS, first + MINORS - 1), &next_spare,
			      GFP_KERNEL);
	return err < 0 ? err : minor;
}

/* udev hears of the node from bp_chardev_announce(). */
struct device *bp_chardev_create(struct bp_chardev_kind *kind, struct bp_pool *pool,
				 const char *name, unsigned int index)
{
	struct device *node = kzalloc(sizeof(*node), GFP_KERNEL);
	void *entry = xa_mk_value(index * BP_MAX_IDS + pool->id);
	int minor = node ? claim_minor(kind, name, entry) : -ENOMEM;
	int err;

	if (minor < 0) {
		kfree(node);
		return ERR_PTR(minor);
	}
	device_initialize(node);
	node->class = &kind->class;
	node->devt = MKDEV(kind->major, minor);
	dev_set_drvdata(node, pool);
	dev_set_uevent_suppress(node, true);

	err = dev_set_name(node, "%s", name) ?: device_add(node);
	if (err) {
		xa_erase(&nodes, minor);
		put_device(node);
		return ERR_PTR(err);
	}
	return node;
}

void bp_chardev_destroy(struct device *node)
{
	xa_erase(&nodes, MINOR(node->devt));
	device_unregister(node);
}

void bp_chardev_announce(struct device *node)
{
	dev_set_uevent_suppress(node, false);
	kobject_uevent(&node->kobj, KOBJ_ADD);
}

/* Returns a reference from the registry, or NULL if no pool has this node now. */
struct bp_pool *bp_chardev_get_pool(const struct inode *inode)
{
	void *entry = xa_load(&nodes, iminor(inode));

	return entry ? bp_registry_get(xa_to_value(entry) % BP_MAX_IDS) : NULL;
}

/* Which of its pool's nodes of that kind this is, for a file that is open. */
unsigned int bp_chardev_index(const struct inode *inode)
{
	return xa_to_value(xa_load(&nodes, iminor(inode))) / BP_MAX_IDS;
}
