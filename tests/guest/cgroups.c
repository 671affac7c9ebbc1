// SPDX-License-Identifier: MIT
#include <sys/mount.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "moving.h"

static const char *path_of(const char *folder, const char *file)
{
	static char path[128];

	snprintf(path, sizeof(path), "%s%s", folder, file);
	return path;
}

const char *group_new(const char *parent)
{
	static char groups[16][64];
	static size_t count;
	char *group = groups[count++];

	CHECK(count <= ARRAY_SIZE(groups));
	mkdir(TOP_GROUP, 0700);
	mount("none", TOP_GROUP, "cgroup2", 0, NULL);
	if (write_text(path_of(parent, "cgroup.subtree_control"), "+memory"))
		test_skip("this kernel has no memory cgroups");
	snprintf(group, sizeof(groups[0]), "%s%d.%zu/", parent, getpid(), count);
	CHECK(!mkdir(group, 0700));
	return group;
}

void group_set(const char *group, const char *file, const char *value)
{
	CHECK_EQ(write_text(path_of(group, file), value), 0);
}

void group_join(const char *group)
{
	group_set(group, "cgroup.procs", "0");
}

uint64_t group_read(const char *group, const char *file)
{
	return read_number(path_of(group, file));
}

uint64_t number_after(const char *folder, const char *file, const char *key)
{
	const char *text = read_text(path_of(folder, file)), *at = text;

	while ((at = strstr(at, key)) && at != text && at[-1] != '\n')
		at++;
	CHECK(at);
	return strtoull(at + strlen(key), NULL, 10);
}

/* Since the first call. The kernels that we build count no such events, so this reads the log. */
uint64_t oom_kills(void)
{
	static uint64_t kills;
	static int log;
	char record[2048];
	ssize_t len;

	if (!log) {
		log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
		CHECK(log > 0 && !lseek(log, 0, SEEK_END));
	}
	/* Records that were overwritten may have told of a kill. */
	while ((len = read(log, record, sizeof(record))) > 0)
		kills += !!memmem(record, len, "Killed process", strlen("Killed process"));
	CHECK_EQ(errno, EAGAIN);
	return kills;
}

struct buddypool_buf *filled_in(const char *group, struct buddypool *pool, size_t size,
				unsigned char value)
{
	struct buddypool_buf *buf;

	group_join(group);
	buf = filled(pool, size, BUDDYPOOL_EVICTABLE, value);
	group_join(TOP_GROUP);
	return buf;
}
