// SPDX-License-Identifier: MIT
/* list, status, buffers and top. */
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "buffers.h"
#include "pools.h"
#include "prometheus.h"
#include "status.h"

static const struct column list_columns[] = {
	{ "name", "NAME", TEXT },	  { "size", "SIZE", BYTES },
	{ "free", "FREE", BYTES },	  { "largest_free", "LARGEST", BYTES },
	{ "idle", "IDLE", BYTES },	  { "lent", "LENT", BYTES },
	{ "peak", "PEAK", BYTES },	  { "buffers", "BUFFERS", NUMBER },
	{ "policy", "POLICY", TEXT },	  { "source", "SOURCE", TEXT },
	{ "dma_device", "DEVICE", TEXT }, { 0 }
};

static const struct column status_fields[] = {
	{ "name", "Pool", TEXT },
	{ "size", "Size", BYTES },
	{ "free", "Free", BYTES },
	{ "largest_free", "Largest free run", BYTES },
	{ "dirty", "Waiting to be zeroed", BYTES },
	{ "quarantined", "Freed but pinned", BYTES },
	{ "resident", "Never lent", BYTES },
	{ "lent", "Lent to the kernel", BYTES },
	{ "stuck", "Lent, and stuck", BYTES },
	{ "peak", "Peak use", BYTES },
	{ "buffers", "Buffers", NUMBER },
	{ "movable", "Movable", BYTES },
	{ "held", "Movable, but held", BYTES },
	{ "evicted", "Movable, and evicted", BYTES },
	{ "moves", "Moves", NUMBER },
	{ "moved_bytes", "Copied by moves", BYTES },
	{ "evictions", "Evictions", NUMBER },
	{ "evicted_bytes", "Copied by evictions", BYTES },
	{ "evictions_refused_cgroup", "Not evicted: cgroup limit", NUMBER },
	{ "evictions_refused_memory", "Not evicted: low memory", NUMBER },
	{ "idle", "Idle", BYTES },
	{ "takes", "Idle buffers taken back", NUMBER },
	{ "taken_bytes", "Taken back while idle", BYTES },
	{ "failed_full", "Failures: full", NUMBER },
	{ "failed_fragmented", "Failures: fragmented", NUMBER },
	{ "failed_quota", "Failures: quota", NUMBER },
	{ "failed_lent", "Failures: lent", NUMBER },
	{ "user_limit", "User limit (0: none)", BYTES },
	{ "cgroup_limit", "Cgroup limit (0: none)", BYTES },
	{ "policy", "Policy", TEXT },
	{ "source", "Source", TEXT },
	{ "cache", "Cache", TEXT },
	{ "page_size", "Page size", BYTES },
	{ "node", "NUMA node", NUMBER },
	{ "dma_device", "Device", TEXT },
	{ "addresses", "Addresses", TEXT },
	{ "heaps", "Heap nodes", TEXT },
	{ "pinnable", "O_DIRECT and io_uring", TEXT },
	{ "attachable", "Other drivers attach", TEXT },
	{ "coherent", "Device sees caches", TEXT },
	{ 0 }
};

static const struct column buffer_columns[] = { { "id", "ID", NUMBER },
						{ "offset", "OFFSET", HEX },
						{ "size", "SIZE", BYTES },
						{ "state", "STATE", TEXT },
						{ "kept", "KEPT", TEXT },
						{ "age_ms", "AGE", AGE },
						{ "pid", "PID", NUMBER },
						{ "uid", "UID", NUMBER },
						{ "quarantined", "QUARANTINED", TEXT },
						{ "holders", "HELD BY", TEXT },
						{ "devices", "DEVICES", TEXT },
						{ "cgroup", "CGROUP", PATH },
						{ "command", "COMMAND", TEXT },
						{ "name", "NAME", TEXT },
						{ 0 } };

static const struct column owner_columns[] = {
	{ "pid", "PID", NUMBER },	  { "uid", "UID", NUMBER },
	{ "buffers", "BUFFERS", NUMBER }, { "size", "SIZE", BYTES },
	{ "idle", "IDLE", BYTES },	  { "command", "COMMAND", TEXT },
	{ "cgroup", "CGROUP", PATH },	  { 0 }
};

static const struct column cgroup_columns[] = { { "buffers", "BUFFERS", NUMBER },
						{ "size", "SIZE", BYTES },
						{ "idle", "IDLE", BYTES },
						{ "cgroup", "CGROUP", PATH },
						{ 0 } };

static const struct column holder_columns[] = {
	{ "pid", "HELD BY", NUMBER }, { "buffers", "BUFFERS", NUMBER }, { "size", "SIZE", BYTES },
	{ "idle", "IDLE", BYTES },    { "command", "COMMAND", TEXT },	{ 0 }
};

/* Whether a row has a member that is not 0, false, empty or the root cgroup. */
static bool any_has(const json_t *rows, const char *key)
{
	json_t *row;
	size_t i;

	json_array_foreach(rows, i, row)
		if (number_at(row, key) || json_is_true(json_object_get(row, key)) ||
		    strlen(text_at(row, key)) > 1)
			return true;
	return false;
}

/* A table has these columns only when they tell something. */
static bool tells_something(const json_t *rows, const char *key)
{
	if (!strcmp(key, "idle") || !strcmp(key, "lent") || !strcmp(key, "kept") ||
	    !strcmp(key, "cgroup"))
		return any_has(rows, key);
	return strcmp(key, "state") != 0 || pool_has_states(rows);
}

