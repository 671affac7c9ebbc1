// SPDX-License-Identifier: MIT
/* Which heap each well-known program would open, and how to make that a pool's. */
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <unistd.h>

#include "clients.h"
#include "findings.h"
#include "listing.h"
#include "pools.h"

static const struct client {
	const char *id, *name;
	const char *heaps[5]; /* in the order that it tries them */
	int flags; /* for open() */
	bool stops_at_denial;
	const char *remedy;
} clients[] = {
	{ "client_libcamera",
	  "libcamera's own allocator",
	  { "linux,cma", "reserved", "system" },
	  O_RDWR,
	  false,
	  "give a pool heaps=linux,cma; if the kernel has that name, boot with cma=256M to free it" },
	{ "client_rpicam",
	  "rpicam-apps",
	  { "vidbuf_cached", "linux,cma" },
	  O_RDWR,
	  false,
	  "give a pool heaps=linux,cma, to which udev then links vidbuf_cached" },
	{ "client_picamera2",
	  "picamera2",
	  { "vidbuf_cached", "linux,cma" },
	  O_RDWR,
	  true,
	  "give a pool heaps=linux,cma, to which udev then links vidbuf_cached" },
	{ "client_libiio",
	  "libiio",
	  { "system" },
	  O_RDONLY | O_NOFOLLOW,
	  true,
	  "give a pool heaps=default-pool, and set LIBIIO_DMA_HEAP_PATH=default-pool" },
	{ "client_mpp",
	  "Rockchip MPP",
	  { "system-uncached", "system", "system-uncached-dma32", "system-dma32" },
	  O_RDONLY,
	  false,
	  "give a pool in RAM or CMA heaps=system-uncached; "
	  "where the kernel has no heaps, heaps=none leaves MPP as it was" },
};

/* Returns 0 or an errno. @user is NULL for the caller. */
static int try_open(const char *path, int flags, const struct passwd *user)
{
	pid_t child = fork();
	int status;

	if (!child) {
		if (user && user->pw_uid != geteuid() &&
		    (initgroups(user->pw_name, user->pw_gid) || setgid(user->pw_gid) ||
		     setuid(user->pw_uid)))
			_exit(UCHAR_MAX);
		_exit(open(path, flags) < 0 ? errno : 0);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0 || WEXITSTATUS(status) == UCHAR_MAX)
		errx(EXIT_FAILURE, "cannot act as that user, which needs root");
	return WEXITSTATUS(status);
}

/* NULL for a heap of the kernel's. */
static const char *pool_behind(const char *path)
{
	struct stat node;

	if (stat(path, &node))
		return NULL;
	return read_line("/sys/dev/char/%u:%u/pool", major(node.st_rdev), minor(node.st_rdev));
}

/* The heap that the environment gives libiio, or NULL. It knows only a few names. */
static const char *libiios_choice(void)
{
	static const char *const known[] = { "system", "default_cma_region", "reserved",
					     "linux,cma", "default-pool" };
	const char *name = getenv("LIBIIO_DMA_HEAP_PATH");

	for (size_t i = 0; name && i < ARRAY_SIZE(known); i++)
		if (!strcmp(name, known[i]))
			return known[i];
	return NULL;
}

static bool is_pc(void)
{
	struct utsname system;

	uname(&system);
	return strstr(system.machine, "86");
}

/* These programs give their buffers to drivers, and use an uncached heap with no sync. */
static void judge_pool(const struct client *client, const char *pool, const char *path)
{
	bool wants_uncached = strstr(path, "-uncached");
	char node[PATH_MAX];

	if (strcmp(read_line(CLASS_DIR "/%s/attachable", pool) ?: "1", "1") != 0)
		find(NOTE, client->id, "put that pool in RAM, in CMA or in a reusable region",
		     "%s would use the pool %s, through %s, but no driver can import its buffers",
		     client->name, pool, path);
	else if (wants_uncached && !is_pc() && !strstr(realpath(path, node) ?: path, "-uncached"))
		find(NOTE, client->id, "remove that link, and add its name to the pool's heaps=",
		     "%s would use the pool %s, through %s, which is a link to a cached heap",
		     client->name, pool, path);
	else if (wants_uncached && !is_pc() &&
		 !strcmp(read_line(CLASS_DIR "/%s/coherent", pool) ?: "", "1"))
		find(NOTE, client->id,
		     "unless every device of the program does, use a pool without device= or dma-coherent",
		     "%s would use the pool %s, through %s, which stays cached since the pool's device sees the caches",
		     client->name, pool, path);
	else
		find(OK, client->id, NULL, "%s would use the pool %s, through %s", client->name,
		     pool, path);
}

static void check_client(const struct client *client, const struct passwd *user)
{
	const char *chosen = client->flags & O_NOFOLLOW ? libiios_choice() : NULL;
	const char *remedy = client->remedy, *pool;
	char path[PATH_MAX], denied[96] = "";

	for (const char *const *heap = client->heaps; *heap; heap++) {
		int error;

		snprintf(path, sizeof(path), "/dev/dma_heap/%s", chosen ?: *heap);
		error = try_open(path, client->flags, user);
		pool = pool_behind(path);
		if (!error && pool) {
			judge_pool(client, strdupa(pool), path);
			return;
		}
		if (!error) {
			find(NOTE, client->id, remedy, "%s would use the kernel's %s%s",
			     client->name, path, denied);
			return;
		}
		if (error == EACCES && (pool || !*denied))
			snprintf(denied, sizeof(denied), ", and may not open %.70s", path);
		if (error == EACCES && pool)
			remedy = "add the user to the group video, and log in again";
		if (error == EACCES && client->stops_at_denial)
			break;
	}
	find(NOTE, client->id, remedy, "%s would find no heap%s", client->name, denied);
}

void clients_check(const struct passwd *user)
{
	for (size_t i = 0; i < ARRAY_SIZE(clients); i++)
		check_client(&clients[i], user);
}
