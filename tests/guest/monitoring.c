// SPDX-License-Identifier: MIT
/* What buddyctl tells of cgroups and kept buffers, and its metrics. */
#include <pty.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "moving.h"
#include "shell.h"

#define METRICS "buddyctl status --prometheus"
#define UNIT "system-serial\\x2dgetty.slice"

/* The name is the same in every run, so the group may be there already. */
static void join_group_called(const char *name)
{
	char path[300];

	group_new(TOP_GROUP);
	snprintf(path, sizeof(path), TOP_GROUP "%s", name);
	mkdir(path, 0700);
	snprintf(path, sizeof(path), TOP_GROUP "%s/cgroup.procs", name);
	CHECK_EQ(write_text(path, "0"), 0);
}

static void keep(struct buddypool *pool, const char *name, uid_t user)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_KEEP };
	struct buddypool_buf *buf;

	snprintf(opts.name, sizeof(opts.name), "%s", name);
	CHECK(!seteuid(user));
	buf = buddypool_alloc(pool, KIB(64), &opts);
	CHECK(buf && !seteuid(0));
	buddypool_free(buf);
}

static void add_user_alice(void)
{
	shell(0, "mkdir -p /etc; printf 'root:x:0:0:::\\nalice:x:1000:1000:::\\n' >/etc/passwd");
}

/* What the command shows on a terminal of that size. */
static const char *on_terminal(unsigned short columns, unsigned short lines, const char *command)
{
	struct winsize window = { .ws_row = lines, .ws_col = columns };
	static char screen[4096];
	int master, terminal;
	ssize_t len = 0, got;

	shell(0, "mkdir -p /dev/pts; mount -t devpts none /dev/pts || true");
	if (openpty(&master, &terminal, NULL, NULL, &window))
		test_skip("this kernel has no pseudo-terminals");
	shell(0, "NO_COLOR=1 %s >%s", command, ttyname(terminal));
	close(terminal);
	while ((got = read(master, screen + len, sizeof(screen) - 1 - len)) > 0)
		len += got;
	screen[len] = '\0';
	close(master);
	return screen;
}

TEST(buddyctl, metrics_of_every_pool)
{
	const char *report;
	int fd = start("size=8M");

	shell(0, "buddyctl create 007 4M --policy classic --device " EDU "; "
		 "buddyctl create linux,cma 4M --heaps none");
	alloc(fd, MIB(3));
	CHECK_EQ(try_alloc(fd, MIB(6), 0, NULL), ENOMEM);
	report = shell(0, METRICS);
	CHECK_HAS(report, "# TYPE buddypool_free_bytes gauge\n"
			  "buddypool_free_bytes{pool=\"007\"} 4194304\n"
			  "buddypool_free_bytes{pool=\"linux,cma\"} 4194304\n"
			  "buddypool_free_bytes{pool=\"pool0\"} 5242880\n# HELP ");
	CHECK_HAS(report, "buddypool_info{pool=\"007\",policy=\"classic\",source=\"ram\","
			  "cache=\"wb\",device=\"" EDU "\",cgroup_limit_kind=\"none\"} 1\n");
	CHECK_HAS(report, "# TYPE buddypool_allocations_refused_total counter\n");
	CHECK_HAS(report, "buddypool_allocations_refused_total{pool=\"pool0\",cause=\"full\"} 1\n");
	CHECK_EQ(*shell(0, METRICS " | sed 's/} .*//' | sort | uniq -d"), 0);
	CHECK(!strstr(shell(0, METRICS " 007"), "pool0"));
	CHECK_HAS(shell(1, METRICS " 7"), "no pool is called 7");
	CHECK_HAS(shell(2, METRICS " --json"), "either --json or --prometheus");

	become(NOBODY);
	report = shell(0, METRICS);
	CHECK_HAS(report, "buddypool_peak_bytes{pool=\"pool0\"} 3145728\n");
	CHECK(!strstr(report, "kept") && !strstr(report, "cgroup_used"));
}

/* Dashboards have these names, so add to the list and never change it. */
TEST(buddyctl, metrics_keep_their_names)
{
	join_group_called("one");
	alloc(start("size=4M"), PAGE);
	CHECK_HAS(
		shell(0, METRICS " | sed -n 's/^# TYPE buddypool_\\([a-z_]*\\) .*/\\1/p' | xargs"),
		"info size_bytes free_bytes largest_free_bytes dirty_bytes quarantined_bytes "
		"peak_bytes resident_bytes lent_bytes stuck_bytes buffers movable_bytes "
		"held_bytes evicted_bytes idle_bytes kept_bytes user_limit_bytes "
		"cgroup_limit_bytes moves_total move_copied_bytes_total evictions_total "
		"eviction_copied_bytes_total takes_total taken_bytes_total "
		"allocations_refused_total evictions_refused_total cgroup_used_bytes\n");
}

TEST(buddyctl, metrics_of_cgroups_and_kept_buffers)
{
	struct buddypool *pool = start_library("size=8M");
	const char *report;

	join_group_called(UNIT);
	filled(pool, MIB(1), 0, 1);
	keep(pool, "ring", 0);
	/* These two read alike. */
	join_group_called("\"\xff\t\xc3\xa9");
	filled(pool, MIB(1), 0, 1);
	join_group_called("\"\\xff\t\xc3\xa9");
	filled(pool, MIB(2), 0, 1);

	report = shell(0, METRICS);
	CHECK_HAS(report, "buddypool_kept_bytes{pool=\"pool0\"} 65536\n");
	CHECK_HAS(report, "{pool=\"pool0\",cgroup=\"/system-serial\\\\x2dgetty.slice\"} 1114112\n");
	CHECK_HAS(report, "{pool=\"pool0\",cgroup=\"/\\\"\\\\xff\\\\x09\xc3\xa9\"} 3145728\n");
	CHECK_EQ(buddypool_forget(pool, "ring"), 0);
}

