// SPDX-License-Identifier: MIT
/* doctor: goes through loading, opening and allocating, and says what stands in the way. */
#include <buddypool.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/pci_regs.h>
#include <stdarg.h>
#include <sys/klog.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "clients.h"
#include "doctor.h"
#include "findings.h"
#include "fit.h"
#include "pools.h"

#define SYSLOG_READ_ALL 3
#define LOG_PREFIX "buddypool: "

static bool line_has(const char *path, const char *text)
{
	return strstr(read_line("%s", path) ?: "", text);
}

/* Whether any file matches the pattern. */
__attribute__((format(printf, 1, 2))) static bool exists(const char *fmt, ...)
{
	char pattern[256];
	va_list args;
	glob_t found;
	bool any;

	va_start(args, fmt);
	vsnprintf(pattern, sizeof(pattern), fmt, args);
	va_end(args);
	any = !glob(pattern, 0, NULL, &found);
	globfree(&found);
	return any;
}

/* The module's last line that has @about in it, if it tells of a failure or a wait; or NULL. */
static const char *last_complaint(const char *about)
{
	static char *log;
	const char *last = NULL;

	if (!log) {
		log = zalloc(SZ_1M + 2, 1);
		if (klogctl(SYSLOG_READ_ALL, log, SZ_1M) < 0)
			find(NOTE, "log_closed", "run this as root",
			     "the kernel's log, which tells of failed loads, is closed");
		for (char *end = log; (end = strchr(end, '\n'));)
			*end++ = '\0';
	}
	for (const char *line = log; *line; line += strlen(line) + 1)
		if (strstr(line, LOG_PREFIX) && strstr(line, about))
			last = line;
	if (!last || (strncmp(last, "<3>", 3) != 0 && !strstr(last, ": waiting: ")))
		return NULL;
	return strstr(last, LOG_PREFIX) + strlen(LOG_PREFIX);
}

/* The module logs why it refuses a pool, with the remedy after a semicolon. */
static void check_kernel_log(const char *about)
{
	const char *complaint = last_complaint(about);

	if (complaint)
		find(PROBLEM, "last_failure", "mend that, and try again",
		     "the last attempt failed: %s", complaint);
}

/* Every node of the device tree that describes a pool should have one. */
static void check_tree(json_t *pools, const char *name)
{
	glob_t nodes;

	if (glob("/sys/bus/platform/devices/*/of_node", 0, NULL, &nodes))
		return;
	for (char **node = nodes.gl_pathv; *node; node++) {
		char label[64], about[96];

		if (strcmp(read_line("%s/compatible", *node) ?: "", "buddypool,pool") != 0)
			continue;
		snprintf(label, sizeof(label), "%s", read_line("%s/label", *node) ?: "(no label)");
		snprintf(about, sizeof(about), LOG_PREFIX "%s: ", label);
		if (!pools_choose(pools, label) && (!name || !strcmp(name, label)))
			find(last_complaint(about) ? PROBLEM : NOTE, "tree_node",
			     "mend the device tree, or load what it waits for",
			     "the device tree's pool is missing: %s",
			     last_complaint(about) ?: label);
	}
	globfree(&nodes);
}

static bool linux_is_before(long major, long minor)
{
	struct utsname system;
	char *rest;
	long ours;

	uname(&system);
	ours = strtol(system.release, &rest, 10);
	return ours == major ? strtol(rest + 1, NULL, 10) < minor : ours < major;
}

static void check_loading(void)
{
	struct utsname system;

	uname(&system);
	find(PROBLEM, "not_loaded", "run 'modprobe buddypool size=256M' as root",
	     "the module is not loaded");
	if (linux_is_before(5, 10))
		find(PROBLEM, "old_kernel", "use 5.10 or later", "Linux %s is too old",
		     system.release);

	if (!exists("/lib/modules/%s/*/buddypool.ko*", system.release) &&
	    !exists("/lib/modules/%s/*/*/buddypool.ko*", system.release))
		find(PROBLEM, "not_installed",
		     "install buddypool-dkms and this kernel's headers, or run 'make install'",
		     "the module is not installed for Linux %s", system.release);
	if (line_has("/proc/sys/kernel/modules_disabled", "1"))
		find(PROBLEM, "loading_disabled", "load the module earlier in boot",
		     "this kernel loads no more modules");
	if (line_has("/sys/module/module/parameters/sig_enforce", "Y") ||
	    !strstr(read_line("/sys/kernel/security/lockdown") ?: "[none]", "[none]"))
		find(NOTE, "signing",
		     "enrol the DKMS key with 'mokutil --import /var/lib/dkms/mok.pub'",
		     "this kernel loads only signed modules");
	check_kernel_log("");
}

