// SPDX-License-Identifier: MIT
/* apply and permit: make the pools match their files. */
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <strings.h>
#include <sys/file.h>
#include <unistd.h>

#include "access.h"
#include "apply.h"
#include "dmem.h"
#include "kept.h"
#include "pools.h"

#define SUFFIX ".conf"

struct job {
	const char *path;
	char name[NAME_MAX + 1];
	struct poolfile wanted;
	bool dry_run;
};

/* A device's name as the kernel spells it, since lspci and people spell it otherwise. */
static void respell(char device[64])
{
	glob_t all = { 0 };

	if (!*device)
		return;
	glob("/sys/bus/pci/devices/*", 0, NULL, &all);
	glob("/sys/bus/platform/devices/*", GLOB_APPEND, NULL, &all);
	for (size_t i = 0; i < all.gl_pathc; i++) {
		char name[64] = "";

		snprintf(name, sizeof(name), "%s", file_name(all.gl_pathv[i]));
		if (!strcasecmp(name, device) ||
		    (!strncmp(name, "0000:", 5) && !strcasecmp(name + 5, device)))
			memcpy(device, name, sizeof(name));
	}
	globfree(&all);
}

static bool read_file(const char *path, const char *name, struct poolfile *poolfile)
{
	FILE *file = fopen(path, "re");
	u64 page = getpagesize();
	bool ok;
	gid_t gid;

	if (!file) {
		warn("%s", path);
		return false;
	}
	ok = poolfile_read(poolfile, file, name);
	fclose(file);
	if (!ok) {
		warnx("%s:%s", path, poolfile->error);
		return false;
	}
	if (poolfile->group[0] && !access_find_group(poolfile->group, &gid)) {
		warnx("%s:%llu: no group is called %s", path, poolfile->group_line,
		      poolfile->group);
		return false;
	}
	respell(poolfile->settings.device);
	/* As the module does, which refuses what is left as it is. */
	if (!(poolfile->settings.flags & BUDDYPOOL_AT_BASE))
		poolfile->settings.size =
			max(round_up(poolfile->settings.size, page), poolfile->settings.size);
	return true;
}

static int create(const char *name, const struct poolfile *poolfile, char why[256])
{
	const struct pool_settings *settings = &poolfile->settings;
	struct buddypool_create_opts opts = {
		.size = sizeof(opts),
		.device = settings->device,
		.limit = settings->limit,
		.base = settings->base,
		.node = settings->node,
		.policy = settings->policy,
		.cache = settings->cache,
		.flags = settings->flags | (poolfile->has_resident ? BUDDYPOOL_LENDING : 0),
		.floor = settings->floor,
		.dma_bits = settings->dma_bits,
		.heaps = settings->heaps,
		.resident = poolfile->resident,
		.cgroup_limit = poolfile->cgroup_limit,
	};
	int error = buddypool_create(name, settings->size, &opts, why, 256);

	if (error == -E2BIG && opts.cgroup_limit)
		snprintf(why, 256, MODULE_TOO_OLD);
	return error;
}

static void tell(const struct job *job, const char *done, const char *would)
{
	printf("%s: %s (%s)\n", job->name, job->dry_run ? would : done,
	       HUMAN(job->wanted.settings.size));
}

static u64 read_stat(const struct job *job, const char *file)
{
	return strtoull(read_line(CLASS_DIR "/%s/%s", job->name, file) ?: "0", NULL, 10);
}

/* Leaves the cause of a failure in errno. */
static bool write_word(const struct job *job, const char *name, const char *word)
{
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), CLASS_DIR "/%s/%s", job->name, name);
	file = fopen(path, "we");
	return file && !((fprintf(file, "%s\n", word) < 0) | fclose(file));
}

static bool write_stat(const struct job *job, const char *name, u64 value)
{
	char word[24];

	snprintf(word, sizeof(word), "%llu", value);
	return write_word(job, name, word);
}

static bool set_resident(const struct job *job, u64 bytes)
{
	const char *cause;

	if (write_stat(job, "resident", bytes))
		return true;
	switch (errno) {
	case EBUSY:
		cause = "lent memory is stuck, and did not come back; try again later";
		break;
	case ENOMEM:
		cause = "the machine has too little memory to give back what is lent";
		break;
	case EINVAL:
		cause = "that is more than the pool's size";
		break;
	case EOPNOTSUPP:
		cause = "this pool cannot lend; the kernel's log has the cause";
		break;
	default:
		cause = strerror(errno);
	}
	warnx("%s: cannot make %s resident: %s", job->path, HUMAN(bytes), cause);
	return false;
}

/* Without a word in the file, a node of the device tree may have said what is resident. */
static bool apply_resident(const struct job *job)
{
	if (job->wanted.has_resident)
		return set_resident(job, job->wanted.resident);
	if (!read_line(CLASS_DIR "/%s/resident", job->name) ||
	    !strcmp(read_line(CLASS_DIR "/%s/source", job->name) ?: "", "reusable"))
		return true;
	return set_resident(job, read_stat(job, "size"));
}

static bool apply_cgroup_limit(const struct job *job)
{
	u64 limit = job->wanted.cgroup_limit;

	if (!read_line(CLASS_DIR "/%s/cgroup_limit", job->name)) {
		if (limit)
			warnx("%s: " MODULE_TOO_OLD, job->path);
		return !limit;
	}
	if (limit == BUDDYPOOL_MEMORY_MAX ? write_word(job, "cgroup_limit", "memory.max") :
					    write_stat(job, "cgroup_limit", limit))
		return true;
	warnx("%s: cannot set cgroup_limit: %s", job->path,
	      errno == EOPNOTSUPP ? "this kernel lacks the cgroups for it" : strerror(errno));
	return false;
}

