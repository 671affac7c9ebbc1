// SPDX-License-Identifier: MIT
#include "buffers.h"
#include "holders.h"

static bool is_evicted(const struct buddypool_ioc_record *record)
{
	return record->flags & BUDDYPOOL_IOC_RECORD_EVICTED;
}

static int by_offset(const void *a, const void *b)
{
	const struct buddypool_ioc_record *first = a, *second = b;

	if (is_evicted(first) != is_evicted(second))
		return is_evicted(first) - is_evicted(second);
	if (is_evicted(first))
		return (first->id > second->id) - (first->id < second->id);
	return (first->offset > second->offset) - (first->offset < second->offset);
}

static const char *state_of(const struct buddypool_ioc_record *record)
{
	if (record->flags & BUDDYPOOL_IOC_RECORD_IDLE)
		return "idle";
	if (!(record->flags & BUDDYPOOL_IOC_RECORD_MOVABLE))
		return "ordinary";
	if (is_evicted(record))
		return "evicted";
	if (record->flags & BUDDYPOOL_IOC_RECORD_HELD)
		return "held";
	return record->flags & BUDDYPOOL_IOC_RECORD_EVICTABLE ? "evictable" : "movable";
}

static json_t *describe(const struct buddypool_ioc_record *r, const json_t *pool)
{
	json_t *offset = is_evicted(r) ? json_null() : json_integer((json_int_t)r->offset);
	u64 taken = is_evicted(r) ? 0 : pool_cost(pool, r->length);

	return must(json_pack(
		"{sI so sI sI sI sI sI so so sb ss sb sb so}", "id", (json_int_t)r->id, "offset",
		offset, "size", (json_int_t)r->length, "taken", (json_int_t)taken, "age_ms",
		(json_int_t)r->age_ms, "pid", (json_int_t)r->pid, "uid", (json_int_t)r->uid,
		"command", safe_string(r->command), "name", safe_string(r->name), "quarantined",
		r->flags & BUDDYPOOL_IOC_RECORD_QUARANTINED, "state", state_of(r), "evictable",
		r->flags & BUDDYPOOL_IOC_RECORD_EVICTABLE, "kept",
		r->flags & BUDDYPOOL_IOC_RECORD_KEPT, "cgroup", readable_string(r->cgroup)));
}

struct buddypool_ioc_record *pool_records(const json_t *pool, size_t *count)
{
	struct buddypool_ioc_record *records = list_buffers(text_at(pool, "name"), count);

	qsort(records, *count, sizeof(*records), by_offset);
	return records;
}

static json_t *describe_all(const json_t *pool, bool with_holders)
{
	json_t *buffers = must(json_array());
	size_t count;
	struct buddypool_ioc_record *records = pool_records(pool, &count);

	for (const struct buddypool_ioc_record *r = records; r < records + count; r++)
		json_array_append_new(buffers, describe(r, pool));
	if (with_holders)
		holders_add(text_at(pool, "name"), buffers, records);
	free(records);
	return buffers;
}

json_t *pool_buffers(const json_t *pool)
{
	return describe_all(pool, true);
}

json_t *pool_buffers_alone(const json_t *pool)
{
	return describe_all(pool, false);
}

/* An older module has no such list, and lends nothing. */
json_t *pool_lent_chunks(const json_t *pool)
{
	json_t *chunks = must(json_array());
	size_t count = 0;
	struct buddypool_ioc_record *records =
		number_at(pool, "lent") ? list_lent(text_at(pool, "name"), &count) : NULL;

	for (size_t i = 0; i < count; i++)
		json_array_append_new(
			chunks,
			must(json_pack("{sI sI sb}", "offset", (json_int_t)records[i].offset,
				       "size", (json_int_t)records[i].length, "stuck",
				       records[i].flags & BUDDYPOOL_IOC_RECORD_STUCK)));
	free(records);
	return chunks;
}

bool pool_has_states(const json_t *buffers)
{
	json_t *buffer;
	size_t i;

	json_array_foreach(buffers, i, buffer)
		if (strcmp(text_at(buffer, "state"), "ordinary") != 0)
			return true;
	return false;
}

static int by_size_then_name(const void *a, const void *b)
{
	const json_t *first = *(json_t *const *)a, *second = *(json_t *const *)b;
	json_int_t more = number_at(second, "size") - number_at(first, "size") ?:
				  number_at(first, "pid") - number_at(second, "pid");

	return (more > 0) - (more < 0) ?:
					 strcmp(text_at(first, "cgroup"), text_at(second, "cgroup"));
}

static void add_to(json_t *object, const char *key, json_int_t amount)
{
	json_object_set_new(object, key, json_integer(number_at(object, key) + amount));
}

static void add_buffer(json_t *total, const json_t *buffer, json_int_t size)
{
	add_to(total, "buffers", 1);
	add_to(total, "size", size);
	add_to(total, "idle", buffer_is_idle(buffer) ? size : 0);
}

/* Counts @buffer for the process @who, in an object that pids index. */
static void count_for(json_t *by_pid, const json_t *who, const json_t *buffer)
{
	json_t *process;
	char pid[24];

	snprintf(pid, sizeof(pid), "%lld", number_at(who, "pid"));
	process = json_object_get(by_pid, pid);
	if (!process) {
		process = must(json_pack("{sI sO* ss sO*}", "pid", number_at(who, "pid"), "uid",
					 json_object_get(who, "uid"), "command",
					 text_at(who, "command"), "cgroup",
					 json_object_get(who, "cgroup")));
		json_object_set_new(by_pid, pid, process);
	}
	add_buffer(process, buffer, number_at(buffer, "taken"));
}

static json_t *largest_first(json_t *by_key)
{
	json_t **sorted = zalloc(json_object_size(by_key), sizeof(json_t *));
	json_t *totals = must(json_array()), *total;
	size_t count = 0;
	const char *key;

	json_object_foreach(by_key, key, total)
		sorted[count++] = total;
	qsort(sorted, count, sizeof(json_t *), by_size_then_name);
	for (size_t i = 0; i < count; i++)
		json_array_append(totals, sorted[i]);
	json_decref(by_key);
	free(sorted);
	return totals;
}

json_t *pool_owners(const json_t *buffers)
{
	json_t *by_pid = must(json_object()), *buffer;
	size_t i;

	json_array_foreach(buffers, i, buffer)
		count_for(by_pid, buffer, buffer);
	return largest_first(by_pid);
}

json_t *pool_holders(const json_t *buffers)
{
	json_t *by_pid = must(json_object()), *buffer, *holder;
	size_t i, j;

	json_array_foreach(buffers, i, buffer)
		json_array_foreach(json_object_get(buffer, "holders"), j, holder)
			count_for(by_pid, holder, buffer);
	return largest_first(by_pid);
}

/* Paths that read alike count as one, since no two samples of a metric may have the same labels. */
json_t *pool_cgroups(const json_t *pool, const json_t *buffers)
{
	json_t *by_path = must(json_object()), *buffer;
	size_t i;

	json_array_foreach(buffers, i, buffer) {
		const char *path = text_at(buffer, "cgroup");

		if (!*path)
			continue;
		if (!json_object_get(by_path, path))
			json_object_set_new(by_path, path, must(json_pack("{ss}", "cgroup", path)));
		add_buffer(json_object_get(by_path, path), buffer,
			   (json_int_t)pool_cost(pool, number_at(buffer, "size")));
	}
	return largest_first(by_path);
}
