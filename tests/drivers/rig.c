// SPDX-License-Identifier: GPL-2.0-only
/* Does for a test what other drivers would do: imports, allocates, and changes the device tree. */
#include <linux/buddypool_kernel.h>
#include <linux/dma-resv.h>
#include <linux/highmem.h>
#include <linux/iommu.h>
#include <linux/miscdevice.h>
#include <linux/of_platform.h>
#include <linux/of_reserved_mem.h>
#include <linux/pagemap.h>
#include <linux/pci.h>
#include <linux/shmem_fs.h>
#include <linux/uaccess.h>
#include <linux/uio.h>

#include "compat.h"
#include "rig.h"
#include "stall.h"

#ifndef BP_HAVE_IOSYS_MAP
struct iosys_map {
	void *vaddr;
};

#define dma_buf_vmap(buf, map)		(((map)->vaddr = dma_buf_vmap(buf)) ? 0 : -ENOMEM)
#define dma_buf_vunmap(buf, map)	dma_buf_vunmap(buf, (map)->vaddr)
#endif

struct slot {
	struct device *dev, *in_region;
	struct dma_buf *imported, *vmapped;
	struct dma_buf_attachment *attachment;
	struct sg_table *table;
	enum dma_data_direction dir;
	struct iosys_map map;
	struct buddypool_buf *buf;
	struct iommu_domain *domain;
	bool plain_reference;
	struct page *pinned, *locked;
	struct page *spoilt; /* each has the next in its private field */
};

static DEFINE_SPINLOCK(atomic_section);
static int overlay __maybe_unused;

static struct device *find_pci(const char *name)
{
#ifdef CONFIG_PCI
	return bus_find_device_by_name(&pci_bus_type, NULL, name);
#else
	return NULL;
#endif
}

static struct device *make_device(bool coherent)
{
	struct platform_device *pdev;

	pdev = platform_device_register_simple(KBUILD_MODNAME, PLATFORM_DEVID_AUTO, NULL, 0);
	if (IS_ERR(pdev))
		return NULL;
	dma_set_mask(&pdev->dev, U64_MAX);
#ifdef BP_HAVE_COHERENT_ACCESSOR
	dev_assign_dma_coherent(&pdev->dev, coherent);
#elif defined(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE)
	pdev->dev.dma_coherent = coherent;
#endif
	return get_device(&pdev->dev);
}

static int unimport(struct slot *slot)
{
	if (!IS_ERR_OR_NULL(slot->table))
		dma_buf_unmap_attachment_unlocked(slot->attachment, slot->table, slot->dir);
	if (!IS_ERR_OR_NULL(slot->attachment))
		dma_buf_detach(slot->imported, slot->attachment);
	if (!IS_ERR_OR_NULL(slot->imported))
		dma_buf_put(slot->imported);
	if (slot->domain) {
		iommu_detach_device(slot->domain, slot->dev);
		iommu_domain_free(slot->domain);
	}
	if (slot->dev && !dev_is_pci(slot->dev))
		platform_device_unregister(to_platform_device(slot->dev));
	put_device(slot->dev);
	slot->table = NULL;
	slot->attachment = NULL;
	slot->imported = NULL;
	slot->domain = NULL;
	slot->dev = NULL;
	return 0;
}

static int import(struct slot *slot, struct rig_call *call)
{
	unimport(slot);
	slot->dev = *call->text ? find_pci(call->text) : make_device(call->flags & RIG_COHERENT);
	slot->imported = dma_buf_get(call->fd);
	if (!slot->dev || IS_ERR(slot->imported))
		return -EINVAL;
	slot->attachment = dma_buf_attach(slot->imported, slot->dev);
	if (IS_ERR(slot->attachment))
		return PTR_ERR(slot->attachment);
	slot->dir = call->dir;
	slot->table = dma_buf_map_attachment_unlocked(slot->attachment, slot->dir);
	if (IS_ERR(slot->table))
		return PTR_ERR(slot->table);
	call->size = slot->table->nents;
	call->value = sg_dma_address(slot->table->sgl);
	return 0;
}

static int vunmap_slot(struct slot *slot)
{
	if (slot->vmapped) {
		dma_resv_lock(slot->vmapped->resv, NULL);
		dma_buf_vunmap(slot->vmapped, &slot->map);
		dma_resv_unlock(slot->vmapped->resv);
		dma_buf_put(slot->vmapped);
	}
	slot->vmapped = NULL;
	return 0;
}

