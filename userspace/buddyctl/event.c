// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <unistd.h>

#include "event.h"

/* A request that failed has no id of the pool's, and gets one that no buffer reaches. */
#define FAILED_IDS 1000000000000000000ULL

u64 event_field(const char *line, const char *name)
{
	const char *at = strstr(line, name);

	return at ? strtoull(at + strlen(name), NULL, 10) : 0;
}

static enum step_kind kind_named(const char *name)
{
	enum step_kind kind = STEP_RESIZE;

	if (!strcmp(name, "alloc") || !strcmp(name, "fail") || !strcmp(name, "detour"))
		return STEP_ALLOC;
	if (!strcmp(name, "free"))
		return STEP_FREE;
	while (kind < NR_STEP_KINDS && strcmp(name, step_words[kind]) != 0)
		kind++;
	return kind;
}

bool event_parse(struct event *event, const char *line)
{
	char name[16];

	if (sscanf(strstr(line, "buddypool_") ?: "", "buddypool_%15[^:]", name) != 1)
		return false;
	*event = (struct event){
		.seq = event_field(line, " seq="),
		.kind = kind_named(name),
		.mobility = min(event_field(line, " freedom="), BUDDY_EVICTABLE),
		.failed = !strcmp(name, "fail"),
		.detour = !strcmp(name, "detour"),
		.id = event_field(line, " id="),
		.size = event_field(line, " size="),
		.align = event_field(line, " align="),
		.offset = event_field(line, " offset="),
	};
	if (!strcmp(name, "lend") || !strcmp(name, "regain")) {
		event->loan = *name == 'l' ? LOAN_LEND : LOAN_REGAIN;
		event->kind = STEP_ALLOC;
	}
	return event->seq && event->kind != NR_STEP_KINDS;
}

int event_compare(const void *a, const void *b)
{
	const struct event *first = a, *second = b;

	if (first->seq != second->seq)
		return first->seq > second->seq ? 1 : -1;
	if (first->detour != second->detour)
		return second->detour - first->detour;
	return (first->kind == STEP_TAKE) - (second->kind == STEP_TAKE);
}

u64 event_gap(u64 seq, const struct event *event)
{
	return seq && event->seq > seq ? event->seq - seq - (event->kind != STEP_TAKE) : 0;
}

void event_start_header(struct event_writer *writer, FILE *file)
{
	*writer = (struct event_writer){ .file = file, .version_at = -1 };
	fputs("# " TRACE_MAGIC " ", file);
	/* With O_APPEND, pwrite() ignores its offset. */
	if (!(fcntl(fileno(file), F_GETFL) & O_APPEND))
		writer->version_at = ftello(file);
	fputc('1', file);
}

static void upgrade(struct event_writer *writer)
{
	if (writer->version_at < 0 || fflush(writer->file) ||
	    pwrite(fileno(writer->file), "2", 1, writer->version_at) != 1)
		fputs("# " TRACE_MAGIC " 2\n", writer->file);
	writer->upgraded = true;
}

void event_write(struct event_writer *writer, const struct event *event)
{
	u64 id = event->failed ? FAILED_IDS + event->seq : event->id;
	enum step_kind kind = event->kind;
	FILE *file = writer->file;

	if (event->detour) {
		writer->detour = event->seq;
		return;
	}
	if (event->loan) {
		fprintf(file, "# %s %llu %llu\n",
			event->loan == LOAN_LEND ? TRACE_LEND : TRACE_REGAIN, event->offset,
			event->size);
		return;
	}
	if (!writer->upgraded && (kind > STEP_FREE || event->mobility != BUDDY_FIXED))
		upgrade(writer);

	fprintf(file, "%s %llu", step_words[kind], id);
	if (kind == STEP_ALLOC || kind == STEP_RESIZE)
		fprintf(file, " %llu", event->size);
	if (kind == STEP_MOVE)
		fprintf(file, " %llu", event->offset);
	if (event->align)
		fprintf(file, " %llu", event->align);
	if (event->mobility != BUDDY_FIXED)
		fprintf(file, " %s", mobility_words[event->mobility]);

	if (event->failed)
		fprintf(file, " # failed\nf %llu", id);
	else if (kind == STEP_ALLOC || kind == STEP_RESTORE)
		fprintf(file, " # %s=%llu", writer->detour == event->seq ? "detour" : "at",
			event->offset);
	fputc('\n', file);
}
