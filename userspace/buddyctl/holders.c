// SPDX-License-Identifier: MIT
/* Finds who holds each buffer: the module lists its dma-bufs, and /proc tells the rest. */
#include <glob.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "holders.h"
#include "idmap.h"
#include "listing.h"

struct search {
	const char *pool;
	json_t *buffers;
	const struct buddypool_ioc_record *records; /* as @buffers */
	struct idmap by_id, by_inode; /* to an index into those, plus 1 */
	const struct buddypool_ioc_record **by_map_offset; /* the ordinary buffers */
	size_t count, nr_ordinary;
	int pid;
};

static json_t *buffer_at(const struct search *search, struct idmap *map, u64 key)
{
	return json_array_get(search->buffers, (size_t)idmap_get(map, key) - 1);
}

static void add_once(json_t *array, json_t *string)
{
	json_t *item;
	size_t i;

	json_array_foreach(array, i, item) {
		if (json_equal(item, string)) {
			json_decref(string);
			return;
		}
	}
	json_array_append_new(array, string);
}

/* Processes are visited one by one, so a known holder is the last. @buffer may be NULL. */
static void add_holder(const struct search *search, json_t *buffer, const char *how)
{
	json_t *holders = json_object_get(buffer, "holders");
	json_t *holder = json_array_get(holders, json_array_size(holders) - 1);

	if (!buffer)
		return;
	if (number_at(holder, "pid") != search->pid) {
		holder = must(json_pack("{si so s[]}", "pid", search->pid, "command",
					safe_string(read_line("/proc/%d/comm", search->pid) ?: ""),
					"by"));
		json_array_append_new(holders, holder);
	}
	add_once(json_object_get(holder, "by"), must(json_string(how)));
}

static void read_exports(struct search *search)
{
	size_t count;
	struct buddypool_ioc_export_record *exports = list_exports(search->pool, &count);

	for (const struct buddypool_ioc_export_record *e = exports; e < exports + count; e++) {
		json_t *buffer = buffer_at(search, &search->by_id, e->id);

		if (!buffer)
			continue;
		*idmap_at(&search->by_inode, e->inode) = idmap_get(&search->by_id, e->id);
		if (e->name[0] && !*text_at(buffer, "name"))
			json_object_set_new(buffer, "name", safe_string(e->name));
		if (e->device[0])
			add_once(json_object_get(buffer, "devices"), safe_string(e->device));
	}
	free(exports);
}

static void read_handles(struct search *search, const char *fd)
{
	char path[PATH_MAX], *line = NULL, *at, *end;
	size_t room;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/fdinfo/%s", search->pid, fd);
	file = fopen(path, "re");
	if (!file)
		return;
	while (getline(&line, &room, file) > 0) {
		if (strncmp(line, "buddypool-ids:", 14) != 0)
			continue;
		for (at = line + 14;; at = end) {
			u64 id = strtoull(at, &end, 10);

			if (end == at)
				break;
			add_holder(search, buffer_at(search, &search->by_id, id), "handle");
		}
	}
	free(line);
	fclose(file);
}

static bool is_native_node(const struct search *search, const char *path)
{
	return !strncmp(path, "/dev/buddypool/", 15) && !strcmp(path + 15, search->pool);
}

/* A buffer with u-dma-buf's interface is a driver's, and has its node's name. */
static bool is_node_of(const struct buddypool_ioc_record *record, const char *path)
{
	size_t len = strlen(record->name);

	return !record->pid && len && !strncmp(path, "/dev/", 5) &&
	       !strncmp(path + 5, record->name, len) &&
	       (!path[5 + len] || path[5 + len] == ' ' || len + 1 == sizeof(record->name));
}

static void read_descriptor(struct search *search, const char *link)
{
	char target[PATH_MAX] = "";
	struct stat status;

	if (readlink(link, target, sizeof(target) - 1) < 0)
		return;
	if (is_native_node(search, target)) {
		read_handles(search, file_name(link));
	} else if (!strncmp(target, "/dmabuf:", 8) && !stat(link, &status)) {
		add_holder(search, buffer_at(search, &search->by_inode, status.st_ino),
			   "descriptor");
	} else if (!strncmp(target, "/dev/", 5)) {
		for (size_t i = 0; i < search->count; i++)
			if (is_node_of(&search->records[i], target))
				add_holder(search, json_array_get(search->buffers, i),
					   "descriptor");
	}
}