TEST(buddyctl, buffers_and_top_show_cgroups)
{
	struct buddypool *pool = start_library("size=8M");
	const char *report;

	filled(pool, MIB(1), 0, 1);
	CHECK(!strstr(shell(0, "buddyctl buffers; buddyctl top --count 1"), "CGROUP"));
	join_group_called(UNIT);
	filled(pool, MIB(1), 0, 1);
	filled(pool, MIB(2), 0, 1);

	CHECK_HAS(shell(0, "buddyctl buffers"), "  /" UNIT "  guest-tests");
	CHECK_HAS(shell(0, "buddyctl buffers --json"),
		  "\"cgroup\": \"/system-serial\\\\x2dgetty.slice\"");
	CHECK_HAS(shell(0, "buddyctl top --count 1"),
		  "BUFFERS   SIZE  CGROUP\n      2  3 MiB  /" UNIT "\n      1  1 MiB  /\n");
	CHECK_HAS(shell(0, "buddyctl top --count 1 --json"),
		  "{\"cgroup\": \"/\", \"buffers\": 1, \"size\": 1048576, \"idle\": 0}]");

	report = on_terminal(40, 13, "buddyctl top --count 1");
	CHECK_HAS(report, "\n      2  3 MiB  ...serial\\x2dgetty.slice\r\n");
	CHECK(!strstr(report, "      1  1 MiB  /"));
	CHECK_HAS(on_terminal(80, 24, "buddyctl buffers"), "  ...al\\x2dgetty.slice  guest-tests");
	CHECK_HAS(on_terminal(200, 24, "buddyctl buffers"), "  /" UNIT "  guest-tests");
}

TEST(buddyctl, a_user_forgets_their_own)
{
	struct buddypool *pool = start_library("size=4M");
	pid_t child;

	add_user_alice();
	CHECK(!strstr(shell(0, "chmod 666 " NODE "; buddyctl buffers"), "KEPT"));
	keep(pool, "ring", 0);
	keep(pool, "ring", 1000);
	CHECK_HAS(shell(0, "buddyctl buffers | xargs"), " 64 KiB yes ");
	CHECK_HAS(shell(0, "buddyctl buffers --json"), "\"kept\": true");

	child = test_fork();
	if (!child) {
		become(1000);
		CHECK_HAS(shell(1, "buddyctl forget ring --user root"), "needs root");
		CHECK_HAS(shell(0, "buddyctl forget ring"), "pool0: forgot 'ring' of user alice");
		CHECK_HAS(shell(1, "buddyctl forget pool0 ring"),
			  "user alice keeps no buffer called");
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
	CHECK_EQ(buddypool_forget(pool, "ring"), 0);
}

TEST(buddyctl, root_forgets_anyones)
{
	struct buddypool *pool = start_library("size=4M");
	const char *report;

	add_user_alice();
	keep(pool, "ring", 0);
	keep(pool, "ring", 1000);
	keep(pool, "ring", 1234);
	keep(pool, "a\\b\n\xff", 1000);
	report = shell(1, "buddyctl forget ring");
	CHECK_HAS(report, "3 users keep a buffer called 'ring'");
	CHECK_HAS(report, "  buddyctl forget pool0 'ring' --user 1234\n");
	shell(0, "buddyctl forget ring --user 1234 && buddyctl forget ring --user root");
	CHECK_HAS(shell(0, "buddyctl forget ring"), "of user alice");
	CHECK_HAS(shell(1, "buddyctl forget ring"), "no user keeps a buffer called 'ring'");
	CHECK_HAS(shell(2, "buddyctl forget ring --user bob"), "no user is called bob");
	CHECK_HAS(shell(2, "buddyctl forget %032d", 0), "at most 31 bytes");
	CHECK_HAS(shell(2, "buddyctl forget 'a\\x00'"), "none is 0");
	shell(0, "buddyctl forget \"$(buddyctl buffers | sed -n '2s/.* //p')\"");
}

TEST(buddyctl, kept_buffers_that_stop_a_pool_are_named)
{
	struct buddypool *pool = start_library("size=4M");
	char name[8];

	add_user_alice();
	keep(pool, "-'; touch /tmp/hit; '\n\\x41", 1000);
	for (int i = 0; i < 21; i++) {
		snprintf(name, sizeof(name), "%d", i);
		keep(pool, name, 0);
	}
	buddypool_close(pool);
	CHECK_HAS(shell(1, "buddyctl destroy pool0"), "  # and 2 more; ");
	shell(0, "buddyctl destroy pool0 2>&1 | grep '^ ' | sh");
	CHECK_EQ(pool_stat("buffers"), 2);

	shell(0, "mkdir -p /tmp/pools; echo size=8M >/tmp/pools/pool0.conf");
	CHECK_HAS(shell(1, "buddyctl apply /tmp/pools"), "pool0 has kept buffers");
	shell(0, "buddyctl apply /tmp/pools 2>&1 | grep '^ ' | sh");
	CHECK_HAS(shell(0, "buddyctl apply /tmp/pools"), "created anew");
	CHECK_ERRNO(access("/tmp/hit", F_OK), ENOENT);
}
