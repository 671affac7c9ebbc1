// SPDX-License-Identifier: MIT
#include "../../userspace/buddyctl/cma.h"
#include "../../userspace/buddyctl/event.h"
#include "../../userspace/buddyctl/plan/mover.h"
#include "../../userspace/buddyctl/plan/recorded.h"
#include "../../userspace/buddyctl/poolfile.h"
#include "inputs.h"
#include "test.h"
#include "udmabuf/command.h"

/* Larger pools take too long to set up. */
#define MOST_PAGES 100000

static void check_names_a_line(const char *error)
{
	char *rest;

	CHECK(strtoul(error, &rest, 10) && !strncmp(rest, ": ", 2) && rest[2]);
}

static bool parse_trace(struct trace *trace, const void *data, size_t size)
{
	FILE *file = fmemopen((void *)data, size, "r");
	bool ok = trace_read(trace, file, 0);

	fclose(file);
	if (!ok)
		check_names_a_line(trace->error);
	return ok;
}

static void check_steps(const struct trace *trace)
{
	u32 *pages = zalloc(trace->nr_slots, sizeof(*pages));
	u64 live = 0, peak = 0, taken = 0;

	for (size_t i = 0; i < trace->nr_steps; i++) {
		const struct trace_step *step = &trace->steps[i];

		CHECK(step->pages && step->slot < trace->nr_slots &&
		      step->align_order <= BUDDY_MAX_ORDER);
		if (step->kind == STEP_RESIZE)
			CHECK(pages[step->slot]);
		else
			CHECK_EQ(pages[step->slot], step->kind == STEP_ALLOC ? 0 : step->pages);
		live -= pages[step->slot];
		pages[step->slot] = step->kind == STEP_FREE ? 0 : step->pages;
		live += pages[step->slot];
		peak = max(peak, live);
		taken += step->kind == STEP_TAKE ? step->pages : 0;
	}
	CHECK(peak == trace->peak_pages && peak <= BUDDY_MAX_PAGES && taken == trace->taken_pages);
	free(pages);
}

static void check_replays(const struct trace *trace)
{
	struct setup setup = { .kind = allocator_of_policy(trace->policy),
			       .pages = trace->peak_pages };
	bool unhindered = trace->policy == BUDDY_EXACT && !trace->max_align_order &&
			  !trace->counts[STEP_HOLD];
	u64 recorded;

	if (trace->size / trace->page_size <= MOST_PAGES) {
		u64 matched = recorded_replay(trace, &recorded);

		CHECK(matched <= recorded);
	}
	if (!setup.pages || setup.pages > MOST_PAGES)
		return;
	CHECK(!mover_replay(trace, setup).failed || !unhindered);
	setup.pages -= setup.pages / 3;
	for (setup.eviction = EVICT_LRU; setup.eviction <= EVICT_FIFO; setup.eviction++)
		mover_replay(trace, setup);
}

static void record_step(struct event_writer *writer, const struct trace_step *step, u64 page_size)
{
	bool is_alloc = step->kind == STEP_ALLOC;
	const char *name = step->kind == STEP_FREE ? "free" : step_words[step->kind];
	struct event event;
	char line[256];

	snprintf(line, sizeof(line),
		 "buddypool_%s: pool=p seq=1 id=%u size=%llu align=%llu offset=%llu freedom=%d\n",
		 is_alloc ? "alloc" : name, step->slot, step->bytes,
		 is_alloc ? page_size << step->align_order : 0, step->recorded,
		 is_alloc ? step->mobility : 0);
	CHECK(event_parse(&event, line));
	event_write(writer, &event);
}

/* The same steps as a pool's tracepoints, once recorded, are the same trace. */
static void check_recording(const struct trace *trace)
{
	struct event_writer writer;
	struct trace again;
	size_t size;
	char *text;
	FILE *file = open_memstream(&text, &size);

	event_start_header(&writer, file);
	fprintf(file, " page=%llu\n", trace->page_size);
	for (size_t i = 0; i < trace->nr_steps; i++)
		record_step(&writer, &trace->steps[i], trace->page_size);
	fclose(file);

	CHECK(parse_trace(&again, text, size));
	CHECK_EQ(again.nr_steps, trace->nr_steps);
	for (size_t i = 0; i < trace->nr_steps; i++) {
		const struct trace_step *was = &trace->steps[i], *is = &again.steps[i];

		CHECK(is->kind == was->kind && is->slot == was->slot && is->bytes == was->bytes &&
		      is->align_order == was->align_order && is->mobility == was->mobility);
		if (is->kind == STEP_ALLOC || is->kind == STEP_MOVE || is->kind == STEP_RESTORE)
			CHECK_EQ(is->recorded, was->recorded);
	}
	trace_free(&again);
	free(text);
}

bool check_trace(const void *data, size_t size)
{
	struct trace trace;
	bool ok = parse_trace(&trace, data, size);

	if (ok) {
		check_steps(&trace);
		check_replays(&trace);
		check_recording(&trace);
	}
	trace_free(&trace);
	return ok;
}

