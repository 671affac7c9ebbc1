// SPDX-License-Identifier: MIT
/* Why an allocation failed. */
#include <inttypes.h>
#include <stdio.h>

#include "failure.h"
#include "internal.h"
#include "sized.h"

static __thread struct buddypool_failure last;
static __thread bool last_was_growth;

void buddypool__note_failure(uint64_t length, uint64_t align,
			     const struct buddypool_ioc_failure *failure, int err)
{
	last_was_growth = false;
	last = (struct buddypool_failure){
		.requested = length,
		.align = align,
		.free_bytes = failure->free,
		.largest_free = failure->largest_free,
		.cause = failure->cause,
		.error = -err,
		.obstacles = failure->obstacles,
	};
}

void buddypool__note_failed_resize(uint64_t length, const struct buddypool_ioc_failure *failure,
				   int err)
{
	buddypool__note_failure(length, 0, failure, err);
	last_was_growth = true;
}

int buddypool_last_failure(struct buddypool_failure *failure)
{
	return last.error ? buddypool__write_struct(failure, &last, sizeof(last)) : -ENOENT;
}

static const char *reason(void)
{
	switch (last.cause) {
	case BUDDYPOOL_FULL:
		return "the pool is too full";
	case BUDDYPOOL_FRAGMENTED:
		if (last_was_growth && last.largest_free >= last.requested)
			return "the pages after the buffer cannot be cleared";
		return last.largest_free < last.requested ? "the pool is fragmented" :
							    "no free run has that alignment";
	case BUDDYPOOL_QUOTA:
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
	if (last.error)
		snprintf(text, size, "cannot allocate %" PRIu64 " bytes%s: %s%s%s%s",
			 last.requested, last.error == ETIMEDOUT ? " in time" : "", reason(), state,
			 obstacles(), why_not_evicted());
	else
		snprintf(text, size, "no allocation has failed");
	return text;
}
