// SPDX-License-Identifier: GPL-2.0-only
/*
 * Sees that a range has memory behind it. A hole, or a BAR that is switched
 * off, would swallow every write unnoticed, and a cache would hide that.
 */
#include <linux/io.h>
#include <linux/kthread.h>
#include <linux/sched/task.h>
#include <linux/sizes.h>

#include "region/backing.h"

#define MAX_SAMPLES	64
#define PATTERN		0x62756464

struct memory_probe {
	phys_addr_t phys;
	unsigned long pages;
	struct completion started;
	int result;
};

/* Each sample has a value of its own, so that memory that repeats does not pass for more. */
static int probe_page(const struct memory_probe *probe, unsigned long page, bool write)
{
	void __iomem *word = ioremap(probe->phys + PFN_PHYS(page), PAGE_SIZE);
	u32 found;

	if (!word)
		return -ENOMEM;
	/* A read comes first: a bus may report a failed write later, to any task that runs then. */
	found = readl(word);
	if (write) {
		writel(PATTERN ^ page, word);
		readl(word);
	}
	iounmap(word);
	return write || found == (u32)(PATTERN ^ page) ? 0 : -EIO;
}

static int probe_all(const struct memory_probe *probe, bool write)
{
	unsigned long stride = roundup_pow_of_two(DIV_ROUND_UP(probe->pages, MAX_SAMPLES)), page;
	int err = 0;

	for (page = 0; !err && page < probe->pages - 1; page += stride)
		err = probe_page(probe, page, write);
	return err ?: probe_page(probe, probe->pages - 1, write);
}

static int probe_memory_thread(void *data)
{
	struct memory_probe *probe = data;
	int err, tries = 2;

	complete(&probe->started);
	/* A line that an earlier owner left in a cache may be written back between the two. */
	do
		err = probe_all(probe, true) ?: probe_all(probe, false);
	while (err == -EIO && --tries);
	probe->result = err;
	return 0;
}

/* Overwrites a few words of the range. */
int bp_backing_check(const struct bp_region *region, struct bp_config *config)
{
	struct memory_probe probe = { region->phys, PHYS_PFN(region->size), .result = -EFAULT };
	u64 first = region->phys, last = first + region->size - 1;
	struct task_struct *thread;

	/* Elsewhere than on x86 a hole may raise a bus error, which no module can catch. */
	if (!IS_ENABLED(CONFIG_X86))
		pr_notice("%s: about to touch %#llx-%#llx; a bus error now means that it is no memory\n",
			  config->name, first, last);

	/* If the kernel survives that, it kills only the thread, which holds nothing. */
	init_completion(&probe.started);
	thread = kthread_create(probe_memory_thread, &probe, KBUILD_MODNAME "-probe");
	if (IS_ERR(thread))
		return PTR_ERR(thread);
	get_task_struct(thread);
	wake_up_process(thread);
	wait_for_completion(&probe.started);
	kthread_stop(thread);
	put_task_struct(thread);

	if (probe.result != -EIO && probe.result != -EFAULT)
		return probe.result;
	return bp_refuse(config, -EIO,
			 "%#llx-%#llx %s; see that it is memory, and that its device is enabled",
			 first, last,
			 probe.result == -EIO ? "does not hold what is written to it" :
						 "raised a bus error");
}
