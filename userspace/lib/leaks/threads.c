// SPDX-License-Identifier: MIT
/*
 * A signal would not stop a thread that blocks it, so this uses ptrace(). No thread may trace
 * its own process: a child that shares our memory does it, and its exit lets the threads go.
 */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <linux/ptrace.h>

#include "scratch.h"
#include "threads.h"

#define MAX_THREADS 65536
#define TRACER_STACK (256 << 10)

/* What a function may use below its stack pointer. */
#if defined(__x86_64__)
#define RED_ZONE 128
#elif defined(__powerpc64__)
#define RED_ZONE 512
#else
#define RED_ZONE 0
#endif

/* The general registers, and those in which a compiler or memcpy() may park a pointer. */
static const int register_sets[] = {
	NT_PRSTATUS,
	NT_PRFPREG,
#if defined(__x86_64__) || defined(__i386__)
	NT_PRXFPREG,
	NT_X86_XSTATE,
#elif defined(__arm__)
	NT_ARM_VFP,
#elif defined(__aarch64__)
	NT_ARM_SVE,
#endif
};

struct tracer {
	_Alignas(64) char stack[TRACER_STACK];
	alone_fn *fn;
	void *arg;
	int tasks; /* the process's directory of them */
	pid_t parent;
	int result;
	sem_t permitted;
	size_t count;
	struct thread threads[MAX_THREADS];
};

/* An entry of getdents64(). opendir() would call malloc(). */
struct entry {
	uint64_t inode, offset;
	unsigned short length;
	unsigned char type;
	char name[];
};

static long trace(long request, pid_t id, uintptr_t addr, uintptr_t data)
{
	return syscall(SYS_ptrace, request, (long)id, addr, data);
}

static uintptr_t control_of(pid_t id)
{
	uintptr_t head;
	size_t size;

	return syscall(SYS_get_robust_list, (long)id, &head, &size) ? 0 : head;
}

