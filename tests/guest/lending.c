// SPDX-License-Identifier: MIT
/* A pool lends in a shortage, and regains. It is in CMA on ARM, and in ZONE_MOVABLE on a PC. */
#include <sys/mount.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "kernel.h"
#include "moving.h"
#include "shell.h"
#include "shortage.h"

static int set_resident(uint64_t bytes)
{
	return write_number(SYSFS "resident", bytes);
}

static void check_refusal(int error, uint64_t obstacles, const char *words)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	char text[256];

	CHECK_EQ(buddypool_last_failure(&failure), 0);
	CHECK_EQ(failure.error, error);
	CHECK_EQ(failure.cause, BUDDYPOOL_LENT);
	CHECK_EQ(failure.obstacles, obstacles);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), words);
	CHECK(pool_stat("failed_lent"));
}

/* Takes what is present, so that the next request needs a chunk. */
static void use_what_is_present(struct buddypool *pool)
{
	while (pool_stat("free"))
		CHECK(buddypool_alloc(pool, pool_stat("largest_free"), NULL));
}

/* DMA API debugging objects if CMA gets an allocation back in parts. */
static void need_release_in_parts(void)
{
	if (setting_is("pool0", "source", "cma") && !access("/sys/kernel/debug/dma-api", F_OK))
		test_skip("this kernel reports a release of a part of a DMA allocation");
}

TEST(lending, a_shortage_gets_all_but_the_resident_part)
{
	struct buddypool *pool = start_lending("resident=0");
	uint64_t kills = oom_kills(), resident = 2 * chunk_size();
	struct buddypool_buf *frame = filled(pool, 3110400, 0, 1);

	CHECK_EQ(set_resident(resident), 0);
	squeeze(lendable());
	CHECK_EQ(pool_stat("lent"), lendable());
	CHECK(pool_stat("free") + buddypool_size(frame) >= resident);
	CHECK_EQ(pool_stat("peak"), buddypool_size(frame));
	CHECK_EQ(oom_kills(), kills);

	end_shortage();
	CHECK_SOON(!pool_stat("lent"));
	check_our_pages();
	CHECK(all_bytes_are(buddypool_map(frame), 3110400, 1));
	CHECK_EQ(pool_stat("peak"), buddypool_size(frame));
	buddypool_free(frame);
	scribble_on_free_memory(buddypool_fd(pool));
}

/* The zeroing worker is stalled, so the resident chunk shows what the others would still hold. */
TEST(lending, no_owners_data_is_lent)
{
	struct buddypool *pool = start_lending("resident=0");
	uint64_t chunk = chunk_size(), start = first_address("pool0"), end;
	struct buddypool_buf *buf = filled(pool, pool_stat("size"), 0, 0xfe);
	uint64_t secret = *(uint64_t *)buddypool_map(buf);
	pid_t worker;

	CHECK_EQ(set_resident(chunk), 0);
	CHECK_EQ(word_in_ram(start), secret);
	/* stall() forks, and the child's mapping would keep the buffer alive. */
	CHECK(!madvise(buddypool_map(buf), buddypool_size(buf), MADV_DONTFORK));
	worker = stall(RIG_ZEROING, 'S');
	buddypool_free(buf);
	squeeze(chunk);
	end = (start + pool_stat("size")) / chunk * chunk;
	/* A chunk counts as lent while kswapd is still zeroing it. */
	for (uint64_t at = end - pool_stat("lent"); at < end; at += PAGE)
		CHECK_SOON(word_in_ram(at) != secret);
	CHECK_EQ(word_in_ram(start), secret);
	end_stall(worker);
}

TEST(lending, nothing_for_page_cache_or_a_cgroup)
{
	static char block[1 << 20];
	const char *group;
	pid_t child;
	int disk;

	start_lending("resident=0");
	close(open_disk());
	disk = open(DISK, O_RDONLY);
	for (uint64_t left = 2 * meminfo("MemAvailable:") / sizeof(block); left; left--) {
		CHECK_EQ(read(disk, block, sizeof(block)), sizeof(block));
		CHECK_EQ(pool_stat("lent"), 0);
	}

	group = group_new(TOP_GROUP);
	group_set(group, "memory.max", "8M");
	child = test_fork();
	if (!child) {
		group_join(group);
		_exit(!mmap(NULL, MIB(16), PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE,
			    -1, 0));
	}
	CHECK_EQ(test_wait(child), -SIGKILL);
	CHECK_EQ(pool_stat("lent"), 0);
}

