// SPDX-License-Identifier: GPL-2.0-only
/* The native node, /dev/buddypool/<name>. pool_ioctl.c has its ioctls. */
#include <linux/fdtable.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buffer/mmap.h"
#include "buffer/mmap_lease.h"
#include "compat.h"
#include "frontend/pool_file.h"
#include "frontend/pool_ioctl.h"
#include "frontend/power.h"
#include "frontend/private_pool.h"
#include "frontend/sysfs.h"
#include "pool/inspect.h"
#include "pool/registry.h"
#include "region/bar.h"

#define MAX_TABLES	16

static int mmap_lease(struct bp_handles *handles, u64 id, struct vm_area_struct *vma)
{
	struct bp_lease *lease = bp_handle_get_lease(handles, id);
	int err;

	if (!lease)
		return -EINVAL;
	err = bp_lease_mmap(lease, vma);
	bp_lease_put(lease);
	return err;
}

static int pool_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct bp_pool_file *opened = file->private_data;
	struct bp_grant grant;
	unsigned int how;
	int err;

	if (bp_handle_get_at(&opened->handles, vma->vm_pgoff, &grant))
		return -EINVAL;

	vma->vm_pgoff -= bp_handle_pgoff(grant.id);
	how = (grant.plain ? BP_MAP_PAGES | BP_MAP_HOLDING : bp_buffer_native_map(grant.buffer)) |
	      (grant.writable ? BP_MAP_WRITABLE : 0);
	if (grant.leased)
		err = mmap_lease(&opened->handles, grant.id, vma);
	else
		err = bp_buffer_mmap(grant.buffer, vma, how, BP_CACHE_DEFAULT);
	bp_buffer_put(grant.buffer);
	return err;
}

static unsigned long pool_get_area(struct file *file, unsigned long addr, unsigned long len,
				   unsigned long pgoff, unsigned long flags)
{
	struct bp_pool_file *opened = file->private_data;
	struct bp_grant grant;

	if (bp_handle_get_at(&opened->handles, pgoff, &grant))
		return bp_get_unmapped_area(file, addr, len, pgoff, flags);
	addr = bp_buffer_get_area(grant.buffer, file, addr, len, pgoff - bp_handle_pgoff(grant.id),
				  flags);
	bp_buffer_put(grant.buffer);
	return addr;
}

static void show_ids(struct seq_file *seq, struct bp_handles *handles)
{
	const char *between = "";
	struct bp_record record;
	u64 pgoff = 0;

	seq_puts(seq, "buddypool-ids:\t");
	while (!seq_has_overflowed(seq) && bp_handle_peek(handles, &pgoff, &record)) {
		cond_resched();
		if (!record.id)
			continue;
		seq_printf(seq, "%s%llu", between, record.id);
		between = " ";
	}
	seq_putc(seq, '\n');
}

/* Others may be able to read this, so it tells no address. */
static void pool_show_fdinfo(struct seq_file *seq, struct file *file)
{
	struct bp_pool_file *opened = file->private_data;
	u64 pgoff = 0, count = 0, bytes = 0;
	struct bp_record record;

	seq_printf(seq, "buddypool-name:\t%s\n", opened->pool->name);
	while (!seq_has_overflowed(seq) && bp_handle_peek(&opened->handles, &pgoff, &record)) {
		cond_resched();
		if (!record.id)
			continue;
		seq_printf(seq, "buddypool-buffer:\t%zu ", record.size);
		bp_seq_word(seq, record.name);
		seq_putc(seq, '\n');
		count++;
		bytes += record.size;
	}
	seq_printf(seq, "buddypool-handles:\t%llu\nbuddypool-bytes:\t%llu\n", count, bytes);
	show_ids(seq, &opened->handles);
}

static int pool_open(struct inode *inode, struct file *file)
{
	struct bp_pool_file *opened;

	opened = kmalloc(sizeof(*opened), GFP_KERNEL_ACCOUNT);
	if (!opened)
		return -ENOMEM;
	opened->pool = bp_chardev_get_pool(inode);
	if (!opened->pool) {
		kfree(opened);
		return -ENODEV;
	}
	bp_handles_init(&opened->handles);
	file->private_data = opened;
	bp_bar_track_file(&opened->pool->region, file);
	file->f_mode |= BP_FMODE_UNSIGNED_OFFSET;
	return nonseekable_open(inode, file);
}

static int is_same(const void *wanted, struct file *file, unsigned int fd)
{
	return file == wanted;
}

/*
 * Each thread may have a table of its own. One that exits clears its pointer before it
 * flushes. Tables can be huge, so give up after a few; the holds then end with the process.
 */
static bool process_has_descriptor(struct file *file)
{
	const struct files_struct *last = NULL;
	struct task_struct *thread;
	unsigned int tables = 0;
	bool found = false;

	rcu_read_lock();
	for_each_thread(current, thread) {
		task_lock(thread);
		if (thread->files && thread->files != last) {
			last = thread->files;
			found = ++tables > MAX_TABLES ||
				iterate_fd(thread->files, 0, is_same, file);
		}
		task_unlock(thread);
		if (found)
			break;
	}
	rcu_read_unlock();
	return found;
}

/* The file may live on in a parent or a child. A process's holds end with its last descriptor. */
static int pool_flush(struct file *file, fl_owner_t files)
{
	struct bp_pool_file *opened = file->private_data;

	if (!process_has_descriptor(file))
		bp_handles_end_holds(&opened->handles, task_tgid(current));
	return 0;
}

static int pool_release(struct inode *inode, struct file *file)
{
	struct bp_pool_file *opened = file->private_data;

	bp_handles_destroy(&opened->handles);
	bp_registry_put(opened->pool);
	bp_private_pool_check();
	kfree(opened);
	return 0;
}

static const struct file_operations pool_fops = {
	.owner = THIS_MODULE,
	.open = pool_open,
	.flush = pool_flush,
	.release = pool_release,
	.unlocked_ioctl = bp_pool_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.mmap = pool_mmap,
	.show_fdinfo = pool_show_fdinfo,
	.get_unmapped_area = pool_get_area,
	BP_FOPS_UNSIGNED_OFFSET
};

struct bp_chardev_kind bp_pool_chardevs = {
	.class.name = "buddypool",
	.class.dev_groups = bp_sysfs_groups,
	.class.pm = &bp_power_ops,
	.dir = "buddypool",
	.fops = &pool_fops,
	.upper_half = true,
};
