// SPDX-License-Identifier: MIT
/*
 * A seeded random tester for the whole ABI. SEED and SECONDS in the environment
 * set it up. The seed fixes what each thread tries; how they interleave is free.
 * This file starts the workers, kills them, and removes their devices and their cgroups.
 */
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/swap.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <time.h>

#include "cgroups.h"
#include "kernel.h"
#include "random_machine.h"
#include "random_totals.h"
#include "random_worker.h"
#include "shell.h"

#define ON_POOL0 3
/* A run of so many seconds must see every kind of event, and gets more time for that. */
#define LONG_RUN 60
#define OVERTIME 240
#define LEAST_STEPS 500
#define HEAPS " heaps=pool0:pool0-uncached"

/* After pool0's come two for each device: its pool, and the one that lost it last. */
static struct post {
	struct site *site;
	pid_t worker; /* or 0 */
	const char *group; /* each worker on pool0 has a new cgroup below this one */
	char own_group[96];
} posts[ON_POOL0 + 4];

static size_t nr_posts;
static uint64_t seed;
static bool has_neighbours;

static uint64_t below(uint64_t bound)
{
	return test_random(&seed) % bound;
}

static double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void man(struct post *post)
{
	if (post->site->state == SITE_UNUSED)
		site_open(post->site, test_random(&seed));
	if (post->group) {
		snprintf(post->own_group, sizeof(post->own_group), "%s%lu/", post->group,
			 totals_read(KILLS));
		mkdir(post->own_group, 0700);
		group_join(post->own_group);
	}
	if (post->site->state == SITE_LIVE)
		post->worker = worker_start(post->site, test_random(&seed));
	if (post->group)
		group_join(TOP_GROUP);
}

static void vacate(struct post *post)
{
	if (post->worker)
		worker_kill(post->site, post->worker);
	/* A child of the worker may still be in it. */
	if (post->worker && post->group)
		rmdir(post->own_group);
	post->worker = 0;
}

static void close_post(struct post *post)
{
	vacate(post);
	if (post->site->state != SITE_UNUSED)
		site_close(post->site);
}

static void add_device(enum site_kind kind, const char *name, const char *other_name)
{
	posts[nr_posts].site = site_new(kind, name);
	if (!site_is_possible(posts[nr_posts].site))
		return;
	posts[nr_posts + 1].site = site_new(kind, other_name);
	man(&posts[nr_posts]);
	nr_posts += 2;
}

/* The old pool's worker goes on beside the new one's, whose bytes would show any harm. */
static void replace_device(struct post pair[2])
{
	struct post spare = pair[1];

	/* The new pool needs contiguous memory. */
	neighbour_kill();
	close_post(&spare);
	site_lose_device(pair[0].site);
	pair[1] = pair[0];
	pair[0] = spare;
	man(&pair[0]);
}

static void kill_somebody(void)
{
	struct post *post = &posts[below(nr_posts)];

	if (!post->worker)
		post = &posts[below(ON_POOL0)];
	site_inspect(post->site);
	vacate(post);
	man(post);
	totals_add(KILLS, 1);
}

/* Counts in steps, so that the workers of a slow guest get as far before they are killed. */
static void let_them_work(double until)
{
	unsigned long goal = totals_read(STEPS) + below(1000);

	do {
		usleep(below(50000));
		workers_reap(false);
		machine_tick(test_random(&seed));
	} while (totals_read(STEPS) < goal && seconds_now() < until);
}

/* Busy workers seldom leave a whole chunk free, so they often start after the shortage. */
static void cause_a_shortage(void)
{
	if (below(2) && totals_read(NEIGHBOURS)) {
		neighbour_start(test_random(&seed));
		return;
	}
	for (size_t i = 0; i < ON_POOL0; i++)
		vacate(&posts[i]);
	neighbour_start_and_wait(test_random(&seed));
	for (size_t i = 0; i < ON_POOL0; i++)
		man(&posts[i]);
}

static void disturb(double seconds)
{
	double end = seconds_now() + seconds, last = end + (seconds < LONG_RUN ? 0 : OVERTIME);
	size_t devices = (nr_posts - ON_POOL0) / 2;

	for (size_t round = 0;; round++) {
		let_them_work(seconds_now() + (seconds < LONG_RUN ? 0.7 : 20));
		if (seconds_now() > (totals_missing() ? last : end) &&
		    totals_read(STEPS) >= LEAST_STEPS)
			return;
		kill_somebody();
		if (devices && round % 5 == 1)
			replace_device(&posts[ON_POOL0 + round / 5 % devices * 2]);
		if (has_neighbours && round % 5 == 2)
			cause_a_shortage();
		else if (!below(8))
			neighbour_kill();
	}
}

/* With every buffer free, no cgroup may still be charged. */
static void check_nothing_is_charged(void)
{
	struct buddypool_ioc_cgroup_info info = { .size = sizeof(info) };
	int fd = open_pool();

	CHECK_EQ(write_text(SYSFS "cgroup_limit", "memory.max"), 0);
	for (size_t i = 0; i < ON_POOL0; i++) {
		group_set(posts[i].group, "memory.max", "1G");
		group_join(posts[i].group);
		CHECK(!ioctl(fd, BUDDYPOOL_IOC_CGROUP_INFO, &info) && info.out_limit <= GIB(1));
		CHECK_EQ(info.out_used, 0);
	}
	group_join(TOP_GROUP);
	close(fd);
}

