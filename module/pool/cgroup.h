/* SPDX-License-Identifier: GPL-2.0-only */
/* What the limits need to know of cgroups. In a kernel without them, every cgroup is NULL. */
#ifndef BP_CGROUP_H
#define BP_CGROUP_H

#include <linux/cgroup.h>
#include <linux/memcontrol.h>

#ifdef CONFIG_CGROUPS
#define bp_cgroup_get		cgroup_get
#define bp_cgroup_tryget	cgroup_tryget
#define bp_cgroup_put		cgroup_put
#define bp_cgroup_level(cgroup)	((cgroup)->level)
#define bp_cgroup_ancestor	cgroup_ancestor
#define bp_cgroup_path		cgroup_path

/*
 * The caller's, in the hierarchy that has the memory controller. Valid under RCU, which also waits
 * for a CPU whose interrupts are off. The root of v2 stands for that of v1, which dies under its
 * tasks at an unmount, and must not be kept alive.
 */
static inline struct cgroup *bp_cgroup_of_caller(void)
{
	struct css_set *set = task_css_set_check(current, irqs_disabled());

#ifdef CONFIG_MEMCG
	if (!cgroup_subsys_on_dfl(memory_cgrp_subsys)) {
		struct cgroup_subsys_state *css = set->subsys[memory_cgrp_id];

		return css->parent ? css->cgroup : &cgrp_dfl_root.cgrp;
	}
#endif
	return set->dfl_cgrp;
}

/* Sleeps. A container learns nothing of the names outside its cgroup namespace. */
static inline void bp_cgroup_path_for_caller(struct cgroup *cgroup, char *path, size_t size)
{
	cgroup_path_ns(cgroup, path, size, current->nsproxy->cgroup_ns);
	if (strstarts(path, "/../"))
		strscpy_pad(path, "/..", size);
}
#else
static inline void bp_cgroup_get(struct cgroup *cgroup) {}
static inline void bp_cgroup_put(struct cgroup *cgroup) {}
static inline void bp_cgroup_path(struct cgroup *cgroup, char *path, size_t size) {}
#define bp_cgroup_tryget(...)		true
#define bp_cgroup_level(...)		0
#define bp_cgroup_ancestor(...)		NULL
#define bp_cgroup_of_caller()		NULL
#define bp_cgroup_path_for_caller	bp_cgroup_path
#endif

/* Its memory.max in bytes; or U64_MAX if it has none, or has been removed. */
static inline u64 bp_cgroup_memory_max(struct cgroup *cgroup)
{
	u64 bytes = U64_MAX;
#ifdef CONFIG_MEMCG
	struct mem_cgroup *memcg;
	unsigned long pages;

	rcu_read_lock();
	memcg = mem_cgroup_from_css(rcu_dereference(cgroup->subsys[memory_cgrp_id]));
	pages = memcg ? READ_ONCE(memcg->memory.max) : PAGE_COUNTER_MAX;
	rcu_read_unlock();
	if (pages != PAGE_COUNTER_MAX)
		bytes = (u64)pages << PAGE_SHIFT;
#endif
	return bytes;
}

#endif