static int vmap_slot(struct slot *slot, struct rig_call *call)
{
	struct dma_buf *dmabuf = dma_buf_get(call->fd);
	int err;

	vunmap_slot(slot);
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	dma_resv_lock(dmabuf->resv, NULL);
	err = dma_buf_vmap(dmabuf, &slot->map);
	dma_resv_unlock(dmabuf->resv);
	if (err) {
		dma_buf_put(dmabuf);
		return err;
	}
	slot->vmapped = dmabuf;
	call->value = *(u64 *)(slot->map.vaddr + call->offset);
	return 0;
}

static int free_buffer(struct slot *slot)
{
	spin_lock_irq(&atomic_section);
	buddypool_buf_free(slot->buf);
	spin_unlock_irq(&atomic_section);
	slot->buf = NULL;
	return 0;
}

static int alloc_buffer(struct slot *slot, struct rig_call *call, gfp_t gfp)
{
	struct buddypool *pool = buddypool_get(call->text);
	struct buddypool_buf *buf;

	if (IS_ERR(pool))
		return PTR_ERR(pool);
	free_buffer(slot);
	buf = buddypool_buf_alloc_flags(pool, call->size, 0, call->flags, gfp);
	buddypool_put(pool);
	if (IS_ERR(buf))
		return PTR_ERR(buf);
	slot->buf = buf;
	if (call->flags && buddypool_buf_hold(buf))
		return -ENOMEM;
	call->value = buddypool_buf_phys(buf);
	return 0;
}

static int access_buffer(struct slot *slot, struct rig_call *call, bool write)
{
	void *vaddr = buddypool_buf_vaddr(slot->buf);

	if (!vaddr)
		return -ENOMEM;
	if (write)
		*(u64 *)(vaddr + call->offset) = call->value;
	call->value = *(u64 *)(vaddr + call->offset);
	return 0;
}

static int copy_word(struct slot *slot, struct rig_call *call)
{
	struct kvec word = { &call->value, sizeof(call->value) };
	struct iov_iter iter;
	ssize_t done;

	iov_iter_kvec(&iter, call->dir == DMA_TO_DEVICE ? WRITE : READ, &word, 1, word.iov_len);
	done = buddypool_buf_copy(slot->buf, call->offset, &iter, BUDDYPOOL_CACHED);
	return done == sizeof(call->value) ? 0 : -EIO;
}

static int unpin(struct slot *slot, u8 value)
{
	if (!slot->pinned)
		return 0;
	if (value) {
		void *data = kmap_local_page(slot->pinned);

		memset(data, value, PAGE_SIZE);
		kunmap_local(data);
	}
	if (slot->plain_reference)
		put_page(slot->pinned);
	else
		unpin_user_page(slot->pinned);
	slot->pinned = NULL;
	return 0;
}

static int pin(struct slot *slot, struct rig_call *call)
{
	int pages;

	unpin(slot, 0);
	slot->plain_reference = call->flags & RIG_PLAIN_REFERENCE;
	if (slot->plain_reference)
		pages = get_user_pages_fast(call->value, 1, FOLL_WRITE, &slot->pinned);
	else
		pages = pin_user_pages_fast(call->value, 1, FOLL_WRITE, &slot->pinned);
	return pages == 1 ? 0 : -EFAULT;
}

static int unlock_shmem(struct slot *slot)
{
	if (slot->locked) {
		unlock_page(slot->locked);
		put_page(slot->locked);
	}
	slot->locked = NULL;
	return 0;
}

/* An eviction then waits for the page, as it would for one on its way from swap. */
static int lock_shmem(struct slot *slot, struct rig_call *call)
{
	struct page *page = ERR_PTR(-EFAULT);
	struct vm_area_struct *vma;

	unlock_shmem(slot);
	mmap_read_lock(current->mm);
	vma = find_vma(current->mm, call->value);
	if (vma && vma->vm_file) {
		struct inode *inode = file_inode(vma->vm_file);
		loff_t size = i_size_read(inode);

		/* The file is empty while its buffer is in the pool. */
		i_size_write(inode, PAGE_SIZE);
		page = shmem_read_mapping_page_gfp(inode->i_mapping, 0, GFP_KERNEL);
		i_size_write(inode, size);
	}
	mmap_read_unlock(current->mm);
	if (IS_ERR(page))
		return PTR_ERR(page);
	lock_page(page);
	slot->locked = page;
	return 0;
}

