// SPDX-License-Identifier: GPL-2.0-only
/* /dev/<name>: one device for each buffer. */
#include <linux/ctype.h>
#include <linux/namei.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/uio.h>

#include "compat.h"
#include "udmabuf/device.h"
#include "udmabuf/ioctl.h"
#include "udmabuf/sysfs.h"

#define CLASS_NAME	"u-dma-buf"

/* Protects the next two. Minor numbers index the array. */
static DEFINE_MUTEX(devices_lock);
static struct device *devices[UDMA_MINORS];
static bool may_open;
static int major;

static struct class class = { .name = CLASS_NAME, .dev_groups = udma_sysfs_groups };

static int device_open(struct inode *inode, struct file *file)
{
	struct udma_buffer *buffer = NULL;

	mutex_lock(&devices_lock);
	if (may_open && devices[iminor(inode)]) {
		buffer = dev_get_drvdata(devices[iminor(inode)]);
		kref_get(&buffer->ref);
	}
	mutex_unlock(&devices_lock);
	file->private_data = buffer;
	if (buffer)
		buddypool_track_file(buffer->pool, file);
	return buffer ? 0 : -ENODEV;
}

static int device_release(struct inode *inode, struct file *file)
{
	struct udma_buffer *buffer = file->private_data;

	cmpxchg(&buffer->ended, file, NULL);
	udma_buffer_put(buffer);
	return 0;
}

static ssize_t device_copy(struct kiocb *iocb, struct iov_iter *iter)
{
	struct udma_buffer *buffer = iocb->ki_filp->private_data;
	size_t wanted = iov_iter_count(iter), beyond;
	bool at_end = iocb->ki_pos >= buffer->size;
	ssize_t done;

	if (!wanted)
		return 0;
	/* u-dma-buf answers 0 at the end, but a writer that tries again would do so for ever. */
	if (iov_iter_rw(iter) == WRITE &&
	    xchg(&buffer->ended, at_end ? iocb->ki_filp : NULL) == iocb->ki_filp && at_end)
		return -ENOSPC;
	if (at_end)
		return 0;

	iov_iter_truncate(iter, buffer->size - iocb->ki_pos);
	beyond = wanted - iov_iter_count(iter);
	/* Whatever the mode, programs expect these to need no sync. */
	done = buddypool_buf_copy(buffer->buf, iocb->ki_pos, iter, BUDDYPOOL_WRITE_COMBINED);
	iov_iter_reexpand(iter, iov_iter_count(iter) + beyond);
	if (done > 0)
		iocb->ki_pos += done;
	return done;
}

static loff_t device_seek(struct file *file, loff_t offset, int whence)
{
	const struct udma_buffer *buffer = file->private_data;

	return fixed_size_llseek(file, offset, whence, buffer->size);
}

static int device_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct udma_buffer *buffer = file->private_data;

	return buddypool_buf_mmap(buffer->buf, vma, udma_buffer_caching(buffer, file->f_flags));
}

