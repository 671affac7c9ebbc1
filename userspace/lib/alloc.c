// SPDX-License-Identifier: MIT
/* Getting buffers. */
#include <stdlib.h>
#include <time.h>

#include "alloc.h"
#include "arena.h"
#include "failure.h"
#include "idle.h"
#include "internal.h"
#include "sized.h"
#include "vfio.h"

/* Ends an ioctl that was to leave a handle for @buf in @kernel. */
static struct buddypool_buf *wrap_or_fail(int err, struct buddypool_buf *buf,
					  struct buddypool *pool,
					  const struct buddypool_ioc_buffer *kernel)
{
	if (err) {
		free(buf);
		return fail(err);
	}
	atomic_fetch_add(&pool->refs, 1);
	buf->pool = pool;
	buf->kernel = *kernel;
	return buf;
}

/* Under VFIO, maps new buffers in the IOMMU; or else frees them all, and leaves NULLs. */
static int map_for_vfio(struct buddypool_buf **bufs, size_t count)
{
	int err = 0;

	for (size_t i = 0; i < count && !err; i++)
		err = is_movable(bufs[i]) ? 0 : buddypool__vfio_map(bufs[i]);
	if (err) {
		buddypool_free_many(bufs, count);
		memset(bufs, 0, count * sizeof(struct buddypool_buf *));
	}
	return err;
}

/* The same for one buffer. If @request has just had it kept, a failure forgets it. */
__attribute__((__noinline__)) static struct buddypool_buf *
map_one_for_vfio(struct buddypool_buf *buf, const struct buddypool_ioc_alloc *request)
{
	struct buddypool *pool = buf->pool;
	int err = map_for_vfio(&buf, 1);

	if (err && request && request->flags & BUDDYPOOL_IOC_ALLOC_KEEP)
		buddypool_forget(pool, request->name);
	return err ? fail(err) : buf;
}

/* Ends a call that gives one buffer, or NULL. */
static struct buddypool_buf *hand_over(struct buddypool_buf *buf,
				       const struct buddypool_ioc_alloc *request)
{
	return buf && buf->pool->vfio ? map_one_for_vfio(buf, request) : buf;
}

uint64_t buddypool__deadline(struct buddypool *pool, uint64_t ns)
{
	struct timespec now;

	if (!ns)
		return 0;
	buddypool__trim_arenas(pool);
	clock_gettime(CLOCK_MONOTONIC, &now);
	return __builtin_add_overflow(ns, now.tv_sec * UINT64_C(1000000000) + now.tv_nsec, &ns) ?
		       UINT64_MAX :
		       ns;
}

static int read_request(struct buddypool *pool, struct buddypool_ioc_alloc *arg,
			const struct buddypool_alloc_opts *opts)
{
	struct buddypool_alloc_opts ours;
	int err = buddypool__read_opts(&ours, sizeof(ours), opts);

	*arg = (struct buddypool_ioc_alloc){
		.size = sizeof(*arg),
		.flags = ours.flags,
		.align = ours.align,
		.deadline_ns = buddypool__deadline(pool, ours.timeout_ns),
	};
	memcpy(arg->name, ours.name, sizeof(arg->name));
	if (!err && (arg->flags != ours.flags || arg->flags & BUDDYPOOL_IOC_ALLOC_RECYCLABLE))
		return -EOPNOTSUPP;
	return err;
}

int buddypool__call_for_room(struct buddypool *pool, unsigned long cmd, void *arg)
{
	int err = call(pool->fd, cmd, arg);

	if ((err == -ENOMEM || err == -EDQUOT) && buddypool__trim_arenas(pool))
		err = call(pool->fd, cmd, arg);
	return err;
}

static struct buddypool_buf *alloc_one(struct buddypool *pool, size_t size,
				       const struct buddypool_alloc_opts *opts, uint32_t own_flags)
{
	struct buddypool_buf *buf = calloc(1, sizeof(*buf));
	struct buddypool_ioc_alloc arg = { 0 };
	int err = buf ? read_request(pool, &arg, opts) : -ENOMEM;

	arg.length = size;
	arg.flags |= own_flags;
	if (!err)
		err = buddypool__call_for_room(pool, BUDDYPOOL_IOC_ALLOC, &arg);
	if (err)
		buddypool__note_failure(pool, size, arg.align, &arg.out_failure, err);
	return hand_over(wrap_or_fail(err, buf, pool, &arg.out_buffer), &arg);
}

