// SPDX-License-Identifier: MIT
/* Each parser, on seeded input whose meaning is known, on damaged samples, and at its limits. */
#include "../../userspace/buddyctl/cma.h"
#include "../../userspace/buddyctl/plan/trace.h"
#include "../../userspace/buddyctl/poolfile.h"
#include "inputs.h"
#include "shell.h"
#include "test.h"
#include "udmabuf/command.h"

#define ROUNDS 200
#define PICK(...) \
	(((const char *[]){ __VA_ARGS__ })[below(ARRAY_SIZE(((const char *[]){ __VA_ARGS__ })))])

static uint64_t seed = 1;

static u64 below(u64 bound)
{
	return test_random(&seed) % bound;
}

static const char *blanks(void)
{
	return PICK(" ", "\t", "   ", " \t ");
}

static void type_size(FILE *file, u64 bytes)
{
	if (bytes % 1024 == 0 && below(2))
		fprintf(file, "%llu%s", bytes / 1024, PICK("k", "K", " KiB", "kb"));
	else
		fprintf(file, below(2) ? "%llu" : "0x%llx", bytes);
}

/* Frees @text, and opens it as some editor would have saved it. */
static FILE *save(char *text)
{
	const char *ending = PICK("\n", "\r\n", "\r");
	int width = 1 << below(3), last = width - 1;
	bool big_endian = below(2), upper = below(2);
	FILE *file = tmpfile();

	for (const char *at = text; *at; at++) {
		char plain[] = { (char)(upper && at > strchr(text, '\n') ? toupper(*at) : *at), 0 };

		for (const char *c = *at == '\n' ? ending : plain; *c; c++)
			for (int i = 0; i < width; i++)
				putc(i == (big_endian ? last : 0) ? *c : 0, file);
	}
	free(text);
	rewind(file);
	return file;
}

/* @buffer has no bytes while it is free. Returns the step that the line means. */
static struct trace_step type_step(FILE *file, u64 id, struct trace_step *buffer)
{
	u8 kind = buffer->bytes ? 1 + below(NR_STEP_KINDS - 1) : STEP_ALLOC;
	struct trace_step step;

	if (kind == STEP_ALLOC)
		*buffer = (struct trace_step){ .align_order = below(4), .mobility = below(3) };
	buffer->kind = kind;
	buffer->recorded = below(1000) * 4096;
	fprintf(file, "%s%s%s%llu ", PICK("", " "), step_words[kind], blanks(), id);
	if (step_takes(buffer)) {
		buffer->bytes = (1 + below(5000)) << 10 * below(2);
		type_size(file, buffer->bytes);
	}
	if (kind == STEP_ALLOC && buffer->align_order) {
		fputs(blanks(), file);
		type_size(file, 4096 << buffer->align_order);
	}
	if (kind == STEP_ALLOC)
		fprintf(file, "%s%s", blanks(), mobility_words[buffer->mobility]);
	if (kind != STEP_MOVE)
		fputs(PICK("#at=", " # at="), file);
	type_size(file, buffer->recorded);
	fputs(PICK("\n", " \n", "\n\n", "\n# take 1\n"), file);

	step = *buffer;
	if (kind == STEP_FREE)
		buffer->bytes = 0;
	return step;
}

TEST(parsers, a_typed_trace_means_what_was_typed)
{
	for (int round = 0; round < ROUNDS; round++) {
		struct trace_step buffers[6] = { 0 }, steps[60];
		u64 first_id = test_random(&seed) / 2;
		struct trace trace;
		size_t size;
		char *text;
		FILE *file = open_memstream(&text, &size);

		fputs("# buddypool-trace 2\n", file);
		for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
			u64 which = below(ARRAY_SIZE(buffers));

			steps[i] = type_step(file, first_id + which, &buffers[which]);
		}
		fclose(file);
		CHECK(check_trace(text, size));

		file = save(text);
		CHECK(trace_read(&trace, file, 0));
		CHECK_EQ(trace.nr_steps, ARRAY_SIZE(steps));
		for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
			const struct trace_step *got = &trace.steps[i], *typed = &steps[i];

			CHECK(got->kind == typed->kind && got->bytes == typed->bytes &&
			      got->align_order == typed->align_order &&
			      got->mobility == typed->mobility);
			CHECK(got->kind == STEP_FREE || got->recorded == typed->recorded);
		}
		trace_free(&trace);
		fclose(file);
	}
}