/* As slabs do on a machine that has run for long. */
static int spoil_chunks(struct slot *slot, struct rig_call *call)
{
	struct zone *zone = page_zone(pfn_to_page(PHYS_PFN(call->value)));
	unsigned long pfn = round_up(zone->zone_start_pfn, MAX_ORDER_NR_PAGES);

	for (; pfn < zone_end_pfn(zone); pfn += MAX_ORDER_NR_PAGES) {
		if (!pfn_valid(pfn) ||
		    alloc_contig_range(pfn, pfn + 1, BP_CONTIG_MODE(false), GFP_KERNEL))
			continue;
		set_page_private(pfn_to_page(pfn), (unsigned long)slot->spoilt);
		slot->spoilt = pfn_to_page(pfn);
	}
	return slot->spoilt ? 0 : -EBUSY;
}

static void unspoil_chunks(struct slot *slot)
{
	struct page *page;

	while ((page = slot->spoilt)) {
		slot->spoilt = (struct page *)page_private(page);
		set_page_private(page, 0);
		__free_page(page);
	}
}

/* iommu_paging_domain_alloc() came with 6.11, as did a remove() that returns nothing. */
static int own_domain(struct slot *slot, struct rig_call *call)
{
#if defined(CONFIG_ARM64) && defined(CONFIG_IOMMU_API) && defined(BP_HAVE_VOID_REMOVE)
	struct iommu_domain *domain;

	slot->dev = find_pci(call->text);
	domain = slot->dev ? iommu_paging_domain_alloc(slot->dev) : ERR_PTR(-ENODEV);
	if (IS_ERR(domain))
		return PTR_ERR(domain);
	slot->domain = domain;
	return iommu_attach_device(domain, slot->dev);
#else
	return -EOPNOTSUPP;
#endif
}

static int change_node(const char *path, bool add)
{
	struct device_node *node = of_find_node_by_path(path);
	struct platform_device *pdev = NULL;

	if (node)
		pdev = add ? of_platform_device_create(node, NULL, NULL) :
			     of_find_device_by_node(node);
	if (pdev && !add) {
		of_platform_device_destroy(&pdev->dev, NULL);
		platform_device_put(pdev);
	}
	of_node_put(node);
	return pdev ? 0 : -ENODEV;
}

static int use_region(struct slot *slot, const char *path)
{
	struct device_node *node = of_find_node_by_path(path);
	struct platform_device *pdev = node ? of_find_device_by_node(node) : NULL;

	of_node_put(node);
	if (!pdev)
		return -ENODEV;
	slot->in_region = &pdev->dev;
	return of_reserved_mem_device_init(&pdev->dev);
}

static int change_overlay(struct rig_call *call, bool apply)
{
#if defined(CONFIG_OF_OVERLAY) && defined(CONFIG_ARM64)
	void *blob;
	int err;

	if (!apply)
		return of_overlay_remove(&overlay);
	blob = memdup_user(u64_to_user_ptr(call->value), call->size);
	if (IS_ERR(blob))
		return PTR_ERR(blob);
	err = of_overlay_fdt_apply(blob, call->size, &overlay, NULL);
	kfree(blob);
	return err;
#else
	return -EOPNOTSUPP;
#endif
}

/* A probe has its device's lock, and may go on to change a property. */
static int add_node_in_a_probe(const char *path)
{
#if defined(CONFIG_OF_OVERLAY) && defined(CONFIG_ARM64)
	struct device_node *node __free(device_node) = of_find_node_by_path(path);
	struct device_node *its __free(device_node) = of_parse_phandle(node, "buddypool,device", 0);
	struct platform_device *pdev = its ? of_find_device_by_node(its) : NULL;
	struct of_changeset changes;
	int err;

	if (!pdev)
		return -ENODEV;
	of_changeset_init(&changes);
	device_lock(&pdev->dev);
	err = change_node(path, true) ?: of_changeset_add_prop_u32(&changes, its, "probed", 1);
	err = err ?: of_changeset_apply(&changes) ?: of_changeset_revert(&changes);
	device_unlock(&pdev->dev);
	of_changeset_destroy(&changes);
	platform_device_put(pdev);
	return err;
#else
	return -EOPNOTSUPP;
#endif
}

/* On a RISC-V whose page tables have no memory types, no mapping is. */
static int is_write_combined(struct rig_call *call)
{
	bool can_be = pgprot_val(pgprot_writecombine(PAGE_KERNEL)) != pgprot_val(PAGE_KERNEL);
	struct vm_area_struct *vma;

	mmap_read_lock(current->mm);
	vma = find_vma(current->mm, call->value);
	if (vma)
		call->value = can_be && pgprot_val(vma->vm_page_prot) ==
			      pgprot_val(pgprot_writecombine(vma->vm_page_prot));
	mmap_read_unlock(current->mm);
	return vma ? 0 : -EFAULT;
}

