// SPDX-License-Identifier: MIT
#include "moving.h"

struct buddypool_buf *filled(struct buddypool *pool, size_t size, uint64_t flags,
			     unsigned char value)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = flags };
	struct buddypool_buf *buf = buddypool_alloc(pool, size, &opts);

	CHECK(buf && buddypool_map(buf));
	CHECK(holds_only(buf, 0));
	memset(buddypool_map(buf), value, size);
	return buf;
}

bool holds_only(struct buddypool_buf *buf, unsigned char value)
{
	return all_bytes_are(buddypool_map(buf), buddypool_size(buf), value);
}

uint64_t where_is(struct buddypool_buf *buf)
{
	uint64_t addr;

	CHECK_EQ(buddypool_hold(buf), 0);
	addr = buddypool_dma_addr(buf);
	CHECK_EQ(buddypool_release(buf), 0);
	return addr;
}

static int by_address(const void *a, const void *b)
{
	struct buddypool_buf *const *left = a, *const *right = b;

	return where_is(*left) < where_is(*right) ? -1 : 1;
}

void fragment(struct buddypool *pool, uint64_t flags, struct buddypool_buf *bufs[2])
{
	struct buddypool_buf *all[4];

	for (int i = 0; i < 4; i++)
		all[i] = filled(pool, MIB(1), flags, 9);
	qsort(all, 4, sizeof(struct buddypool_buf *), by_address);
	for (size_t i = 0; i < 2; i++) {
		buddypool_free(all[2 * i]);
		bufs[i] = all[2 * i + 1];
		memset(buddypool_map(bufs[i]), (int)i + 1, MIB(1));
	}
}

void need_eviction(struct buddypool *pool)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_EVICTABLE };
	struct buddypool_buf *buf;

	kernel_log();
	buf = buddypool_alloc(pool, 1, &opts);
	if (!buf) {
		CHECK_EQ(errno, EOPNOTSUPP);
		CHECK(is_linux_5_10());
		test_skip("this kernel cannot charge evicted pages to their owner");
	}
	buddypool_free(buf);
}

struct buddypool *start_evicting(const char *params)
{
	struct buddypool *pool = start_library(params);

	need_eviction(pool);
	return pool;
}

void evict_all(struct buddypool *pool)
{
	struct buddypool_buf *all = buddypool_alloc(pool, pool_stat("size"), NULL);

	CHECK(all);
	buddypool_free(all);
}

struct buddypool_buf *got(struct buddypool_recycler *recycler, size_t size, unsigned char value)
{
	struct buddypool_buf *buf = buddypool_recycler_get(recycler, size);

	CHECK(buf && buddypool_map(buf));
	memset(buddypool_map(buf), value, buddypool_size(buf));
	return buf;
}

struct buddypool_recycler *leave_idle(struct buddypool *pool, size_t count, size_t size,
				      unsigned char value)
{
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *bufs[16];

	CHECK(recycler && count <= ARRAY_SIZE(bufs));
	for (size_t i = 0; i < count; i++)
		bufs[i] = got(recycler, size, value);
	for (size_t i = 0; i < count; i++)
		buddypool_recycler_put(recycler, bufs[i]);
	return recycler;
}
