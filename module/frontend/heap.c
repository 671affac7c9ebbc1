// SPDX-License-Identifier: GPL-2.0-only
/*
 * The heap node, /dev/dma_heap/<name>. The kernel does not export
 * dma_heap_add() and may have no heaps at all, so we speak their ABI ourselves.
 */
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/uaccess.h>
#include <uapi/linux/dma-heap.h>

#include "buffer/alias.h"
#include "buffer/dmabuf.h"
#include "buffer/request.h"
#include "frontend/heap.h"
#include "frontend/ioctl.h"
#include "pool/registry.h"

static int heap_alloc(struct bp_call *call)
{
	struct dma_heap_allocation_data *arg = call->arg;
	struct bp_pool *pool = call->file->private_data;
	struct bp_request request = {
		.size = arg->len,
		.gfp = GFP_KERNEL_ACCOUNT,
		.mobility = pool->heap_movable ? BUDDY_MOVABLE : BUDDY_FIXED,
	};
	struct bp_buffer *buffer;
	struct dma_buf *dmabuf;

	if (arg->fd || arg->fd_flags & ~DMA_HEAP_VALID_FD_FLAGS || arg->heap_flags)
		return -EINVAL;

	buffer = bp_buffer_alloc(pool, &request);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer) == -EOVERFLOW ? -EINVAL : PTR_ERR(buffer);
	if (pool->uncached_heaps &&
	    pool->uncached_heaps & BIT(bp_chardev_index(file_inode(call->file))))
		bp_alias_forbid_caching(buffer);

	/* Programs capture into O_RDONLY heap buffers, and the kernel's heaps let them. */
	dmabuf = bp_dmabuf_export(buffer, (struct bp_export_part) {
		.access = arg->fd_flags & O_ACCMODE,
		.devices_write = true,
	});
	bp_buffer_put(buffer);
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	return bp_call_reply_with_fd(call, &arg->fd, dmabuf->file, arg->fd_flags);
}

/* As with the kernel's heaps, only the number counts, and a struct of any size will do. */
static long heap_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct dma_heap_allocation_data data = {};
	struct bp_call call = {
		.file = file,
		.arg = &data,
		.user = (void __user *)arg,
		.size = min_t(size_t, _IOC_SIZE(cmd), sizeof(data)),
	};

	if (_IOC_NR(cmd) != _IOC_NR(DMA_HEAP_IOCTL_ALLOC))
		return -EINVAL;
	if ((cmd & IOC_IN) && copy_from_user(&data, call.user, call.size))
		return -EFAULT;
	if (!(cmd & IOC_OUT))
		call.size = 0;
	return heap_alloc(&call);
}

static void heap_show_fdinfo(struct seq_file *seq, struct file *file)
{
	const struct bp_pool *pool = file->private_data;

	seq_printf(seq, "buddypool-name:\t%s\n", pool->name);
}

static int heap_open(struct inode *inode, struct file *file)
{
	file->private_data = bp_chardev_get_pool(inode);
	return file->private_data ? nonseekable_open(inode, file) : -ENODEV;
}

static int heap_release(struct inode *inode, struct file *file)
{
	bp_registry_put(file->private_data);
	return 0;
}

static const struct file_operations heap_fops = {
	.owner = THIS_MODULE,
	.open = heap_open,
	.release = heap_release,
	.unlocked_ioctl = heap_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.show_fdinfo = heap_show_fdinfo,
};

static ssize_t pool_show(struct device *dev, struct device_attribute *attr, char *text)
{
	const struct bp_pool *pool = dev_get_drvdata(dev);

	return sysfs_emit(text, "%s\n", pool->name);
}
static DEVICE_ATTR_RO(pool);

static struct attribute *heap_attrs[] = { &dev_attr_pool.attr, NULL };
ATTRIBUTE_GROUPS(heap);

struct bp_chardev_kind bp_heap_chardevs = {
	.class.name = "buddypool_heap",
	.class.dev_groups = heap_groups,
	.dir = "dma_heap",
	.fops = &heap_fops,
};
