// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "mappings.h"
#include "../poison.h"

/* In an entry of /proc/PID/pagemap. */
#define PAGE_PRESENT (UINT64_C(1) << 63)
#define PAGE_SWAPPED (UINT64_C(1) << 62)
#define PAGE_OF_FILE (UINT64_C(1) << 61)

#define PAGES_AT_ONCE 256
#define LARGEST_GUARD 65536

struct mapping {
	uintptr_t start, end;
	bool readable, private, written;
	bool first_stack;
	bool guarded; /* a few pages with no access lie just below it */
};

struct walk {
	const struct thread *threads;
	size_t nr_threads;
	range_fn *fn;
	void *arg;
	int pagemap; /* negative in a process that has changed its user */
	struct mapping mapping;
};

/* A stack that was cut out of other memory has data below it, and is read whole. */
static uintptr_t first_used(const struct walk *walk)
{
	const struct mapping *mapping = &walk->mapping;
	uintptr_t lowest = mapping->end;

	for (size_t i = 0; i < walk->nr_threads; i++) {
		const struct thread *thread = &walk->threads[i];
		bool its_own = mapping->guarded && thread->control > thread->stack &&
			       thread->control < mapping->end;

		if (thread->stack < mapping->start || thread->stack >= mapping->end)
			continue;
		if (!its_own && !mapping->first_stack)
			return mapping->start;
		lowest = thread->stack < lowest ? thread->stack : lowest;
	}
	return lowest == mapping->end ? mapping->start : lowest;
}

static bool is_written(uint64_t entry)
{
	return entry & (PAGE_PRESENT | PAGE_SWAPPED) && !(entry & PAGE_OF_FILE);
}

static int visit_pages(const struct walk *walk, uintptr_t start, uintptr_t end)
{
	uintptr_t page = (uintptr_t)getpagesize(), at = start / page * page;
	uint64_t entries[PAGES_AT_ONCE];
	int err = 0;

	while (!err && at < end) {
		size_t count =
			(end - at) / page < PAGES_AT_ONCE ? (end - at) / page : PAGES_AT_ONCE;
		ssize_t size = (ssize_t)(count * sizeof(*entries));

		if (pread(walk->pagemap, entries, size, (off_t)(at / page * sizeof(*entries))) !=
		    size)
			break;
		/* @start is where the run of written pages began. */
		for (size_t i = 0; !err && i < count; i++, at += page) {
			if (is_written(entries[i]))
				continue;
			if (start < at)
				err = walk->fn(walk->arg, start, at);
			start = at + page;
		}
	}
	return !err && start < end ? walk->fn(walk->arg, start, end) : err;
}

static void begin_mapping(struct mapping *mapping, const char *line)
{
	struct mapping below = *mapping;
	char *rest;

	mapping->start = strtoull(line, &rest, 16);
	mapping->end = strtoull(rest + 1, &rest, 16);
	mapping->readable = rest[1] == 'r';
	mapping->private = rest[4] == 'p';
	mapping->written = false;
	mapping->first_stack = !strchr(rest, '/') && strstr(rest, " [stack]");
	mapping->guarded = !below.readable && below.end == mapping->start &&
			   below.end - below.start <= LARGEST_GUARD;
}

static bool starts_with(const char *line, const char *start)
{
	return !strncmp(line, start, strlen(start));
}

/* In /proc/PID/smaps, a mapping begins with its addresses and ends with its flags. */
static int take_line(struct walk *walk, const char *line)
{
	struct mapping *mapping = &walk->mapping;

	if (!isupper((unsigned char)line[0])) {
		begin_mapping(mapping, line);
	} else if (starts_with(line, "Anonymous:") || starts_with(line, "Swap:") ||
		   strstr(line, "_Hugetlb:")) {
		mapping->written |= !!strpbrk(line, "123456789");
	} else if (starts_with(line, "VmFlags:")) {
		bool device = strstr(line, " io") || strstr(line, " pf") || strstr(line, " mm");

		if (mapping->readable && mapping->private && mapping->written && !device &&
		    !buddypool__is_asan_shadow(mapping->start, mapping->end))
			return visit_pages(walk, first_used(walk), mapping->end);
	}
	return 0;
}

/* Not stdio, which would call malloc(). Only a file's name can be cut short. */
static int take_lines(struct walk *walk, int fd)
{
	char text[1024], line[256] = "";
	size_t length = 0;
	ssize_t got;

	while ((got = read(fd, text, sizeof(text))) > 0) {
		for (ssize_t i = 0; i < got; i++) {
			int err;

			if (text[i] != '\n') {
				if (length < sizeof(line) - 1)
					line[length++] = text[i];
				continue;
			}
			line[length] = '\0';
			length = 0;
			err = take_line(walk, line);
			if (err)
				return err;
		}
	}
	return got ? -errno : 0;
}

int buddypool__each_written_range(const struct thread *threads, size_t count, range_fn *fn,
				  void *arg)
{
	struct walk walk = { .threads = threads, .nr_threads = count, .fn = fn, .arg = arg };
	int smaps = open("/proc/self/smaps", O_RDONLY | O_CLOEXEC), err;

	if (smaps < 0)
		return -errno;
	walk.pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
	err = take_lines(&walk, smaps);
	if (walk.pagemap >= 0)
		close(walk.pagemap);
	close(smaps);
	return err;
}
