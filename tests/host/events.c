// SPDX-License-Identifier: MIT
/* What buddyctl record writes for the text of the module's tracepoints. */
#include <unistd.h>

#include "../../userspace/buddyctl/event.h"
#undef ARRAY_SIZE
#include "shell.h"
#include "test.h"

static const char *const ordinary[] = {
	"buddypool_alloc: pool=hold seq=1 id=1 size=8192 align=0 offset=0\n",
	"buddypool_alloc: pool=hold seq=2 id=2 size=4096 align=65536 offset=65536\n",
	"buddypool_fail: pool=hold seq=3 size=5 align=0 free=1 largest=1 cause=full\n",
	"buddypool_free: pool=hold seq=4 id=1 size=8192\n", NULL
};

#define ORDINARY                             \
	"a 1 8192 # at=0\n"                  \
	"a 2 4096 65536 # at=65536\n"        \
	"a 1000000000000000003 5 # failed\n" \
	"f 1000000000000000003\n"            \
	"f 1\n"

static const char *const moving[] = {
	"buddypool_alloc: pool=p seq=5 id=3 size=4096 align=0 offset=0 freedom=1\n",
	"buddypool_alloc: pool=p seq=6 id=4 size=4096 align=8192 offset=8192 freedom=2\n",
	"buddypool_move: pool=p seq=7 id=3 size=4096 offset=4096\n",
	"buddypool_moved: pool=p seq=8 id=3 size=4096 offset=4096\n",
	"buddypool_evict: pool=p seq=9 id=4 size=4096 offset=8192\n",
	"buddypool_hold: pool=p seq=10 id=4 size=4096 offset=8192\n",
	"buddypool_restore: pool=p seq=11 id=4 size=4096 offset=0\n",
	"buddypool_release: pool=p seq=12 id=4 size=4096 offset=0\n",
	"buddypool_resize: pool=p seq=13 id=3 size=8192 offset=4096\n",
	NULL
};

#define MOVING                                    \
	"a 3 4096 movable # at=0\n"               \
	"a 4 4096 8192 evictable # at=8192\n"     \
	"move 3 4096\nmoved 3\nevict 4\nhold 4\n" \
	"restore 4 # at=0\nrelease 4\nresize 3 8192\n"

static void convert(struct event_writer *writer, const char *const *lines)
{
	struct event event;

	for (; *lines; lines++) {
		CHECK(event_parse(&event, *lines));
		event_write(writer, &event);
	}
}

static void check_written(FILE *file, int reader, bool moves, const char *expected)
{
	struct event_writer writer;
	char text[1024] = "";

	event_start_header(&writer, file);
	fputs(" page=4096\n", file);
	convert(&writer, ordinary);
	if (moves)
		convert(&writer, moving);
	CHECK_EQ(fclose(file), 0);
	lseek(reader, 0, SEEK_SET);
	CHECK_EQ(read(reader, text, sizeof(text) - 1), strlen(expected));
	CHECK_HAS(text, expected);
	close(reader);
}

static void check_file(const char *mode, bool moves, const char *expected)
{
	FILE *file = tmpfile();

	check_written(fdopen(dup(fileno(file)), mode), dup(fileno(file)), moves, expected);
	fclose(file);
}

TEST(plan, a_recording_has_the_lowest_version_that_holds_it)
{
	check_file("w", false, "# buddypool-trace 1 page=4096\n" ORDINARY);
	check_file("w", true, "# buddypool-trace 2 page=4096\n" ORDINARY MOVING);
}

TEST(plan, a_recording_that_cannot_go_back_announces_version_2)
{
	const char *expected =
		"# buddypool-trace 1 page=4096\n" ORDINARY "# buddypool-trace 2\n" MOVING;
	int ends[2];

	check_file("a", true, expected);
	CHECK_EQ(pipe(ends), 0);
	check_written(fdopen(ends[1], "w"), ends[0], true, expected);
}

TEST(plan, a_take_follows_the_event_whose_number_it_repeats)
{
	const char *arrived[] = { "buddypool_free: pool=p seq=5 id=2 size=4096\n",
				  "buddypool_take: pool=p seq=4 id=2 size=4096 offset=65536\n",
				  ordinary[3] };
	struct event events[ARRAY_SIZE(arrived)];
	struct event_writer writer;
	size_t size;
	char *text;
	FILE *file = open_memstream(&text, &size);

	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		CHECK(event_parse(&events[i], arrived[i]));
	qsort(events, ARRAY_SIZE(events), sizeof(*events), event_compare);
	event_start_header(&writer, file);
	fputc('\n', file);
	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		CHECK_EQ(event_gap(i ? events[i - 1].seq : 3, &events[i]), 0);
		event_write(&writer, &events[i]);
	}
	fclose(file);
	CHECK_HAS(text, "f 1\n# buddypool-trace 2\ntake 2\nf 2\n");
	free(text);

	/* Without the event before it, the take tells of one loss, as the free after it would. */
	CHECK_EQ(event_gap(3, &events[1]), 1);
	CHECK_EQ(event_gap(3, &events[2]), 1);
}

TEST(plan, loans_are_comments_and_need_no_new_version)
{
	static const char *const lines[] = {
		"buddypool_lend: pool=p seq=1 id=0 size=4194304 offset=8388608\n",
		"buddypool_regain: pool=p seq=2 id=0 size=1048576 offset=9437184\n", NULL
	};
	struct event_writer writer = { 0 };
	const char *report = shell(0, "buddyctl plan --json \"$TOP/tests/traces/lending.trace\"");
	size_t size;
	char *text;

	CHECK_EQ(json_number(report, "offsets_matched"), 3);
	report = shell(
		0,
		"grep -v buddypool-lend \"$TOP/tests/traces/lending.trace\" | buddyctl plan --json /dev/stdin");
	CHECK(json_number(report, "offsets_matched") < 3);
	writer.file = open_memstream(&text, &size);
	convert(&writer, lines);
	fclose(writer.file);
	CHECK(!strcmp(text,
		      "# buddypool-lend 8388608 4194304\n# buddypool-regain 9437184 1048576\n"));
	free(text);
}

TEST(plan, a_recording_skips_what_it_does_not_know)
{
	struct event event;

	CHECK(!event_parse(&event, "CPU:1 [LOST 5 EVENTS]\n"));
	CHECK(!event_parse(&event, "buddypool_later: pool=p seq=1 id=1 size=1 offset=0\n"));
}
