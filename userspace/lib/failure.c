// SPDX-License-Identifier: MIT
/* Why an allocation failed. */
#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "failure.h"
#include "internal.h"
#include "sized.h"

#define DETAIL_SIZE (BUDDYPOOL_IOC_CGROUP_SIZE + 128)

static __thread struct buddypool_failure last;
static __thread bool last_was_growth, last_was_vfio;
/* A reason in words, or empty. It is on the heap, since dlopen() has little room for our TLS. */
static pthread_key_t detail_key;
static bool has_detail_key;

__attribute__((constructor)) static void create_detail_key(void)
{
	has_detail_key = !pthread_key_create(&detail_key, free);
}

static char *detail(void)
{
	return has_detail_key ? pthread_getspecific(detail_key) : NULL;
}

/* Without memory for it, the failure keeps its general reason. */
__attribute__((format(printf, 1, 2))) static void set_detail(const char *format, ...)
{
	va_list args;

	if (has_detail_key && !detail()) {
		char *text = malloc(DETAIL_SIZE);

		if (pthread_setspecific(detail_key, text))
			free(text);
	}
	va_start(args, format);
	vsnprintf(detail(), detail() ? DETAIL_SIZE : 0, format, args);
	va_end(args);
}

static void note_cgroup(const struct buddypool *pool, uint64_t handle)
{
	struct buddypool_ioc_cgroup_info arg = { .size = sizeof(arg), .handle = handle };

	/* The limit may have been lifted since. */
	if (call(pool->fd, BUDDYPOOL_IOC_CGROUP_INFO, &arg) || arg.out_limit == UINT64_MAX)
		return;
	for (unsigned char *c = (unsigned char *)arg.out_path; *c; c++)
		if (*c < ' ' || *c > '~')
			*c = '?';
	set_detail("that would pass the limit of %" PRIu64
		   " bytes for the cgroup %s, which has %" PRIu64,
		   (uint64_t)arg.out_limit, arg.out_path, (uint64_t)arg.out_used);
}

static void note(const struct buddypool *pool, uint64_t resized, uint64_t length, uint64_t align,
		 const struct buddypool_ioc_failure *failure, int err)
{
	int saved_errno = errno;

	last_was_growth = resized;
	last_was_vfio = false;
	last = (struct buddypool_failure){
		.requested = length,
		.align = align,
		.free_bytes = failure->free,
		.largest_free = failure->largest_free,
		.cause = failure->cause,
		.error = -err,
		.obstacles = failure->obstacles,
	};
	if (detail())
		*detail() = '\0';
	if (pool && last.obstacles & BUDDYPOOL_OBSTACLE_CGROUP_LIMIT)
		note_cgroup(pool, resized);
	errno = saved_errno;
}

void buddypool__note_failure(const struct buddypool *pool, uint64_t length, uint64_t align,
			     const struct buddypool_ioc_failure *failure, int err)
{
	note(pool, 0, length, align, failure, err);
}

void buddypool__note_failed_resize(const struct buddypool_buf *buf, uint64_t length,
				   const struct buddypool_ioc_failure *failure, int err)
{
	note(buf->pool, buf->kernel.handle, length, 0, failure, err);
}

int buddypool__note_vfio_failure(uint64_t length, int err, const char *why)
{
	note(NULL, 0, length, 0, &(struct buddypool_ioc_failure){ 0 }, err);
	last_was_vfio = true;
	if (why)
		set_detail("%s", why);
	return err;
}

int buddypool_last_failure(struct buddypool_failure *failure)
{
	return last.error ? buddypool__write_struct(failure, &last, sizeof(last)) : -ENOENT;
}

static const char *reason(void)
{
	if (detail() && *detail())
		return detail();
	switch (last.cause) {
	case BUDDYPOOL_FULL:
		return "the pool is too full";
	case BUDDYPOOL_FRAGMENTED:
		if (last_was_growth && last.largest_free >= last.requested)
			return "the pages after the buffer cannot be cleared";
		return last.largest_free < last.requested ? "the pool is fragmented" :
							    "no free run has that alignment";
	case BUDDYPOOL_QUOTA:
		if (last.obstacles & BUDDYPOOL_OBSTACLE_DMEM_MAX)
			return "that would pass dmem.max of the caller's cgroup, or of one above it";
		if (last.obstacles & BUDDYPOOL_OBSTACLE_CGROUP_LIMIT)
			return "that would pass the pool's limit for a cgroup";
		return "that would pass the pool's limit for each user";
	case BUDDYPOOL_LENT:
		return "the memory is lent to the kernel, and did not come back";
	default:
		return strerror(last.error);
	}
}

static const char *obstacles(void)
{
	switch (last.obstacles & (BUDDYPOOL_OBSTACLE_HELD | BUDDYPOOL_OBSTACLE_ORDINARY)) {
	case 0:
		return "";
	case BUDDYPOOL_OBSTACLE_HELD:
		return "; held buffers are in the way";
	case BUDDYPOOL_OBSTACLE_ORDINARY:
		return "; ordinary buffers, which never move, are in the way";
	default:
		return "; held and ordinary buffers are in the way";
	}
}

static const char *why_not_evicted(void)
{
	if (last.obstacles & BUDDYPOOL_OBSTACLE_MEMORY && last.cause == BUDDYPOOL_LENT)
		return "; the machine has too little memory to spare it";
	if (last.obstacles & BUDDYPOOL_OBSTACLE_MEMORY)
		return "; the machine has too little memory to evict a buffer";
	if (last.obstacles & BUDDYPOOL_OBSTACLE_CGROUP)
		return "; a buffer's owner is too near its cgroup's limit to evict it";
	return "";
}

char *buddypool_explain(char *text, size_t size)
{
	char state[96] = "";

	if (last.cause)
		snprintf(state, sizeof(state),
			 "; %" PRIu64 " bytes are free, and the largest run is %" PRIu64,
			 last.free_bytes, last.largest_free);
	if (last_was_vfio && last.requested)
		snprintf(text, size, "cannot map %" PRIu64 " bytes for VFIO: %s", last.requested,
			 reason());
	else if (last_was_vfio)
		snprintf(text, size, "cannot use VFIO: %s", reason());
	else if (last.error)
		snprintf(text, size, "cannot allocate %" PRIu64 " bytes%s: %s%s%s%s",
			 last.requested, last.error == ETIMEDOUT ? " in time" : "", reason(), state,
			 obstacles(), why_not_evicted());
	else
		snprintf(text, size, "no allocation has failed");
	return text;
}
