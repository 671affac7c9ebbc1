/* SPDX-License-Identifier: GPL-2.0-only */
/* Every difference between the kernels from 5.10 on that concerns us. probes/ finds them out. */
#ifndef BP_COMPAT_H
#define BP_COMPAT_H

#include "probes/probed.h"

#include <linux/cma.h>
#include <linux/device.h>
#include <linux/dma-buf.h>
#include <linux/dma-map-ops.h>
#include <linux/fs.h>
#include <linux/gfp.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/rbtree.h>
#include <linux/sched/mm.h>
#include <linux/shmem_fs.h>
#include <linux/slab.h>
#include <linux/swiotlb.h>
#include <linux/syscore_ops.h>

#ifdef BP_HAVE_FOLIO_BATCH_HEADER
#include <linux/folio_batch.h>
#else
#include <linux/pagevec.h>
#endif

/* Devices and drivers */

#ifdef BP_HAVE_CONST_DEVNODE
#define bp_devnode_device	const struct device
#else
#define bp_devnode_device	struct device
#endif

/* What the remove member of a platform driver returns. */
#ifdef BP_HAVE_VOID_REMOVE
#define bp_remove_result	void
#else
#define bp_remove_result	int
#endif

/* Defines @name, whose one callback @fn runs after every device and all but one CPU sleep. */
#ifdef BP_HAVE_SYSCORE_DATA
#define BP_SYSCORE_ARGS		void *data
#define BP_SYSCORE(name, fn)	\
	struct syscore name = { .ops = &(const struct syscore_ops){ .suspend = fn } }
#else
#define BP_SYSCORE_ARGS		void
#define BP_SYSCORE(name, fn)	struct syscore_ops name = { .suspend = fn }
#define register_syscore	register_syscore_ops
#define unregister_syscore	unregister_syscore_ops
#endif

/* Only a driver called @name may bind; any, for NULL. Nobody else may be setting this. */
static inline int bp_set_driver_override(struct platform_device *pdev, const char *name)
{
#ifdef BP_HAVE_DEVICE_OVERRIDE
	return device_set_driver_override(&pdev->dev, name ?: "");
#else
	char *copy = kstrdup(name, GFP_KERNEL);

	if (name && !copy)
		return -ENOMEM;
	device_lock(&pdev->dev);
	kfree(pdev->driver_override);
	pdev->driver_override = copy;
	device_unlock(&pdev->dev);
	return 0;
#endif
}

#ifdef BP_EXPORTS_DEVICE_DRIVER_ATTACH
#define bp_driver_attach	device_driver_attach
#else
/* A PCI driver of ours has a table that matches. A platform device must be told. */
static inline int bp_driver_attach(struct device_driver *driver, struct device *dev)
{
	bool tell = dev->bus == &platform_bus_type;
	int err = tell ? bp_set_driver_override(to_platform_device(dev), driver->name) : 0;

	err = err ?: driver_attach(driver);
	if (tell)
		bp_set_driver_override(to_platform_device(dev), NULL);
	return err ?: READ_ONCE(dev->driver) ? 0 : -ENODEV;
}
#endif

/* @driver is a struct pci_driver or platform_driver. */
#ifdef BP_HAVE_MANAGED_DMA
#define bp_driver_manages_dma(drv)	((drv)->driver_managed_dma)
#else
#define bp_driver_manages_dma(drv)	strstarts((drv)->driver.name, "vfio")
#endif

/* DMA */

/* Where 32-bit ARM has a flag of its own, dev_is_dma_coherent() may always say yes. */
static inline bool bp_dev_is_coherent(struct device *dev)
{
#ifdef BP_HAVE_ARCHDATA_COHERENT
	return dev->archdata.dma_coherent;
#else
	return dev_is_dma_coherent(dev);
#endif
}

static inline void bp_dev_set_incoherent(struct device *dev)
{
#ifdef BP_HAVE_COHERENT_ACCESSOR
	dev_clear_dma_coherent(dev);
#elif defined(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE)
	dev->dma_coherent = false;
#endif
}

