// SPDX-License-Identifier: MIT
/* Pools' files as people write them, and the kernel's CMA events. */
#include "../../userspace/buddyctl/cma.h"
#include "../../userspace/buddyctl/poolfile.h"
#include "shell.h"
#include "test.h"

/* A stored file, after a filter. */
static struct poolfile read_stored(const char *name, const char *filter)
{
	char command[512];
	struct poolfile poolfile;
	FILE *file;

	snprintf(command, sizeof(command), "<\"$TOP/tests/pools/%s.conf\" %s", name, filter);
	file = popen(command, "r");
	if (!poolfile_read(&poolfile, file, name))
		FAIL("%s: %s", filter, poolfile.error);
	CHECK_EQ(pclose(file), 0);
	return poolfile;
}

static struct poolfile read_through(const char *filter)
{
	return read_stored("v1", filter);
}

TEST(poolfiles, stored_files_keep_opening)
{
	struct poolfile got = read_through("cat");
	const struct pool_settings *settings = &got.settings;

	CHECK(settings->size == MIB(256) && settings->floor == MIB(256) &&
	      settings->limit == GIB(4) && settings->dma_bits == 40);
	CHECK(settings->policy == BUDDYPOOL_CLASSIC && settings->cache == BUDDYPOOL_CACHE_WB);
	CHECK_EQ(settings->flags, BUDDYPOOL_NO_CLAIM | BUDDYPOOL_ON_NODE);
	CHECK(!strcmp(settings->device, "0000:ab:00.0") &&
	      !strcmp(settings->heaps, "linux,cma:frames") && !strcmp(got.group, "root"));
	CHECK(got.mode == 0640 && got.user_limit == MIB(64));
}

TEST(poolfiles, so_does_the_stored_file_of_a_carve_out)
{
	struct poolfile got = read_stored("carve-out", "cat");

	CHECK(got.settings.size == MIB(16) && got.settings.base == MIB(512));
	CHECK(got.settings.policy == BUDDYPOOL_EXACT && got.settings.cache == BUDDYPOOL_CACHE_WC);
	CHECK_EQ(got.settings.flags, BUDDYPOOL_AT_BASE | BUDDYPOOL_HEAP_MOVABLE);
}

TEST(poolfiles, and_that_of_a_pool_that_lends)
{
	struct poolfile got = read_stored("lending", "cat");

	CHECK(got.has_resident && !got.resident && got.settings.flags == BUDDYPOOL_FROM_CMA);
	got = read_through("sed '$aSource = RAM'");
	CHECK(!got.has_resident && !(got.settings.flags & BUDDYPOOL_FROM_CMA));
}

TEST(poolfiles, and_that_of_a_pool_for_cgroups)
{
	struct poolfile got = read_stored("cgroups", "cat");

	CHECK(got.cgroup_limit == BUDDYPOOL_MEMORY_MAX);
	CHECK_EQ(read_through("sed '$aCgroup-Limit = 32 MiB'").cgroup_limit, MIB(32));
	CHECK_EQ(read_through("cat").cgroup_limit, 0);
}

TEST(poolfiles, typed_files_read_as_clean_ones)
{
	static const char *const filters[] = {
		"sed '1s/^/\\xef\\xbb\\xbf/; s/$/\\r/'",
		"iconv -t UTF-16",
		"tr '\\n' '\\r'",
		"sed '/device\\|group/!s/.*/\\U&/'",
		"sed 's/ = /=/'",
		"sed 's/^/ \\t/; s/ = /\\t=  /; s/$/  /; G'",
		"sed 's/= \\(.*\\)/= \"\\1\"/'",
		"sed \"s/= \\(.*\\)/='\\1' ; why/\"",
		"sed 's/$/ # size=1/'",
		"sed 's/dma_bits/dma-bits/; s/claim = 0/claim = No/'",
		"sed 1d | tr '\\n' ' '",
	};
	struct poolfile clean = read_through("cat");

	for (size_t i = 0; i < ARRAY_SIZE(filters); i++) {
		struct poolfile got = read_through(filters[i]);

		CHECK(!memcmp(&got.settings, &clean.settings, sizeof(got.settings)));
		CHECK(got.mode == 0640 && got.user_limit == MIB(64) && !strcmp(got.group, "root"));
	}
}

