// SPDX-License-Identifier: MIT
/* Buffers that are mapped twice in a row. */
#include <pthread.h>
#include <sys/resource.h>

#include "kernel.h"
#include "moving.h"

static char *ring_of(struct buddypool_buf *buf)
{
	char *ring = buf ? buddypool_map_ring(buf) : NULL;

	CHECK(ring);
	return ring;
}

static void check_wraps(struct buddypool_buf *buf, char *ring)
{
	CHECK(buddypool_map_ring(buf) == ring);
	for (int round = 0; round < 2; round++) {
		volatile char *first = ring, *second = ring + buddypool_size(buf);

		second[0] = (char)round;
		CHECK_EQ(first[0], round);
	}
}

static size_t address_space(void)
{
	return read_number("/proc/self/statm") * PAGE;
}

TEST(rings, a_record_crosses_the_end)
{
	struct buddypool_buf *buf = filled(start_library("size=4M"), 3 * PAGE, 0, 1);
	char *ring = ring_of(buf), *memory = buddypool_map(buf);

	memcpy(ring + 3 * PAGE - 4, "wrapping", 9);
	CHECK(!memcmp(memory + 3 * PAGE - 4, "wrap", 4) && !memcmp(memory, "ping", 4));
	check_wraps(buf, ring);
	buddypool_unmap(buf);
	CHECK_ERRNO(msync(ring + 5 * PAGE, PAGE, MS_ASYNC), ENOMEM);
	check_wraps(buf, ring_of(buf));
	buddypool_free(buf);
	CHECK_EQ(pool_stat("free"), MIB(4));
}

TEST(rings, they_are_as_aligned_as_plain_mappings)
{
	struct buddypool *pool = start_library("size=64M");
	const uint64_t flags[] = { 0, BUDDYPOOL_MOVABLE, BUDDYPOOL_HUGE };

	for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
		struct buddypool_alloc_opts opts = { sizeof(opts), MIB(8), flags[i], 0, "" };
		struct buddypool_buf *buf = buddypool_alloc(pool, i * MIB(2) + PAGE, &opts);
		size_t before = address_space();

		CHECK_EQ((uintptr_t)ring_of(buf) % MIB(8), 0);
		CHECK_EQ(address_space() - before, 2 * buddypool_size(buf));
		check_wraps(buf, ring_of(buf));
	}
}

TEST(rings, a_crowded_address_space_gives_what_it_can)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .align = MIB(8) };
	struct buddypool_buf *buf = buddypool_alloc(start_library("size=16M"), MIB(1), &opts);
	struct rlimit limit = { address_space() + MIB(1), RLIM_INFINITY };

	CHECK(!setrlimit(RLIMIT_AS, &limit));
	CHECK_NULL(buddypool_map_ring(buf), ENOMEM);
	limit.rlim_cur += MIB(2);
	CHECK(!setrlimit(RLIMIT_AS, &limit));
	check_wraps(buf, ring_of(buf));
}

TEST(rings, only_a_ring_takes_a_sync_that_wraps)
{
	struct buddypool_buf *buf = filled(start_library("size=4M"), PAGE, 0, 1);
	/* offset, size, stride and rows */
	const size_t bad[][4] = {
		{ 2 * PAGE, 1, 1, 1 },	 { SIZE_MAX, 2, 2, 1 },
		{ 1, PAGE + 1, 0, 1 },	 { 1, 0, 0, 1 },
		{ 1, 64, 63, 2 },	 { 1, 64, 64, 0 },
		{ 1, 64, PAGE - 63, 2 }, { 1, 1, SIZE_MAX / 2 + 1, 3 },
	};

	CHECK_EQ(buddypool_sync_for_cpu(buf, PAGE - 1, 2, 0), -EINVAL);
	ring_of(buf);
	CHECK_EQ(buddypool_sync_for_cpu(buf, PAGE - 1, 2, 0), 0);
	CHECK_EQ(buddypool_sync_for_device(buf, 2 * PAGE - 1, PAGE, 0), 0);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, PAGE - 100, 64, 64, PAGE / 64, 0), 0);
	CHECK_EQ(buddypool_sync_for_cpu(buf, PAGE - 1, 2, 9), -EINVAL);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_EQ(buddypool_sync_rows_for_cpu(buf, bad[i][0], bad[i][1], bad[i][2],
						     bad[i][3], 0),
			 -EINVAL);
	buddypool_unmap(buf);
	CHECK_EQ(buddypool_sync_for_cpu(buf, PAGE - 1, 2, 0), -EINVAL);
}