/*
 * Without these, only an attempt to map shows that bouncing is forced. A device that never
 * bounces must not allocate: with CONFIG_DMA_RESTRICTED_POOL, that follows its NULL pointer.
 */
#ifdef BP_HAVE_DEVICE_SWIOTLB
#define bp_dev_must_bounce(dev)		is_swiotlb_force_bounce(dev)
#define bp_dev_never_bounce(dev)	((dev)->dma_io_tlb_mem = NULL)
#else
#define bp_dev_must_bounce(dev)		((void)(dev), false)
#define bp_dev_never_bounce(dev)	((void)(dev))
#endif

#ifndef CMA_MIN_ALIGNMENT_BYTES
#define CMA_MIN_ALIGNMENT_BYTES	(PAGE_SIZE * max_t(u64, MAX_ORDER_NR_PAGES, pageblock_nr_pages))
#endif

#ifndef BP_HAVE_DMA_BUF_UNLOCKED
#define dma_buf_map_attachment_unlocked		dma_buf_map_attachment
#define dma_buf_unmap_attachment_unlocked	dma_buf_unmap_attachment
#endif

/* Without either, a dma-buf's vmap returns a bare pointer, and cannot give I/O memory. */
#if !defined(BP_HAVE_IOSYS_MAP) && defined(BP_HAVE_DMA_BUF_MAP)
#define BP_HAVE_IOSYS_MAP		1
#define iosys_map			dma_buf_map
#define iosys_map_set_vaddr		dma_buf_map_set_vaddr
#define iosys_map_set_vaddr_iomem	dma_buf_map_set_vaddr_iomem
#endif

/* Since 6.18 a scatterlist entry must not span page structs that are not an array. */
#if defined(CONFIG_SPARSEMEM) && !defined(CONFIG_SPARSEMEM_VMEMMAP)
#define BP_MEMMAP_BOUNDARY	(BIT_ULL(SECTION_SIZE_BITS) - 1)
#else
#define BP_MEMMAP_BOUNDARY	U64_MAX
#endif

/* Memory */

#ifndef BP_HAVE_VM_FLAGS_SET
static inline void vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}

static inline void vm_flags_clear(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags &= ~flags;
}
#endif

/* The architecture's own choice of an address for a mapping. */
static inline unsigned long bp_get_unmapped_area(struct file *file, unsigned long addr,
						 unsigned long len, unsigned long pgoff,
						 unsigned long flags)
{
#ifdef BP_HAVE_MM_AREA_OP
	return current->mm->get_unmapped_area(file, addr, len, pgoff, flags);
#elif defined(BP_HAVE_MM_AREA_TAKES_MM)
	return mm_get_unmapped_area(current->mm, file, addr, len, pgoff, flags);
#else
	return mm_get_unmapped_area(file, addr, len, pgoff, flags);
#endif
}

/* Many 32-bit kernels cut the byte offset of unmap_mapping_range() to a long. */
static inline void bp_unmap_pages(struct address_space *mapping, pgoff_t first, pgoff_t count)
{
#ifdef BP_EXPORTS_UNMAP_MAPPING_PAGES
	unmap_mapping_pages(mapping, first, count, true);
#else
	if (first + count > ULONG_MAX >> PAGE_SHIFT)
		unmap_mapping_range(mapping, 0, 0, true);
	else
		unmap_mapping_range(mapping, first << PAGE_SHIFT, count << PAGE_SHIFT, true);
#endif
}

#ifndef __uninitialized
#define __uninitialized
#endif

/* A shmem file whose @size is committed. shmem answers ENOSPC if it has no memory for an inode. */
static inline struct file *bp_shmem_file_setup(const char *name, loff_t size)
{
#ifdef BP_HAVE_SHMEM_VMA_FLAGS
	struct file *file = shmem_file_setup(name, size, (vma_flags_t){});
#else
	struct file *file = shmem_file_setup(name, size, 0);
#endif

	return file == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : file;
}

/* Lets a 32-bit kernel accept mmap offsets past 4 GiB; moved in 6.12. */
#ifdef FOP_UNSIGNED_OFFSET
#define BP_FOPS_UNSIGNED_OFFSET		.fop_flags = FOP_UNSIGNED_OFFSET,
#define BP_FMODE_UNSIGNED_OFFSET	((__force fmode_t)0)
#else
#define BP_FOPS_UNSIGNED_OFFSET
#define BP_FMODE_UNSIGNED_OFFSET	FMODE_UNSIGNED_OFFSET
#endif

