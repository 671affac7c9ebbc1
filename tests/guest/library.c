// SPDX-License-Identifier: MIT
/* libbuddypool, over the real module. */
#include <pthread.h>

#include "guest.h"

#define THREADS 4

TEST(library, life_of_a_buffer)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .align = MIB(2) };
	struct buddypool_info info = { .size = sizeof(info) };
	struct buddypool *pool = start_library("size=16M");
	struct buddypool_buf *buf = buddypool_alloc(pool, 2 * PAGE + 1, &opts);
	char *memory = buf ? buddypool_map(buf) : NULL, *part;

	CHECK(memory && buddypool_map(buf) == memory);
	CHECK_EQ(buddypool_size(buf), 3 * PAGE);
	CHECK_EQ(buddypool_dma_addr(buf), physical_address(memory));
	CHECK_EQ(buddypool_dma_addr(buf) % MIB(2), 0);
	CHECK_EQ(buddypool_get_info(pool, &info), 0);
	CHECK_EQ(info.free_bytes, info.total_bytes - 3 * PAGE);
	CHECK(!strcmp(info.name, "pool0"));

	memory[PAGE] = 42;
	part = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, buddypool_fd(pool),
		    (off_t)(buddypool_mmap_offset(buf) + PAGE));
	CHECK(part != MAP_FAILED && *part == 42);
	munmap(part, PAGE);
	buddypool_unmap(buf);
	CHECK_ERRNO(msync(memory, PAGE, MS_ASYNC), ENOMEM);

	CHECK(buddypool_map(buf));
	buddypool_free(buf);
	CHECK_EQ(pool_stat("free"), MIB(16));
	buddypool_close(pool);
	CHECK_EQ(rmmod("buddypool"), 0);
}

TEST(library, a_buffer_outlives_close)
{
	struct buddypool *pool = start_library("size=16M");
	struct buddypool_buf *buf = buddypool_alloc(pool, 1, NULL);

	buddypool_close(pool);
	CHECK(buf && buddypool_map(buf));
	buddypool_free(buf);
	CHECK_EQ(rmmod("buddypool"), 0);
}

TEST(library, errors)
{
	struct buddypool *pool = start_library("size=16M");

	CHECK_NULL(buddypool_open("absent"), ENOENT);
	CHECK_NULL(buddypool_open(""), EINVAL);
	CHECK_NULL(buddypool_open("../null"), EINVAL);
	CHECK_NULL(buddypool_open("control"), EINVAL);
	CHECK_NULL(buddypool_alloc(pool, 0, NULL), EINVAL);
	CHECK_NULL(buddypool_alloc(pool, MIB(17), NULL), ENOMEM);
	CHECK_NULL(buddypool_alloc(pool, 1,
				   &(struct buddypool_alloc_opts){
					   sizeof(struct buddypool_alloc_opts),
					   .flags = BUDDYPOOL_IOC_ALLOC_RECYCLABLE }),
		   EOPNOTSUPP);
	CHECK_EQ(buddypool_dma_addr(NULL), UINT64_MAX);
	buddypool_free(NULL);
	buddypool_close(NULL);
	become(NOBODY);
	CHECK_NULL(buddypool_open(NULL), EACCES);
}

TEST(library, structs_of_other_versions)
{
	struct {
		struct buddypool_alloc_opts known;
		uint64_t unknown;
	} opts = { .known.size = sizeof(opts) };
	struct buddypool_info info = { .size = offsetof(struct buddypool_info, free_bytes) };
	struct buddypool *pool = start_library("size=16M");

	CHECK(buddypool_alloc(pool, 1, &opts.known));
	opts.unknown = 1;
	CHECK_NULL(buddypool_alloc(pool, 1, &opts.known), E2BIG);
	opts.known = (struct buddypool_alloc_opts){ .size = sizeof(size_t), .align = 3 };
	CHECK(buddypool_alloc(pool, 1, &opts.known));
	opts.known.size = 0;
	CHECK_NULL(buddypool_alloc(pool, 1, &opts.known), EINVAL);

	CHECK_EQ(buddypool_get_info(pool, &info), 0);
	CHECK(info.total_bytes == MIB(16) && !info.free_bytes);
	info.size = 0;
	CHECK_EQ(buddypool_get_info(pool, &info), -EINVAL);
}

static struct buddypool *shared_pool;
static struct buddypool_buf *shared_buf;
static pthread_barrier_t barrier;

static void *use_shared_pool(void *tag)
{
	unsigned char mark = *(unsigned char *)tag;
	void *shared_map;

	pthread_barrier_wait(&barrier);
	shared_map = buddypool_map(shared_buf);
	for (size_t i = 1; i <= 100; i++) {
		struct buddypool_buf *buf = buddypool_alloc(shared_pool, i * 1000, NULL);
		char *memory = buf ? buddypool_map(buf) : NULL;

		CHECK(memory && all_bytes_are(memory, buddypool_size(buf), 0));
		memset(memory, mark, buddypool_size(buf));
		sched_yield();
		CHECK(all_bytes_are(memory, buddypool_size(buf), mark));
		buddypool_free(buf);
	}
	return shared_map;
}

TEST(library, threads)
{
	unsigned char marks[THREADS] = { 1, 2, 3, 4 };
	pthread_t threads[THREADS];

	shared_pool = start_library("size=16M");
	shared_buf = buddypool_alloc(shared_pool, MIB(8), NULL);
	pthread_barrier_init(&barrier, NULL, THREADS);
	for (int i = 0; i < THREADS; i++)
		CHECK(!pthread_create(&threads[i], NULL, use_shared_pool, &marks[i]));
	for (int i = 0; i < THREADS; i++) {
		void *seen;

		CHECK(!pthread_join(threads[i], &seen));
		CHECK(seen && seen == buddypool_map(shared_buf));
	}
	buddypool_free(shared_buf);
	CHECK_EQ(pool_stat("free"), MIB(16));
}

TEST(library, examples)
{
	load("size=256M");
	CHECK_EQ(system("hello | grep -q 'frame at 0x'"), 0);
	CHECK_EQ(system("frames >/dev/null"), 0);
}

TEST(library, rows_must_lie_in_the_buffer)
{
	struct buddypool_buf *buf = buddypool_alloc(start_library("size=4M"), MIB(1), NULL);

	CHECK_EQ(buddypool_sync_rows_for_device(buf, 4, 4, 64, MIB(1) / 64, 0), 0);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 64, 4, 64, MIB(1) / 64, 0), -EINVAL);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 0, 4, 0, 2, 0), -EINVAL);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 0, 4, 64, 0, 0), -EINVAL);
}
