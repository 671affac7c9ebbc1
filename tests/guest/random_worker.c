// SPDX-License-Identifier: MIT
#include <pthread.h>
#include <setjmp.h>
#include <sys/wait.h>

#include "random_steps.h"
#include "random_worker.h"

#define THREADS 2

/* What this thread is doing, for its signal handlers. */
static __thread struct {
	struct tester *tester;
	struct slot *slot;
	const char *step;
	sigjmp_buf cut_off;
} now;

static pid_t worker;

static void step_leave(struct tester *tester, struct slot *slot)
{
	slot_check(tester, slot, slot->from, slot->to);
	slot_empty(tester, slot);
}

#define STEP(name, weight)                 \
	{                                  \
#name, step_##name, weight \
	}

static const struct step {
	const char *name;
	step_fn *take;
	unsigned int weight;
} steps[] = {
	STEP(leave, 12),
	STEP(write, 5),
	STEP(fork, 1),
	STEP(hold, 4),
	STEP(transfer, 4),
	STEP(resize, 3),
	STEP(free_handle, 1),
	STEP(share, 2),
	STEP(name, 1),
	STEP(talk_nonsense, 2),
	STEP(find_again, 2),
	STEP(forget, 1),
	STEP(write_around_a_ring, 2),
	STEP(unmap_an_end, 2),
	STEP(remap, 2),
	STEP(empty_page_tables, 2),
	STEP(page_out, 2),
	STEP(pin_in_a_pipe, 5),
	STEP(pin_in_io_uring, 3),
	STEP(pin_a_plain_import, 2),
	STEP(copy_through_node, 3),
	STEP(export_a_range, 2),
	STEP(delete_node, 1),
	STEP(try_a_node, 1),
};

static const struct step *choose_step(struct tester *tester)
{
	const struct step *step;
	uint64_t sum = 0, choice;

	for (step = steps; step < steps + ARRAY_SIZE(steps); step++)
		sum += step->weight;
	choice = tester_below(tester, sum);
	for (step = steps; choice >= step->weight; step++)
		choice -= step->weight;
	return step;
}

/* The request may be refused, since the pool is small. The nodes, last, are only on pool0. */
static void arrive(struct tester *tester, struct slot *slot)
{
	static const struct slot_kind *const kinds[] = {
		&native_kind, &native_kind,   &native_kind,   &native_kind, &native_kind,
		&native_kind, &recycled_kind, &recycled_kind, &heap_kind,   &node_kind,
	};
	size_t choices = ARRAY_SIZE(kinds) - (tester->site->kind != IN_RAM);
	const struct slot_kind *kind = kinds[tester_below(tester, choices)];
	int err = kind->obtain(tester, slot);

	if (err) {
		if (err != ENOMEM && err != ETIMEDOUT && !site_excuses(tester->site, err))
			FAIL("a %s buffer is refused: %s", kind->name, strerror(err));
		totals_add(REFUSALS, 1);
		return;
	}
	slot->kind = kind;
	totals_add(BUFFERS, 1);
	/* A device must find the zeroes too. */
	if (tester->site->device)
		step_hold(tester, slot);
	if (tester_below(tester, 4))
		slot_write(tester, slot,
			   (struct stroke){ 0, slot->to, test_random(&tester->seed) | 1 });
	else
		slot_check(tester, slot, 0, slot->to);
}

static bool has_buffers(const struct tester *tester)
{
	for (int i = 0; i < SLOTS; i++)
		if (tester->slots[i].kind)
			return true;
	return false;
}

/* The write that was cut off is not in the model, and may be seen until the removal is over. */
static void abandon(struct tester *tester, struct slot *slot)
{
	if (tester->child) {
		int status = test_wait(tester->child);

		CHECK(!status || status == CUT_OFF);
		tester->child = 0;
	}
	while (tester->site->state != SITE_GONE)
		usleep(1000);
	slot_empty(tester, slot);
	totals_add(BUS_ERRORS, 1);
}

static void take_a_step(struct tester *tester)
{
	const struct step *step = choose_step(tester);

	now.slot = &tester->slots[tester_below(tester, SLOTS)];
	now.step = now.slot->kind ? step->name : "arrive";
	if (now.slot->kind)
		step->take(tester, now.slot);
	else if (tester->site->state == SITE_GONE)
		CHECK_EQ(try_alloc(tester->pool, 1, 0, NULL), ENODEV);
	else
		arrive(tester, now.slot);
	totals_add(STEPS, 1);
}

static void *run_thread(void *arg)
{
	now.tester = arg;
	now.tester->ring = uring_new();
	CHECK(!pipe(now.tester->pipe) && !pipe(now.tester->relay));
	if (sigsetjmp(now.cut_off, true))
		abandon(now.tester, now.slot);
	while (now.tester->site->state != SITE_GONE || has_buffers(now.tester))
		take_a_step(now.tester);
	return NULL;
}

static void on_bus_error(int signal, siginfo_t *info, void *context)
{
	const struct site *site = now.tester->site;
	uintptr_t offset = (uintptr_t)info->si_addr - (uintptr_t)now.slot->memory;

	if (site->kind != ON_A_BAR || site->state == SITE_LIVE ||
	    offset >= now.slot->to - now.slot->from)
		FAIL("SIGBUS at %p, with the buffer at %p", info->si_addr, now.slot->memory);
	if (getpid() != worker)
		_exit(CUT_OFF);
	siglongjmp(now.cut_off, 1);
}

static void on_failure(int signal)
{
	const struct slot *slot = now.slot;

	if (slot)
		printf("# in %s, on %s%s: %s buffer of %#llx bytes, flags %#x, %u holds\n",
		       now.step, now.tester->site->name, getpid() == worker ? "" : ", in a child",
		       slot->kind ? slot->kind->name : "no",
		       (unsigned long long)slot->buffer.length, slot->buffer.flags, slot->holds);
}

pid_t worker_start(struct site *site, uint64_t seed)
{
	static struct tester testers[THREADS];
	struct buddypool *library;
	pid_t pid = test_fork();
	pthread_t thread;

	if (pid)
		return pid;
	worker = getpid();
	sigaction(SIGBUS,
		  &(struct sigaction){ .sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO },
		  NULL);
	sigaction(SIGABRT, &(struct sigaction){ .sa_handler = on_failure }, NULL);
	library = buddypool_open(site->name);
	CHECK(library);
	for (struct tester *tester = testers; tester < testers + THREADS; tester++) {
		tester->seed = test_random(&seed);
		tester->site = site;
		tester->library = library;
		tester->pool = buddypool_fd(library);
		CHECK(!pthread_create(&thread, NULL, run_thread, tester));
	}
	for (;;)
		pause();
}

void worker_kill(const struct site *site, pid_t pid)
{
	kill(pid, SIGKILL);
	CHECK_EQ(test_wait(pid), -SIGKILL);
	delete_nodes_of(pid);
	forget_kept_buffers(site->name, pid);
}

void workers_reap(bool wait_for_all)
{
	int status;
	pid_t pid;

	while ((pid = waitpid(-1, &status, wait_for_all ? 0 : WNOHANG)) > 0)
		if (WIFEXITED(status) ? WEXITSTATUS(status) && WEXITSTATUS(status) != CUT_OFF :
					WTERMSIG(status) != SIGKILL)
			FAIL("process %d ended with %#x", pid, status);
}
