// SPDX-License-Identifier: MIT
#include "cli.h"
#include "size.h"

const struct cli_option cli_options[NR_OPTIONS] = {
	[OPT_JSON] = { "json", NULL, "report as JSON, with sizes in bytes" },
	[OPT_PROMETHEUS] = { "prometheus", NULL,
			     "report as metrics, of all pools if none is named" },
	[OPT_SVG] = { "svg", "FILE", "draw a picture" },
	[OPT_SIZE] = { "size", "SIZE", "try this size" },
	[OPT_POLICY] = { "policy", "NAME", "exact or classic" },
	[OPT_DEVICE] = { "device", "NAME", "the PCI or platform device that the pool is for" },
	[OPT_LIMIT] = { "limit", "ADDRESS", "the highest physical address to use" },
	[OPT_FLOOR] = { "floor", "ADDRESS", "the lowest, and the first to try" },
	[OPT_DMA_BITS] = { "dma-bits", "NUMBER", "the width of the device's addresses" },
	[OPT_CLAIM] = { "claim", "0|1", "0 to refuse a device that has no driver, or 1" },
	[OPT_HEAPS] = { "heaps", "NAME:...", "its names in /dev/dma_heap, or none" },
	[OPT_HEAP_MOVABLE] = { "heap-movable", NULL, "let the pool move its heaps' buffers" },
	[OPT_DRY_RUN] = { "dry-run", NULL, "check the files and say what would be done" },
	[OPT_USER] = { "user", "NAME", "do it for this user" },
	[OPT_CMA] = { "cma", NULL, "record the kernel's CMA allocations, and no pool's" },
	[OPT_NODE] = { "node", "NUMBER", "the NUMA node to take memory from" },
	[OPT_BASE] = { "base", "ADDRESS", "use the fixed range that starts here" },
	[OPT_CACHE] = { "cache", "MODE", "wb, wc or uc" },
	[OPT_SOURCE] = { "source", "NAME", "ram or cma" },
	[OPT_RESIDENT] = { "resident", "SIZE", "the part that is never lent to the kernel" },
	[OPT_CGROUP_LIMIT] = { "cgroup-limit", "SIZE", "the most for each cgroup, or memory.max" },
	[OPT_DELAY] = { "delay", "SECONDS", "between updates (default: 1)" },
	[OPT_COUNT] = { "count", "NUMBER", "stop after so many updates (default: 0, never)" },
	[OPT_OUTPUT] = { "output", "FILE", "write here, and not to standard output" },
	[OPT_DURATION] = { "duration", "SECONDS", "stop after this long (default: 0, never)" },
	[OPT_BUFFER] = { "buffer", "SIZE", "the kernel's buffer for each CPU (default: 4M)" },
	[OPT_PAGE_SIZE] = { "page-size", "SIZE", "the target's (default: the trace's, or 4K)" },
	[OPT_COMPARE] = { "compare", NULL, "show what other allocators would need" },
	[OPT_LAZY] = { "lazy", NULL, "with --compare, merge only when a request fails" },
	[OPT_MOVABLE] = { "movable", NULL,
			  "let buffers move; with --compare and --size, evict too" },
};

u64 cli_parse_size(const char *what, const char *text)
{
	u64 bytes;

	if (bp_size_parse(text, &bytes))
		errx(EXIT_USAGE, "bad %s '%s'; write a whole number, such as 256M or 0x10000000",
		     what, text);
	return bytes;
}

u64 cli_size(const struct cli *cli, enum option_id id, u64 fallback)
{
	return cli->options[id] ? cli_parse_size(cli_options[id].name, cli->options[id]) : fallback;
}

double cli_number(const struct cli *cli, enum option_id id, double fallback)
{
	const char *text = cli->options[id];
	double number;
	char *end;

	if (!text)
		return fallback;
	number = strtod(text, &end);
	if (end == text || *end || !(number >= 0 && number <= 1e9) ||
	    (!strcmp(cli_options[id].value, "NUMBER") && number != (double)(int)number))
		errx(EXIT_USAGE, "bad %s '%s'", cli_options[id].name, text);
	return number;
}

int cli_choice(const struct cli *cli, enum option_id id, const char *choices, int fallback)
{
	const char *text = cli->options[id];

	for (int index = 0; text && *choices; index++) {
		size_t len = strcspn(choices, " ");

		if (strlen(text) == len && !strncmp(text, choices, len))
			return index;
		choices += len + !!choices[len];
	}
	if (text)
		errx(EXIT_USAGE, "bad %s '%s'; choose %s", cli_options[id].name, text,
		     cli_options[id].help);
	return fallback;
}