TEST(lending, a_request_regains_what_it_needs_and_no_more)
{
	struct buddypool_alloc_opts patient = { sizeof(patient), .timeout_ns = 60000000000 };
	struct buddypool_alloc_opts hasty = { sizeof(hasty), .timeout_ns = 100000000 };
	struct buddypool *pool = start_lending("resident=0");
	uint64_t chunk = chunk_size(), all = lendable();
	struct buddypool_buf *buf;
	pid_t workers;

	RIG(RIG_FREE);
	squeeze(all);
	use_what_is_present(pool);
	spare_chunks(1);
	filled(pool, chunk / 2, 0, 1);
	filled(pool, chunk / 2, 0, 2);
	CHECK_EQ(pool_stat("lent"), all - chunk);

	spare_chunks(1);
	buf = buddypool_alloc(pool, chunk, &patient);
	CHECK(buf && holds_only(buf, 0));
	CHECK_EQ(pool_stat("lent"), all - 2 * chunk);

	CHECK_NULL(buddypool_alloc(pool, all - 2 * chunk, NULL), ENOMEM);
	check_refusal(ENOMEM, BUDDYPOOL_OBSTACLE_MEMORY, "too little memory to spare it");
	CHECK_EQ(pool_stat("lent"), all - 2 * chunk);

	/* A worker that is not stalled can beat any deadline, by preempting the request. */
	workers = stall(RIG_LENDING, 'S');
	spare_chunks(1);
	CHECK_NULL(buddypool_alloc(pool, chunk, &hasty), ETIMEDOUT);
	check_refusal(ETIMEDOUT, 0, "lent to the kernel");
	CHECK_EQ(pool_stat("lent"), all - 2 * chunk);
	end_stall(workers);
	CHECK_SOON(pool_stat("lent") == all - 3 * chunk);
	check_our_pages();
}

TEST(lending, a_driver_that_cannot_sleep_tries_again)
{
	struct rig_call call = { .size = chunk_size() / 2, .text = "pool0" };
	struct buddypool *pool = start_lending("resident=0");

	RIG(RIG_FREE);
	squeeze(lendable());
	use_what_is_present(pool);
	spare_chunks(1);
	CHECK_EQ(try_rig(RIG_ALLOC_ATOMIC, &call), EAGAIN);
	CHECK_SOON(!try_rig(RIG_ALLOC_ATOMIC, &call));
	CHECK_EQ(pool_stat("lent"), lendable() - chunk_size());
}

TEST(lending, and_is_refused_once_the_worker_has_failed)
{
	struct rig_call call = { .text = "pool0" };
	int err;

	start_lending("resident=0");
	RIG(RIG_FREE);
	squeeze(lendable());
	call.size = pool_stat("size");
	CHECK_SOON((err = try_rig(RIG_ALLOC_ATOMIC, &call)) != EAGAIN);
	CHECK_EQ(err, ENOMEM);
	CHECK_EQ(pool_stat("failed_lent"), 1);
}

TEST(lending, a_classic_buffer_grows_into_lent_memory)
{
	struct buddypool *pool = start_lending("resident=0 policy=classic");
	struct buddypool_buf *buf = filled(pool, chunk_size() / 2, BUDDYPOOL_MOVABLE, 1);

	squeeze(lendable() - chunk_size());
	spare_chunks(2);
	CHECK_EQ(buddypool_resize(buf, 2 * chunk_size()), 0);
	CHECK(all_bytes_are(buddypool_map(buf), chunk_size() / 2, 1));
	CHECK(all_bytes_are((char *)buddypool_map(buf) + chunk_size(), chunk_size(), 0));
	check_our_pages();
}

