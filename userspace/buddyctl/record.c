// SPDX-License-Identifier: MIT
/* record: writes a pool's requests as a trace, in the order that its allocator saw them. */
#include <buddypool.h>
#include <signal.h>
#include <spawn.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "buffers.h"
#include "cma.h"
#include "plan/trace.h"
#include "pools.h"
#include "record.h"
#include "tracefs.h"

#define MAX_PENDING 262144
#define IN_USE " is in use already, and a plan will not count it; record from the start if you can"

struct recording {
	FILE *file;
	struct event_writer writer;
	struct event pending[MAX_PENDING];
	size_t nr_pending;
	struct cma_events cma;
	u64 last_seq, written, missing, dropped, idle;
};

static volatile sig_atomic_t stopping;

static void stop(int signal)
{
	if (!stopping)
		stopping = signal;
}

/* Writes what is lent at the start, and returns its size. */
static u64 write_loans(struct recording *recording, const char *name)
{
	json_t *chunks = pool_lent_chunks(pool_read(name)), *chunk;
	u64 bytes = 0;
	size_t i;

	json_array_foreach(chunks, i, chunk) {
		struct event event = { .loan = LOAN_LEND,
				       .offset = number_at(chunk, "offset"),
				       .size = number_at(chunk, "size") };

		event_write(&recording->writer, &event);
		bytes += event.size;
	}
	json_decref(chunks);
	return bytes;
}

static void write_header(struct recording *recording, const char *name)
{
	struct buddypool_info info = { .size = sizeof(info) };
	struct buddypool *pool = buddypool_open(name);

	if (!pool || buddypool_get_info(pool, &info))
		err(EXIT_FAILURE, "cannot open %s", name);
	buddypool_close(pool);
	event_start_header(&recording->writer, recording->file);
	fprintf(recording->file, " start=%#llx size=%llu page=%u policy=%s\n",
		info.dma_addr == UINT64_MAX ? 0 : (u64)info.dma_addr, (u64)info.total_bytes,
		info.page_size, info.policy == BUDDYPOOL_CLASSIC ? "classic" : "exact");
	info.free_bytes += write_loans(recording, name);
	if (info.free_bytes < info.total_bytes)
		warnx("%s" IN_USE, HUMAN(info.total_bytes - info.free_bytes));
}

/* The kernel's figures do not tell CMA's own allocations from movable pages that borrow room. */
static void write_cma_header(struct recording *recording)
{
	FILE *meminfo = fopen("/proc/meminfo", "re");
	u64 total = 0, spare = 0;
	char line[128];

	fprintf(recording->file, "# " TRACE_MAGIC " 1 page=%d\n", getpagesize());
	if (!meminfo)
		return;
	while (fgets(line, sizeof(line), meminfo)) {
		total += event_field(line, "CmaTotal:");
		spare += event_field(line, "CmaFree:");
	}
	fclose(meminfo);
	if (spare < total)
		warnx("up to %s of CMA" IN_USE, HUMAN((total - spare) * 1024));
}

static void write_event(struct recording *recording, const struct event *event)
{
	recording->missing += event_gap(recording->last_seq, event);
	recording->last_seq = event->seq;
	recording->written += !event->detour && !event->loan;
	event_write(&recording->writer, event);
}

/*
 * An event can overtake an earlier one from another CPU. But whatever precedes
 * an event that was read in the last round has arrived by the end of this one.
 * Returns whether it got anything done.
 */
static bool drain(struct recording *recording)
{
	struct event *pending = recording->pending;
	size_t before = recording->nr_pending, count = before, done = 0;
	u64 settled = before ? pending[before - 1].seq : 0;

	while (count < MAX_PENDING && tracefs_read(&pending[count], &recording->dropped))
		count++;
	qsort(pending, count, sizeof(*pending), event_compare);
	while (done < count && pending[done].seq <= settled)
		write_event(recording, &pending[done++]);
	recording->nr_pending = count - done;
	memmove(pending, pending + done, recording->nr_pending * sizeof(*pending));
	return count > before || done;
}

