// SPDX-License-Identifier: MIT
/* plan: what size of pool a trace needs, from our allocator and from others. */
#include <stdint.h>
#include <sys/stat.h>

#include "../output.h"
#include "chart.h"
#include "movable.h"
#include "plan.h"
#include "recorded.h"

static const struct column trace_fields[] = { { "allocations", "Allocations", NUMBER },
					      { "skipped_frees", "Frees of earlier buffers",
						NUMBER },
					      { "peak_requested", "Peak requested", BYTES },
					      { "peak", "Peak use, in whole pages", BYTES },
					      { 0 } };

static const struct column pool_fields[] = {
	{ "policy", "Policy", TEXT },
	{ "size", "Pool", BYTES },
	{ "utilisation", "Utilisation at the peak", PERCENT },
	{ "internal_fragmentation", "Internal fragmentation", PERCENT },
	{ "external_fragmentation", "External fragmentation", PERCENT },
	{ 0 }
};

static const struct column compare_columns[] = { { "policy", "ALLOCATOR", TEXT },
						 { "size", "POOL NEEDED", BYTES },
						 { "ratio", "TIMES PEAK", RATIO },
						 { "internal_fragmentation", "INTERNAL", PERCENT },
						 { "external_fragmentation", "EXTERNAL", PERCENT },
						 { 0 } };

static void load(struct trace *trace, const char *path, u64 page_size, const char *svg)
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	struct stat status, picture;
	size_t shown;

	if (!file || fstat(fileno(file), &status))
		err(EXIT_FAILURE, "%s", path);
	if (svg && !stat(svg, &picture) && picture.st_dev == status.st_dev &&
	    picture.st_ino == status.st_ino)
		errx(EXIT_USAGE, "the picture would overwrite the trace");
	if ((u64)status.st_size > TRACE_MAX_BYTES)
		errx(EXIT_FAILURE, "%s: a trace may have at most %s", path, HUMAN(TRACE_MAX_BYTES));
	if (!trace_read(trace, file, page_size))
		errx(EXIT_FAILURE, "%s:%s", path, trace->error);
	shown = min(trace->nr_warnings, ARRAY_SIZE(trace->warnings));
	for (size_t i = 0; i < shown; i++)
		warnx("%s:%s", path, trace->warnings[i]);
	if (trace->nr_warnings > shown)
		warnx("%s: warnings that are not shown: %zu", path, trace->nr_warnings - shown);
	if (!trace->allocations)
		errx(EXIT_FAILURE, "%s: the trace has no allocations", path);
	if (trace->lost)
		warnx("%s: the recording lost %llu requests, so the plan may be wrong", path,
		      trace->lost);
	if (trace->refused)
		warnx("%s: the plan makes room for requests that were refused: %llu; remove any line marked 'failed' that was a mistake",
		      path, trace->refused);
	fclose(file);
}

static json_int_t bytes(const struct trace *trace, u64 pages)
{
	return (json_int_t)(pages * trace->page_size);
}

static json_t *describe_trace(const struct trace *trace)
{
	u64 recorded, matched = recorded_replay(trace, &recorded);
	json_t *object = must(json_pack(
		"{sI sI sI sI sI sI sI sI sI}", "page_size", bytes(trace, 1), "allocations",
		(json_int_t)trace->allocations, "skipped_frees", (json_int_t)trace->skipped_frees,
		"refused", (json_int_t)trace->refused, "lost",
		(json_int_t)min(trace->lost, INT64_MAX), "peak_requested",
		(json_int_t)trace->peak_bytes, "peak", bytes(trace, trace->peak_pages),
		"offsets_recorded", (json_int_t)recorded, "offsets_matched", (json_int_t)matched));

	if (trace->version >= 2)
		json_object_update_new(object, movable_describe_trace(trace));
	return object;
}

static json_t *describe_pool(const struct trace *trace, const char *policy, u64 pages,
			     struct outcome outcome)
{
	double ratio = (double)pages / (double)trace->peak_pages;

	return must(json_pack("{ss sI sf sf sf sf}", "policy", policy, "size", bytes(trace, pages),
			      "ratio", ratio, "utilisation", 1 / ratio, "internal_fragmentation",
			      outcome.internal, "external_fragmentation", outcome.external));
}

static json_t *measure_pool(const struct trace *trace, struct setup setup)
{
	if (!setup.pages)
		return must(json_pack("{ss sn}", "policy", setup.kind->name, "size"));
	return describe_pool(trace, setup.kind->name, setup.pages,
			     replay_measured(trace, setup, NULL));
}

