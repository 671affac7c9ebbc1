// SPDX-License-Identifier: GPL-2.0-only
/*
 * A model of caches that devices do not see. QEMU has none, but the kernel still
 * calls its cache operations for a device that is not dma-coherent.
 *
 * The guest's memory plays a cache that never evicts, and a copy plays "RAM".
 * A write-back copies the lines that the CPU has changed into RAM, and an
 * invalidation copies RAM over the CPU's view, as arm64 does them. /dev/caches
 * is a device: it reads and writes RAM alone, at physical addresses. A store of
 * the value that a line has already is not noticed. An uncached vmap() gets the
 * pages of RAM.
 *
 * Without size=, on any architecture, this only counts.
 */
#include <linux/kprobes.h>
#include <linux/miscdevice.h>
#include <linux/vmalloc.h>

#include "compat.h"

#define LINE	64

static ulong base, size;
module_param(base, ulong, 0444);
module_param(size, ulong, 0444);

/* Operations, and the bytes that they have passed over. */
static ulong calls, bytes;
module_param(calls, ulong, 0644);
module_param(bytes, ulong, 0644);

/* The bytes that have been invalidated, each of which another CPU might just have stored. */
static ulong invalidated;
module_param(invalidated, ulong, 0644);

static DEFINE_RAW_SPINLOCK(lock);
static u8 *ram;
static u8 *clean;	/* each line as it was when it last agreed with RAM */

static void pass_over(ulong start, ulong len, bool invalidate)
{
	ulong end = min(start + len, base + size), at, flags;

	raw_spin_lock_irqsave(&lock, flags);
	calls++;
	bytes += len;
	invalidated += invalidate ? len : 0;
	for (at = max(round_down(start, LINE), base); at < end; at += LINE) {
		bool partial = at < start || at + LINE > start + len;
		u8 *view = phys_to_virt(at);
		ulong line = at - base;

		if ((!invalidate || partial) && memcmp(view, clean + line, LINE)) {
			memcpy(clean + line, view, LINE);
			memcpy(ram + line, clean + line, LINE);
		}
		if (invalidate) {
			memcpy(view, ram + line, LINE);
			memcpy(clean + line, ram + line, LINE);
		}
	}
	raw_spin_unlock_irqrestore(&lock, flags);
}

#ifdef CONFIG_ARM64
#define ARGUMENT(regs, n)	regs_get_kernel_argument(regs, n)
#else
#define ARGUMENT(regs, n)	((void)(regs), 0 * (n))
#endif

static int for_device(struct kprobe *probe, struct pt_regs *regs)
{
	pass_over(ARGUMENT(regs, 0), ARGUMENT(regs, 1), false);
	return 0;
}

static int for_cpu(struct kprobe *probe, struct pt_regs *regs)
{
	if ((u32)ARGUMENT(regs, 2) != DMA_TO_DEVICE)
		pass_over(ARGUMENT(regs, 0), ARGUMENT(regs, 1), true);
	return 0;
}

static int for_vmap(struct kprobe *probe, struct pt_regs *regs)
{
	struct page **pages = (void *)(ulong)ARGUMENT(regs, 0);
	uint count = ARGUMENT(regs, 1), i;

	if (ARGUMENT(regs, 3) != pgprot_val(pgprot_writecombine(PAGE_KERNEL)))
		return 0;
	for (i = 0; i < count; i++) {
		ulong offset = PFN_PHYS(page_to_pfn(pages[i])) - base;

		if (offset < size)
			pages[i] = vmalloc_to_page(ram + offset);
	}
	return 0;
}

#ifdef BP_HAVE_ARCHDATA_COHERENT
#define SYNC(target)	"arm_dma_sync_single_for_" target
#else
#define SYNC(target)	"arch_sync_dma_for_" target
#endif

/* RISC-V keeps the start of each function for ftrace. */
#define PROBE(symbol, handler) {			\
	.symbol_name = symbol,				\
	.offset = 8 * IS_ENABLED(CONFIG_RISCV),		\
	.pre_handler = handler,				\
}

static struct kprobe device_probe = PROBE(SYNC("device"), for_device);
static struct kprobe cpu_probe = PROBE(SYNC("cpu"), for_cpu);
static struct kprobe vmap_probe = PROBE("vmap", for_vmap);
static struct kprobe *probes[] = { &device_probe, &cpu_probe, &vmap_probe };

static ssize_t device_reads(struct file *file, char __user *to, size_t count, loff_t *phys)
{
	return simple_read_from_buffer(to, count, &(loff_t){ *phys - base }, ram, size);
}

static ssize_t device_writes(struct file *file, const char __user *from, size_t count, loff_t *phys)
{
	return simple_write_to_buffer(ram, size, &(loff_t){ *phys - base }, from, count);
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.read = device_reads,
	.write = device_writes,
	.llseek = default_llseek,
};

static struct miscdevice device = { .minor = MISC_DYNAMIC_MINOR, .name = "caches", .fops = &fops };

static int __init caches_init(void)
{
	int err;

	ram = vmalloc(2 * size + 1);
	if (!ram)
		return -ENOMEM;
	/* RAM starts with an earlier owner's data, and so every line that differs is dirty. */
	memset(ram, 0xdd, 2 * size);
	clean = ram + size;

	err = register_kprobes(probes, ARRAY_SIZE(probes));
	if (!err && misc_register(&device)) {
		unregister_kprobes(probes, ARRAY_SIZE(probes));
		err = -ENOMEM;
	}
	if (err)
		vfree(ram);
	return err;
}

static void __exit caches_exit(void)
{
	misc_deregister(&device);
	unregister_kprobes(probes, ARRAY_SIZE(probes));
	vfree(ram);
}

module_init(caches_init);
module_exit(caches_exit);

MODULE_DESCRIPTION("A model of incoherent caches, for buddypool's tests");
MODULE_LICENSE("GPL");