/* For a loaded module. @device is as in struct site. A long run may have neighbours. */
static void run(int device, bool neighbours)
{
	double seconds = strtod(getenv("SECONDS") ?: "3", NULL);
	struct site *pool0 = site_new(IN_RAM, "pool0");

	seed = strtoull(getenv("SEED") ?: "1", NULL, 0);
	printf("# seed %llu\n", (unsigned long long)seed);
	CHECK(!prctl(PR_SET_CHILD_SUBREAPER, 1));
	CHECK_EQ(insmod("/buddypool_udmabuf.ko", ""), 0);
	totals_start();
	totals_expect(NEW_RESIDENTS);
	has_neighbours = neighbours && seconds >= LONG_RUN;
	if (has_neighbours)
		neighbours_prepare();
	pool0->device = device;
	for (; nr_posts < ON_POOL0; nr_posts++) {
		posts[nr_posts].site = pool0;
		posts[nr_posts].group = posts[nr_posts].group ?: group_new(TOP_GROUP);
		man(&posts[nr_posts]);
	}
	add_device(BOUND_TO_EDU, "edu0", "edu1");
	add_device(ON_A_BAR, "bar0", "bar1");

	disturb(seconds);

	neighbour_kill();
	for (size_t i = 0; i < nr_posts; i++)
		vacate(&posts[i]);
	workers_reap(true);
	for (size_t i = 0; i < nr_posts; i++)
		close_post(&posts[i]);
	totals_print();
	if (seconds >= LONG_RUN && totals_missing())
		FAIL("there were no %s", totals_missing());
	check_nothing_is_charged();
	machine_settle();
	CHECK(pool_stat("stuck") || pool_stat("largest_free") == pool0->size);
	for (int fd = open_pool(); pool_stat("free") > pool_stat("largest_free");) {
		struct buddypool_ioc_buffer run = alloc(fd, pool_stat("largest_free"));

		CHECK(all_bytes_are(map(fd, run), run.length, 0));
	}
	scribble_on_free_memory(open_pool());
}

TEST(random, processes_threads_and_sigkill)
{
	load("size=16M" HEAPS);
	run(0, true);
}

TEST(random_caches, a_device_sees_what_was_synced)
{
	int device;

	buddypool_close(start_modelled());
	device = open("/dev/caches", O_RDWR);
	CHECK(device > 0);
	totals_expect(DEVICE_READS);
	totals_expect(DEVICE_WRITES);
	run(device, true);
}

/* Goes round more memory than there is, so that whoever wants a page must reclaim one. */
static void crowd(struct gate full)
{
	struct sysinfo info;
	volatile char *memory;

	CHECK(!sysinfo(&info));
	memory = malloc(info.totalram * info.mem_unit);
	CHECK(memory);
	for (size_t page = 0, pages = info.totalram * info.mem_unit / PAGE;; page++) {
		memory[page % pages * PAGE] = 1;
		if (page == pages)
			gate_open(full);
		if (page > pages && page % 64 == 0)
			usleep(20000);
	}
}

/* For a test that has other children, since run() waits for all of its own. */
static void run_apart(enum total expected)
{
	pid_t tester = test_fork();
	siginfo_t info = { 0 };

	if (!tester) {
		totals_expect(expected);
		run(0, false);
		_exit(0);
	}
	/* A long run overwrites the kernel's log, so kills are counted as it goes. */
	while (!waitid(P_PID, tester, &info, WEXITED | WNOHANG | WNOWAIT) && !info.si_pid) {
		oom_kills();
		usleep(100000);
	}
	CHECK_EQ(test_wait(tester), 0);
}

TEST(random_swap, with_little_ram)
{
	struct gate full = gate_new();
	pid_t crowder;

	load("size=16M" HEAPS);
	close(open_disk());
	shell(0, "mkswap " DISK " 1048576");
	CHECK(!swapon(DISK, 0));
	crowder = test_fork();
	if (!crowder)
		crowd(full);
	gate_wait(full);

	run_apart(SWAP_INS);
	kill(crowder, SIGKILL);
	CHECK_EQ(test_wait(crowder), -SIGKILL);
	CHECK(!swapoff(DISK));
}

/* Takes and checks 4 MiB over and over. The OOM killer would choose it first. */
static void stand_by(const char *group)
{
	group_join(group);
	CHECK_EQ(write_text("/proc/self/oom_score_adj", "1000"), 0);
	for (unsigned char value = 1;; value++) {
		void *memory = mmap(NULL, MIB(4), PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		memset(memory, value, MIB(4));
		usleep(100000);
		CHECK(all_bytes_are(memory, MIB(4), value));
		munmap(memory, MIB(4));
	}
}

/* The workers could evict more than their limits allow. One limit is also the bystander's. */
TEST(random_tight, in_cgroups_with_no_swap)
{
	const char *parent = group_new(TOP_GROUP), *beside = group_new(parent);
	uint64_t kills = oom_kills();
	pid_t bystander;

	load("size=24M" HEAPS);
	posts[0].group = group_new(parent);
	posts[1].group = group_new(TOP_GROUP);
	posts[2].group = group_new(TOP_GROUP);
	group_set(parent, "memory.max", "20M");
	group_set(posts[1].group, "memory.max", "8M");
	group_set(posts[2].group, "memory.high", "6M");
	bystander = test_fork();
	if (!bystander)
		stand_by(beside);

	run_apart(REFUSED_EVICTIONS);
	CHECK_EQ(oom_kills(), kills);
	kill(bystander, SIGKILL);
	CHECK_EQ(test_wait(bystander), -SIGKILL);
}
