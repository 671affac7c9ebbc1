// SPDX-License-Identifier: GPL-2.0-only
/* The ioctls of /dev/<name>. */
#include <linux/bitfield.h>
#include <linux/file.h>
#include <linux/uaccess.h>

#include "compat.h"
#include "udmabuf/abi.h"
#include "udmabuf/buffer.h"
#include "udmabuf/ioctl.h"

#define SYNC_COMMAND	GENMASK_ULL(1, 0)
#define SYNC_DIRECTION	GENMASK_ULL(3, 2)
#define SYNC_MODE	GENMASK_ULL(15, 8)
#define SYNC_OWNER	BIT_ULL(16)

#define EXPORT_SIZE	offsetofend(struct udma_export_args, fd)
#define UDMA_EXPORT_I386	_IOC(_IOC_READ | _IOC_WRITE, 'U', _IOC_NR(UDMA_EXPORT), EXPORT_SIZE)

static int reply(void __user *to, const void *from, size_t size)
{
	return copy_to_user(to, from, size) ? -EFAULT : 0;
}

/* Bits 12 and 13 tell of the device tree, and 16 and 17 that every mmap mode is taken. */
static int get_driver_info(void __user *arg)
{
	struct udma_driver_info info = {
		.flags = UDMA_IOCTL_VERSION | (IS_ENABLED(CONFIG_OF) ? GENMASK(13, 12) : 0) |
			 GENMASK(17, 16),
		.version = UDMA_VERSION,
	};

	return reply(arg, &info, sizeof(info));
}

static int get_device_info(struct udma_buffer *buffer, void __user *arg)
{
	struct udma_device_info info = {
		.flags = buffer->dma_bits | buddypool_is_coherent(buffer->pool) << 9 |
			 buffer->mmap_mode << 10,
		.size = buffer->size,
	};

	return udma_buffer_addr(buffer, &info.addr) ?: reply(arg, &info, sizeof(info));
}

static int get_sync(struct udma_buffer *buffer, void __user *arg)
{
	struct udma_sync sync = udma_buffer_settings(buffer);
	struct udma_sync_args args = {
		.flags = FIELD_PREP(SYNC_DIRECTION, sync.direction) |
			 FIELD_PREP(SYNC_MODE, sync.mode) |
			 FIELD_PREP(SYNC_OWNER, sync.device_owns),
		.size = sync.size,
		.offset = sync.offset,
	};

	return reply(arg, &args, sizeof(args));
}

/*
 * Programs start from a struct of zeroes, so a size or a mode of 0 changes nothing. Nor does
 * a direction of 3, which counts only for this call's sync. A range is judged only by a sync.
 */
static int set_sync(struct udma_buffer *buffer, void __user *arg)
{
	unsigned int command, direction;
	struct udma_sync_args args;
	struct udma_sync sync;
	bool syncs;

	if (copy_from_user(&args, arg, sizeof(args)))
		return -EFAULT;
	command = FIELD_GET(SYNC_COMMAND, args.flags);
	syncs = command == UDMA_COMMAND_FOR_CPU || command == UDMA_COMMAND_FOR_DEVICE;
	direction = FIELD_GET(SYNC_DIRECTION, args.flags);

	spin_lock(&buffer->lock);
	sync = buffer->sync;
	sync.offset = args.offset;
	sync.size = args.size ?: sync.size;
	sync.direction = direction == UDMA_DIRECTION_BOTH ? sync.direction : direction;
	sync.mode = FIELD_GET(SYNC_MODE, args.flags) ?: sync.mode;
	if (!syncs || udma_buffer_has_range(buffer, sync))
		buffer->sync = sync;
	spin_unlock(&buffer->lock);

	sync.direction = direction;
	return syncs ? udma_buffer_sync(buffer, sync, command == UDMA_COMMAND_FOR_DEVICE) : 0;
}

static int export(struct file *file, void __user *arg)
{
	struct udma_buffer *buffer = file->private_data;
	struct udma_export_args args;
	struct dma_buf *dmabuf;
	int access, err;

	if (copy_from_user(&args, arg, EXPORT_SIZE))
		return -EFAULT;
	/* Programs set the lower half, and leave the rest as it was on their stack. */
	args.flags = lower_32_bits(args.flags);
	access = (args.flags & O_ACCMODE) == O_RDONLY ? O_RDONLY : O_RDWR;
	if (args.flags & ~(u64)(O_ACCMODE | O_CLOEXEC | O_SYNC) || args.offset > buffer->size ||
	    args.size > PAGE_ALIGN(buffer->size) - args.offset)
		return -EINVAL;
	if (!(file->f_mode & FMODE_READ) || (access == O_RDWR && !(file->f_mode & FMODE_WRITE)))
		return -EACCES;
	err = udma_buffer_addr(buffer, &args.addr);
	if (err)
		return err;
	args.addr += args.offset;

	dmabuf = buddypool_buf_export_range(buffer->buf, args.offset, args.size, access,
					    udma_buffer_caching(buffer, args.flags));
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	args.fd = get_unused_fd_flags(args.flags & O_CLOEXEC);
	err = args.fd < 0 ? args.fd : reply(arg, &args, EXPORT_SIZE);
	if (!err) {
		fd_install(args.fd, dmabuf->file);
		return 0;
	}
	if (args.fd >= 0)
		put_unused_fd(args.fd);
	dma_buf_put(dmabuf);
	return err;
}

long udma_ioctl(struct file *file, unsigned int cmd, unsigned long pointer)
{
	struct udma_buffer *buffer = file->private_data;
	void __user *arg = (void __user *)pointer;
	u64 value = buffer->size;
	u32 owner;

	if (cmd == UDMA_EXPORT || cmd == UDMA_EXPORT_I386)
		return export(file, arg);

	switch (cmd) {
	case UDMA_GET_DRIVER_INFO:
		return get_driver_info(arg);
	case UDMA_GET_SIZE:
		return reply(arg, &value, sizeof(value));
	case UDMA_GET_ADDR:
		return udma_buffer_addr(buffer, &value) ?: reply(arg, &value, sizeof(value));
	case UDMA_GET_OWNER:
		owner = udma_buffer_settings(buffer).device_owns;
		return reply(arg, &owner, sizeof(owner));
	case UDMA_SYNC_FOR_CPU:
	case UDMA_SYNC_FOR_DEVICE:
		if (copy_from_user(&value, arg, sizeof(value)))
			return -EFAULT;
		return udma_buffer_command(buffer, value, cmd == UDMA_SYNC_FOR_DEVICE);
	case UDMA_GET_DEVICE_INFO:
		return get_device_info(buffer, arg);
	case UDMA_GET_SYNC:
		return get_sync(buffer, arg);
	case UDMA_SET_SYNC:
		return set_sync(buffer, arg);
	}
	return -ENOTTY;
}