struct buddypool_buf *buddypool_alloc(struct buddypool *pool, size_t size,
				      const struct buddypool_alloc_opts *opts)
{
	return alloc_one(pool, size, opts, 0);
}

struct buddypool_buf *buddypool__alloc_recyclable(struct buddypool *pool, size_t size,
						  struct buddypool_alloc_opts opts)
{
	struct buddypool_buf *buf;
	int err;

	opts.size = sizeof(opts);
	buf = alloc_one(pool, size, &opts, BUDDYPOOL_IOC_ALLOC_RECYCLABLE);
	/* With no state it is never idle, so the pool never takes what an IOMMU has. */
	err = buf && !pool->vfio ? buddypool__map_state(buf) : 0;
	if (!err)
		return buf;
	buddypool_free(buf);
	buddypool__note_failure(pool, size, opts.align, &(struct buddypool_ioc_failure){ 0 }, err);
	return fail(err);
}

int buddypool_alloc_many(struct buddypool *pool, const size_t *sizes, size_t count,
			 const struct buddypool_alloc_opts *opts, struct buddypool_buf **bufs)
{
	struct buddypool_ioc_alloc request, *items;
	struct buddypool_ioc_alloc_batch arg = {
		.size = sizeof(arg),
		.count = count,
		.stride = sizeof(request),
	};
	int err = count > BUDDYPOOL_MAX_BATCH ? -EINVAL : read_request(pool, &request, opts);

	if (err || !count)
		return err;
	items = calloc(count, sizeof(*items));
	if (!items)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++) {
		items[i] = request;
		items[i].length = sizes[i];
		bufs[i] = calloc(1, sizeof(**bufs));
		if (!bufs[i])
			err = -ENOMEM;
	}

	arg.items = (uintptr_t)items;
	if (!err)
		err = buddypool__call_for_room(pool, BUDDYPOOL_IOC_ALLOC_BATCH, &arg);
	for (size_t i = 0; i < count; i++) {
		if (err && (!i || items[i].out_failure.cause))
			buddypool__note_failure(pool, sizes[i], request.align,
						&items[i].out_failure, err);
		bufs[i] = wrap_or_fail(err, bufs[i], pool, &items[i].out_buffer);
	}
	free(items);
	return !err && pool->vfio ? map_for_vfio(bufs, count) : err;
}

struct buddypool_buf *buddypool_import(struct buddypool *pool, int fd)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg), .fd = fd };
	struct buddypool_buf *buf = calloc(1, sizeof(*buf));
	int err = buf ? call(pool->fd, BUDDYPOOL_IOC_IMPORT, &arg) : -ENOMEM;

	return hand_over(wrap_or_fail(err, buf, pool, &arg.out_buffer), NULL);
}

/* A module before 1.2 keeps nothing. */
static int call_by_name(struct buddypool *pool, unsigned long cmd, void *arg,
			char array[BUDDYPOOL_NAME_SIZE], const char *name)
{
	int err = copy_text(array, BUDDYPOOL_NAME_SIZE, name);

	if (!err)
		err = call(pool->fd, cmd, arg);
	return err == -ENOTTY ? -ENOENT : err;
}

struct buddypool_buf *buddypool_find(struct buddypool *pool, const char *name)
{
	struct buddypool_ioc_find arg = { .size = sizeof(arg) };
	struct buddypool_buf *buf = calloc(1, sizeof(*buf));
	int err = buf ? call_by_name(pool, BUDDYPOOL_IOC_FIND, &arg, arg.name, name) : -ENOMEM;

	return hand_over(wrap_or_fail(err, buf, pool, &arg.out_buffer), NULL);
}

int buddypool_forget(struct buddypool *pool, const char *name)
{
	struct buddypool_ioc_forget arg = { .size = sizeof(arg) };

	return call_by_name(pool, BUDDYPOOL_IOC_FORGET, &arg, arg.name, name);
}
