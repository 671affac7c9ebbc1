// SPDX-License-Identifier: GPL-2.0-only
/* The control node, /dev/buddypool/control. */
#include <linux/capability.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "buffer/dmabuf.h"
#include "buffer/lease.h"
#include "frontend/control.h"
#include "frontend/devicetree.h"
#include "frontend/ioctl.h"
#include "frontend/lifecycle.h"
#include "frontend/private_pool.h"
#include "pool/chunks.h"
#include "pool/inspect.h"
#include "pool/registry.h"

static int create_from_ioctl(const struct buddypool_ioc_create *arg, struct bp_config *config)
{
	bp_config_init(config);
	config->size = arg->length;
	config->floor = arg->floor;
	config->limit = arg->limit;
	config->dma_bits = arg->dma_bits;
	config->no_claim = arg->flags & BUDDYPOOL_IOC_CREATE_NO_CLAIM;
	config->heap_movable = arg->flags & BUDDYPOOL_IOC_CREATE_HEAP_MOVABLE;
	config->fixed = arg->flags & BUDDYPOOL_IOC_CREATE_AT_BASE;
	config->base = arg->base;
	config->from_cma = arg->flags & BUDDYPOOL_IOC_CREATE_FROM_CMA;
	config->lends = arg->flags & BUDDYPOOL_IOC_CREATE_LENDING;
	config->resident = arg->resident;
	config->cgroup_limit = arg->cgroup_limit;
	config->policy = arg->policy;
	config->cache = arg->cache;
	if (arg->flags & BUDDYPOOL_IOC_CREATE_ON_NODE)
		config->node = min_t(u32, arg->node, INT_MAX);

	if (strscpy(config->name, arg->name, sizeof(config->name)) < 0 ||
	    strscpy(config->device, arg->device, sizeof(config->device)) < 0 ||
	    strscpy(config->heaps, arg->heaps, sizeof(config->heaps)) < 0)
		return bp_refuse(config, -EINVAL,
				 "the name, a heap's or the device is not terminated");
	if ((arg->base && !config->fixed) || (arg->node && config->node == NUMA_NO_NODE))
		return bp_refuse(config, -EINVAL, "a base or a node is given without its flag");
	if (arg->resident && !config->lends)
		return bp_refuse(config, -EINVAL, "a resident size is given without its flag");
	return bp_devicetree_create(config);
}

static int ioctl_create(struct bp_call *call)
{
	struct buddypool_ioc_create *arg = call->arg;
	struct bp_config *config;
	int err;

	if (arg->reserved || arg->reserved2)
		return -EOPNOTSUPP;
	config = kmalloc(sizeof(*config), GFP_KERNEL);
	if (!config)
		return -ENOMEM;

	/* Only a failure is answered, so a bad pointer cannot leave a pool unreported. */
	err = create_from_ioctl(arg, config);
	if (err) {
		strscpy_pad(arg->out_error, config->error, sizeof(arg->out_error));
		bp_call_reply(call);
	}
	kfree(config);
	return err;
}

static int ioctl_destroy(struct bp_call *call)
{
	struct buddypool_ioc_destroy *arg = call->arg;

	return bp_name_is_terminated(arg->name) ? bp_lifecycle_destroy(arg->name) : -EINVAL;
}

/* Writes the next item of a list, if there is room for it, and counts it. */
static int put_item(struct buddypool_ioc_list *arg, const void *item, size_t size)
{
	void __user *to = u64_to_user_ptr(arg->items + (u64)arg->out_count * arg->stride);

	size = min_t(size_t, arg->stride, size);
	if (arg->out_count++ >= arg->count)
		return 0;
	return copy_to_user(to, item, size) || clear_user(to + size, arg->stride - size) ? -EFAULT :
											   0;
}

struct listing {
	struct bp_pool *pool;
	struct buddypool_ioc_list *arg;
};

static u32 record_flags(struct bp_pool *pool, const struct bp_record *record)
{
	return bp_kinds[record->mobility].record_flags |
	       (record->pinned ? BUDDYPOOL_IOC_RECORD_QUARANTINED : 0) |
	       (record->kept ? BUDDYPOOL_IOC_RECORD_KEPT : 0) |
	       (record->holds ? BUDDYPOOL_IOC_RECORD_HELD : 0) |
	       (record->state == BP_EVICTED ? BUDDYPOOL_IOC_RECORD_EVICTED : 0) |
	       (bp_lease_is_idle(pool, record->id) ? BUDDYPOOL_IOC_RECORD_IDLE : 0);
}

static int put_buffer(const struct bp_record *record, struct cgroup *cgroup, void *data)
{
	const struct listing *listing = data;
	struct buddypool_ioc_record item = {
		.id = record->id,
		.offset = record->state == BP_EVICTED ? 0 : record->offset,
		.length = record->size,
		.age_ms = jiffies64_to_msecs(get_jiffies_64() - record->born),
		.pid = record->pid,
		.uid = from_kuid_munged(current_user_ns(), record->uid),
		.flags = record_flags(listing->pool, record),
		.map_offset = bp_kinds[record->mobility].mmap ? 0 :
			      (u64)record->map_pgoff << PAGE_SHIFT,
	};

	strscpy(item.command, record->comm, sizeof(item.command));
	strscpy(item.name, record->name, sizeof(item.name));
	if (cgroup)
		bp_cgroup_path(cgroup, item.cgroup, sizeof(item.cgroup));
	return put_item(listing->arg, &item, sizeof(item));
}

