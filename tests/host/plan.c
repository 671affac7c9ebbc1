// SPDX-License-Identifier: MIT
/* buddyctl plan, as a user runs it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell.h"
#include "test.h"

#define TRACE "a 1 4096\\na 2 1048576 65536 # a frame\\nf 1\\na 3 12288\\nf 2\\n"
#define V2 "# buddypool-trace 2\\n"
/* Runs the rest in a directory of its own. */
#define IN_TEMP "dir=$(mktemp -d); trap 'rm -r $dir' EXIT; cd $dir; "

static void check_needs(const char *workload, const double expected[4])
{
	static const char *const names[] = { "\"classic\"", "\"bitmap\"", "\"first-fit\"",
					     "\"best-fit\"" };
	const char *at = shell(0,
			       "for seed in 1 2 3 4 5; do \"$TOP/build/userspace/buddyctl\" plan "
			       "--compare --json \"$WORKLOADS/%s.$seed\"; done",
			       workload);

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		double mean = 0;

		for (const char *row = at; (row = strstr(row, names[i])); row++)
			mean += json_number(row, "ratio") / 5;
		printf("# %s needs %.3f for %s\n", names[i], mean, workload);
		CHECK(fabs(mean - expected[i]) <= 0.02);
	}
}

/* The expected figures come from an independent simulation of each allocator. */
TEST(plan, agrees_with_a_simulation)
{
	shell(0, "make -s -C \"$TOP/userspace\" buddyctl");
	check_needs("camera", (double[]){ 2.11, 1.58, 1.51, 1.58 });
	check_needs("rings", (double[]){ 1.16, 1.32, 1.32, 1.17 });
	check_needs("mixed", (double[]){ 1.60, 1.43, 1.30, 1.31 });
}

TEST(plan, compare_repeats_itself)
{
	const char *table =
		shell(0, IN_TEMP
		      "head -2000 \"$WORKLOADS/mixed.1\" >t; for n in a b; do "
		      "buddyctl plan --compare --lazy t >$n; done; cmp a b && "
		      "buddyctl plan --compare t >c && ! cmp -s a c && cut -d' ' -f1 a | xargs");

	CHECK_HAS(table, "ALLOCATOR exact classic fibonacci first-fit next-fit best-fit worst-fit "
			 "segregated-fit segregated-storage fixed-block bitmap compacting\n");
}

TEST(plan, the_recommended_size_fits_and_the_peak_does_not)
{
	const char *report = shell(0, "buddyctl plan --json \"$WORKLOADS/camera.1\"");
	double size = json_number(report, "size"), peak = json_number(report, "peak");
	char line[64];

	snprintf(line, sizeof(line), "options buddypool size=%.0fM\"", size / MIB(1));
	CHECK_HAS(report, line);
	CHECK_EQ(json_number(report, "starts_tried"), 16);
	CHECK_EQ(json_number(report, "start_alignment"), MIB(4));
	CHECK_HAS(shell(0, "buddyctl plan --size %.0f \"$WORKLOADS/camera.1\"", size),
		  "No request fails");
	CHECK_HAS(shell(3, "buddyctl plan --size %.0f \"$WORKLOADS/camera.1\"", peak),
		  "is fragmented");
}

TEST(plan, allows_for_the_worst_start)
{
	CHECK_HAS(shell(0, "echo a 1 64M | buddyctl plan --policy classic -"), "size=124M");
	CHECK_HAS(shell(0, "echo a 1 4K 256M | buddyctl plan -"), "size=253M");
	CHECK_HAS(shell(3, "echo a 1 3T | buddyctl plan --json --policy classic -"),
		  "\"fits\": false");
}