TEST(rings, a_direct_write_crosses_the_end)
{
	char *ring = ring_of(filled(start_library("size=4M"), 4 * PAGE, 0, 1));
	char *back = aligned_alloc(PAGE, 2 * PAGE);
	int disk = open_disk();

	memset(ring, 2, PAGE);
	CHECK_EQ(pwrite(disk, ring + 3 * PAGE, 2 * PAGE, 0), 2 * PAGE);
	CHECK_EQ(pread(disk, back, 2 * PAGE, 0), 2 * PAGE);
	CHECK(all_bytes_are(back, PAGE, 1) && all_bytes_are(back + PAGE, PAGE, 2));
}

TEST(rings, only_a_resize_that_succeeds_unmaps_one)
{
	struct buddypool_buf *buf = filled(start_library("size=4M"), 2 * PAGE, 0, 1);
	char *ring = ring_of(buf);

	CHECK_EQ(buddypool_resize(buf, MIB(5)), -ENOMEM);
	CHECK(all_bytes_are(ring, 4 * PAGE, 1) && holds_only(buf, 1));
	check_wraps(buf, ring);
	CHECK_EQ(buddypool_resize(buf, PAGE), 0);
	CHECK_ERRNO(msync(ring + 3 * PAGE, PAGE, MS_ASYNC), ENOMEM);
	check_wraps(buf, ring_of(buf));
}

TEST(rings, both_copies_follow_a_move)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *bufs[2];

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	for (int i = 0; i < 2; i++)
		CHECK(all_bytes_are(ring_of(bufs[i]), MIB(2), 1 + i));
	filled(pool, MIB(2), 0, 3);
	CHECK(pool_stat("moves"));
	for (int i = 0; i < 2; i++) {
		CHECK(all_bytes_are(ring_of(bufs[i]), MIB(2), 1 + i));
		check_wraps(bufs[i], ring_of(bufs[i]));
	}
}

TEST(rings, a_recycler_keeps_one_until_the_pool_takes_it)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);
	char *ring = ring_of(buf);

	buddypool_recycler_put(recycler, buf);
	check_wraps(buddypool_recycler_get(recycler, MIB(1)), ring);
	buddypool_recycler_put(recycler, buf);
	buddypool_free(filled(pool, MIB(4), 0, 2));
	CHECK(all_bytes_are(ring_of(buddypool_recycler_get(recycler, MIB(1))), MIB(2), 0));
}

TEST(rings, a_read_only_buffer_stays_so)
{
	struct buddypool *pool = start_library("size=4M");
	int fd = buddypool_export(filled(pool, PAGE, 0, 1), BUDDYPOOL_READ_ONLY);
	char *ring = ring_of(buddypool_import(pool, fd));

	CHECK(all_bytes_are(ring, 2 * PAGE, 1));
	CHECK_ERRNO(mprotect(ring + PAGE, PAGE, PROT_WRITE), EACCES);
}

static void *map_ring(void *buf)
{
	return ring_of(buf);
}

TEST(rings, threads_get_the_same_one)
{
	struct buddypool_buf *buf = buddypool_alloc(start_library("size=16M"), MIB(16), NULL);
	pthread_t threads[4];
	void *seen;

	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		CHECK(!pthread_create(&threads[i], NULL, map_ring, buf));
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		CHECK(!pthread_join(threads[i], &seen) && seen == ring_of(buf));
	buddypool_free(buf);
	CHECK_EQ(pool_stat("free"), MIB(16));
}

TEST(caches, a_rings_sync_wraps)
{
	const size_t size = KIB(256);
	struct buddypool_buf *buf = buddypool_alloc(start_modelled(), size, NULL);
	char *ring = memset(ring_of(buf), 1, size);
	uint64_t phys = buddypool_dma_addr(buf);

	CHECK_EQ(buddypool_sync_for_device(buf, size - 128, 320, BUDDYPOOL_TO_DEVICE), 0);
	CHECK(device_sees(phys + size - 128, 128, 1) && device_sees(phys, 192, 1));
	CHECK(device_sees(phys + 192, size - 320, 0));

	/* Two rows lie before the end, one across it, and two after it. */
	device_fills(phys, size, 2);
	CHECK(!buddypool_sync_rows_for_cpu(buf, 2 * size - 576, 128, 256, 5,
					   BUDDYPOOL_FROM_DEVICE));
	for (size_t at = 0; at < size; at += 64)
		CHECK(all_bytes_are(ring + size - 576 + at, 64,
				    at < 1280 && at % 256 < 128 ? 2 : 1));
}
