// SPDX-License-Identifier: MIT
#include <sys/uio.h>
#include <sys/wait.h>

#include "random_machine.h"
#include "random_model.h"
#include "random_totals.h"
#include "random_worker.h"
#include "shortage.h"
#include "uring.h"

#define OWN KIB(256)

static pid_t neighbour;

/* In an ordinary zone half of the pool stays, since what is lent there may never come back. */
static void change_resident(uint64_t above_least)
{
	uint64_t size = pool_stat("size"), least = pool_stat("pinnable") ? size / 2 : 0;
	int err = write_number(SYSFS "resident", least + above_least % (size - least + 1));

	CHECK(!err || err == EBUSY || err == ENOMEM);
	totals_add(NEW_RESIDENTS, !err);
}

static void change_limit(uint64_t choice)
{
	if (choice % 4 == 0)
		CHECK_EQ(write_text(SYSFS "cgroup_limit", "memory.max"), 0);
	else
		CHECK_EQ(write_number(SYSFS "cgroup_limit",
				      choice % 4 == 1 ? choice / 4 % pool_stat("size") : 0),
			 0);
}

static void count_loans(void)
{
	static uint64_t last;
	uint64_t lent = pool_stat("lent") / MIB(1);

	totals_add(lent > last ? LOANS : RETURNS, lent > last ? lent - last : last - lent);
	last = lent;
	/* In an ordinary zone the first shortage can leave all that was lent stuck for good. */
	if (lent && pool_stat("stuck") == MIB(lent) && pool_stat("pinnable"))
		totals_excuse(RETURNS);
}

void machine_tick(uint64_t choice)
{
	count_loans();
	if (choice % 16 == 0)
		change_resident(choice % 64 ? 0 : choice / 64);
	if (choice % 16 == 1)
		change_limit(choice / 16);
}

void machine_settle(void)
{
	int err;

	drop_ballast();
	CHECK_EQ(write_number(SYSFS "cgroup_limit", 0), 0);
	err = write_number(SYSFS "resident", pool_stat("size"));
	CHECK(!err || (err == EBUSY && pool_stat("stuck")));
}

void neighbours_prepare(void)
{
	CHECK_EQ(write_text("/proc/sys/vm/oom_dump_tasks", "0"), 0);
	if (!access(PCI NVME, F_OK))
		close(open_disk());
	add_ballast(MIB(64) + meminfo("MemTotal:") / 16);
	totals_expect(LOANS);
	totals_expect(RETURNS);
	totals_expect(NEIGHBOURS);
}

/* Through the page cache, to the disk if there is one. */
static int open_a_file(void)
{
	int fd = open(DISK, O_RDWR);

	if (fd < 0)
		fd = open("/tmp", O_RDWR | O_TMPFILE, 0600);
	CHECK(fd >= 0);
	return fd;
}

/* What it takes last is the most likely to be lent memory, so that is what it pins and writes. */
static void be_a_neighbour(uint64_t seed)
{
	struct stroke stroke = { 0, OWN, test_random(&seed) | 1 };
	static unsigned long own[OWN / sizeof(long)], copy[OWN / sizeof(long)];
	struct uring ring = uring_new();
	int file = open_a_file(), ends[2];

	CHECK_EQ(write_text("/proc/self/oom_score_adj", "1000"), 0);
	CHECK(!pipe(ends));
	squeeze(pool_stat("lent") ?: 1);
	stroke_write(stroke, own);
	if (test_random(&seed) % 2)
		CHECK_EQ(vmsplice(ends[1], &(struct iovec){ own, PAGE }, 1, 0), PAGE);
	if (test_random(&seed) % 2)
		uring_register(&ring, own, OWN);

	for (int round = 0; round < 16; round++) {
		if (round == 4)
			ease_shortage();
		CHECK_EQ(pwrite(file, own, OWN, (off_t)(round * OWN)), OWN);
		check_our_pages();
		usleep(test_random(&seed) % 500000);
		CHECK_EQ(pread(file, copy, OWN, (off_t)(round * OWN)), OWN);
		CHECK_EQ(stroke_match(stroke, own), OWN);
		CHECK_EQ(stroke_match(stroke, copy), OWN);
		totals_add(NEIGHBOURS, 1);
	}
	_exit(0);
}

/* The caller reaps it as it does any process, and so it may be gone by now. */
static bool neighbour_is_there(void)
{
	siginfo_t info;

	return neighbour && !waitid(P_PID, neighbour, &info, WEXITED | WNOHANG | WNOWAIT);
}

void neighbour_start(uint64_t seed)
{
	if (neighbour_is_there())
		return;
	neighbour = test_fork();
	if (!neighbour)
		be_a_neighbour(seed);
}

void neighbour_start_and_wait(uint64_t seed)
{
	unsigned long checks;

	neighbour_kill();
	change_resident(0);
	checks = totals_read(NEIGHBOURS);
	neighbour_start(seed);
	while (totals_read(NEIGHBOURS) == checks && neighbour_is_there()) {
		usleep(50000);
		workers_reap(false);
		count_loans();
	}
}

void neighbour_kill(void)
{
	if (neighbour_is_there()) {
		int status = (kill(neighbour, SIGKILL), test_wait(neighbour));

		CHECK(!status || status == -SIGKILL);
	}
	neighbour = 0;
}
