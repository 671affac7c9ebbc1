// SPDX-License-Identifier: MIT
/* What buddyctl doctor says of allocating, beside what the pool then does. */
#include "cgroups.h"
#include "moving.h"
#include "shell.h"

#define FIGURES     \
	"cd " SYSFS \
	"; cat free peak idle takes moves evictions failed_full failed_fragmented failed_quota"

static bool trial_expected;

/* Sees the finding, and unless a trial is expected, that the pool has not noticed. */
static void check_finding(int status, const char *size, const char *id)
{
	char *before = strdup(shell(0, FIGURES)), member[64];

	snprintf(member, sizeof(member), "\"id\": \"%s\"", id);
	CHECK_HAS(shell(status, "buddyctl doctor --json --size %s", size), member);
	CHECK(trial_expected || !strcmp(shell(0, FIGURES), before));
	free(before);
}

/* Without privilege, the doctor cannot list the buffers. */
static void check_finding_as_nobody(int status, const char *size, const char *id)
{
	pid_t child;

	shell(0, "chmod 666 " NODE);
	child = test_fork();
	if (!child) {
		become(NOBODY);
		check_finding(status, size, id);
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
}

TEST(buddyctl, the_doctor_takes_nothing_back)
{
	struct buddypool *pool = start_library("size=4M");

	check_finding(0, "4M", "allocates");
	filled(pool, MIB(1), 0, 1);
	leave_idle(pool, 3, MIB(1), 2);
	CHECK_HAS(shell(0, "buddyctl doctor"), "3 MiB is idle");
	check_finding(0, "3M", "needs_room");
	check_finding(3, "3073K", "full");
	check_finding_as_nobody(0, "3M", "needs_room");
	check_finding_as_nobody(3, "3073K", "full");

	CHECK_NULL(buddypool_alloc(pool, MIB(3) + 1, NULL), ENOMEM);
	filled(pool, MIB(3), 0, 3);
	CHECK_HAS(shell(3, "buddyctl doctor"), "took back: 3, of 3 MiB in all");
}

TEST(buddyctl, the_doctor_moves_nothing)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *bufs[2];

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	check_finding(0, "2M", "needs_room");
	check_finding(3, "3M", "full");
	check_finding_as_nobody(0, "2M", "needs_room");

	/* The first leaves stretches of 1 and 2 MiB, and the second then cuts the longer. */
	CHECK_EQ(buddypool_hold(bufs[0]), 0);
	check_finding(0, "2M", "needs_room");
	CHECK_EQ(buddypool_hold(bufs[1]), 0);
	check_finding(3, "2M", "fragmented");
	CHECK_NULL(buddypool_alloc(pool, MIB(2), NULL), ENOMEM);
	CHECK_EQ(buddypool_release(bufs[1]), 0);
	filled(pool, MIB(2), 0, 3);
}

TEST(buddyctl, the_doctor_evicts_nothing)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *bufs[2];

	need_eviction(pool);
	fragment(pool, BUDDYPOOL_EVICTABLE, bufs);
	check_finding(0, "4M", "needs_room");
	CHECK_EQ(buddypool_hold(bufs[0]), 0);
	check_finding(3, "3M", "fragmented");
	CHECK_NULL(buddypool_alloc(pool, MIB(3), NULL), ENOMEM);
	CHECK_EQ(buddypool_release(bufs[0]), 0);
	filled(pool, MIB(4), 0, 3);
}

TEST(buddyctl, the_doctor_knows_the_limits_of_a_user)
{
	struct buddypool *pool = start_library("size=64M");

	CHECK_HAS(shell(3, "ulimit -v 32768; buddyctl doctor --size 40M"), "cannot be mapped");
	CHECK_EQ(write_text(SYSFS "user_limit", "4M"), 0);
	filled(pool, MIB(1), 0, 1);
	leave_idle(pool, 1, MIB(2), 2);
	check_finding(0, "3M", "allocates");
	check_finding(3, "3073K", "alloc_fails");
	check_finding_as_nobody(0, "4M", "quota_unknown");
	check_finding_as_nobody(3, "5M", "alloc_fails");

	CHECK_NULL(buddypool_alloc(pool, MIB(3) + 1, NULL), EDQUOT);
	filled(pool, MIB(3), 0, 3);

	CHECK(!seteuid(NOBODY));
	filled(pool, MIB(1), 0, 4);
	CHECK(!seteuid(0));
	/* Nothing is left that it could take back or move. */
	trial_expected = true;
	check_finding_as_nobody(0, "3M", "allocates");
	check_finding_as_nobody(3, "4M", "alloc_fails");
}

