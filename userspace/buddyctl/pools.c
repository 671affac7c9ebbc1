// SPDX-License-Identifier: MIT
#include <dirent.h>
#include <unistd.h>

#include "pools.h"

static json_t *as_number(const char *value)
{
	return json_integer(strtoll(value, NULL, 10));
}

static json_t *as_node(const char *value)
{
	return *value == '-' ? json_null() : as_number(value);
}

static json_t *as_name(const char *value)
{
	return *value ? safe_string(value) : json_null();
}

static json_t *as_heaps(const char *value)
{
	char *copy = must(strdup(value)), *rest = copy;
	json_t *heaps = must(json_array());

	for (const char *heap; (heap = strsep(&rest, ":")) && strcmp(heap, "none") != 0;)
		json_array_append_new(heaps, safe_string(heap));
	free(copy);
	return heaps;
}

static json_t *as_boolean(const char *value)
{
	return json_boolean(*value == '1');
}

/* A word, so that the limit itself is always a number. */
static json_t *as_limit_kind(const char *value)
{
	return safe_string(!isdigit(*value) ? value : *value == '0' ? "none" : "size");
}

static const struct {
	const char *file;
	json_t *(*convert)(const char *value);
} attributes[] = {
	{ "size", as_number },
	{ "free", as_number },
	{ "largest_free", as_number },
	{ "dirty", as_number },
	{ "quarantined", as_number },
	{ "buffers", as_number },
	{ "peak", as_number },
	{ "failed_full", as_number },
	{ "failed_fragmented", as_number },
	{ "failed_quota", as_number },
	{ "failed_lent", as_number },
	{ "resident", as_number },
	{ "lent", as_number },
	{ "stuck", as_number },
	{ "movable", as_number },
	{ "held", as_number },
	{ "evicted", as_number },
	{ "moves", as_number },
	{ "moved_bytes", as_number },
	{ "evictions", as_number },
	{ "evicted_bytes", as_number },
	{ "evictions_refused_cgroup", as_number },
	{ "evictions_refused_memory", as_number },
	{ "idle", as_number },
	{ "takes", as_number },
	{ "taken_bytes", as_number },
	{ "user_limit", as_number },
	{ "cgroup_limit", as_number },
	{ "page_size", as_number },
	{ "node", as_node },
	{ "policy", safe_string },
	{ "source", safe_string },
	{ "cache", safe_string },
	{ "dma_device", as_name },
	{ "addresses", safe_string },
	{ "heaps", as_heaps },
	{ "pinnable", as_boolean },
	{ "attachable", as_boolean },
	{ "coherent", as_boolean },
};

/* NULL if the pool is destroyed meanwhile. */
static json_t *read_one(const char *name)
{
	json_t *pool = must(json_pack("{so}", "name", safe_string(name)));

	for (size_t i = 0; i < ARRAY_SIZE(attributes); i++) {
		const char *value = read_line(CLASS_DIR "/%s/%s", name, attributes[i].file);

		/* An older module, which an upgrade leaves loaded, lacks the newer files. */
		if (!value && !read_line(CLASS_DIR "/%s/size", name)) {
			json_decref(pool);
			return NULL;
		}
		if (value)
			json_object_set_new(pool, attributes[i].file, attributes[i].convert(value));
		if (value && !strcmp(attributes[i].file, "cgroup_limit"))
			json_object_set_new(pool, "cgroup_limit_kind", as_limit_kind(value));
	}
	return pool;
}

json_t *pools_read_all(void)
{
	json_t *pools = must(json_array());
	struct dirent **entries = NULL;
	int count = scandir(CLASS_DIR, &entries, NULL, versionsort);

	for (int i = 0; i < count; i++) {
		json_t *pool = entries[i]->d_name[0] == '.' ? NULL : read_one(entries[i]->d_name);

		if (pool)
			json_array_append_new(pools, pool);
		free(entries[i]);
	}
	free(entries);
	return pools;
}

json_t *pools_choose(json_t *pools, const char *name)
{
	json_t *pool;
	size_t i;

	json_array_foreach(pools, i, pool)
		if (!strcmp(text_at(pool, "name"), name ?: "pool0"))
			return pool;
	return !name && json_array_size(pools) == 1 ? json_array_get(pools, 0) : NULL;
}

void pools_need_module(void)
{
	if (access(CLASS_DIR, F_OK))
		errx(EXIT_FAILURE, "the module is not loaded; see 'buddyctl doctor'");
}

json_t *pool_read(const char *name)
{
	json_t *pools = pools_read_all(), *pool = json_incref(pools_choose(pools, name));

	pools_need_module();
	if (!pool && name)
		errx(EXIT_FAILURE, "no pool is called %s; see 'buddyctl list'", name);
	if (!pool)
		errx(EXIT_FAILURE, json_array_size(pools) ?
					   "name a pool; see 'buddyctl list'" :
					   "there is no pool; see 'buddyctl create --help'");
	json_decref(pools);
	return pool;
}

u64 pool_cost(const json_t *pool, u64 size)
{
	bool classic = !strcmp(text_at(pool, "policy"), "classic");
	struct buddy policy = { .policy = classic ? BUDDY_CLASSIC : BUDDY_EXACT };

	/* A page size is a power of two, so bytes round as pages do. */
	return buddy_cost(&policy, round_up(size, number_at(pool, "page_size")));
}
