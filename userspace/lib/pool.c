// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "internal.h"
#include "sized.h"
#include "vfio.h"

struct buddypool *buddypool_open(const char *name)
{
	char path[sizeof(NODE_DIR) + BUDDYPOOL_NAME_SIZE];
	struct buddypool *pool;
	int fd;

	if (!name)
		name = "pool0";
	if (!*name || strlen(name) >= BUDDYPOOL_NAME_SIZE || strchr(name, '/') ||
	    !strcmp(name, "control"))
		return fail(-EINVAL);

	snprintf(path, sizeof(path), NODE_DIR "%s", name);
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	pool = calloc(1, sizeof(*pool));
	if (!pool) {
		close(fd);
		return fail(-ENOMEM);
	}
	pool->fd = fd;
	atomic_init(&pool->refs, 1);
	return pool;
}

void buddypool_close(struct buddypool *pool)
{
	if (!pool || atomic_fetch_sub(&pool->refs, 1) != 1)
		return;
	if (pool->vfio)
		buddypool__vfio_close(pool);
	close(pool->fd);
	free(pool);
}

int buddypool_fd(const struct buddypool *pool)
{
	return pool->fd;
}

int buddypool_get_info(struct buddypool *pool, struct buddypool_info *info)
{
	struct buddypool_ioc_pool_info arg = { .size = sizeof(arg) };
	struct buddypool_info ours = { 0 };
	int err;

	err = call(pool->fd, BUDDYPOOL_IOC_POOL_INFO, &arg);
	if (err)
		return err;
	ours.dma_addr = arg.out_addr;
	ours.total_bytes = arg.out_length;
	ours.free_bytes = arg.out_free;
	ours.largest_free = arg.out_largest_free;
	ours.page_size = arg.out_page_size;
	ours.policy = arg.out_policy;
	ours.node = arg.out_node;
	ours.features = arg.out_features;
	ours.cache = arg.out_cache;
	memcpy(ours.name, arg.out_name, sizeof(ours.name));
	return buddypool__write_struct(info, &ours, sizeof(ours));
}
