// SPDX-License-Identifier: MIT
/* The pools' figures in the text format of Prometheus. No name or label here may ever change. */
#include "buffers.h"
#include "prometheus.h"

#define MAX_CAUSES 4

static const struct family {
	const char *name; /* a counter's ends in _total */
	const char *key; /* in a pool's JSON; each cause is appended to it */
	const char *help;
	const char *causes[MAX_CAUSES];
} families[] = {
	{ "size_bytes", "size", "The whole pool.", {} },
	{ "free_bytes", "free", "Memory that is present and not allocated.", {} },
	{ "largest_free_bytes", "largest_free", "The largest free run.", {} },
	{ "dirty_bytes", "dirty", "Free memory that waits to be zeroed.", {} },
	{ "quarantined_bytes", "quarantined", "Memory that is freed but still pinned.", {} },
	{ "peak_bytes", "peak", "The most that has been in use since the last reset.", {} },
	{ "resident_bytes", "resident", "The part of the pool that is never lent.", {} },
	{ "lent_bytes", "lent", "Memory that is lent to the kernel.", {} },
	{ "stuck_bytes", "stuck", "Lent memory that did not come back at the last try.", {} },
	{ "buffers", "buffers", "Live buffers.", {} },
	{ "movable_bytes", "movable", "Movable buffers, with the held and evicted ones.", {} },
	{ "held_bytes", "held", "Movable buffers that are held.", {} },
	{ "evicted_bytes", "evicted", "Movable buffers that are in shmem.", {} },
	{ "idle_bytes", "idle", "Idle buffers, which the pool may take back.", {} },
	{ "kept_bytes", "kept", "Buffers that are kept under their names.", {} },
	{ "user_limit_bytes", "user_limit", "The most for each user, or 0.", {} },
	{ "cgroup_limit_bytes", "cgroup_limit", "The most for each cgroup if a size, or 0.", {} },
	{ "moves_total", "moves", "Buffers that were moved.", {} },
	{ "move_copied_bytes_total", "moved_bytes", "What moves have copied.", {} },
	{ "evictions_total", "evictions", "Buffers that were evicted.", {} },
	{ "eviction_copied_bytes_total", "evicted_bytes", "What evictions have copied.", {} },
	{ "takes_total", "takes", "Idle buffers that were taken back.", {} },
	{ "taken_bytes_total", "taken_bytes", "Idle memory that was taken back.", {} },
	{ "allocations_refused_total",
	  "failed_",
	  "Allocations that were refused.",
	  { "full", "fragmented", "quota", "lent" } },
	{ "evictions_refused_total",
	  "evictions_refused_",
	  "Evictions for which a cgroup or the machine had no room.",
	  { "cgroup", "memory" } },
};

static const struct family info = {
	.name = "info",
	.help = "The pool's settings that are words.",
};

static const struct family cgroup_used = {
	.name = "cgroup_used_bytes",
	.help = "The buffers of a cgroup, without those of the groups below it.",
};

/* @value is safe text already, and so is UTF-8 without a line break. */
static void print_label(char before, const char *label, const char *value)
{
	printf("%c%s=\"", before, label);
	for (; *value; value++) {
		if (*value == '"' || *value == '\\')
			putchar('\\');
		putchar(*value);
	}
	putchar('"');
}

/* Prints up to the pool's label, after the family's heading if this is its first sample. */
static void start_sample(const struct family *family, const json_t *pool)
{
	static const struct family *last;

	if (family != last)
		printf("# HELP buddypool_%s %s\n# TYPE buddypool_%s %s\n", family->name,
		       family->help, family->name,
		       strstr(family->name, "_total") ? "counter" : "gauge");
	last = family;
	printf("buddypool_%s", family->name);
	print_label('{', "pool", text_at(pool, "name"));
}

static void print_info(const json_t *pool)
{
	start_sample(&info, pool);
	print_label(',', "policy", text_at(pool, "policy"));
	print_label(',', "source", text_at(pool, "source"));
	print_label(',', "cache", text_at(pool, "cache"));
	print_label(',', "device", text_at(pool, "dma_device"));
	print_label(',', "cgroup_limit_kind", text_at(pool, "cgroup_limit_kind"));
	puts("} 1");
}

/* A figure that an older module lacks, or that needs privilege, is left out. */
static void print_figure(const struct family *family, const json_t *pool, const char *cause)
{
	char key[64];

	snprintf(key, sizeof(key), "%s%s", family->key, cause ?: "");
	if (!json_object_get(pool, key))
		return;
	start_sample(family, pool);
	if (cause)
		print_label(',', "cause", cause);
	printf("} %lld\n", number_at(pool, key));
}

static void print_family(const struct family *family, const json_t *pool)
{
	if (!family->causes[0])
		print_figure(family, pool, NULL);
	for (int i = 0; i < MAX_CAUSES && family->causes[i]; i++)
		print_figure(family, pool, family->causes[i]);
}

static void print_cgroups(const json_t *pool)
{
	json_t *cgroup;
	size_t i;

	json_array_foreach(json_object_get(pool, "cgroups"), i, cgroup) {
		start_sample(&cgroup_used, pool);
		print_label(',', "cgroup", text_at(cgroup, "cgroup"));
		printf("} %lld\n", number_at(cgroup, "size"));
	}
}

/* Gives @pool the members "kept" and "cgroups". */
static void add_totals(json_t *pool)
{
	json_t *buffers = pool_buffers_alone(pool), *buffer;
	json_int_t kept = 0;
	size_t i;

	json_array_foreach(buffers, i, buffer)
		if (json_is_true(json_object_get(buffer, "kept")))
			kept += number_at(buffer, "taken");
	json_object_set_new(pool, "kept", json_integer(kept));
	json_object_set_new(pool, "cgroups", pool_cgroups(pool, buffers));
	json_decref(buffers);
}

void prometheus_print(const char *name)
{
	json_t *pools = name ? must(json_pack("[o]", pool_read(name))) : pools_read_all(), *pool;
	size_t i;

	pools_need_module();
	json_array_foreach(pools, i, pool)
		if (may_list(text_at(pool, "name")))
			add_totals(pool);

	json_array_foreach(pools, i, pool)
		print_info(pool);
	for (size_t f = 0; f < ARRAY_SIZE(families); f++)
		json_array_foreach(pools, i, pool)
			print_family(&families[f], pool);
	json_array_foreach(pools, i, pool)
		print_cgroups(pool);
	json_decref(pools);
}