TEST(plan, figures_of_a_small_trace)
{
	const char *report =
		shell(0, "printf 'f 9\\na 1 6K\\na 2 6K\\n' | buddyctl plan --json --size 32K -");

	CHECK_EQ(json_number(report, "skipped_frees"), 1);
	CHECK_EQ(json_number(report, "peak_requested"), KIB(12));
	CHECK_EQ(json_number(report, "peak"), KIB(16));
	CHECK(json_number(report, "utilisation") == 0.5);
	CHECK(json_number(report, "internal_fragmentation") == 0.25);
	report = shell(
		0, "printf 'a 1 6K\\n' | buddyctl plan --json --page-size 16K --policy classic -");
	CHECK_HAS(report, "size=16K policy=classic");
	/* One step of four leaves free memory in two equal halves. */
	report = shell(
		0, "printf 'a 1 4K\\na 2 4K\\nf 1\\nf 2\\n' | buddyctl plan --json --size 12K -");
	CHECK(json_number(report, "external_fragmentation") == 0.125);
}

TEST(plan, names_the_first_failure)
{
	CHECK_HAS(shell(3, "printf '" TRACE "' | buddyctl plan --size 1M -"),
		  "-:2: a request for 1 MiB fails: the pool is full");
	CHECK_HAS(shell(3, "printf 'a 1 4K 1M\\na 2 4K 1M' | buddyctl plan --size 64K -"),
		  "-:2: a request for 4 KiB fails: no free run is aligned to 1 MiB");
}

TEST(plan, any_editors_trace_reads_the_same)
{
	static const char *const changes[] = {
		"sed 's/$/\\r/'",
		"tr '\\n' '\\r'",
		"sed '1s/^/\\xef\\xbb\\xbf/'",
		"iconv -t UTF-16",
		"iconv -t UTF-16BE",
		"sed 's/$/\\r/' | iconv -t UTF-16LE",
		"iconv -t UTF-32",
		"tr ' ' '\\t'",
		"tr a-z A-Z",
		"sed 'G;s/^/  /'",
		"head -c -1",
		"sed 's/4096/4K/;s/1048576/1 MiB/;s/65536/0x10000/'",
		"sed 's/ /\\xc2\\xa0/;s/frame/caf\\xe9/'",
	};
	char *clean = strdup(shell(0, "printf '" TRACE "' | buddyctl plan --json -"));

	CHECK_EQ(json_number(clean, "peak"), MIB(1) + KIB(12));
	for (size_t i = 0; i < ARRAY_SIZE(changes); i++)
		CHECK_HAS(shell(0, "printf '" TRACE "' | %s | buddyctl plan --json -", changes[i]),
			  clean);
	free(clean);
}

/* @typed gives the whole report that @clean does, after @warning or with no warning. */
static void check_means(const char *typed, const char *clean, const char *warning)
{
	static const char rest[] = "a 8 20K # at=0\\na 9 1 # at=32K";
	char *wanted = strdup(shell(0, "printf '%s\\n%s' | buddyctl plan --json -", clean, rest));
	const char *got = shell(0, "printf '%s\\n%s' | buddyctl plan --json -", typed, rest);

	if (*wanted != '{' || strcmp(warning ? strstr(got, "{\n") : got, wanted) != 0)
		FAIL("'%s' does not mean '%s': %.600s", typed, clean, got);
	CHECK_HAS(got, warning ?: "");
	free(wanted);
}

#define V1 "# buddypool-trace 1 "

TEST(plan, a_header_means_what_was_typed)
{
	static const char *const headers[] = {
		V1 "start=4 MiB size=1 M page=16 KiB policy=classic",
		V1 "start = 4M size = 1M page = 16384 policy = classic",
		V1 "base=4M pool_size=1M page_size=16384 allocator=classic",
		V1 "start: 4M, size: 1M, page size: 16 kB, policy: classic",
		V1 "(start=\"4M\"; size= 1M; PageSize =16K; Policy Classic)",
		"## buddypool-trace 1 start=4M size=1M page-size=16K policy=classic ##",
		"#buddypool_trace v1,start=4M,size=1M,page=16K,policy=classic",
		"# # Buddypool trace, version 1: start=4M size=1M page=16K policy=classic",
		"# buddypool-trace-v1 start=4M size=1M page=16K policy=classic",
		"#! buddypool-trace: start=4M size=1M page=16K policy=classic",
	};

	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		check_means(headers[i], V1 "start=4M size=1M page=16K policy=classic", NULL);
	check_means(V1 "page=16 384", V1 "page=16K", "-:1: digits in groups of three");
	CHECK_HAS(shell(0, "printf 'a 1 1\\n## buddypool_lost: 5' | buddyctl plan -"),
		  "lost 5 requests");
}