/* Every chunk has a buffer in it, and together they need two. */
TEST(lending, idle_buffers_are_taken_and_movable_ones_packed)
{
	struct buddypool *pool = start_lending("resident=0");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	uint64_t flags = is_linux_5_10() ? BUDDYPOOL_MOVABLE : BUDDYPOOL_EVICTABLE;
	size_t count = pool_stat("size") / chunk_size(),
	       small = chunk_size() / count / PAGE * PAGE - PAGE;
	struct buddypool_buf *movable[16], *idle[16];
	uint64_t kills = oom_kills();

	CHECK(count <= ARRAY_SIZE(movable));
	for (size_t i = 0; i < count; i++) {
		movable[i] = filled(pool, small, flags, 1 + i);
		idle[i] = got(recycler, chunk_size() - small, 9);
	}
	for (size_t i = 0; i < count; i++)
		buddypool_recycler_put(recycler, idle[i]);

	squeeze(lendable() - 2 * chunk_size());
	CHECK(pool_stat("moves") && pool_stat("takes"));
	CHECK_EQ(pool_stat("evictions"), 0);
	CHECK_EQ(oom_kills(), kills);
	for (size_t i = 0; i < count; i++)
		CHECK(holds_only(movable[i], 1 + i));
	check_our_pages();
}

TEST(lending, nothing_is_killed_until_all_is_lent)
{
	struct buddypool *pool = start_lending("resident=0");
	uint64_t all = lendable(), kills = oom_kills();
	pid_t child;

	leave_idle(pool, 7, pool_stat("size") / 8, 9);
	child = test_fork();
	if (!child) {
		CHECK_EQ(write_text("/proc/self/oom_score_adj", "1000"), 0);
		squeeze(UINT64_MAX);
	}
	/* The pool may begin to regain before the victim has ended. */
	for (bool killed = false; pool_stat("lent") != all; killed = oom_kills() > kills) {
		CHECK(!killed);
		usleep(10000);
	}
	CHECK_EQ(test_wait(child), -SIGKILL);
	CHECK(oom_kills() > kills);
	CHECK_SOON(!pool_stat("lent"));
}

TEST(lending, resident_changes_while_buffers_are_in_use)
{
	struct buddypool *pool = start_lending("resident=0");
	struct buddypool_buf *frame = filled(pool, 3110400, 0, 1);
	uint64_t size = pool_stat("size");

	/* A shortage leaves up to a sixteenth of RAM free, which must be too little to regain. */
	CHECK(meminfo("MemTotal:") / 16 + chunk_size() < lendable() - chunk_size());
	squeeze(lendable() - chunk_size());
	kernel_log();
	CHECK_EQ(set_resident(size), ENOMEM);
	CHECK_HAS(kernel_log(), "too little memory");
	CHECK_EQ(set_resident(size + 1), EINVAL);
	CHECK_EQ(write_text(SYSFS "resident", "some"), EINVAL);
	CHECK_EQ(pool_stat("resident"), 0);

	end_shortage();
	CHECK_EQ(set_resident(size), 0);
	CHECK_EQ(pool_stat("lent"), 0);
	check_our_pages();
	CHECK(all_bytes_are(buddypool_map(frame), 3110400, 1));
}

TEST(lending, buddyctl_shows_it_and_a_trace_replays)
{
	struct buddypool *pool = start_lending("resident=0");
	const char *report;
	pid_t recorder;

	recorder = start_recorder("64K");
	squeeze(lendable());
	CHECK_EQ(json_number(shell(0, "buddyctl status --json"), "lent"), lendable());
	CHECK_HAS(shell(0, "buddyctl list"), "LENT");
	CHECK_HAS(shell(0, "buddyctl top --count 1"), "MiB lent");
	CHECK_HAS(shell(0, "buddyctl map"), "^^^^");
	CHECK_HAS(shell(0, "buddyctl map --svg /tmp/svg; tail /tmp/svg"), "lent to the kernel");
	CHECK_HAS(shell(0, "buddyctl doctor --size 32M"),
		  is_linux_5_10() && setting_is("pool0", "source", "ram") ?
			  "long-term pins can keep it" :
			  "comes back unless");
	for (int i = 0; i < 4; i++) {
		spare_chunks(1);
		CHECK(buddypool_alloc(pool, i % 2 ? PAGE : 3110400, NULL));
	}
	end_shortage();
	CHECK_SOON(!pool_stat("lent"));
	CHECK(buddypool_alloc(pool, PAGE, NULL));
	kill(recorder, SIGINT);
	CHECK_EQ(test_wait(recorder), 0);

	report = shell(0, "buddyctl plan --json /tmp/trace");
	CHECK_EQ(json_number(report, "offsets_matched"), 5);
	shell(0, "grep -q buddypool-lend /tmp/trace");
	/* Once the shortage is over, nothing is lent again. */
	CHECK_HAS(shell(0, "grep -e -lend -e -regain /tmp/trace | tail -4 | grep -c regain"),
		  "4\n");
}

