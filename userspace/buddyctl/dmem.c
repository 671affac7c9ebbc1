// SPDX-License-Identifier: MIT
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <mntent.h>
#include <unistd.h>

#include "dmem.h"

static void save_one(json_t *limits, const char *group, const char *pool)
{
	char path[PATH_MAX], line[128], name[64], value[32];
	FILE *file;

	snprintf(path, sizeof(path), "%s/dmem.max", group);
	file = fopen(path, "re");
	if (!file)
		return;
	while (fgets(line, sizeof(line), file))
		if (sscanf(line, "buddypool/%63s %31[0-9]", name, value) == 2 &&
		    !strcmp(name, pool))
			json_object_set_new_nocheck(limits, path, must(json_string(line)));
	fclose(file);
}

/* A cgroup has the controller only if its parent has, so the walk ends where none has it. */
static void save_below(json_t *limits, const char *top, const char *pool)
{
	json_t *groups = must(json_pack("[o]", must(json_string_nocheck(top))));

	for (size_t i = 0; i < json_array_size(groups); i++) {
		const char *group = json_string_value(json_array_get(groups, i));
		DIR *dir = opendir(group);
		char path[PATH_MAX];

		save_one(limits, group, pool);
		for (const struct dirent *entry; dir && (entry = readdir(dir));) {
			snprintf(path, sizeof(path), "%s/%s/dmem.max", group, entry->d_name);
			if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
			    access(path, F_OK))
				continue;
			*strrchr(path, '/') = '\0';
			json_array_append_new(groups, must(json_string_nocheck(path)));
		}
		if (dir)
			closedir(dir);
	}
	json_decref(groups);
}

json_t *dmem_save(const char *pool)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	json_t *limits = must(json_object());

	if (!mounts)
		return limits;
	for (const struct mntent *mount; (mount = getmntent(mounts));)
		if (!strcmp(mount->mnt_type, "cgroup2"))
			save_below(limits, mount->mnt_dir, pool);
	endmntent(mounts);
	return limits;
}

bool dmem_restore(json_t *limits)
{
	const char *path;
	bool ok = true;
	json_t *line;

	json_object_foreach(limits, path, line) {
		int fd = open(path, O_WRONLY | O_CLOEXEC);

		/* The cgroup may have ended meanwhile. */
		if (fd < 0 ? errno != ENOENT :
			     write(fd, json_string_value(line), json_string_length(line)) < 0) {
			warn("%s: cannot set the limit again", path);
			ok = false;
		}
		if (fd >= 0)
			close(fd);
	}
	json_decref(limits);
	return ok;
}
