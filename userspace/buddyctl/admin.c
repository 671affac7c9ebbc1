// SPDX-License-Identifier: MIT
/* create and destroy. */
#include <buddypool.h>

#include "admin.h"
#include "kept.h"
#include "poolfile.h"
#include "pools.h"

static const char *hint(int error)
{
	return error == -EACCES || error == -EPERM ? "; this needs root" : "";
}

static u64 cgroup_limit(const char *text)
{
	u64 limit = 0;

	if (text && !poolfile_parse_cgroup_limit(text, &limit))
		errx(EXIT_USAGE, "bad cgroup-limit '%s'; write memory.max or a size, such as 64M",
		     text);
	return limit;
}

int cmd_create(const struct cli *cli)
{
	struct buddypool_create_opts opts = {
		.size = sizeof(opts),
		.device = cli->options[OPT_DEVICE],
		.limit = cli_size(cli, OPT_LIMIT, 0),
		.base = cli_size(cli, OPT_BASE, 0),
		.node = (uint32_t)cli_number(cli, OPT_NODE, 0),
		.policy = cli_choice(cli, OPT_POLICY, "exact classic", BUDDYPOOL_EXACT),
		.cache = cli_choice(cli, OPT_CACHE, "default wb wc uc", BUDDYPOOL_CACHE_DEFAULT),
		.flags = (cli->options[OPT_BASE] ? BUDDYPOOL_AT_BASE : 0) |
			 (cli->options[OPT_NODE] ? BUDDYPOOL_ON_NODE : 0) |
			 (cli->options[OPT_HEAP_MOVABLE] ? BUDDYPOOL_HEAP_MOVABLE : 0) |
			 (cli->options[OPT_RESIDENT] ? BUDDYPOOL_LENDING : 0) |
			 (cli_choice(cli, OPT_SOURCE, "ram cma", 0) ? BUDDYPOOL_FROM_CMA : 0) |
			 (cli_choice(cli, OPT_CLAIM, "0 1", 1) ? 0 : BUDDYPOOL_NO_CLAIM),
		.heaps = cli->options[OPT_HEAPS],
		.floor = cli_size(cli, OPT_FLOOR, 0),
		.dma_bits = (uint64_t)cli_number(cli, OPT_DMA_BITS, 0),
		.resident = cli_size(cli, OPT_RESIDENT, 0),
		.cgroup_limit = cgroup_limit(cli->options[OPT_CGROUP_LIMIT]),
	};
	u64 size = cli_parse_size("size", cli->operands[1]);
	char why[256];
	int error;

	pools_need_module();
	error = buddypool_create(cli->operands[0], size, &opts, why, sizeof(why));
	if (error == -E2BIG && opts.cgroup_limit)
		errx(EXIT_FAILURE, "%s: " MODULE_TOO_OLD, cli->operands[0]);
	if (error)
		errx(EXIT_FAILURE, "%s: %s%s", cli->operands[0], why, hint(error));
	return 0;
}

int cmd_destroy(const struct cli *cli)
{
	const json_t *pool = pool_read(cli->operands[0]);
	const char *name = text_at(pool, "name");
	int error = buddypool_destroy(name);

	if (error == -EBUSY) {
		warnx("%s is open or has buffers; see 'buddyctl buffers %s'", name, name);
		kept_warn(name);
		return EXIT_FAILURE;
	}
	if (error)
		errx(EXIT_FAILURE, "%s: %s%s", name, strerror(-error), hint(error));
	if (number_at(pool, "stuck"))
		warnx("%s had %s stuck; the kernel's log tells what stays with the kernel", name,
		      HUMAN(number_at(pool, "stuck")));
	return 0;
}
