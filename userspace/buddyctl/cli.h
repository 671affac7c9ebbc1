/* SPDX-License-Identifier: MIT */
/* The command line. A command takes a struct cli, and returns its exit status. */
#ifndef CLI_H
#define CLI_H

#include "util.h"

enum option_id {
	OPT_JSON,
	OPT_PROMETHEUS,
	OPT_SVG,
	OPT_SIZE,
	OPT_POLICY,
	OPT_DEVICE,
	OPT_LIMIT,
	OPT_FLOOR,
	OPT_DMA_BITS,
	OPT_CLAIM,
	OPT_HEAPS,
	OPT_HEAP_MOVABLE,
	OPT_DRY_RUN,
	OPT_USER,
	OPT_CMA,
	OPT_NODE,
	OPT_BASE,
	OPT_CACHE,
	OPT_SOURCE,
	OPT_RESIDENT,
	OPT_CGROUP_LIMIT,
	OPT_DELAY,
	OPT_COUNT,
	OPT_OUTPUT,
	OPT_DURATION,
	OPT_BUFFER,
	OPT_PAGE_SIZE,
	OPT_COMPARE,
	OPT_LAZY,
	OPT_MOVABLE,
	NR_OPTIONS
};

struct cli_option {
	const char *name, *value, *help; /* no value for a flag */
};

extern const struct cli_option cli_options[NR_OPTIONS];

struct cli {
	const char *options[NR_OPTIONS]; /* NULL if absent, and "" for a flag that is given */
	const char *operands[2];
	char **command; /* what follows "--", or NULL */
};

/* These end the program if the value is bad, and return @fallback if it is absent. */
u64 cli_parse_size(const char *what, const char *text);
u64 cli_size(const struct cli *cli, enum option_id id, u64 fallback);
double cli_number(const struct cli *cli, enum option_id id, double fallback);
/* The index of the value among the words of @choices. */
int cli_choice(const struct cli *cli, enum option_id id, const char *choices, int fallback);

#endif