static void print_rows(const json_t *rows, const struct column *columns)
{
	struct column shown[MAX_COLUMNS] = { 0 }, *next = shown;

	for (; columns->key; columns++)
		if (tells_something(rows, columns->key))
			*next++ = *columns;
	print_table(rows, shown);
}

/* Every report is an object, so that it can gain members. */
static int report_rows(const struct cli *cli, const char *key, json_t *rows,
		       const struct column *columns)
{
	json_t *report = must(json_pack("{so}", key, rows));

	if (cli->options[OPT_JSON])
		print_json(report, false);
	else
		print_rows(rows, columns);
	json_decref(report);
	return 0;
}

int cmd_list(const struct cli *cli)
{
	pools_need_module();
	return report_rows(cli, "pools", pools_read_all(), list_columns);
}

int cmd_buffers(const struct cli *cli)
{
	return report_rows(cli, "buffers", pool_buffers(pool_read(cli->operands[0])),
			   buffer_columns);
}

int cmd_status(const struct cli *cli)
{
	json_t *pool;

	if (cli->options[OPT_PROMETHEUS]) {
		if (cli->options[OPT_JSON])
			errx(EXIT_USAGE, "choose either --json or --prometheus");
		prometheus_print(cli->operands[0]);
		return 0;
	}
	pool = pool_read(cli->operands[0]);
	if (cli->options[OPT_JSON]) {
		print_json(must(json_pack("{so}", "pool", pool)), false);
		return 0;
	}
	if (pool_follows_memory_max(pool))
		json_object_set_new(pool, "cgroup_limit", json_string("memory.max"));
	print_fields(pool, status_fields);
	return 0;
}

/* The tables share what the heading leaves of the screen. Each has a title and a blank line. */
static void cut_to(json_t *rows, unsigned int lines, unsigned int tables)
{
	while (lines >= 4 + 3 * tables && json_array_size(rows) > (lines - 4) / tables - 2)
		json_array_remove(rows, json_array_size(rows) - 1);
}

static void print_top(const json_t *pool, json_t *owners, json_t *holders, json_t *cgroups)
{
	bool has_cgroups = any_has(cgroups, "cgroup");
	json_int_t size = number_at(pool, "size"), lent = number_at(pool, "lent");
	json_int_t used = max(size - number_at(pool, "free") - lent, 0);
	struct winsize window;

	if (!ioctl(STDOUT_FILENO, TIOCGWINSZ, &window)) {
		fputs("\033[H\033[J", stdout);
		cut_to(owners, window.ws_row, 2 + has_cgroups);
		cut_to(holders, window.ws_row, 2 + has_cgroups);
		cut_to(cgroups, window.ws_row, 3);
	}
	printf("%s [%s", text_at(pool, "name"), COLOUR(used > size / 10 * 9 ? 31 : 32));
	for (int i = 0; i < 40; i++)
		putchar(i * size < 40 * used ? '#' : (39 - i) * size < 40 * lent ? '^' : ' ');
	printf("%s] %s of %s", COLOUR(0), HUMAN(used), HUMAN(size));
	if (number_at(pool, "idle"))
		printf(", %s idle", HUMAN(number_at(pool, "idle")));
	if (lent)
		printf(", %s lent", HUMAN(lent));
	if (number_at(pool, "stuck"))
		printf(", %s of that stuck", HUMAN(number_at(pool, "stuck")));
	printf("\npeak %s, largest free run %s, freed but pinned %s\n",
	       HUMAN(number_at(pool, "peak")), HUMAN(number_at(pool, "largest_free")),
	       HUMAN(number_at(pool, "quarantined")));
	printf("failures: %lld full, %lld fragmented, %lld quota", number_at(pool, "failed_full"),
	       number_at(pool, "failed_fragmented"), number_at(pool, "failed_quota"));
	if (number_at(pool, "failed_lent"))
		printf(", %lld lent", number_at(pool, "failed_lent"));
	if (number_at(pool, "takes"))
		printf("; taken back while idle: %s", HUMAN(number_at(pool, "taken_bytes")));
	fputs("\n\n", stdout);
	print_rows(owners, owner_columns);
	putchar('\n');
	print_rows(holders, holder_columns);
	if (has_cgroups) {
		putchar('\n');
		print_rows(cgroups, cgroup_columns);
	}
}

int cmd_top(const struct cli *cli)
{
	double delay = cli_number(cli, OPT_DELAY, 1);
	struct timespec pause = { (time_t)delay, (long)((delay - (double)(time_t)delay) * 1e9) };
	long count = (long)cli_number(cli, OPT_COUNT, 0);

	for (long shown = 0; !count || shown < count; shown++) {
		json_t *pool, *buffers, *report;

		if (shown)
			nanosleep(&pause, NULL);
		pool = pool_read(cli->operands[0]);
		buffers = pool_buffers(pool);
		report = must(json_pack("{so so so so}", "pool", pool, "owners",
					pool_owners(buffers), "holders", pool_holders(buffers),
					"cgroups", pool_cgroups(pool, buffers)));
		if (cli->options[OPT_JSON])
			print_json(report, true);
		else
			print_top(pool, json_object_get(report, "owners"),
				  json_object_get(report, "holders"),
				  json_object_get(report, "cgroups"));
		close_output(stdout, "standard output");
		json_decref(report);
		json_decref(buffers);
	}
	return 0;
}