TEST(lending, unloading_in_a_shortage_keeps_every_byte)
{
	buddypool_close(start_lending("resident=0"));
	need_release_in_parts();
	squeeze(lendable());
	CHECK_EQ(rmmod("buddypool"), 0);
	check_our_pages();
	end_shortage();
	/* All of it can be had again, and nobody else has it. */
	scribble_on_free_memory(buddypool_fd(start_lending("resident=0")));
	check_our_pages();
}

/* Only a pool that lends looks in ZONE_MOVABLE. The shortage goes on, so nothing is regained. */
TEST(lending, a_new_pool_keeps_out_of_lent_memory)
{
	struct buddypool_create_opts opts = { sizeof(opts), .flags = BUDDYPOOL_LENDING };

	start_lending("resident=0");
	squeeze(lendable());
	spare_chunks(1);
	opts.floor = first_address("pool0");
	opts.limit = opts.floor + pool_stat("size") - 1;
	check_not_created("two", chunk_size(), &opts, ENOMEM, "no range of that size");
	CHECK_EQ(pool_stat("lent"), lendable());
}

TEST(lending, a_stuck_chunk_is_left_out_and_tried_again)
{
	struct buddypool *pool = start_lending("resident=0");
	uint64_t size = pool_stat("size");
	int pipe_fd;

	squeeze(lendable());
	pin_a_lent_page(&pipe_fd);
	end_shortage();
	CHECK_NULL(buddypool_alloc(pool, size, NULL), ENOMEM);
	check_refusal(ENOMEM, 0, "did not come back");
	CHECK_EQ(set_resident(size), EBUSY);
	CHECK_EQ(pool_stat("resident"), 0);
	CHECK_SOON(pool_stat("lent") == pool_stat("stuck"));
	CHECK_EQ(pool_stat("stuck"), chunk_size() / (setting_is("pool0", "source", "cma") ? 8 : 1));
	buddypool_free(filled(pool, size / 3 / PAGE * PAGE, 0, 1));
	if (has_buddyctl()) {
		CHECK_HAS(shell(0, "buddyctl map | head -n -1"), "*");
		CHECK_HAS(shell(0, "buddyctl record --duration 0.1 --buffer 64K"),
			  "# buddypool-lend ");
		CHECK_HAS(shell(0, "buddyctl doctor"), "did not come back at the last try");
	}

	/* The longer the steps above have taken, the longer the pool now waits for its next try. */
	close(pipe_fd);
	for (int tenths = 0; tenths < 640 && pool_stat("lent"); tenths++)
		usleep(100000);
	CHECK_SOON(!pool_stat("lent"));
	CHECK_EQ(pool_stat("stuck"), 0);
	check_our_pages();
}

/* This comes last, because in CMA it leaves a hole. */
TEST(lending, destroying_leaves_a_stuck_chunk_alone)
{
	int pipe_fd;

	buddypool_close(start_lending("resident=0"));
	need_release_in_parts();
	squeeze(lendable());
	pin_a_lent_page(&pipe_fd);
	end_shortage();
	CHECK_SOON(pool_stat("stuck") && pool_stat("lent") == pool_stat("stuck"));
	kernel_log();
	CHECK_EQ(buddypool_destroy("pool0"), 0);
	CHECK_HAS(kernel_log(), "iB is lent, and stays with the kernel");
	/* A page that the pool had freed under us would now be zeroed for somebody else. */
	CHECK(mmap(NULL, meminfo("MemAvailable:") - MIB(32), PROT_WRITE,
		   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) != MAP_FAILED);
	check_our_pages();
}