static int by_map_offset(const void *a, const void *b)
{
	const struct buddypool_ioc_record *const *first = a, *const *second = b;

	return ((*first)->map_offset > (*second)->map_offset) -
	       ((*first)->map_offset < (*second)->map_offset);
}

static int has_map_offset(const void *offset, const void *item)
{
	const struct buddypool_ioc_record *record =
		*(const struct buddypool_ioc_record *const *)item;
	u64 at = *(const u64 *)offset;

	return at < record->map_offset ? -1 : at - record->map_offset >= record->length;
}

/* A movable buffer's mappings are of a file of its own, whose name has its id. */
static const char *id_in(const struct search *search, const char *path)
{
	char prefix[64];
	int len = snprintf(prefix, sizeof(prefix), "/buddypool:%s:", search->pool);

	return strncmp(path, prefix, len) ? NULL : path + len;
}

static json_t *mapped_buffer(struct search *search, const char *path, u64 offset, u64 inode)
{
	const struct buddypool_ioc_record **found;
	const char *id = id_in(search, path);

	if (id)
		return buffer_at(search, &search->by_id, strtoull(id, NULL, 10));
	if (!strncmp(path, "/dmabuf:", 8))
		return buffer_at(search, &search->by_inode, inode);
	found = bsearch(&offset, search->by_map_offset, search->nr_ordinary, sizeof(void *),
			has_map_offset);
	if (!found || !(is_native_node(search, path) || is_node_of(*found, path)))
		return NULL;
	return json_array_get(search->buffers, *found - search->records);
}

static void read_mappings(struct search *search)
{
	char path[32], *line = NULL;
	size_t room;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/maps", search->pid);
	file = fopen(path, "re");
	if (!file)
		return;
	while (getline(&line, &room, file) > 0) {
		char *rest = line, *fields[5];

		line[strcspn(line, "\n")] = '\0';
		for (int i = 0; i < 5; i++)
			fields[i] = strsep(&rest, " ");
		if (rest)
			add_holder(search,
				   mapped_buffer(search, rest + strspn(rest, " "),
						 strtoull(fields[2], NULL, 16),
						 strtoull(fields[4], NULL, 10)),
				   "mapping");
	}
	free(line);
	fclose(file);
}

static void read_process(struct search *search)
{
	char pattern[32];
	glob_t fds;

	snprintf(pattern, sizeof(pattern), "/proc/%d/fd/*", search->pid);
	if (!glob(pattern, GLOB_NOSORT, NULL, &fds)) {
		for (char **link = fds.gl_pathv; *link; link++)
			read_descriptor(search, *link);
		globfree(&fds);
	}
	read_mappings(search);
}

void holders_add(const char *pool, json_t *buffers, const struct buddypool_ioc_record *records)
{
	struct search search = { pool, buffers, records, .count = json_array_size(buffers) };
	glob_t processes;

	search.by_map_offset = zalloc(search.count, sizeof(void *));
	for (size_t i = 0; i < search.count; i++) {
		json_object_update_new(json_array_get(buffers, i),
				       must(json_pack("{s[] s[]}", "holders", "devices")));
		*idmap_at(&search.by_id, records[i].id) = i + 1;
		if (!(records[i].flags & BUDDYPOOL_IOC_RECORD_MOVABLE))
			search.by_map_offset[search.nr_ordinary++] = &records[i];
	}
	qsort(search.by_map_offset, search.nr_ordinary, sizeof(void *), by_map_offset);
	read_exports(&search);

	if (search.count && !glob("/proc/[0-9]*", 0, NULL, &processes)) {
		for (char **path = processes.gl_pathv; *path; path++) {
			search.pid = (int)strtol(file_name(*path), NULL, 10);
			/* What we have inherited from the shell is no news. */
			if (search.pid != getpid())
				read_process(&search);
		}
		globfree(&processes);
	}
	idmap_free(&search.by_id);
	idmap_free(&search.by_inode);
	free(search.by_map_offset);
}