/* Sets what can change while the pool is in use. */
static bool finish(const struct job *job)
{
	bool ok;

	if (job->dry_run)
		return true;
	if (!write_stat(job, "user_limit", job->wanted.user_limit)) {
		warn(CLASS_DIR "/%s/user_limit", job->name);
		return false;
	}
	ok = apply_cgroup_limit(job);
	ok &= apply_resident(job);
	return access_set(job->name, &job->wanted) && ok;
}

static bool create_new(const struct job *job)
{
	const struct pool_settings *settings = &job->wanted.settings;
	char why[256];
	int error = job->dry_run ? 0 : create(job->name, &job->wanted, why);

	if (error == -ENODEV && settings->flags & BUDDYPOOL_NO_CLAIM) {
		printf("%s: waits for the driver of %s\n", job->name, settings->device);
		return true;
	}
	if (error) {
		warnx("%s: %s", job->path, why);
		return false;
	}
	tell(job, "created", "would be created");
	return finish(job);
}

/* If the new settings do not work, the old pool comes back. It could not without its lent part. */
static bool replace(const struct job *job, const struct poolfile *old)
{
	int error = read_stat(job, "buffers") ? -EBUSY : 0;
	char why[256];

	if (!error && !job->dry_run && read_stat(job, "lent") &&
	    !set_resident(job, read_stat(job, "size")))
		error = -EAGAIN;
	if (!error && !job->dry_run)
		error = buddypool_destroy(job->name);
	if (error) {
		warnx("%s: the pool differs from the file, and stays as it is: %s", job->path,
		      error == -EBUSY ? "it is in use; see 'buddyctl buffers'" : strerror(-error));
		if (error == -EBUSY)
			kept_warn(job->name);
		finish(job);
		return false;
	}
	if (job->dry_run || !create(job->name, &job->wanted, why)) {
		tell(job, "created anew", "would be created anew");
		return finish(job);
	}
	warnx("%s: %s", job->path, why);
	if (create(job->name, old, why))
		warnx("%s: the pool cannot be had back as it was: %s", job->name, why);
	else
		finish(job);
	return false;
}

static bool replace_with_its_limits(const struct job *job, const struct poolfile *old)
{
	json_t *limits = job->dry_run ? NULL : dmem_save(job->name);
	bool ok = replace(job, old);

	return dmem_restore(limits) && ok;
}

static bool apply_file(struct job *job)
{
	struct poolfile running;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), CLASS_DIR "/%s", job->name);
	if (access(path, F_OK))
		return create_new(job);
	snprintf(path, sizeof(path), CLASS_DIR "/%s/settings", job->name);
	if (!read_file(path, job->name, &running))
		return false;
	if (memcmp(&running.settings, &job->wanted.settings, sizeof(running.settings)) != 0 ||
	    !strcmp(read_line(CLASS_DIR "/%s/addresses", job->name) ?: "", "none"))
		return replace_with_its_limits(job, &running);
	tell(job, "is as its file says", "is as its file says");
	return finish(job);
}

/* The service and udev may both be at it. A small kernel may have no file locks. */
static const char *lock_folder(const struct cli *cli)
{
	const char *folder = cli->operands[0] ?: POOL_DIR;
	int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0 ? errno != ENOENT || cli->operands[0] : flock(fd, LOCK_EX) && errno != ENOSYS)
		err(EXIT_FAILURE, "%s", folder);
	return folder;
}

int cmd_apply(const struct cli *cli)
{
	const char *only = cli->options[OPT_DEVICE];
	struct job job = { .dry_run = cli->options[OPT_DRY_RUN] };
	char pattern[PATH_MAX], device[sizeof(job.wanted.settings.device)] = "";
	bool ok = true, any = false;
	glob_t files;

	snprintf(pattern, sizeof(pattern), "%s/*" SUFFIX, lock_folder(cli));
	if (glob(pattern, 0, NULL, &files))
		return 0;
	if (!job.dry_run)
		pools_need_module();
	if (only && strlen(only) < sizeof(device)) {
		snprintf(device, sizeof(device), "%s", only);
		respell(device);
		only = device;
	}

	for (char **path = files.gl_pathv; *path; path++) {
		job.path = *path;
		snprintf(job.name, sizeof(job.name), "%.*s",
			 (int)(strlen(file_name(*path)) - strlen(SUFFIX)), file_name(*path));
		if (!read_file(job.path, job.name, &job.wanted)) {
			ok = false;
		} else if (!only || (!strcmp(only, job.wanted.settings.device) &&
				     job.wanted.settings.flags & BUDDYPOOL_NO_CLAIM)) {
			ok &= apply_file(&job);
			any = true;
		}
	}
	/* It is no failure, since udev asks about every device. */
	if (only && !any)
		printf("no file has device=%s and claim=0\n", only);
	globfree(&files);
	return ok ? 0 : EXIT_FAILURE;
}

int cmd_permit(const struct cli *cli)
{
	const char *folder = lock_folder(cli);
	json_t *pools = pools_read_all(), *pool;
	bool ok = true;
	size_t i;

	json_array_foreach(pools, i, pool) {
		const char *name = text_at(pool, "name");
		struct poolfile poolfile;
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%s/%s" SUFFIX, folder, name);
		if (access(path, F_OK))
			ok &= access_set(name, NULL);
		else
			ok &= read_file(path, name, &poolfile) && access_set(name, &poolfile);
	}
	json_decref(pools);
	return ok ? 0 : EXIT_FAILURE;
}