static int put_buffers(struct bp_pool *pool, struct buddypool_ioc_list *arg)
{
	return bp_pool_walk(pool, put_buffer, &(struct listing){ pool, arg });
}

static int put_lent_chunks(struct bp_pool *pool, struct buddypool_ioc_list *arg)
{
	const struct bp_region *region = &pool->region;
	size_t at;
	int err = 0;

	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE)) {
		enum bp_presence presence = bp_chunks_presence(pool, at);
		struct buddypool_ioc_record item = {
			.offset = at,
			.length = BP_PART_SIZE,
			.flags = BUDDYPOOL_IOC_RECORD_LENT |
				 (presence == BP_STUCK ? BUDDYPOOL_IOC_RECORD_STUCK : 0),
		};

		if (presence != BP_PRESENT && !err)
			err = put_item(arg, &item, sizeof(item));
		cond_resched();
	}
	return err;
}

/* The list's lock is not held while the program's memory is written. */
static int put_exports(struct bp_pool *pool, struct buddypool_ioc_list *arg)
{
	size_t room = min_t(size_t, arg->count, bp_dmabuf_list(pool, NULL, 0)), count;
	struct buddypool_ioc_export_record *records;
	int err = 0;

	records = kvmalloc_array(room, sizeof(*records), GFP_KERNEL | __GFP_NOWARN);
	if (!records)
		return -ENOMEM;
	count = bp_dmabuf_list(pool, records, room);
	while (!err && arg->out_count < min(count, room))
		err = put_item(arg, &records[arg->out_count], sizeof(*records));
	if (room == arg->count)
		arg->out_count = count;
	kvfree(records);
	return err;
}

static int list_to_user(struct bp_call *call, size_t least_stride,
			int (*put_all)(struct bp_pool *pool, struct buddypool_ioc_list *arg))
{
	struct buddypool_ioc_list *arg = call->arg;
	struct bp_pool *pool;
	int err;

	if (arg->reserved)
		return -EOPNOTSUPP;
	if (!bp_name_is_terminated(arg->name) || arg->stride > BP_STRUCT_MAX ||
	    arg->stride < least_stride)
		return -EINVAL;

	pool = bp_registry_find(arg->name);
	if (!pool)
		return -ENOENT;
	arg->out_count = 0;
	err = put_all(pool, arg);
	bp_registry_put(pool);
	bp_private_pool_check();
	return err ?: bp_call_reply(call);
}

static int ioctl_list(struct bp_call *call)
{
	const struct buddypool_ioc_list *arg = call->arg;

	return list_to_user(call, offsetofend(struct buddypool_ioc_record, name),
			    arg->flags & BUDDYPOOL_IOC_LIST_LENT ? put_lent_chunks : put_buffers);
}

static int ioctl_list_exports(struct bp_call *call)
{
	return list_to_user(call, offsetofend(struct buddypool_ioc_export_record, device),
			    put_exports);
}

static const struct bp_ioctl ioctls[] = {
	[_IOC_NR(BUDDYPOOL_IOC_CREATE)] =
		BP_IOCTL(ioctl_create, buddypool_ioc_create, out_error,
			 BUDDYPOOL_IOC_CREATE_AT_BASE | BUDDYPOOL_IOC_CREATE_ON_NODE |
			 BUDDYPOOL_IOC_CREATE_NO_CLAIM | BUDDYPOOL_IOC_CREATE_HEAP_MOVABLE |
			 BUDDYPOOL_IOC_CREATE_FROM_CMA | BUDDYPOOL_IOC_CREATE_LENDING),
	[_IOC_NR(BUDDYPOOL_IOC_DESTROY)] = BP_IOCTL(ioctl_destroy, buddypool_ioc_destroy, name, 0),
	[_IOC_NR(BUDDYPOOL_IOC_LIST)] =
		BP_IOCTL(ioctl_list, buddypool_ioc_list, reserved, BUDDYPOOL_IOC_LIST_LENT),
	[_IOC_NR(BUDDYPOOL_IOC_LIST_EXPORTS)] =
		BP_IOCTL(ioctl_list_exports, buddypool_ioc_list, reserved, 0),
};

static long control_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	return bp_ioctl(ioctls, ARRAY_SIZE(ioctls), file, cmd, arg);
}

static const struct file_operations control_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = control_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice control = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "buddypool-control",
	.nodename = "buddypool/control",
	.mode = 0600,
	.fops = &control_fops,
};

int bp_control_register(void)
{
	return misc_register(&control);
}

/* Does nothing if the node could not be registered. */
void bp_control_unregister(void)
{
	if (!IS_ERR_OR_NULL(control.this_device))
		misc_deregister(&control);
}
