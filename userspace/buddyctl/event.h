/* SPDX-License-Identifier: MIT */
/* A pool's events, from the text of its tracepoints to the lines of a trace. */
#ifndef EVENT_H
#define EVENT_H

#include "plan/trace.h"

struct event {
	u64 seq; /* a take repeats that of the event before it */
	enum step_kind kind;
	enum buddy_mobility mobility;
	bool failed; /* an allocation, which then has no id */
	bool detour; /* no event of its own, but a remark on the next, whose seq it has */
	enum loan_kind loan; /* if set, only @seq, @size and @offset count */
	u64 id, size, align, offset;
};

struct event_writer {
	FILE *file;
	off_t version_at; /* negative if the header cannot be changed */
	bool upgraded;
	u64 detour; /* the seq of the last */
};

/* The number after @name in @line, or 0. */
u64 event_field(const char *line, const char *name);
/* Returns false for a line that is no event that we know. */
bool event_parse(struct event *event, const char *line);
/* For qsort(): the order in which the pool saw them. */
int event_compare(const void *a, const void *b);
/* How many events are missing between one with @seq, or 0 for none, and @event. */
u64 event_gap(u64 seq, const struct event *event);

/* Writes a header up to its version, which stays 1 until an event needs 2. */
void event_start_header(struct event_writer *writer, FILE *file);
void event_write(struct event_writer *writer, const struct event *event);

#endif