/* A NULL @word stands for the size @bytes. */
static void type_setting(FILE *file, const char *key, const char *word, u64 bytes)
{
	const char *quote = PICK("", "", "\"", "'");

	fprintf(file, "%s%s%s", key, PICK("=", " = ", "\t="), quote);
	if (word)
		fputs(word, file);
	else
		type_size(file, bytes);
	fprintf(file, "%s%s", quote, PICK("\n", " ", "\t\n\n  ", " # size=1\n", ";why\n"));
}

static void type_poolfile(FILE *file, const struct poolfile *poolfile)
{
	static const char *const caches[] = { "default", "wb", "wc", "uc" };
	const struct pool_settings *s = &poolfile->settings;
	char number[24];

	/* Only the first line keeps its case. */
	fprintf(file, "device=%s group=%s\n", s->device, poolfile->group);
	type_setting(file, "size", NULL, s->size);
	type_setting(file, "floor", NULL, s->floor);
	type_setting(file, "limit", NULL, s->limit);
	type_setting(file, PICK("user_limit", "user-limit"), NULL, poolfile->user_limit);
	type_setting(file, PICK("cgroup_limit", "cgroup-limit"),
		     poolfile->cgroup_limit == BUDDYPOOL_MEMORY_MAX ? "memory.max" : NULL,
		     poolfile->cgroup_limit);
	type_setting(file, "policy", s->policy ? "classic" : "exact", 0);
	type_setting(file, "cache", caches[s->cache], 0);
	type_setting(file, "heaps", s->heaps, 0);
	type_setting(
		file, "claim",
		s->flags & BUDDYPOOL_NO_CLAIM ? PICK("0", "no", "off") : PICK("1", "y", "true"), 0);
	type_setting(
		file, "heap_movable",
		s->flags & BUDDYPOOL_HEAP_MOVABLE ? PICK("1", "yes", "on") : PICK("n", "false"), 0);
	if (s->flags & BUDDYPOOL_AT_BASE)
		type_setting(file, "base", NULL, s->base);
	snprintf(number, sizeof(number), "%llu", s->node);
	if (s->flags & BUDDYPOOL_ON_NODE)
		type_setting(file, "node", number, 0);
	snprintf(number, sizeof(number), "%llu", s->dma_bits);
	type_setting(file, "dma_bits", number, 0);
	snprintf(number, sizeof(number), below(2) ? "%llo" : "%04llo", poolfile->mode);
	type_setting(file, "mode", number, 0);
}

TEST(parsers, a_typed_pool_file_means_what_was_typed)
{
	for (int round = 0; round < ROUNDS; round++) {
		struct poolfile typed = { .mode = below(01000), .user_limit = below(GIB(8)) }, got;
		struct pool_settings *s = &typed.settings;
		size_t size;
		char *text;
		FILE *file = open_memstream(&text, &size);

		*s = (struct pool_settings){ .size = KIB(1 + below(GIB(1))),
					     .floor = KIB(below(MIB(4))),
					     .limit = test_random(&seed),
					     .dma_bits = below(65),
					     .policy = below(2),
					     .cache = below(4) };
		s->flags = below(16) & (BUDDYPOOL_AT_BASE | BUDDYPOOL_ON_NODE | BUDDYPOOL_NO_CLAIM |
					BUDDYPOOL_HEAP_MOVABLE);
		s->base = s->flags & BUDDYPOOL_AT_BASE ? KIB(below(GIB(1))) : 0;
		s->node = s->flags & BUDDYPOOL_ON_NODE ? below(16) : 0;
		snprintf(s->device, sizeof(s->device), "%s", PICK("0000:ab:00.0", "soc:FPGA@0"));
		snprintf(s->heaps, sizeof(s->heaps), "%s", PICK("none", "linux,cma:frames"));
		snprintf(typed.group, sizeof(typed.group), "%s", PICK("video", "Lab-2"));
		typed.cgroup_limit = below(2) ? BUDDYPOOL_MEMORY_MAX : below(GIB(8));
		type_poolfile(file, &typed);
		fclose(file);
		CHECK(check_poolfile(text, size));

		file = save(text);
		CHECK(poolfile_read(&got, file, "pool"));
		CHECK(!memcmp(&got.settings, s, sizeof(*s)) && !strcmp(got.group, typed.group));
		CHECK(got.mode == typed.mode && got.user_limit == typed.user_limit);
		CHECK(got.cgroup_limit == typed.cgroup_limit);
		fclose(file);
	}
}