/* Released versions opened each of these. */
TEST(plan, a_comment_that_is_not_understood_is_named_and_passed_over)
{
	static const char *const cases[][3] = {
		{ V1 "pgsz=16K policy=classic", V1 "policy=classic", "-:1: 'pgsz 16k' is none of" },
		{ V1 "page=16K by ann", V1 "page=16K", "'by ann' is none of" },
		{ V1 "huge_page=64K", "", "'huge_page 64k' is none of" },
		{ V1 "100 frames", "", "'100 frames' is none of" },
		{ V1 "usual policy page=16K", V1 "page=16K", "the policy '' is unknown" },
		{ V1 "page = 3", "", "-:1: the page size must be a power of two" },
		{ V1 "page=16 M", "", "the page size must be" },
		{ V1 "policy: fast", "", "the policy 'fast' is unknown; that is ignored" },
		{ V1 "page=8K page=16K", V1 "page=16K", "has page twice; the later counts" },
		{ V1 "page=16K # not page: 8K", V1 "page=16K", "twice; the earlier counts" },
		{ V1 "\\n# page=16K", "", "-:2: a setting counts only on the line" },
		{ "#" V1 "page=3", "", "the page size must be" },
		{ "## buddypool-trace 7 page=16K", "", "the trace has version 7" },
		{ "#" V1 "page=16K policy=classic\\n" V1, "", "-:2: this is a second header" },
		{ V1 "\\n#" V1 "page=16K", "", "-:2: a header must come before" },
		{ "a 1 1\\n#" V1 "page=16K", "a 1 1", "-:2: a header must come before" },
		{ "# buddypool-lend is not used here", "", "the offset 'is' is not" },
		{ "# buddypool-regain 4096", "", "the size '' is not" },
		{ "# buddypool trace of my camera\\n# sizes: in bytes", "", NULL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_means(cases[i][0], cases[i][1], cases[i][2]);
}

TEST(plan, a_request_means_what_was_typed)
{
	static const char *const cases[][3] = {
		{ "a 1 512 000", "a 1 512000",
		  "-:1: digits in groups of three are read as 512000" },
		{ "a 1 8 064", "a 1 8064", "read as 8064" },
		{ "a 1 1\\302\\240048\\302\\240576 65 536", "a 1 1M 64K", "read as 65536" },
		{ "a 1 1 024 KiB", "a 1 1M", "read as 1024" },
		{ "a 1 4K\\nresize 1 16 384", "a 1 4K\\nresize 1 16K", "-:2: digits" },
		{ "a 1 100 256", "a 1 100", NULL },
		{ "a 1 512 0\\na 2\\t512\\t000", "a 1 512\\na 2 512", NULL },
		{ "a 1 4096 movable", V2 "a 1 4096 movable", NULL },
		{ V1 "\\na 1 4 K 8 K evictable\\nhold 1", V2 "a 1 4K 8K evictable\\nhold 1", NULL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_means(cases[i][0], cases[i][1], cases[i][2]);
	CHECK_HAS(shell(0, "seq -f 'a %%g 1 000' 20 | buddyctl plan -"), "not shown: 12\n");
}

TEST(plan, errors_name_the_file_the_line_and_the_cause)
{
	static const char *const cases[][2] = {
		{ "a 1 4K\\n\\nx 1", "t:3: expected 'a ID BYTES" },
		{ "a 1", "t:1: expected" },
		{ "a 1 4K 4K 4K 4K 4K 4K", "t:1: expected" },
		{ "a 1 4X", "t:1: the size '4x' is not a whole number" },
		{ "a 1 1,024", "t:1: the size '1,024' is not" },
		{ "a 1k 4", "t:1: the id '1k' is not a number" },
		{ "a 1 0", "t:1: the size is 0" },
		{ "a 1 4K 3", "t:1: the alignment 3 is not a power of two" },
		{ "a 1 4K\\r\\na 1 4K", "t:2: buffer 1 is still allocated, since line 1" },
		{ "a 1 4K\\nf 1\\nf 1", "t:3: buffer 1 has been freed already" },
		{ "a 1 3T\\na 2 3T", "t:2: this needs more than the largest pool, 4 TiB" },
		{ "a 1 99999999999999999999", "is too large" },
		{ "# buddypool-trace 3", "t:1: the trace has version 3" },
		{ "a 1 4K moveable", "t:1: 'moveable' is no unit or alignment, nor 'movable'" },
		{ "a 1 4 kilos", "t:1: 'kilos' is no unit" },
		{ "a movable", "t:1: expected" },
		{ "# buddypool-trace 1 page=16,384", "t:1: the page size '16,384' is not" },
		{ "# buddypool-trace 1 policy=fast", "t:1: the policy 'fast' is unknown" },
		{ V2 "a 1 4K\\nresize 1", "t:3: expected 'resize ID BYTES'" },
		{ V2 "a 1 4K\\nresize 1 0", "t:3: the size is 0" },
		{ V2 "a 1 4K\\nresize 1 5T", "t:3: this needs more than the largest pool" },
		{ V2 "a 1 4K\\ntake 1 4K", "t:3: expected 'take ID'" },
		{ V2 "a 1 4K\\nmove 1 x", "t:3: the offset 'x' is not" },
		{ V2 "a 1 4K\\nf 1\\nhold 1", "t:4: buffer 1 has been freed already" },
		{ "# buddypool-trace 1\\n# buddypool-trace 2 page=4K", "t:2: a header must" },
		{ "# buddypool-trace 1 page=3", "t:1: the page size must be" },
		{ "a 1 4K\\n# buddypool-trace 1", "t:2: a header must come before" },
		{ "a 1 4K\\n\\0", "t:2: this is not a text file" },
		{ "%5000s", "t:1: the line is longer" },
		{ "# nothing", "t: the trace has no allocations" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		CHECK_HAS(shell(1, IN_TEMP "printf '%s' >t; buddyctl plan t", cases[i][0]),
			  cases[i][1]);
	CHECK_HAS(shell(1, IN_TEMP "truncate -s 1G t; buddyctl plan t"), "not a text file");
	CHECK_HAS(shell(1, IN_TEMP "truncate -s 1073741825 t; buddyctl plan t"),
		  "t: a trace may have at most 1 GiB");
	CHECK_HAS(shell(2, IN_TEMP "echo a 1 1 >t; buddyctl plan --svg t t"), "would overwrite");
	CHECK_HAS(shell(1, "buddyctl plan /absent"), "/absent: No such file");
	CHECK_HAS(shell(1, "buddyctl plan /"), "Is a directory");
	CHECK_HAS(shell(1, "printf 'a 1 1' | buddyctl plan - >/dev/full"),
		  "cannot write standard output");
}

/* tests/traces has a recording in every version of the format. */
TEST(plan, stored_traces_keep_opening)
{
	const char *report = shell(0, "buddyctl plan --json \"$TOP/tests/traces/v1.trace\"");

	CHECK_EQ(json_number(report, "allocations"), 7);
	CHECK_EQ(json_number(report, "peak"), 117653504);
	CHECK_EQ(json_number(report, "offsets_recorded"), 7);
	CHECK_EQ(json_number(report, "offsets_matched"), 7);
	CHECK_HAS(
		shell(0,
		      "printf 'a 1 9T # failed\\nf 1\\na 2 1\\n# buddypool-lost 5' | buddyctl plan -"),
		"lost 5 requests");
}

#define RECORDED "\"$TOP/tests/traces/v2.trace\""
/* Made up, so that what follows a resize depends on it. */
#define RESIZES "\"$TOP/tests/fuzz/seeds/resizes.trace\""

static double offsets_missed(const char *filter, const char *trace)
{
	const char *report = shell(0, "%s %s | buddyctl plan --json -", filter, trace);

	return json_number(report, "offsets_recorded") - json_number(report, "offsets_matched");
}

TEST(plan, version_2_replays_exactly)
{
	static const struct {
		const char *key;
		uint64_t value;
	} figures[] = { { "offsets_recorded", 12 },
			{ "offsets_matched", 12 },
			{ "movable", 5 },
			{ "holds", 9 },
			{ "resizes", 1 },
			{ "moves", 2 },
			{ "evictions", 2 },
			{ "restores", 1 },
			{ "takes", 2 },
			{ "taken_bytes", MIB(4) },
			{ "peak", MIB(7) } };
	const char *report = shell(0, "buddyctl plan --json " RECORDED);

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		CHECK_EQ(json_number(report, figures[i].key), figures[i].value);
	CHECK(!offsets_missed("sed '1s/trace 2/trace 1/;1a # buddypool-trace 2'", RECORDED));
	CHECK(offsets_missed("grep -v '^move '", RECORDED));
	CHECK(offsets_missed("grep -v '^moved'", RECORDED));
	CHECK(offsets_missed("grep -v '^evict'", RECORDED));
	CHECK(offsets_missed("grep -v '^restore'", RECORDED));
	CHECK(!offsets_missed("cat", RESIZES));
	CHECK(offsets_missed("grep -v '^resize 3 3'", RESIZES));
}

TEST(plan, movable_buffers_need_only_the_peak)
{
	const char *report =
		shell(0, "head -1500 \"$WORKLOADS/camera.1\" | buddyctl plan --movable --json -");
	double spare = json_number(report, "size") - json_number(report, "peak");

	CHECK(spare >= 0 && spare < MIB(1));
	CHECK(json_number(report, "copied") > 0);
	CHECK_HAS(report, "\"margins\"");
}

#define GAPS V2 "a 1 1M\\na 2 1 MiB movable\\na 3 1M\\nf 1\\nf 3\\n"

TEST(plan, movable_counts_copies_and_respects_holds)
{
	const char *report = shell(0, "printf '" GAPS "a 4 2M' | buddyctl plan --movable --json -");

	CHECK_EQ(json_number(report, "size"), MIB(3));
	CHECK_EQ(json_number(report, "copied"), MIB(1));
	CHECK(json_number(report, "copied_per_byte") == 0.2);
	CHECK_HAS(
		shell(3, "printf '" GAPS "hold 2\\na 4 2M' | buddyctl plan --movable --size 3M -"),
		"-:8: a request for 2 MiB fails: the pool is fragmented");
	shell(0,
	      "printf '" GAPS "hold 2\\nrelease 2\\na 4 2M' | buddyctl plan --movable --size 3M -");
	shell(0, "printf '" GAPS "resize 2 3M' | buddyctl plan --movable --size 3M -");
	shell(3, "printf '" GAPS "hold 2\\nresize 2 3M' | buddyctl plan --movable --size 3M -");
}

/* The misses of three frames on Belady's string of references, and on Stallings's. */
TEST(plan, eviction_rules_agree_with_the_textbook)
{
	static const struct {
		const char *uses;
		int lru, clock, fifo;
	} cases[] = { { "1 2 3 4 1 2 5 1 2 3 4 5", 10, 9, 9 },
		      { "2 3 2 1 5 2 4 5 3 2 5 2", 7, 8, 9 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *report = shell(
			0,
			"(printf '" V2
			"'; printf '%%s\\n' %s | awk '!seen[$1]++ { print \"a\", $1, \"4K\" } "
			"{ print \"hold\", $1; print \"release\", $1 }') | "
			"buddyctl plan --movable --compare --size 12K --json -",
			cases[i].uses);

		CHECK_EQ(5 + json_number(strstr(report, "\"lru\""), "restores"), cases[i].lru);
		CHECK_EQ(5 + json_number(strstr(report, "\"clock\""), "restores"), cases[i].clock);
		CHECK_EQ(5 + json_number(strstr(report, "\"fifo\""), "restores"), cases[i].fifo);
	}
	CHECK_HAS(
		shell(3,
		      "printf '" V2
		      "a 1 8K\\nhold 1\\na 2 8K' | buddyctl plan --movable --compare --size 12K -"),
		"Under lru, line 4 fails");
}

TEST(plan, tells_what_was_taken_back)
{
	const char *trace = V2 "a 1 3M\\na 2 5K\\ntake 9\\ntake 1\\ntake 2\\nf 2\\nf 1\\na 3 2M";
	const char *report = shell(0, "printf '%s' | buddyctl plan --json -", trace);

	CHECK_EQ(json_number(report, "takes"), 2);
	CHECK_EQ(json_number(report, "taken_bytes"), MIB(3) + KIB(8));
	CHECK_EQ(json_number(report, "peak"), MIB(3) + KIB(8));
	CHECK_HAS(shell(0, "printf '%s' | buddyctl plan --movable -", trace),
		  "Idle buffers taken back   2\nTaken back while idle     3.0 MiB\n");
	CHECK(!strcasestr(shell(0, "printf '" TRACE "' | buddyctl plan -"), "idle"));
}

TEST(plan, growth_evicts_only_what_it_lacks)
{
	const char *report = shell(0, "printf '" V2 "a 1 40M\\na 2 20M\\nresize 1 50M' | "
				      "buddyctl plan --movable --compare --size 64M --json -");

	CHECK_EQ(json_number(report, "evicted"), MIB(20));
}

TEST(plan, draws_well_formed_svg)
{
	CHECK_HAS(shell(0, IN_TEMP
			"buddyctl plan --size 420M --svg p \"$WORKLOADS/mixed.1\"; python3 -c "
			"'import xml.dom.minidom as m; print(m.parse(\"p\").toxml()[-99:])'"),
		  " fails: ");
}

TEST(plan, a_repeated_option_is_named)
{
	CHECK_HAS(shell(0, "echo a 1 2M | buddyctl plan --size 1M --size=4M -"),
		  "--size takes one value; using '4M', and not '1M'");
	CHECK_EQ(*shell(0, "echo a 1 2M | buddyctl plan --json --size 4M --json --size 4M -"), '{');
}

TEST(plan, usage)
{
	static const char *const bad[] = { "",
					   "frobnicate",
					   "plan",
					   "plan a b",
					   "plan --lazy t",
					   "plan --compare --size 1M t",
					   "plan --page-size 3 t",
					   "plan --movable --compare t",
					   "plan --movable --svg x t",
					   "list --svg x",
					   "create p 1X",
					   "create p 1M --policy fast",
					   "top --count 1.5" };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		shell(2, "buddyctl %s", bad[i]);
	CHECK_HAS(shell(0, "buddyctl --help"), "Examples:");
	CHECK_HAS(shell(0, "buddyctl record --help"), "Example:\n  buddyctl record --output");
	CHECK_HAS(shell(0, "bash -c '. \"$TOP/userspace/buddyctl/completion.bash\"; COMP_CWORD=2; "
			   "COMP_WORDS=(buddyctl plan --c); _buddyctl buddyctl; echo $COMPREPLY'"),
		  "--compare\n");
}