static bool parse_poolfile(struct poolfile *poolfile, const void *data, size_t size)
{
	FILE *file = fmemopen((void *)data, size, "r");
	bool ok = poolfile_read(poolfile, file, "pool");

	fclose(file);
	if (!ok)
		check_names_a_line(poolfile->error);
	return ok;
}

/* A word with both kinds of quote was read without any. */
static void write_word(FILE *file, const char *key, const char *word)
{
	const char *quote = !strchr(word, '"') ? "\"" : !strchr(word, '\'') ? "'" : "";

	if (*word)
		fprintf(file, "%s=%s%s%s\n", key, quote, word, quote);
}

static void write_poolfile(FILE *file, const struct poolfile *poolfile)
{
	static const char *const caches[] = { "default", "wb", "wc", "uc" };
	const struct pool_settings *s = &poolfile->settings;

	fprintf(file, "size=%llu floor=%llu limit=%llu dma_bits=%llu user_limit=%llu\n", s->size,
		s->floor, s->limit, s->dma_bits, poolfile->user_limit);
	fprintf(file, "policy=%s cache=%s claim=%d heap_movable=%d\n",
		s->policy ? "classic" : "exact", caches[s->cache], !(s->flags & BUDDYPOOL_NO_CLAIM),
		!!(s->flags & BUDDYPOOL_HEAP_MOVABLE));
	if (s->flags & BUDDYPOOL_AT_BASE)
		fprintf(file, "base=%llu\n", s->base);
	if (s->flags & BUDDYPOOL_ON_NODE)
		fprintf(file, "node=%llu\n", s->node);
	if (s->flags & BUDDYPOOL_FROM_CMA)
		fputs("source=cma\n", file);
	if (poolfile->cgroup_limit == BUDDYPOOL_MEMORY_MAX)
		fputs("cgroup_limit=memory.max\n", file);
	else
		fprintf(file, "cgroup_limit=%llu\n", poolfile->cgroup_limit);
	if (poolfile->has_resident)
		fprintf(file, "resident=%llu\n", poolfile->resident);
	if (poolfile->has_mode)
		fprintf(file, "mode=%llo\n", poolfile->mode);
	write_word(file, "device", s->device);
	write_word(file, "heaps", s->heaps);
	write_word(file, "group", poolfile->group);
}

bool check_poolfile(const void *data, size_t size)
{
	struct poolfile got, again;
	FILE *file;
	char *text;

	if (!parse_poolfile(&got, data, size))
		return false;
	CHECK((got.settings.size || got.settings.device[0]) && got.mode <= 0777 &&
	      !got.settings.device[63] && !got.settings.heaps[255] && !got.group[63]);

	file = open_memstream(&text, &size);
	write_poolfile(file, &got);
	fclose(file);
	CHECK(parse_poolfile(&again, text, size));
	CHECK(!memcmp(&got.settings, &again.settings, sizeof(got.settings)));
	CHECK(got.mode == again.mode && got.user_limit == again.user_limit &&
	      !strcmp(got.group, again.group));
	CHECK(got.has_resident == again.has_resident && got.resident == again.resident);
	CHECK(got.cgroup_limit == again.cgroup_limit);
	free(text);
	return true;
}

bool check_cma_events(const void *data, size_t size)
{
	char *lines = strndup(data, size), *rest = lines, *text;
	struct cma_events events = { .page_size = 4096 };
	FILE *file = open_memstream(&text, &size);
	struct trace trace;
	u64 requests = 0;

	fputs("#\n", file);
	while (rest)
		requests += cma_convert(&events, strsep(&rest, "\n"), file);
	fclose(file);

	/* A failed request counts once, and the reader drops one that no pool could hold. */
	if (!parse_trace(&trace, text, size))
		CHECK_HAS(trace.error, "more than the largest pool");
	else if (!strstr(text, "failed"))
		CHECK(trace.nr_steps == requests && !trace.skipped_frees);
	else
		CHECK(trace.nr_steps - trace.refused <= requests);
	trace_free(&trace);
	idmap_free(&events.pages);
	free(lines);
	free(text);
	return !events.refused;
}

static bool check_command(char *line)
{
	bool blank = !line[strspn(line, " \t\r")];
	struct udma_command first, second;
	const char *problem = udma_command_parse(line, &first);
	char *again;

	if (problem || blank) {
		CHECK(blank ? !problem && !first.name : *problem);
		return blank;
	}
	CHECK(*first.name && !strpbrk(first.name, " \t\r") && first.dma_bits <= 64);
	CHECK((first.create ? asprintf(&again, "create %s %llu dma-mask=%u", first.name, first.size,
				       first.dma_bits) :
			      asprintf(&again, "delete %s", first.name)) > 0);
	CHECK(!udma_command_parse(again, &second) && !strcmp(first.name, second.name));
	CHECK(first.create == second.create && first.size == second.size &&
	      first.dma_bits == second.dma_bits);
	free(again);
	return true;
}

bool check_commands(const void *data, size_t size)
{
	char *lines = strndup(data, size), *rest = lines;
	bool ok = true;

	while (rest)
		ok &= check_command(strsep(&rest, UDMA_COMMAND_ENDS));
	free(lines);
	return ok;
}