/* In the words of a kernel from before 5.13, or of a later one. */
static void cma_event(struct cma_events *events, FILE *trace, bool is_alloc, u64 pfn, u64 page,
		      u64 count)
{
	const char *tail = !is_alloc ? "" : page ? " align=2 errorno=0" : " align=2 errorno=-16";
	char line[160];

	if (below(2))
		snprintf(line, sizeof(line), "cma_%s: pfn=%llx page=%08llx count=%llu%.8s\n",
			 is_alloc ? "alloc" : "release", pfn, page, count, tail);
	else
		snprintf(line, sizeof(line),
			 "cma_%s: name=a pfn=0x%llx page=%016llx count=%llu%s\n",
			 is_alloc ? "alloc_finish" : "release", pfn, page, count, tail);
	cma_convert(events, line, trace);
}

TEST(parsers, cma_events_give_the_peak_of_their_area)
{
	for (int round = 0; round < ROUNDS; round++) {
		u64 pages[8] = { 0 }, live = 0, peak = 0, allocations = 0, failures = 0;
		struct cma_events events = { .page_size = 4096 };
		struct trace trace;
		size_t size;
		char *text;
		FILE *file = open_memstream(&text, &size);

		for (int i = 0; i < 60; i++) {
			u64 at = below(ARRAY_SIZE(pages)), pfn = at << 10, count = 1 + below(1024);
			u64 old = pages[at];

			if (!below(6)) {
				cma_event(&events, file, true, below(2) ? pfn : ~0ULL, 0, count);
				peak = max(peak, live + count);
				failures++;
				continue;
			}
			/* With both, the allocation has overtaken the release. */
			pages[at] = !old || below(2) ? count : 0;
			if (pages[at])
				cma_event(&events, file, true, pfn, 0xab, count);
			if (old)
				cma_event(&events, file, false, pfn, 0xab, old);
			live += pages[at] - old;
			peak = max(peak, live);
			allocations += !!pages[at];
		}
		fclose(file);

		file = save(text);
		CHECK(trace_read(&trace, file, 0) && !events.refused);
		CHECK_EQ(trace.refused, failures);
		CHECK_EQ(trace.allocations, allocations + failures);
		CHECK_EQ(trace.peak_pages, peak);
		trace_free(&trace);
		idmap_free(&events.pages);
		fclose(file);
	}
}

TEST(parsers, a_typed_command_means_what_was_typed)
{
	for (int round = 0; round < ROUNDS; round++) {
		const char *name = PICK("udmabuf8", "create", "4096", "a-b.c");
		u64 size = test_random(&seed) >> below(64), bits = below(70);
		bool create = below(3), extra = !below(5), bound = below(2);
		struct udma_command got;
		const char *problem;
		size_t len;
		char *line;
		FILE *file = open_memstream(&line, &len);

		fprintf(file, "%s%s%s%s%s", PICK("", " "), create ? "create" : "delete", blanks(),
			name, blanks());
		if (create)
			fprintf(file, PICK("%llu ", "%#llx\t", "%#llo ", "size=%llu "), size);
		if (create && bound)
			fputs("device=0000:00:10.0 quirk-mmap-on bus=pci ", file);
		if (create && bits)
			fprintf(file, "dma-mask=%llu ", bits);
		fprintf(file, "%s%s", extra ? "1" : "", PICK("", "\r"));
		fclose(file);

		problem = udma_command_parse(line, &got);
		CHECK_EQ(!!problem, extra || (create && bits > 64));
		CHECK(problem || (got.create == create && !strcmp(got.name, name)));
		CHECK(problem || !create || (got.size == size && got.dma_bits == bits));
		if (create && !problem) {
			CHECK(!strcmp(got.bus, bound ? "pci" : "platform"));
			CHECK(bound ? !strcmp(got.device, "0000:00:10.0") : !got.device);
		}
		free(line);
	}
}