/* Huge mappings of bare frames came with 6.12. */
#define BP_HAVE_HUGE_MAPPINGS	IS_ENABLED(CONFIG_ARCH_SUPPORTS_PMD_PFNMAP)
#ifdef BP_HAVE_HUGE_PFN_T
#include <linux/pfn_t.h>
#define bp_huge_pfn(pfn)	__pfn_to_pfn_t(pfn, PFN_DEV)
#define bp_mixed_pfn(pfn)	__pfn_to_pfn_t(pfn, PFN_DEV)
#else
#define bp_huge_pfn(pfn)	(pfn)
#define bp_mixed_pfn(pfn)	(pfn)
#endif

/* Empties this CPU's LRU batches. lru_add_drain() is not exported, but these two call it. */
static inline void bp_lru_drain(void)
{
#ifdef BP_EXPORTS___PAGEVEC_RELEASE
	__pagevec_release(&(struct pagevec){});
#else
	__folio_batch_release(&(struct folio_batch){});
#endif
}

#ifdef BP_HAVE_KMAP_LOCAL
#define BP_CAN_MAP_SHMEM	IS_ENABLED(CONFIG_SHMEM)
#else
#define BP_CAN_MAP_SHMEM	(IS_ENABLED(CONFIG_SHMEM) && !IS_ENABLED(CONFIG_HIGHMEM))
#define kmap_local_page(page)	page_address(page)
#define kunmap_local(addr)	((void)(addr))
#endif

/* For memory that one request needs on the account of others: fail, and do not OOM-kill. */
#define BP_GFP_NO_KILL	(__GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* The kernel's MEMCG_CHARGE_BATCH is this or more. */
#define BP_CHARGE_BATCH	32

/* What bp_charge_to() saves for bp_charge_end(). */
struct bp_charging {
	struct mem_cgroup *memcg;
	unsigned int over_high;
};

/* shmem has charged the active cgroup since 5.14, which also exported what it takes to set that. */
#if defined(CONFIG_MEMCG) && defined(BP_EXPORTS_INT_ACTIVE_MEMCG)
#define BP_CAN_EVICT		BP_CAN_MAP_SHMEM

static inline int bp_memcg_id(const struct mem_cgroup *memcg)
{
	return memcg ? memcg->css.id : 0;
}

/* Returns a reference to the caller's cgroup, or for a driver to the root. */
static inline struct mem_cgroup *bp_memcg_get(bool kernel)
{
	struct mem_cgroup *own = get_mem_cgroup_from_mm(current->mm), *root = own;

	if (!kernel || !own)
		return own;
	while (parent_mem_cgroup(root))
		root = parent_mem_cgroup(root);
	css_get(&root->css);
	mem_cgroup_put(own);
	return root;
}

/*
 * Has the next allocation charged to @memcg, or to the caller for NULL. A task that owes
 * more than a batch for memory.high sleeps for seconds in its next charge, under our locks.
 * So hide the debt meanwhile; the task pays it on its way back to userspace.
 */
static inline struct bp_charging bp_charge_to(struct mem_cgroup *memcg)
{
	struct bp_charging saved = { set_active_memcg(memcg), current->memcg_nr_pages_over_high };

	current->memcg_nr_pages_over_high = 0;
	return saved;
}

static inline void bp_charge_end(struct bp_charging saved)
{
	current->memcg_nr_pages_over_high += saved.over_high;
	set_active_memcg(saved.memcg);
}
#else
#define BP_CAN_EVICT		(BP_CAN_MAP_SHMEM && !IS_ENABLED(CONFIG_MEMCG))
#define bp_memcg_id(memcg)	((void)(memcg), 0)
#define bp_memcg_get(kernel)	((void)(kernel), NULL)
#define bp_charge_to(memcg)	((void)(memcg), (struct bp_charging){})
#define bp_charge_end(saved)	((void)(saved))
#endif