/* Gets and puts make no event, so this is a sample. */
static void note_idle(struct recording *recording, const char *name)
{
	u64 idle = strtoull(read_line(CLASS_DIR "/%s/idle", name) ?: "0", NULL, 10);

	if (idle != recording->idle)
		fprintf(recording->file, "# idle=%llu\n", idle);
	recording->idle = idle;
}

static bool drain_cma(struct recording *recording)
{
	const char *line = tracefs_line(&recording->dropped);
	u64 refused = recording->cma.refused;

	if (line)
		recording->written += cma_convert(&recording->cma, line, recording->file);
	if (line && !refused && recording->cma.refused)
		warnx("this event is unreadable or too large, and such count as lost: %.*s",
		      (int)strcspn(line, "\n"), line);
	return line;
}

static void catch_signals(double seconds)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGALRM, SIGCHLD, SIGPIPE };
	struct sigaction action = { .sa_handler = stop, .sa_flags = SA_RESTART | SA_NOCLDSTOP };
	struct itimerval timer = { .it_value = { (time_t)seconds,
						 (long)(seconds * 1e6) % 1000000 } };
	struct sigaction hangup;

	sigaction(SIGHUP, NULL, &hangup);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (signals[i] != SIGHUP || hangup.sa_handler != SIG_IGN) /* as under nohup */
			sigaction(signals[i], &action, NULL);
	setitimer(ITIMER_REAL, &timer, NULL);
}

static pid_t start_command(char **command)
{
	pid_t pid;

	errno = posix_spawnp(&pid, command[0], NULL, NULL, command, environ);
	if (errno)
		err(EXIT_FAILURE, "cannot run %s", command[0]);
	return pid;
}

int cmd_record(const struct cli *cli)
{
	static struct recording recording;
	const char *name =
		cli->options[OPT_CMA] ? NULL : text_at(pool_read(cli->operands[0]), "name");
	bool (*take)(struct recording * recording) = name ? drain : drain_cma;
	const char *path = cli->options[OPT_OUTPUT];
	pid_t child = 0;
	int status = 0;
	u64 lost;

	if (cli->command && !path)
		errx(EXIT_USAGE, "with a command, name the trace with --output");
	if (!name && cli->operands[0])
		errx(EXIT_USAGE, "--cma records no pool; leave out its name");
	catch_signals(cli_number(cli, OPT_DURATION, 0));
	tracefs_start(name, cli_size(cli, OPT_BUFFER, 4 * SZ_1M));
	recording.file = path ? open_output(path) : stdout;
	recording.cma.page_size = getpagesize();
	if (name)
		write_header(&recording, name);
	else
		write_cma_header(&recording);
	if (cli->command)
		child = start_command(cli->command);
	else if (isatty(STDERR_FILENO))
		warnx("recording %s; Ctrl-C stops", name ?: "CMA");

	for (unsigned int rests = 0; !stopping && !fflush(recording.file);) {
		if (take(&recording))
			continue;
		if (name && rests++ % 5 == 0)
			note_idle(&recording, name);
		usleep(20000);
	}
	tracefs_stop();
	while (take(&recording))
		;

	lost = max(recording.missing, recording.dropped) + recording.cma.refused;
	if (lost)
		fprintf(recording.file, "# " TRACE_LOST " %llu\n", lost);
	close_output(recording.file, path ?: "standard output");
	warnx("recorded %llu requests, and lost %llu%s", recording.written, lost,
	      lost > recording.cma.refused ? "; record again with a larger --buffer" : "");
	if (child && stopping != SIGCHLD && !waitpid(child, NULL, WNOHANG))
		warnx("%s is still running, as process %d", cli->command[0], child);
	if (child && stopping == SIGCHLD && waitpid(child, &status, 0) > 0 && status)
		errx(EXIT_FAILURE, "%s failed", cli->command[0]);
	return lost ? EXIT_NO : 0;
}