static size_t damage(char *text, size_t size)
{
	size_t at = below(size), from = below(size);
	size_t len = below(24);

	len = min(len, size - max(at, from));
	switch (below(4)) {
	case 0:
		text[at] = (char)below(256);
		return size;
	case 1:
		text[at] = (char)('0' + below(10));
		return size;
	case 2:
		memmove(text + at, text + from, len);
		return size;
	default:
		memmove(text + at, text + at + len, size - at - len);
		return size - len;
	}
}

static void check_damaged(const char *sample, bool (*check)(const void *data, size_t size))
{
	const char *whole = shell(0, "cat \"$TOP/tests/%s\"", sample);
	int accepted = 0;

	CHECK(check(whole, strlen(whole)));
	for (int round = 0; round < 3 * ROUNDS; round++) {
		char *text = strdup(whole);
		size_t size = strlen(text);

		for (u64 times = 1 + below(3); times--;)
			size = damage(text, size);
		accepted += check(text, size);
		free(text);
	}
	CHECK(accepted && accepted < 3 * ROUNDS);
}

TEST(parsers, damaged_samples_are_read_or_refused)
{
	check_damaged("traces/v2.trace", check_trace);
	check_damaged("fuzz/seeds/typed.trace", check_trace);
	check_damaged("pools/v1.conf", check_poolfile);
	check_damaged("fuzz/seeds/typed.conf", check_poolfile);
	check_damaged("fuzz/seeds/cma", check_cma_events);
	check_damaged("fuzz/seeds/commands", check_commands);
}

/* @start, and then blanks up to @size bytes, in lines of @line characters. */
static FILE *padded(const char *start, size_t size, size_t line)
{
	FILE *file = tmpfile();

	fputs(start, file);
	for (size_t i = 1, left = size - strlen(start); i <= left; i++)
		putc(i % (line + 1) && i < left ? ' ' : '\n', file);
	rewind(file);
	return file;
}

/* A refusal has read no further than the limit and one line. */
static void check_pool_limit(size_t size, size_t line, const char *error)
{
	FILE *file = padded("size=4M\n", size, line);
	struct poolfile poolfile;

	CHECK_EQ(poolfile_read(&poolfile, file, "pool"), !*error);
	CHECK_HAS(poolfile.error, error);
	CHECK(ftell(file) <= (long)(KIB(64) + line + 1));
	fclose(file);
}

TEST(parsers, a_pool_file_has_limits)
{
	check_pool_limit(KIB(64), 4095, "");
	check_pool_limit(KIB(64) + 1, 4095, "the file is longer than 64 KiB");
	check_pool_limit(MIB(1), 0, "the file is longer than 64 KiB");
	check_pool_limit(MIB(1), 4096, "2: the line is longer than 4095 characters");
}

TEST(parsers, a_trace_has_limits)
{
	const char *full = "# buddypool-trace 2\na 1 4K\nresize 1 4T\n";
	FILE *file = padded(full, KIB(64), 4095);
	struct trace trace;

	CHECK(trace_read(&trace, file, 0) && trace.peak_pages == 1 << 30);
	trace_free(&trace);
	fclose(file);

	file = padded(full, MIB(1), 4096);
	CHECK(!trace_read(&trace, file, 0) && ftell(file) < (long)KIB(8));
	CHECK_HAS(trace.error, "4: the line is longer than 4095 characters");
	trace_free(&trace);
	fclose(file);

	CHECK_HAS(shell(1, "(printf '%s'; yes 'a 2 1') | buddyctl plan -", full),
		  "-:4: this needs more than the largest pool, 4 TiB");
}

TEST(parsers, cma_events_have_limits)
{
	static const char *const refused[] = {
		"cma_alloc: pfn=100 page=0a count=1073741825 align=0",
		"cma_alloc: pfn=100 page=0a count=-1 align=0",
		"cma_alloc: pfn=fffffffffffffff0 page=0a count=1 align=0",
		"cma_alloc: frame=100 page=0a count=1 align=0",
		"cma_release: pfn=100 page=0a count=",
	};
	struct cma_events events = { .page_size = 4096 };
	FILE *trace = tmpfile();

	for (size_t i = 0; i < ARRAY_SIZE(refused); i++)
		cma_convert(&events, refused[i], trace);
	CHECK(events.refused == ARRAY_SIZE(refused) && !ftell(trace));
	CHECK_EQ(cma_convert(&events, "cma_alloc: pfn=100 page=0a count=1073741824 align=0", trace),
		 1);
	idmap_free(&events.pages);
	fclose(trace);
}
