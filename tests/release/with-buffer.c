// SPDX-License-Identifier: MIT
/* with-buffer COMMAND...: runs a command while this process has buffers of pool0. */
#include <buddypool.h>
#include <err.h>
#include <sys/wait.h>
#include <unistd.h>

/* A release without evictable buffers refuses the first, and is described without one. */
static void leave_one_evicted(struct buddypool *pool)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_EVICTABLE };
	struct buddypool_info info = { .size = sizeof(info) };

	if (buddypool_alloc(pool, 1, &opts) && !buddypool_get_info(pool, &info))
		buddypool_free(buddypool_alloc(pool, info.total_bytes, NULL));
}

int main(int argc, char **argv)
{
	struct buddypool *pool = buddypool_open(NULL);
	struct buddypool_buf *buf;
	int status;

	if (argc < 2 || !pool)
		err(1, "with-buffer");
	leave_one_evicted(pool);
	buf = buddypool_alloc(pool, 1, NULL);
	if (!buf || !buddypool_map(buf))
		err(1, "with-buffer");
	if (!fork()) {
		execvp(argv[1], argv + 1);
		err(1, "%s", argv[1]);
	}
	return wait(&status) < 0 || !WIFEXITED(status) ? 1 : WEXITSTATUS(status);
}