static json_t *compare(const struct trace *trace, bool lazy)
{
	json_t *rows = must(json_array());
	struct outcome compacted = { 0 };

	for (const struct allocator_kind *const *kind = allocator_kinds; *kind; kind++) {
		struct setup setup = { .kind = *kind, .lazy = lazy };
		json_t *row;

		setup.pages = pool_needed(trace, setup);
		row = measure_pool(trace, setup);
		json_array_append_new(rows, row);
		/* Moving buffers does nothing about their rounding to pages. */
		if (*kind == allocator_of_policy(BUDDY_EXACT))
			compacted.internal =
				json_real_value(json_object_get(row, "internal_fragmentation"));
	}
	json_array_append_new(rows,
			      describe_pool(trace, "compacting", trace->peak_pages, compacted));
	return rows;
}

static const char *cause_of(const struct outcome *outcome)
{
	if (outcome->needed > outcome->free)
		return "full";
	return outcome->needed > outcome->largest_free ? "fragmented" : "alignment";
}

/* Tries each start, and leaves @setup at the one that fails earliest. Returns that failure. */
static json_t *try_starts(const struct trace *trace, struct setup *setup, int *count)
{
	struct outcome worst = { 0 };
	u64 starts[MAX_STARTS];

	*count = starts_for(trace, setup->pages, starts);
	for (int i = 0; i < *count; i++) {
		struct setup trial = *setup;
		struct outcome outcome;

		trial.start = starts[i];
		outcome = replay(trace, trial);
		if (outcome.failed && (!worst.failed || outcome.failed < worst.failed)) {
			worst = outcome;
			setup->start = starts[i];
		}
	}
	if (!worst.failed)
		return NULL;
	return must(json_pack(
		"{sI sI sI sI ss sI sI sI}", "line", (json_int_t)worst.failed->line, "size",
		(json_int_t)worst.failed->bytes, "needed", bytes(trace, worst.needed), "align",
		bytes(trace, BIT_ULL(worst.failed->align_order)), "cause", cause_of(&worst), "free",
		bytes(trace, worst.free), "largest_free", bytes(trace, worst.largest_free), "start",
		bytes(trace, setup->start)));
}

static json_t *modprobe_line(const struct trace *trace, struct setup setup)
{
	u64 size = setup.pages * trace->page_size;
	int shift = size % SZ_1M == 0 ? 20 : size % 1024 == 0 ? 10 : 0;

	return must(json_sprintf(
		"options buddypool size=%llu%s%s", size >> shift,
		shift == 20 ? "M" :
		shift	    ? "K" :
			      "",
		setup.kind == allocator_of_policy(BUDDY_CLASSIC) ? " policy=classic" : ""));
}

/* It has no pages unless --size is given. */
static struct setup chosen_setup(const struct cli *cli, const struct trace *trace)
{
	struct setup setup = {
		.kind = allocator_of_policy(
			cli_choice(cli, OPT_POLICY, "exact classic", trace->policy)),
		.movable = cli->options[OPT_MOVABLE],
	};
	u64 size = cli_size(cli, OPT_SIZE, 0);

	if (cli->options[OPT_SIZE] && (!size || size > BUDDY_MAX_PAGES * trace->page_size))
		errx(EXIT_USAGE, "a pool has from one page to %s",
		     HUMAN(bytes(trace, BUDDY_MAX_PAGES)));
	setup.pages = DIV_ROUND_UP(size, trace->page_size);
	return setup;
}

/* Adds "pool" or "failure" to @report, and returns the exit status. */
static int plan(const struct cli *cli, const struct trace *trace, json_t *report)
{
	struct setup setup = chosen_setup(cli, trace);
	bool sized = setup.pages;
	u64 starts[MAX_STARTS];
	json_t *failure = NULL;
	int count;

	if (!sized)
		setup.pages = pool_to_reserve(trace, setup);
	if (!setup.pages) {
		warnx("the trace fails even in the largest pool");
		setup.pages = BUDDY_MAX_PAGES;
	}
	if (sized || setup.pages == BUDDY_MAX_PAGES)
		failure = try_starts(trace, &setup, &count);
	else
		count = starts_for(trace, setup.pages, starts);

	json_object_update_new(report,
			       must(json_pack("{sb si sI}", "fits", !failure, "starts_tried", count,
					      "start_alignment", (json_int_t)START_ALIGNMENT)));
	if (failure) {
		json_object_set_new(report, "failure", failure);
	} else {
		json_object_set_new(report, "pool",
				    setup.movable ? movable_measure_pool(trace, setup) :
						    measure_pool(trace, setup));
		if (setup.movable && !sized)
			json_object_set_new(report, "margins", movable_margins(trace, setup));
		json_object_set_new(report, "modprobe", modprobe_line(trace, setup));
	}
	if (cli->options[OPT_SVG])
		chart_draw(trace, setup, cli->options[OPT_SVG]);
	return failure ? EXIT_NO : 0;
}

