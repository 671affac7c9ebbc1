// SPDX-License-Identifier: MIT
/* Evicting, taking back and faulting, on whichever module is loaded, under the label in argv[1]. */
#include <buddypool.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#include "bench.h"

#define PAGE 4096UL
#define MIB(n) ((size_t)(n) << 20)
#define ROUNDS 5

static const struct buddypool_alloc_opts evictable = { sizeof(evictable),
						       .flags = BUDDYPOOL_EVICTABLE };
static const char *label;

static struct buddypool *new_pool(const char *name, size_t size)
{
	struct buddypool *pool;

	MUST(!buddypool_create(name, size, NULL, NULL, 0) && (pool = buddypool_open(name)));
	return pool;
}

static void hold_an_evicted_buffer(struct buddypool *pool)
{
	struct buddypool_buf *buf = buddypool_alloc(pool, MIB(32), &evictable), *all;
	double times[ROUNDS];

	MUST(buf && buddypool_map(buf));
	memset(buddypool_map(buf), 1, MIB(32));
	for (int round = 0; round < ROUNDS; round++) {
		MUST((all = buddypool_alloc(pool, MIB(32), NULL)));
		buddypool_free(all);
		/* The worker zeroes what that has left. */
		usleep(200000);
		times[round] = -now_ns();
		MUST(!buddypool_hold(buf));
		times[round] += now_ns();
		MUST(!buddypool_release(buf));
	}
	report(times, ROUNDS, "hold/%s", label);
	buddypool_free(buf);
}

static void touch(struct buddypool *pool, const char *order, size_t stride)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .flags = BUDDYPOOL_MOVABLE };
	struct buddypool_buf *buf = buddypool_alloc(pool, MIB(8), &opts);
	volatile char *memory;
	double times[ROUNDS];

	for (int round = 0; round < ROUNDS; round++) {
		MUST(buf && (memory = buddypool_map(buf)));
		times[round] = -now_ns();
		for (size_t i = 1; i <= MIB(8) / PAGE; i++)
			memory[(i * stride - (stride == 1)) % (MIB(8) / PAGE) * PAGE] = 1;
		times[round] += now_ns();
		buddypool_unmap(buf);
	}
	report(times, ROUNDS, "touch-%s/%s", order, label);
	buddypool_free(buf);
}

/* Each request of 8 KiB finds the pool full of @count buffers of that size. */
static void reclaim_one(const char *name, size_t count, bool idle)
{
	static struct buddypool_buf *bufs[20000];
	struct buddypool_recycler_opts opts = { sizeof(opts), .max_idle = count };
	struct buddypool *pool = new_pool(name, count * 2 * PAGE);
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, &opts);
	double times[ROUNDS];

	for (size_t i = 0; i < count; i++)
		MUST((bufs[i] = idle ? buddypool_recycler_get(recycler, 2 * PAGE) :
				       buddypool_alloc(pool, 2 * PAGE, &evictable)));
	for (size_t i = 0; idle && i < count; i++)
		buddypool_recycler_put(recycler, bufs[i]);
	for (int round = 0; round < ROUNDS; round++) {
		times[round] = -now_ns();
		MUST(buddypool_alloc(pool, 2 * PAGE, NULL));
		times[round] += now_ns();
	}
	report(times, ROUNDS, "%s/%s", name, label);
}

int main(int argc, char **argv)
{
	struct buddypool *pool = new_pool("large", MIB(32));

	MUST(argc == 2 && (label = argv[1]));
	hold_an_evicted_buffer(pool);
	touch(pool, "forwards", 1);
	touch(pool, "backwards", MIB(8) / PAGE - 1);
	touch(pool, "scattered", 769);
	reclaim_one("evict-2000", 2000, false);
	reclaim_one("evict-20000", 20000, false);
	reclaim_one("take-2000", 2000, true);
	reclaim_one("take-20000", 20000, true);
	return 0;
}