/* The first argument of dmem_cgroup_register_region(). */
#ifdef BP_HAVE_DMEM_INIT
#define bp_dmem_size(bytes)	(&(struct dmem_cgroup_init){ .size = bytes })
#else
#define bp_dmem_size(bytes)	(bytes)
#endif

/* For a page that programs map. While a charge is a type of page, it overlays the map count. */
#ifdef PG_kmemcg
#define BP_GFP_MAPPABLE	GFP_KERNEL
#else
#define BP_GFP_MAPPABLE	GFP_KERNEL_ACCOUNT
#endif

#ifndef CONFIG_CONTIG_ALLOC
#define alloc_contig_range(...)	(-EOPNOTSUPP)
#endif

/* The third argument of alloc_contig_range(), where the old value still compiles. */
#ifdef ACR_FLAGS_NONE
#define BP_CONTIG_MODE(cma)	((cma) ? ACR_FLAGS_CMA : ACR_FLAGS_NONE)
#elif defined(CONFIG_CMA)
#define BP_CONTIG_MODE(cma)	((cma) ? MIGRATE_CMA : MIGRATE_MOVABLE)
#else
#define BP_CONTIG_MODE(...)	MIGRATE_MOVABLE
#endif

#ifdef BP_HAVE_CC_PLATFORM
#include <linux/cc_platform.h>
#define bp_memory_is_encrypted()	cc_platform_has(CC_ATTR_MEM_ENCRYPT)
#else
#include <linux/mem_encrypt.h>
#define bp_memory_is_encrypted()	mem_encrypt_active()
#endif

/* A shrinker with a pointer of ours. The kernel has allocated shrinkers itself since 6.7. */
#ifdef BP_EXPORTS_SHRINKER_ALLOC
#define bp_shrinker_data(shrinker)	((shrinker)->private_data)
#define bp_shrinker_alloc(name)		shrinker_alloc(0, KBUILD_MODNAME "-%s", name)
#define bp_shrinker_register(shrinker, ...)	(shrinker_register(shrinker), 0)
#define bp_shrinker_free		shrinker_free
#else
struct bp_shrinker {
	struct shrinker base;
	void *data;
};

#define bp_shrinker_data(shrinker)	(container_of(shrinker, struct bp_shrinker, base)->data)
#define bp_shrinker_alloc(...)		kzalloc(sizeof(struct bp_shrinker), GFP_KERNEL)

static inline int bp_shrinker_register(struct shrinker *shrinker, const char *name)
{
#ifdef BP_HAVE_NAMED_SHRINKER
	return register_shrinker(shrinker, KBUILD_MODNAME "-%s", name);
#else
	return register_shrinker(shrinker);
#endif
}

/* Also for one that is not registered. */
static inline void bp_shrinker_free(struct shrinker *shrinker)
{
	if (shrinker)
		unregister_shrinker(shrinker);
	kfree(shrinker);
}
#endif

/* Helpers */

#ifdef BP_HAVE_DEFAULT_WQ
#define bp_unbound_wq	system_dfl_wq
#else
#define bp_unbound_wq	system_unbound_wq
#endif

#ifndef BP_HAVE_RB_FIND
static inline struct rb_node *rb_find_first(const void *key, const struct rb_root *tree,
					    int (*cmp)(const void *key, const struct rb_node *))
{
	struct rb_node *at = tree->rb_node, *first = NULL;

	while (at) {
		int order = cmp(key, at);

		first = order ? first : at;
		at = order > 0 ? at->rb_right : at->rb_left;
	}
	return first;
}

#define rb_find	rb_find_first

static inline struct rb_node *rb_find_add(struct rb_node *new, struct rb_root *tree,
					  int (*cmp)(struct rb_node *, const struct rb_node *))
{
	struct rb_node **place, *above = NULL;
	int order;

	for (place = &tree->rb_node; *place;
	     place = order > 0 ? &above->rb_right : &above->rb_left) {
		above = *place;
		order = cmp(new, above);
		if (!order)
			return above;
	}
	rb_link_node(new, above, place);
	rb_insert_color(new, tree);
	return NULL;
}
#endif

#endif