static void print_failure(const char *path, const json_t *failure)
{
	const char *cause = text_at(failure, "cause");

	printf("%s:%lld: a request for %s fails: ", path, number_at(failure, "line"),
	       HUMAN(number_at(failure, "size")));
	if (!strcmp(cause, "alignment"))
		printf("no free run is aligned to %s.\n", HUMAN(number_at(failure, "align")));
	else
		printf("the pool is %s.\n", cause);
	printf("It needs %s. %s is free, at most %s in one piece, in a pool that starts at %#llx.\n",
	       HUMAN(number_at(failure, "needed")), HUMAN(number_at(failure, "free")),
	       HUMAN(number_at(failure, "largest_free")), number_at(failure, "start"));
}

static void print_report(const char *path, const json_t *report)
{
	const json_t *trace = json_object_get(report, "trace"), *part;

	print_fields(trace, trace_fields);
	movable_print_trace(trace);
	if (number_at(trace, "offsets_recorded"))
		printf("%-26s%lld of %lld\n", "Recorded offsets repeated",
		       number_at(trace, "offsets_matched"), number_at(trace, "offsets_recorded"));
	putchar('\n');

	if ((part = json_object_get(report, "allocators"))) {
		print_table(part, compare_columns);
	} else if (json_object_get(report, "evictions")) {
		movable_print_evictions(report);
	} else if ((part = json_object_get(report, "failure"))) {
		print_failure(path, part);
	} else {
		if (json_object_get(report, "movable"))
			movable_print_pool(report);
		else
			print_fields(json_object_get(report, "pool"), pool_fields);
		printf("\nNo request fails at %lld start%s tried. This relies on a start that is a multiple\n"
		       "of %s, as pools of system RAM have. For /etc/modprobe.d/buddypool.conf:\n\n    %s\n",
		       number_at(report, "starts_tried"),
		       number_at(report, "starts_tried") == 1 ? "" : "s", HUMAN(START_ALIGNMENT),
		       text_at(report, "modprobe"));
	}
}

int cmd_plan(const struct cli *cli)
{
	u64 page_size = cli_size(cli, OPT_PAGE_SIZE, 0);
	const char *const *options = cli->options;
	struct trace trace;
	json_t *report;
	int status = 0;

	if (options[OPT_PAGE_SIZE] && !is_page_size(page_size))
		errx(EXIT_USAGE, "the page size must be a power of two, up to 1M");
	if (options[OPT_MOVABLE] && (options[OPT_SVG] || options[OPT_LAZY]))
		errx(EXIT_USAGE, "--movable does not go with --svg or --lazy");
	if (options[OPT_MOVABLE] && options[OPT_COMPARE] && !options[OPT_SIZE])
		errx(EXIT_USAGE, "to compare rules of eviction, give a --size below the peak");
	if (options[OPT_COMPARE] && !options[OPT_MOVABLE] &&
	    (options[OPT_SIZE] || options[OPT_SVG] || options[OPT_POLICY]))
		errx(EXIT_USAGE, "--compare does not go with --size, --svg or --policy");
	if (options[OPT_LAZY] && !options[OPT_COMPARE])
		errx(EXIT_USAGE, "--lazy goes with --compare; the module always merges at once");

	load(&trace, cli->operands[0], page_size, options[OPT_SVG]);
	report = must(json_pack("{so}", "trace", describe_trace(&trace)));
	if (options[OPT_MOVABLE])
		json_object_set_new(report, "movable", json_true());
	if (options[OPT_MOVABLE] && options[OPT_COMPARE])
		status = movable_compare_evictions(&trace, chosen_setup(cli, &trace), report);
	else if (options[OPT_COMPARE])
		json_object_update_new(
			report, must(json_pack("{sb so}", "lazy", !!options[OPT_LAZY], "allocators",
					       compare(&trace, options[OPT_LAZY]))));
	else
		status = plan(cli, &trace, report);

	if (options[OPT_JSON])
		print_json(report, false);
	else
		print_report(cli->operands[0], report);
	json_decref(report);
	trace_free(&trace);
	return status;
}