static bool has_ended(const struct tracer *tracer, pid_t id)
{
	char text[128] = "", *name_end;
	ssize_t got;
	int fd;

	snprintf(text, sizeof(text), "%d/stat", id);
	fd = openat(tracer->tasks, text, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return errno == ENOENT || errno == ESRCH;
	got = read(fd, text, sizeof(text));
	close(fd);
	if (got <= 2)
		return true;
	name_end = memrchr(text, ')', got - 2);
	return name_end && (name_end[2] == 'Z' || name_end[2] == 'X');
}

/* Polls, since the end of the first thread is not reported while there are others. */
static bool await_stop(const struct tracer *tracer, pid_t id)
{
	trace(PTRACE_INTERRUPT, id, 0, 0);
	for (;;) {
		int status;

		if (waitpid(id, &status, __WALL | WNOHANG) != id) {
			if (has_ended(tracer, id))
				return false;
			usleep(50);
		} else if (!WIFSTOPPED(status) || status >> 16 == PTRACE_EVENT_STOP) {
			return WIFSTOPPED(status);
		} else {
			/* A signal came first. It is the program's, and must not be lost. */
			trace(PTRACE_INTERRUPT, id, 0, 0);
			trace(PTRACE_CONT, id, 0, WSTOPSIG(status));
		}
	}
}

static int stop(struct tracer *tracer, pid_t id)
{
	struct ptrace_syscall_info info;
	struct thread *thread;

	for (size_t i = 0; i < tracer->count; i++)
		if (tracer->threads[i].id == id)
			return 0;
	if (tracer->count == MAX_THREADS)
		return -EAGAIN;
	thread = &tracer->threads[tracer->count++];
	thread->id = id;
	if (trace(PTRACE_SEIZE, id, 0, 0))
		return has_ended(tracer, id) ? 0 : -EPERM;
	thread->stopped = await_stop(tracer, id);
	if (thread->stopped &&
	    trace(PTRACE_GET_SYSCALL_INFO, id, sizeof(info), (uintptr_t)&info) > 0) {
		thread->stack = (uintptr_t)info.stack_pointer - RED_ZONE;
		thread->control = control_of(id);
	}
	return 0;
}

static int stop_listed(struct tracer *tracer)
{
	_Alignas(struct entry) char entries[4096];
	long got;

	lseek(tracer->tasks, 0, SEEK_SET);
	while ((got = syscall(SYS_getdents64, tracer->tasks, entries, sizeof(entries))) > 0) {
		for (long at = 0; at < got; at += ((struct entry *)&entries[at])->length) {
			pid_t id = (pid_t)strtol(((struct entry *)&entries[at])->name, NULL, 10);
			int err = id ? stop(tracer, id) : 0;

			if (err)
				return err;
		}
	}
	return got ? -errno : 0;
}

/*
 * A thread may start another before it stops, and a listing may miss some while one ends.
 * So it takes two listings in a row with no news.
 */
static int stop_all(struct tracer *tracer)
{
	int err = 0;

	for (int quiet = 0; !err && quiet < 2;) {
		size_t known = tracer->count;

		err = stop_listed(tracer);
		quiet = tracer->count == known ? quiet + 1 : 0;
	}
	return err;
}

/* It shares the caller's errno and other thread-local data, so the caller only waits. */
static int run_tracer(void *arg)
{
	struct tracer *tracer = arg;
	int err;

	/* It would otherwise keep the program's buffers for ever. */
	prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
	if (getppid() != tracer->parent)
		return 0;
	while (sem_wait(&tracer->permitted))
		;
	err = stop_all(tracer);
	tracer->result = err ? err : tracer->fn(tracer->arg, tracer->threads, tracer->count);
	return 0;
}

static int run_in_tracer(alone_fn *fn, void *arg, int tasks, const struct thread *caller)
{
	struct tracer *tracer = scratch_new(sizeof(*tracer));
	pid_t child;
	int err;

	if (!tracer)
		return -ENOMEM;
	tracer->fn = fn;
	tracer->arg = arg;
	tracer->tasks = tasks;
	tracer->parent = getpid();
	tracer->result = -ECANCELED;
	tracer->threads[tracer->count++] = *caller;
	sem_init(&tracer->permitted, true, 0);

	/* With no signal at its exit, the program's own wait() does not see it. */
	child = clone(run_tracer, tracer->stack + TRACER_STACK,
		      CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_UNTRACED, tracer);
	if (child > 0) {
		/* Yama lets a child trace its parent only by invitation. */
		prctl(PR_SET_PTRACER, (unsigned long)child, 0, 0, 0);
		sem_post(&tracer->permitted);
		while (waitpid(child, NULL, __WALL) < 0 && errno == EINTR)
			;
	}
	err = child > 0 ? tracer->result : -errno;
	scratch_free(tracer, sizeof(*tracer));
	return err;
}

/* Returns how many there are, or a negative errno. A /proc of another namespace lacks our id. */
static int count_threads(int tasks, pid_t own_id)
{
	struct stat status;
	char name[16];

	snprintf(name, sizeof(name), "%d", own_id);
	if (fstatat(tasks, name, &status, 0) || fstat(tasks, &status))
		return -errno;
	return (int)status.st_nlink - 2;
}

int buddypool__run_alone(alone_fn *fn, void *arg, uintptr_t stack)
{
	struct thread caller = { (pid_t)syscall(SYS_gettid), false, stack, control_of(0) };
	int tasks = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC), result;
	sigset_t all, before;

	if (tasks < 0)
		return -errno;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	result = count_threads(tasks, caller.id);
	if (result >= 0)
		result = result == 1 ? fn(arg, &caller, 1) : run_in_tracer(fn, arg, tasks, &caller);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	close(tasks);
	return result;
}

ssize_t buddypool__read_registers(const struct thread *thread, void *buffer, size_t size)
{
	size_t used = 0;

	for (size_t i = 0; i < sizeof(register_sets) / sizeof(*register_sets); i++) {
		struct iovec room = { (char *)buffer + used, (size - used) / 16 * 16 };

		if (!trace(PTRACE_GETREGSET, thread->id, register_sets[i], (uintptr_t)&room))
			used += room.iov_len;
		else if (register_sets[i] == NT_PRSTATUS)
			return -errno;
	}
	return (ssize_t)used;
}
