// SPDX-License-Identifier: GPL-2.0-only
/* /sys/class/u-dma-buf/<name>/. Each device's drvdata is its buffer. */
#include "udmabuf/abi.h"
#include "udmabuf/buffer.h"
#include "udmabuf/sysfs.h"

static ssize_t phys_addr_show(struct device *dev, struct device_attribute *attr, char *text)
{
	u64 addr;

	return udma_buffer_addr(dev_get_drvdata(dev), &addr) ?:
	       sysfs_emit(text, "0x%0*llx\n", 2 * (int)sizeof(dma_addr_t), addr);
}
static DEVICE_ATTR_RO(phys_addr);

#define SHOW(name, format, value)							\
	static ssize_t name##_show(struct device *dev, struct device_attribute *attr,	\
				   char *text)						\
	{										\
		struct udma_buffer *buffer __maybe_unused = dev_get_drvdata(dev);	\
											\
		return sysfs_emit(text, format, value);					\
	}

/* @action is an expression in "buffer" and "value", and gives 0 or an error. */
#define STORE(name, action)								\
	static ssize_t name##_store(struct device *dev, struct device_attribute *attr,	\
				    const char *text, size_t len)			\
	{										\
		struct udma_buffer *buffer = dev_get_drvdata(dev);			\
		u64 value;								\
											\
		return kstrtou64(text, 0, &value) ?: (action) ?: (ssize_t)len;		\
	}										\
	static struct device_attribute dev_attr_##name =				\
		__ATTR(name, 0664, name##_show, name##_store)

#define SET(place, most) ({					\
	bool fits = value <= (most);				\
								\
	spin_lock(&buffer->lock);				\
	if (fits)						\
		(place) = value;				\
	spin_unlock(&buffer->lock);				\
	fits ? 0 : -EINVAL;					\
})

SHOW(driver_version, "%s\n", UDMA_VERSION)
static DEVICE_ATTR_RO(driver_version);
SHOW(ioctl_version, "%d\n", UDMA_IOCTL_VERSION)
static DEVICE_ATTR_RO(ioctl_version);
SHOW(quirk_mmap_mode, "%u\n", buffer->mmap_mode)
static DEVICE_ATTR_RO(quirk_mmap_mode);
SHOW(size, "%zu\n", buffer->size)
static DEVICE_ATTR_RO(size);
SHOW(dma_coherent, "%d\n", buddypool_is_coherent(buffer->pool))
static DEVICE_ATTR_RO(dma_coherent);
SHOW(sync_owner, "%d\n", udma_buffer_settings(buffer).device_owns)
static DEVICE_ATTR_RO(sync_owner);

SHOW(sync_mode, "%u\n", udma_buffer_settings(buffer).mode)
STORE(sync_mode, SET(buffer->sync.mode, UDMA_MODE_ALWAYS | 3));
SHOW(sync_offset, "0x%llx\n", udma_buffer_settings(buffer).offset)
STORE(sync_offset, SET(buffer->sync.offset, U64_MAX));
SHOW(sync_size, "%llu\n", udma_buffer_settings(buffer).size)
STORE(sync_size, SET(buffer->sync.size, U64_MAX));
SHOW(sync_direction, "%u\n", udma_buffer_settings(buffer).direction)
STORE(sync_direction, SET(buffer->sync.direction, DMA_FROM_DEVICE));
SHOW(debug_vma, "%u\n", READ_ONCE(buffer->debug[0]))
STORE(debug_vma, SET(buffer->debug[0], 3));
SHOW(debug_export, "%u\n", READ_ONCE(buffer->debug[1]))
STORE(debug_export, SET(buffer->debug[1], 1));

/* A sync is over when its write returns, so none is ever pending. */
static ssize_t sync_for_cpu_show(struct device *dev, struct device_attribute *attr, char *text)
{
	return sysfs_emit(text, "0\n");
}

#define sync_for_device_show	sync_for_cpu_show
STORE(sync_for_cpu, udma_buffer_command(buffer, value, false));
STORE(sync_for_device, udma_buffer_command(buffer, value, true));

static struct attribute *attrs[] = {
	&dev_attr_driver_version.attr,
	&dev_attr_ioctl_version.attr,
	&dev_attr_quirk_mmap_mode.attr,
	&dev_attr_debug_vma.attr,
	&dev_attr_debug_export.attr,
	&dev_attr_phys_addr.attr,
	&dev_attr_size.attr,
	&dev_attr_dma_coherent.attr,
	&dev_attr_sync_owner.attr,
	&dev_attr_sync_mode.attr,
	&dev_attr_sync_offset.attr,
	&dev_attr_sync_size.attr,
	&dev_attr_sync_direction.attr,
	&dev_attr_sync_for_cpu.attr,
	&dev_attr_sync_for_device.attr,
	NULL
};

static const struct attribute_group group = { .attrs = attrs };

const struct attribute_group *udma_sysfs_groups[] = { &group, NULL };