static int run(unsigned int op, struct slot *slot, struct rig_call *call)
{
	switch (op) {
	case RIG_IMPORT:
		return import(slot, call);
	case RIG_UNIMPORT:
		return unimport(slot);
	case RIG_VMAP:
		return vmap_slot(slot, call);
	case RIG_VUNMAP:
		return vunmap_slot(slot);
	case RIG_ALLOC:
		return alloc_buffer(slot, call, GFP_KERNEL);
	case RIG_ALLOC_ATOMIC:
		return alloc_buffer(slot, call, GFP_ATOMIC);
	case RIG_COPY:
		return copy_word(slot, call);
	case RIG_FREE:
		return free_buffer(slot);
	case RIG_WRITE:
	case RIG_READ:
		return access_buffer(slot, call, op == RIG_WRITE);
	case RIG_SYNC_FOR_DEVICE:
		return buddypool_buf_sync_for_device(slot->buf, call->offset, call->size,
						     call->dir);
	case RIG_SYNC_FOR_CPU:
		return buddypool_buf_sync_for_cpu(slot->buf, call->offset, call->size, call->dir);
	case RIG_HOLD:
		return buddypool_buf_hold(slot->buf);
	case RIG_RELEASE:
		buddypool_buf_release(slot->buf);
		return 0;
	case RIG_PIN:
		return pin(slot, call);
	case RIG_UNPIN:
		return unpin(slot, call->value);
	case RIG_LOCK_SHMEM:
		return lock_shmem(slot, call);
	case RIG_UNLOCK_SHMEM:
		return unlock_shmem(slot);
	case RIG_WRITE_COMBINED:
		return is_write_combined(call);
	case RIG_SPOIL:
		return spoil_chunks(slot, call);
	case RIG_STALL:
		return rig_stall(call->value);
	case RIG_OWN_DOMAIN:
		return own_domain(slot, call);
	case RIG_ADD_NODE:
	case RIG_REMOVE_NODE:
		return change_node(call->text, op == RIG_ADD_NODE);
	case RIG_PROBE:
		return add_node_in_a_probe(call->text);
	case RIG_USE_REGION:
		return use_region(slot, call->text);
	case RIG_APPLY_OVERLAY:
	case RIG_REMOVE_OVERLAY:
		return change_overlay(call, op == RIG_APPLY_OVERLAY);
	}
	return -ENOTTY;
}

static long rig_ioctl(struct file *file, unsigned int op, unsigned long arg)
{
	struct slot *slots = file->private_data;
	struct rig_call call;

	if (copy_from_user(&call, (void __user *)arg, sizeof(call)) || call.slot >= RIG_SLOTS)
		return -EFAULT;
	return run(op, &slots[call.slot], &call) ?:
	       copy_to_user((void __user *)arg, &call, sizeof(call)) ? -EFAULT : 0;
}

static int rig_open(struct inode *inode, struct file *file)
{
	file->private_data = kcalloc(RIG_SLOTS, sizeof(struct slot), GFP_KERNEL);
	return file->private_data ? 0 : -ENOMEM;
}

static int rig_release(struct inode *inode, struct file *file)
{
	struct slot *slots = file->private_data, *slot;

	for (slot = slots; slot < slots + RIG_SLOTS; slot++) {
		unimport(slot);
		vunmap_slot(slot);
		free_buffer(slot);
		if (slot->in_region)
			of_reserved_mem_device_release(slot->in_region);
		put_device(slot->in_region);
		unpin(slot, 0);
		unlock_shmem(slot);
		unspoil_chunks(slot);
	}
	kfree(slots);
	return 0;
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.open = rig_open,
	.release = rig_release,
	.unlocked_ioctl = rig_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice rig = { .minor = MISC_DYNAMIC_MINOR, .name = "rig", .fops = &fops };

/* Takes the name that another module would have in /sys/class. */
static struct class class;
static char *class_name;
module_param_named(class, class_name, charp, 0444);

static int __init rig_init(void)
{
	class.name = class_name;
	return class_name ? class_register(&class) : misc_register(&rig);
}

static void __exit rig_exit(void)
{
	if (class_name)
		class_unregister(&class);
	else
		misc_deregister(&rig);
}

module_init(rig_init);
module_exit(rig_exit);

MODULE_DESCRIPTION("Stands in for other drivers in buddypool's tests");
MODULE_LICENSE("GPL");
BP_IMPORTS