TEST(poolfiles, heap_movable_is_a_switch)
{
	u64 others = read_through("cat").settings.flags;

	CHECK_EQ(read_through("sed '$aheap_movable=0'").settings.flags, others);
	CHECK_EQ(read_through("sed '$aheap-movable = yes'").settings.flags,
		 others | BUDDYPOOL_HEAP_MOVABLE);
}

static void check_mistake(const char *text, const char *message)
{
	const char *output = shell(1,
				   "cd $(mktemp -d); trap 'rm -r $PWD' EXIT; printf '%s' >a.conf; "
				   "echo size=4M >b.conf; buddyctl apply --dry-run .",
				   text);

	CHECK_HAS(output, message);
	CHECK_HAS(output, "b: would be created (4 MiB)");
}

TEST(poolfiles, a_mistake_names_its_file_line_and_cause)
{
	check_mistake("# mine\\nsise=4M", "a.conf:2: no setting is called 'sise'");
	check_mistake("size=1.5G", "a.conf:1: size must be a whole number");
	check_mistake("size=4M\\n\\nSIZE=8M", "a.conf:3: size is set on line 1 already");
	check_mistake("size 4M", "a.conf:1: expected NAME=VALUE");
	check_mistake("size=\"4M", "a.conf:1: the quote is not closed");
	check_mistake("size=\\n", "a.conf:1: size has no value");
	check_mistake("size=4M\\nmode=rw", "a.conf:2: mode must be octal");
	check_mistake("size=4M\\nclaim=2", "a.conf:2: claim must be 0 or 1");
	check_mistake("size=4M\\nheap_movable=2", "a.conf:2: heap_movable must be 0 or 1");
	check_mistake("size=4M\\npolicy=fast", "a.conf:2: policy must be one of 'exact classic'");
	check_mistake("size=4M\\nsource=1", "a.conf:2: source must be one of 'ram cma'");
	check_mistake("size=4M\\nresident=half", "a.conf:2: resident must be a whole number");
	check_mistake("cgroup_limit=max", "a.conf:1: cgroup_limit must be memory.max or a size");
	check_mistake("cgroup_limit=0xffffffffffffffff", "a.conf:1: cgroup_limit must be");
	check_mistake("size=4M\\ngroup=nonesuch", "a.conf:2: no group is called nonesuch");
	check_mistake("size=4M\\nheaps=a b", "a.conf:2: heaps must be one word");
	check_mistake("size=4M\\nheaps=a:%064d",
		      "a.conf:2: a heap's name has at most 63 characters, not 64");
	check_mistake("name=cam", "a.conf:1: the file's name is the pool's");
	check_mistake("", "a.conf:1: the pool has no size");
	check_mistake("%70000s", "a.conf:1: the line is longer than 4095");
}

TEST(poolfiles, cma_events_become_a_trace)
{
	static const char *const lines[] = {
		"cma_release: name=reserved pfn=0x500 page=0000000012345678 count=1",
		"cma_alloc_finish: name=reserved pfn=0x100 page=00000000a count=3 align=2 errorno=0",
		"cma_alloc: pfn=ffffffffffffffff page=0 count=9 align=0",
		"cma_alloc_finish: name=reserved pfn=0x100 page=00000000 count=2 align=1 errorno=-16",
		/* This overtook the release of the first. */
		"cma_alloc: pfn=100 page=00000000a count=1 align=0",
		"cma_release: pfn=100 page=00000000a count=3",
		"CPU:1 [LOST 3 EVENTS]",
		"cma_release: pfn=100 page=00000000a count=1",
	};
	struct cma_events events = { .page_size = 4096 };
	size_t size;
	char *text;
	FILE *trace = open_memstream(&text, &size);

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		cma_convert(&events, lines[i], trace);
	fclose(trace);
	CHECK(!strcmp(text, "a 256 12288\na 18446744073709551615 36864 # failed\n"
			    "f 18446744073709551615\na 18446744073709551615 8192 # failed\n"
			    "f 18446744073709551615\nf 256\na 256 4096\nf 256\n"));
	free(text);
	idmap_free(&events.pages);
}