TEST(zones, the_pool_cannot_be_unplugged)
{
	char path[64];

	drop_ballast();
	load("size=64M resident=0 floor=256M");
	CHECK_EQ(pool_stat("pinnable"), 0);
	snprintf(path, sizeof(path), "/sys/devices/system/memory/memory%d/state",
		 (int)(first_address("pool0") / MIB(128)));
	CHECK_EQ(write_text(path, "offline"), EBUSY);
}

TEST(zones, apply_changes_resident_under_a_live_buffer)
{
	struct buddypool *pool = start_library("size=16M");

	filled(pool, MIB(1), 0, 1);
	shell(0,
	      "mkdir -p /tmp/conf; echo size=16M resident=4M >/tmp/conf/pool0.conf; buddyctl apply /tmp/conf");
	CHECK_EQ(pool_stat("resident"), MIB(4));
	CHECK_HAS(shell(1, "sed -i s/=4M/=17M/ /tmp/conf/*; buddyctl apply /tmp/conf"),
		  "more than the pool's size");
	CHECK_EQ(pool_stat("resident"), MIB(4));
	shell(0, "echo size=16M >/tmp/conf/pool0.conf; buddyctl apply /tmp/conf");
	CHECK_EQ(pool_stat("resident"), MIB(16));
	shell(0, "buddyctl create two 8M --resident 0 --source ram");
	CHECK(setting_is("two", "resident", "0"));
}

TEST(zones, bad_settings_are_refused_with_the_cause)
{
	check_refused("size=8M resident=9M", EINVAL, "more than the pool's size");
	check_refused("size=8M resident=half", EINVAL, "bad value resident=half");
	check_refused("size=8M source=disk", EINVAL, "choose ram or cma");
	check_refused("size=8M resident=0 cache=wc", EOPNOTSUPP, "cannot use uncached memory");
	kernel_log();
	CHECK(insmod("/buddypool.ko", "size=8M source=cma"));
	CHECK_HAS(kernel_log(), "CMA");
	load("size=8M resident=8M cache=wc");
	CHECK_EQ(set_resident(0), EOPNOTSUPP);
	check_not_created("two", MIB(8),
			  &(struct buddypool_create_opts){ sizeof(struct buddypool_create_opts),
							   .resident = 1 },
			  EINVAL, "without its flag");
}

static int open_in_ramfs(void)
{
	int fd;

	CHECK(mkdir("/tmp/ramfs", 0700) || !mount("none", "/tmp/ramfs", "ramfs", 0, NULL));
	fd = open("/tmp/ramfs/file", O_WRONLY | O_CREAT, 0600);
	CHECK(!unlink("/tmp/ramfs/file"));
	return fd;
}

static void write_a_mib(int fd)
{
	static char block[1 << 20];

	CHECK_EQ(write(fd, block, sizeof(block)), sizeof(block));
}

/* ZONE_MOVABLE is free, and so MemAvailable is high, but ramfs cannot use it. */
TEST(zones, a_shortage_that_only_the_oom_killer_sees)
{
	uint64_t kills = oom_kills();
	int fd = open_in_ramfs();

	CHECK_EQ(write_text("/proc/self/oom_score_adj", "1000"), 0);
	drop_ballast();
	load("size=16M");
	CHECK_EQ(set_resident(0), 0);
	CHECK_EQ(pool_stat("pinnable"), 1);
	CHECK_HAS(shell(0, "buddyctl doctor"), "from an ordinary zone");
	CHECK_HAS(shell(0, "buddyctl doctor"), "more of it after each shortage");
	while (pool_stat("lent") < MIB(8))
		write_a_mib(fd);
	CHECK(meminfo("MemAvailable:") > meminfo("MemTotal:") / 16);
	CHECK_EQ(oom_kills(), kills);
}

