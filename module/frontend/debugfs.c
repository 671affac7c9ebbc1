// SPDX-License-Identifier: GPL-2.0-only
/* buddypool/<name>/ in debugfs: for people to read, and no stable interface. */
#include <linux/seq_file.h>

#include "buffer/lease.h"
#include "frontend/debugfs.h"
#include "pool/inspect.h"

static struct dentry *root;

static int free_blocks_show(struct seq_file *seq, void *unused)
{
	unsigned long counts[BUDDY_MAX_ORDER + 1] = {};
	struct bp_pool *pool = seq->private;
	unsigned int order;

	bp_pool_count_blocks(pool, counts);
	seq_puts(seq, "order          bytes   blocks\n");
	for (order = 0; pool->region.size >> PAGE_SHIFT >> order; order++)
		seq_printf(seq, "%5u %14lu %8lu\n", order, PAGE_SIZE << order, counts[order]);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(free_blocks);

static const char *state_of(struct bp_pool *pool, const struct bp_record *record)
{
	if (bp_lease_is_idle(pool, record->id))
		return "idle";
	if (record->kept)
		return "kept";
	if (record->pinned)
		return "pinned";
	if (record->state == BP_EVICTED)
		return "out";
	return record->holds ? "held" : bp_kinds[record->mobility].word;
}

static int show_buffer(const struct bp_record *record, struct cgroup *cgroup, void *arg)
{
	struct seq_file *seq = arg;

	seq_printf(seq, "%8llu %#14zx %14zu %8llu %8d %8u %-6s ", record->id, record->offset,
		   record->size, div_u64(get_jiffies_64() - record->born, HZ), record->pid,
		   from_kuid_munged(seq_user_ns(seq), record->uid),
		   state_of(seq->private, record));
	bp_seq_word(seq, record->comm);
	seq_putc(seq, ' ');
	bp_seq_word(seq, record->name);
	seq_putc(seq, '\n');
	return 0;
}

static int buffers_show(struct seq_file *seq, void *unused)
{
	seq_puts(seq,
		 "      id         offset          bytes  seconds      pid      uid state  command name\n");
	return bp_pool_walk(seq->private, show_buffer, seq);
}
DEFINE_SHOW_ATTRIBUTE(buffers);

/* debugfs_remove() on the result waits for readers, so they need no reference. */
struct dentry *bp_debugfs_add(struct bp_pool *pool)
{
	struct dentry *dir = debugfs_create_dir(pool->name, root);

	debugfs_create_file("free_blocks", 0400, dir, pool, &free_blocks_fops);
	debugfs_create_file("buffers", 0400, dir, pool, &buffers_fops);
	debugfs_create_u64("steps", 0400, dir, &pool->steps);
	debugfs_create_u32("longest_hold", 0400, dir, &pool->most_steps);
	return dir;
}

void bp_debugfs_init(void)
{
	root = debugfs_create_dir(KBUILD_MODNAME, NULL);
}

void bp_debugfs_exit(void)
{
	debugfs_remove(root);
}
