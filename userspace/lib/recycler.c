// SPDX-License-Identifier: MIT
/* Keeping buffers, mapped and idle, for their next use. */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "alloc.h"
#include "idle.h"
#include "sized.h"

#define DEFAULT_MAX_IDLE 256
/* No two recyclers share a cache line, or a pair that is fetched together. */
#define APART 128

struct buddypool_recycler {
	_Alignas(APART) pthread_mutex_t lock; /* protects @idle and @nr_idle */
	TAILQ_HEAD(buf_queue, buddypool_buf) idle; /* the last to be put comes first */
	uint64_t nr_idle;
	uint64_t max_idle;
	uint64_t id; /* never used twice, unlike the recycler's address */
	size_t page_size;
	struct buddypool *pool;
	struct buddypool_alloc_opts opts;
};

struct buddypool_recycler *buddypool_recycler_create(struct buddypool *pool,
						     const struct buddypool_recycler_opts *opts)
{
	static _Alignas(8) _Atomic uint64_t last_id;
	struct buddypool_recycler_opts ours;
	struct buddypool_recycler *recycler;
	int err = buddypool__read_opts(&ours, sizeof(ours), opts);

	if (err)
		return fail(err);
	if (ours.flags & ~(uint64_t)BUDDYPOOL_HUGE)
		return fail(-EOPNOTSUPP);
	if (ours.align & (ours.align - 1) || !memchr(ours.name, '\0', sizeof(ours.name)))
		return fail(-EINVAL);
	recycler = aligned_alloc(APART, sizeof(*recycler));
	if (!recycler)
		return NULL;

	*recycler = (struct buddypool_recycler){
		.max_idle = ours.max_idle ? ours.max_idle : DEFAULT_MAX_IDLE,
		.id = atomic_fetch_add(&last_id, 1) + 1,
		.page_size = (size_t)getpagesize(),
		.pool = pool,
		.opts = { .align = ours.align, .flags = ours.flags, .timeout_ns = ours.timeout_ns },
	};
	memcpy(recycler->opts.name, ours.name, sizeof(ours.name));
	pthread_mutex_init(&recycler->lock, NULL);
	TAILQ_INIT(&recycler->idle);
	atomic_fetch_add(&pool->refs, 1);
	return recycler;
}

static struct buddypool_buf *remove_idle(struct buddypool_recycler *recycler,
					 struct buddypool_buf *buf)
{
	TAILQ_REMOVE(&recycler->idle, buf, link);
	recycler->nr_idle--;
	buf->queued = false;
	return buf;
}

void buddypool_recycler_destroy(struct buddypool_recycler *recycler)
{
	if (!recycler)
		return;
	while (!TAILQ_EMPTY(&recycler->idle))
		buddypool_free(remove_idle(recycler, TAILQ_FIRST(&recycler->idle)));
	buddypool_close(recycler->pool);
	pthread_mutex_destroy(&recycler->lock);
	free(recycler);
}

/* A device may still be using a buffer that was put with a hold on it. */
static bool is_held(const struct buddypool_buf *buf)
{
	return atomic_load(&buf->holds) & HOLDS_COUNT_MASK;
}

/* The warmest buffer that @size rounds up to, or NULL. */
static struct buddypool_buf *take_idle(struct buddypool_recycler *recycler, size_t size)
{
	struct buddypool_buf *buf;

	pthread_mutex_lock(&recycler->lock);
	TAILQ_FOREACH(buf, &recycler->idle, link)
		if (size <= buf->kernel.length && buf->kernel.length - size < recycler->page_size &&
		    !is_held(buf))
			break;
	if (buf)
		remove_idle(recycler, buf);
	pthread_mutex_unlock(&recycler->lock);
	return buf;
}

/* What the pool has taken back still fills the address space, which may be 32 bits wide. */
static void free_taken(struct buddypool_recycler *recycler)
{
	struct buddypool_buf *buf, *next;

	pthread_mutex_lock(&recycler->lock);
	for (buf = TAILQ_FIRST(&recycler->idle); buf; buf = next) {
		next = TAILQ_NEXT(buf, link);
		if (buf->state && atomic_load(buf->state) == BUDDYPOOL_IOC_STATE_TAKEN)
			buddypool_free(remove_idle(recycler, buf));
	}
	pthread_mutex_unlock(&recycler->lock);
}

struct buddypool_buf *buddypool_recycler_get(struct buddypool_recycler *recycler, size_t size)
{
	struct buddypool_buf *buf;

	while ((buf = take_idle(recycler, size))) {
		if (buddypool__set_busy(buf))
			return buf;
		buddypool_free(buf);
	}
	buf = buddypool__alloc_recyclable(recycler->pool, size, recycler->opts);
	if (!buf)
		return NULL;
	buf->recycler = recycler->id;
	free_taken(recycler);
	return buf;
}

/* The oldest buffer that may be freed, or NULL. Freeing a held one would end its hold. */
static struct buddypool_buf *take_oldest(struct buddypool_recycler *recycler)
{
	struct buddypool_buf *buf;

	for (buf = TAILQ_LAST(&recycler->idle); buf; buf = TAILQ_PREV(buf, link))
		if (!is_held(buf))
			return remove_idle(recycler, buf);
	return NULL;
}

void buddypool_recycler_put(struct buddypool_recycler *recycler, struct buddypool_buf *buf)
{
	struct buddypool_buf *oldest = NULL;

	if (!buf || buf->recycler != recycler->id) {
		buddypool_free(buf);
		return;
	}
	pthread_mutex_lock(&recycler->lock);
	if (!buf->queued) {
		buddypool__set_idle(buf);
		buf->queued = true;
		TAILQ_INSERT_HEAD(&recycler->idle, buf, link);
		if (++recycler->nr_idle > recycler->max_idle)
			oldest = take_oldest(recycler);
	}
	pthread_mutex_unlock(&recycler->lock);
	if (oldest)
		buddypool_free(oldest);
}