static unsigned long device_get_area(struct file *file, unsigned long addr, unsigned long len,
				     unsigned long pgoff, unsigned long flags)
{
	const struct udma_buffer *buffer = file->private_data;

	return buddypool_buf_get_area(buffer->buf, file, addr, len, pgoff, flags);
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.open = device_open,
	.release = device_release,
	.read_iter = device_copy,
	.write_iter = device_copy,
	.llseek = device_seek,
	.mmap = device_mmap,
	.get_unmapped_area = device_get_area,
	.unlocked_ioctl = udma_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static bool exists(const char *folder, const char *name)
{
	char full[16 + UDMA_NAME_SIZE];
	struct path path;

	snprintf(full, sizeof(full), "%s/%s", folder, name);
	if (kern_path(full, 0, &path))
		return false;
	path_put(&path);
	return true;
}

static int find_minor(const char *name)
{
	int minor;

	for (minor = 0; minor < UDMA_MINORS; minor++)
		if (name ? devices[minor] && !strcmp(dev_name(devices[minor]), name) :
			   !devices[minor])
			return minor;
	return -ENOENT;
}

static const char *problem_with(const struct udma_request *request)
{
	const char *at;

	if (!isalnum(*request->name) || strlen(request->name) >= UDMA_NAME_SIZE)
		return "a name starts with a letter or digit, and has at most 63 characters";
	for (at = request->name; *at; at++)
		if (!isascii(*at) || !isgraph(*at) || *at == '/' || *at == '!')
			return "a name has no blanks, slashes or exclamation marks";
	if (!request->size || request->size > LONG_MAX)
		return "the size is 0, or too large";
	if (request->minor >= UDMA_MINORS)
		return "the minor number is above 255";
	if (request->dma_bits && (request->dma_bits < 16 || request->dma_bits > 64))
		return "the width of addresses must be from 16 to 64";
	if (request->sync.mode > (UDMA_MODE_ALWAYS | 3) ||
	    request->sync.direction > DMA_FROM_DEVICE)
		return "the sync mode or direction is unknown";
	return NULL;
}

static int add(const struct udma_request *request, struct udma_buffer *buffer)
{
	int minor = request->minor < 0 ? find_minor(NULL) : request->minor;
	struct device *dev;

	if (minor < 0 || devices[minor] || find_minor(request->name) >= 0 ||
	    exists("/dev", request->name)) {
		pr_err("%s: the name or the minor number is taken\n", request->name);
		return -EEXIST;
	}
	dev = device_create(&class, NULL, MKDEV(major, minor), buffer, "%s", request->name);
	if (IS_ERR(dev))
		return PTR_ERR(dev);
	devices[minor] = dev;
	return 0;
}

/* A failure is logged. The caller must not hold the lock of request->dev. */
int udma_device_create(const struct udma_request *request)
{
	const char *problem = problem_with(request);
	struct udma_buffer *buffer;
	int err;

	if (problem) {
		pr_err("%*pE: %s\n", (int)strnlen(request->name, UDMA_NAME_SIZE), request->name,
		       problem);
		return -EINVAL;
	}
	buffer = udma_buffer_create(request);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);

	mutex_lock(&devices_lock);
	err = add(request, buffer);
	mutex_unlock(&devices_lock);
	if (err)
		udma_buffer_put(buffer);
	return err;
}

static struct device *find_device(const char *bus, const char *name)
{
#ifdef CONFIG_PCI
	if (!strcmp(bus, "pci"))
		return bus_find_device_by_name(&pci_bus_type, NULL, name);
#endif
	return strcmp(bus, "platform") ? NULL :
					 bus_find_device_by_name(&platform_bus_type, NULL, name);
}

/* The same for the device that has the name @device on @bus, unless that is NULL. */
int udma_device_create_for(struct udma_request request, const char *bus, const char *device)
{
	int err;

	request.dev = device ? find_device(bus, device) : NULL;
	if (device && !request.dev) {
		pr_err("%*pE: no device is called %*pE on the bus %*pE; the buses are pci and platform\n",
		       (int)strlen(request.name), request.name, (int)strlen(device), device,
		       (int)strlen(bus), bus);
		return -ENODEV;
	}
	err = udma_device_create(&request);
	put_device(request.dev);
	return err;
}

/* Open files, mappings and dma-bufs keep the memory. */
static void remove(int minor)
{
	struct udma_buffer *buffer = dev_get_drvdata(devices[minor]);

	device_unregister(devices[minor]);
	devices[minor] = NULL;
	udma_buffer_put(buffer);
}

int udma_device_delete(const char *name)
{
	int minor;

	mutex_lock(&devices_lock);
	minor = find_minor(name);
	if (minor >= 0)
		remove(minor);
	mutex_unlock(&devices_lock);
	return min(minor, 0);
}

int udma_device_init(void)
{
	int err;

	if (exists("/sys/class", CLASS_NAME)) {
		pr_err("u-dma-buf itself is loaded, and has the same names; unload it first\n");
		return -EBUSY;
	}
	major = __register_chrdev(0, 0, UDMA_MINORS, CLASS_NAME, &fops);
	if (major < 0)
		return major;
	err = class_register(&class);
	if (err)
		__unregister_chrdev(major, 0, UDMA_MINORS, CLASS_NAME);
	return err;
}

void udma_device_allow_opens(void)
{
	mutex_lock(&devices_lock);
	may_open = true;
	mutex_unlock(&devices_lock);
}

void udma_device_exit(void)
{
	int minor;

	mutex_lock(&devices_lock);
	for (minor = 0; minor < UDMA_MINORS; minor++)
		if (devices[minor])
			remove(minor);
	mutex_unlock(&devices_lock);
	class_unregister(&class);
	__unregister_chrdev(major, 0, UDMA_MINORS, CLASS_NAME);
}