static struct buddypool *check_opening(const char *name)
{
	struct buddypool *pool = buddypool_open(name);
	struct stat node;
	char path[64];

	snprintf(path, sizeof(path), "/dev/buddypool/%s", name);
	if (pool)
		find(OK, "opens", NULL, "%s opens", path);
	else if (stat(path, &node))
		find(PROBLEM, "no_node",
		     "mount devtmpfs on /dev, or pass the node into the container", "%s: %m", path);
	else if (errno != EACCES)
		find(PROBLEM, "open_fails",
		     "allow the device in the container or in the security policy", "%s: %m", path);
	else if (node.st_mode & S_IWGRP)
		find(PROBLEM, "not_in_group",
		     "run 'adduser $USER buddypool' as root, and log in again",
		     "%s belongs to group %u, which you are not in", path, node.st_gid);
	else
		find(PROBLEM, "root_only",
		     "install the udev rule, which gives it to the buddypool group",
		     "only root may open %s", path);
	return pool;
}

/* One counter has the refusals of every limit. */
static void check_quota(const json_t *pool, json_int_t count)
{
	json_int_t limit = number_at(pool, "user_limit"), size = number_at(pool, "cgroup_limit");
	bool follows = pool_follows_memory_max(pool);
	char remedy[160];

	if (!size && !follows && !exists("/sys/fs/cgroup/dmem.capacity")) {
		find(NOTE, "failed_quota",
		     limit ? "raise user_limit in sysfs" :
			     "if a cgroup's limit refused them, the kernel's log says so",
		     "allocations past the user limit, which is now %s: %lld",
		     limit ? HUMAN(limit) : "lifted", count);
		return;
	}
	snprintf(remedy, sizeof(remedy), "if the kernel's log names a cgroup, raise %s%s",
		 follows ? "its memory.max" :
		 size	 ? "cgroup_limit in sysfs" :
			   "its dmem.max",
		 limit ? "; if not, raise user_limit" : "");
	find(NOTE, "failed_quota", remedy, "allocations past the limit of a cgroup or a user: %lld",
	     count);
}

static void check_history(const json_t *pool)
{
	static const char plan[] = "size the pool with 'buddyctl record' and 'buddyctl plan'";
	json_int_t count;

	if ((count = number_at(pool, "failed_full")))
		find(NOTE, "failed_full", plan, "allocations that found the pool full: %lld",
		     count);
	if ((count = number_at(pool, "failed_fragmented")))
		find(NOTE, "failed_fragmented", plan,
		     "allocations that found enough free, but not in one run: %lld", count);
	if ((count = number_at(pool, "failed_quota")))
		check_quota(pool, count);
	if ((count = number_at(pool, "evictions_refused_cgroup")))
		find(NOTE, "evictions_refused_cgroup",
		     "raise memory.max and memory.high of the owners' cgroups, or give them swap",
		     "evictions refused because the owner's cgroup had no room: %lld", count);
	if ((count = number_at(pool, "evictions_refused_memory")))
		find(NOTE, "evictions_refused_memory", "add swap, or keep fewer evictable buffers",
		     "evictions refused because the machine was short of memory: %lld", count);
	if ((count = number_at(pool, "quarantined")))
		find(NOTE, "quarantined",
		     "close the io_uring, pipe or VFIO container that holds it",
		     "%s has been freed, but is still pinned", HUMAN(count));
	if ((count = number_at(pool, "idle")))
		find(OK, "idle", NULL, "%s is idle, for the pool to take back when it is short",
		     HUMAN(count));
	if ((count = number_at(pool, "takes")))
		find(NOTE, "taken_back",
		     "a larger pool would save their owners allocating them anew",
		     "idle buffers that the pool took back: %lld, of %s in all", count,
		     HUMAN(number_at(pool, "taken_bytes")));
	if (!strcmp(text_at(pool, "addresses"), "physical") && exists("/sys/class/iommu/*"))
		find(NOTE, "iommu", "to give a device raw addresses, bind the pool with device=",
		     "addresses are physical, but this machine has an IOMMU");
}