/* The clearer is stalled, so the writer waits in the OOM notifier for as long as that allows. */
TEST(zones, memory_that_is_freed_while_a_kill_waits_prevents_it)
{
	volatile struct {
		uint64_t mibs;
		bool stop;
	} *writing = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int spare = open_in_ramfs();
	uint64_t kills = oom_kills(), seen;
	pid_t writer, leases;

	CHECK(writing != MAP_FAILED);
	drop_ballast();
	/* In ZONE_MOVABLE, since an earlier shortage may have left no range in the others. */
	leave_idle(start_library("size=16M resident=0"), 8, MIB(2), 9);
	CHECK_EQ(pool_stat("pinnable"), 0);
	for (int mibs = 0; mibs < 32; mibs++)
		write_a_mib(spare);
	leases = stall(RIG_LEASES, 'S');
	writer = test_fork();
	if (!writer) {
		CHECK_EQ(write_text("/proc/self/oom_score_adj", "1000"), 0);
		for (int fd = open_in_ramfs(); !writing->stop; writing->mibs++)
			write_a_mib(fd);
		_exit(0);
	}
	/* A file in /proc would need memory, and so we too would wait for the OOM killer. */
	do {
		seen = writing->mibs;
		sleep(1);
	} while (!seen || writing->mibs != seen);
	writing->stop = true;
	CHECK(!ftruncate(spare, 0));
	CHECK_EQ(test_wait(writer), 0);
	CHECK_EQ(oom_kills(), kills);
	end_stall(leases);
}

TEST(fixed, lending_is_refused_where_it_is_not_safe)
{
	check_refused("size=16M base=0x20000000 resident=0", EOPNOTSUPP, "has no pages");
	check_refused("size=16M device=" EDU " resident=0", EOPNOTSUPP, "the IOMMU would show");
}

/* ramfs stands for the kernel's own data, which cannot lie in CMA. */
static void check_room_for_the_kernel(bool spoilt)
{
	uint64_t kills = oom_kills();
	int fd = open_in_ramfs();

	start_lending("resident=0");
	if (spoilt)
		RIG(RIG_SPOIL, .value = first_address("pool0"));
	squeeze(lendable());
	for (uint64_t left = meminfo("CmaFree:") / 4 / MIB(1); left; left--)
		write_a_mib(fd);
	CHECK_EQ(oom_kills(), kills);
	check_our_pages();
}

TEST(cma, the_kernel_gets_ordinary_memory_for_what_is_lent)
{
	check_room_for_the_kernel(false);
}

TEST(cma, and_does_so_when_no_whole_chunk_can_move)
{
	if (number_after("/proc/", "pagetypeinfo", "Pages per block:") * PAGE >= chunk_size())
		test_skip("a chunk is one pageblock");
	check_room_for_the_kernel(true);
}

TEST(cma, a_board_of_512_mib_gets_a_pool_of_192)
{
	struct buddypool_create_opts opts = { sizeof(opts), .flags = BUDDYPOOL_FROM_CMA };
	char name[16] = "small0";

	drop_ballast();
	check_refused("size=240M", ENOMEM, "CMA has the room, so pass source=cma");
	if (has_buddyctl())
		CHECK_HAS(shell(3, "buddyctl doctor"), "pass source=cma");
	check_refused("size=260M source=cma", ENOMEM, "boot with a larger cma=");
	check_refused("size=8M source=cma cache=wc", EOPNOTSUPP, "maps CMA as wb");
	check_refused("size=8M source=cma node=0", EOPNOTSUPP, "CMA decides where");
	check_refused("size=8M source=cma limit=16M", ERANGE, "CMA is not between");

	scribble_on_free_memory(start("size=192M source=cma resident=0"));
	CHECK(setting_is("pool0", "source", "cma") && !pool_stat("pinnable"));
	CHECK_HAS(read_text(SYSFS "settings"), " source=cma");
	/* Once CMA is used up, the DMA API gives other memory, which must not pass for CMA's. */
	for (int i = 1; !buddypool_create(name, MIB(4), &opts, NULL, 0); i++) {
		CHECK(i <= 16);
		snprintf(name, sizeof(name), "small%d", i);
	}
}