TEST(buddyctl, the_doctor_knows_the_limit_of_a_cgroup)
{
	const char *group = group_new(TOP_GROUP);
	struct buddypool *pool = start_library("size=64M cgroup_limit=memory.max");

	group_set(group, "memory.max", "32M");
	group_join(group);
	filled(pool, MIB(1), 0, 1);
	check_finding(0, "31M", "allocates");
	check_finding(3, "31745K", "cgroup_limit");
	check_finding_as_nobody(3, "32M", "cgroup_limit");
	CHECK_HAS(shell(3, "buddyctl doctor --size 32M"), ", which has 1 MiB of 32 MiB\n");
	CHECK_NULL(buddypool_alloc(pool, MIB(32), NULL), EDQUOT);
	CHECK_HAS(shell(0, "buddyctl doctor"), "names a cgroup, raise its memory.max\n");

	CHECK_EQ(write_text(SYSFS "cgroup_limit", "4M"), 0);
	CHECK_HAS(shell(0, "buddyctl doctor"), "names a cgroup, raise cgroup_limit in sysfs\n");
	leave_idle(pool, 1, MIB(2), 2);
	check_finding(0, "1M", "allocates");
	check_finding(0, "3M", "needs_room");
	check_finding(3, "3073K", "cgroup_limit");
	filled(pool, MIB(3), 0, 3);
}

TEST(buddyctl, the_doctor_sees_that_a_device_is_gone)
{
	load("size=4M device=" EDU);
	CHECK_EQ(write_text(PCI EDU "/driver/unbind", EDU), 0);
	check_finding(3, "4K", "device_gone");
}

TEST(buddyctl, the_doctor_sees_that_a_device_cannot_master_the_bus)
{
	if (system("grep -qs uio_pci_generic.ko /lib/modules/*/modules.dep"))
		test_skip("this kernel has no uio_pci_generic module");
	modprobe("uio_pci_generic");
	CHECK_EQ(write_text(PCI EDU "/driver_override", "uio_pci_generic"), 0);
	CHECK_EQ(write_text("/sys/bus/pci/drivers_probe", EDU), 0);
	load("size=4M limit=256M device=" EDU);
	check_finding(3, "4K", "no_bus_master");
	check_finding_as_nobody(3, "4K", "no_bus_master");
	CHECK_EQ(pwrite(open(PCI EDU "/config", O_RDWR), "\6", 1, 4), 1);
	CHECK(!strstr(shell(0, "buddyctl doctor"), "master"));
	check_edu_copies("pool0");

	close(open("/dev/uio0", O_RDWR));
	CHECK_HAS(shell(3, "buddyctl doctor"), "setpci -s " EDU " COMMAND=4:4");
	CHECK_EQ(write_text(PCI EDU "/driver_override", "\n"), 0);
	CHECK_EQ(write_text(PCI EDU "/driver/unbind", EDU), 0);
	CHECK(!strstr(shell(3, "buddyctl doctor"), "master"));
}

TEST(buddyctl, the_doctor_knows_that_a_limit_has_changed)
{
	int fd = start("size=8M");
	const char *report;

	CHECK_EQ(write_text(SYSFS "user_limit", "1M"), 0);
	CHECK_EQ(try_alloc(fd, MIB(2), 0, NULL), EDQUOT);
	CHECK_EQ(write_text(SYSFS "user_limit", "4M"), 0);
	CHECK_HAS(shell(0, "buddyctl doctor"),
		  "which is now 4 MiB: 1\n         -> raise user_limit");
	CHECK_EQ(write_text(SYSFS "user_limit", "0"), 0);
	report = shell(0, "buddyctl doctor");
	CHECK_HAS(report, "past the user limit, which is now lifted: 1\n");
	CHECK(!strstr(report, "raise user_limit"));
}