/* A pool in RAM that cannot be pinned is in ZONE_MOVABLE. */
static void check_lending(const json_t *pool)
{
	bool in_ram = !strcmp(text_at(pool, "source"), "ram");
	json_int_t count = number_at(pool, "size") - number_at(pool, "resident");

	if (!count || !json_object_get(pool, "resident"))
		return;
	if (in_ram && json_is_true(json_object_get(pool, "pinnable")))
		find(NOTE, "lends_unsurely",
		     "use source=cma, or boot with movablecore=; or raise resident before you need it",
		     "%s may be lent from an ordinary zone, where kernel data and pins keep more of it after each shortage",
		     HUMAN(count));
	else if (in_ram && linux_is_before(5, 13))
		find(NOTE, "lends_unsurely", "use source=cma; or raise resident before you need it",
		     "%s may be lent from ZONE_MOVABLE, where before Linux 5.13 long-term pins can keep it",
		     HUMAN(count));
	else
		find(OK, "lends", NULL,
		     "%s may be lent from %s, and comes back unless a page is in a pipe or under I/O",
		     HUMAN(count), in_ram ? "ZONE_MOVABLE" : "a CMA area");
	if ((count = number_at(pool, "stuck")))
		find(NOTE, "stuck",
		     "end the programs that pin memory; the pool tries again by itself",
		     "%s is lent, and did not come back at the last try", HUMAN(count));
	if ((count = number_at(pool, "failed_lent")))
		find(NOTE, "failed_lent", "raise resident to what must always be there",
		     "allocations for which lent memory did not come back: %lld", count);
}

/* A driver in the kernel may enable a device only while it works, but these leave it to others. */
static bool has_passive_driver(const char *device)
{
	return exists("/sys/bus/pci/drivers/*uio*/%s", device) ||
	       exists("/sys/bus/pci/drivers/pci-stub/%s", device) ||
	       exists("/sys/bus/pci/drivers/buddypool*/%s", device);
}

static void check_bus_master(const json_t *pool)
{
	const char *device = text_at(pool, "dma_device");
	char path[160], remedy[256];
	unsigned char command;
	int config;

	snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s/config", device);
	config = strcmp(text_at(pool, "addresses"), "device") ? -1 :
								open(path, O_RDONLY | O_CLOEXEC);
	if (config < 0)
		return;
	snprintf(remedy, sizeof(remedy),
		 "have its driver or program turn that on, or run 'setpci -s %s COMMAND=4:4'; "
		 "uio_pci_generic turns it off whenever /dev/uio* is closed",
		 device);
	if (pread(config, &command, 1, PCI_COMMAND) == 1 && !(command & PCI_COMMAND_MASTER))
		find(has_passive_driver(device) ? PROBLEM : NOTE, "no_bus_master", remedy,
		     "%s can do no DMA, since its bus mastering is off", device);
	close(config);
}

static void check_pool(const json_t *pool, u64 size, uid_t user)
{
	const char *name = text_at(pool, "name");
	struct buddypool *opened;

	check_bus_master(pool);
	/* It was made to be filled by one driver's buffer. */
	if (!strncmp(name, "private.", strlen("private.")) &&
	    !json_array_size(json_object_get(pool, "heaps"))) {
		find(OK, "private", NULL, "%s is a driver's own pool", name);
		return;
	}
	opened = check_opening(name);
	check_history(pool);
	check_lending(pool);
	fit_check(pool, size, user, opened);
	buddypool_close(opened);
}

/* Without a name, every pool. */
static void examine(const char *name, u64 size, uid_t user)
{
	json_t *pools = pools_read_all(), *pool;
	size_t i;

	if (access(CLASS_DIR, F_OK)) {
		check_loading();
		return;
	}
	find(OK, "loaded", NULL, "the module is loaded");
	check_tree(pools, name);
	if (name ? !pools_choose(pools, name) : !json_array_size(pools)) {
		find(PROBLEM, "no_pool",
		     "name one from 'buddyctl list', or make it with 'buddyctl create'",
		     "there is no pool%s%s", name ? " called " : "", name ?: "");
		check_kernel_log(name ?: "");
	}
	json_array_foreach(pools, i, pool)
		if (!name || !strcmp(name, text_at(pool, "name")))
			check_pool(pool, size ?: (u64)number_at(pool, "page_size"), user);
}

int cmd_doctor(const struct cli *cli)
{
	const char *name = cli->options[OPT_USER];
	const struct passwd *user = name ? getpwnam(name) : NULL;

	if (name && !user)
		errx(EXIT_USAGE, "no user is called %s", name);
	examine(cli->operands[0], cli_size(cli, OPT_SIZE, 0), user ? user->pw_uid : geteuid());
	if (!access(CLASS_DIR, F_OK))
		clients_check(user);
	return findings_report(cli->options[OPT_JSON]);
}
