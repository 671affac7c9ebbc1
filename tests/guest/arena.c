// SPDX-License-Identifier: MIT
/* Arenas, over the real module. */
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "guest.h"

#define CHUNK BUDDYPOOL_ARENA_MAX
#define SLOTS 256

static struct buddypool *pool;
static struct buddypool_arena *arena;

static void start_arena(uint64_t block_size, uint64_t max_bytes)
{
	struct buddypool_arena_opts opts = { sizeof(opts), block_size, max_bytes };

	pool = start_library("size=8M");
	arena = buddypool_arena_create(pool, &opts);
	CHECK(arena);
}

static uint64_t chunks_held(void)
{
	return pool_stat("buffers");
}

TEST(arena, cached_objects_do_not_fill_it)
{
	start_arena(0, MIB(1));
	for (size_t size = 64; size <= CHUNK; size += 64) {
		void *object = buddypool_arena_malloc(arena, size);

		CHECK(object && !buddypool_arena_free(arena, object));
	}
}

TEST(arena, a_child_that_destroys_its_parents_harms_neither)
{
	pid_t child;

	start_arena(0, 0);
	CHECK(buddypool_arena_malloc(arena, 1));
	child = test_fork();
	if (!child) {
		struct buddypool_arena *own = buddypool_arena_create(buddypool_open(NULL), NULL);

		buddypool_arena_destroy(arena);
		CHECK_EQ(buddypool_arena_find_leaks(own, NULL, NULL), 0);
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
	CHECK_EQ(buddypool_arena_sync_for_device(arena, buddypool_arena_malloc(arena, 1), 1,
						 BUDDYPOOL_TO_DEVICE),
		 0);
}

TEST(arena, addresses_and_alignment)
{
	start_arena(0, 0);
	for (size_t size = 0; size <= CHUNK; size += 1 + size / 3) {
		size_t align = (size_t)1 << (size % 13);
		char *plain = buddypool_arena_malloc(arena, size), *last = plain + size - !!size;
		char *aligned = buddypool_arena_aligned_alloc(arena, align, size);

		CHECK(plain && aligned && (uintptr_t)plain % 64 == 0);
		CHECK_EQ(buddypool_arena_dma_addr(arena, last),
			 physical_address(last) + (uintptr_t)last % PAGE);
		CHECK_EQ(buddypool_arena_dma_addr(arena, last) -
				 buddypool_arena_dma_addr(arena, plain),
			 last - plain);
		CHECK_EQ(((uintptr_t)aligned | buddypool_arena_dma_addr(arena, aligned)) % align,
			 0);
		CHECK_EQ(buddypool_arena_sync_for_device(arena, last, 1, BUDDYPOOL_TO_DEVICE), 0);
		CHECK_EQ(buddypool_arena_sync_for_cpu(arena, last, 1, BUDDYPOOL_FROM_DEVICE), 0);
	}
	buddypool_close(pool);
	buddypool_arena_destroy(arena);
	CHECK_EQ(rmmod("buddypool"), 0);
}

TEST(arena, calloc_and_realloc)
{
	char *memory, *moved;

	start_arena(0, 0);
	memory = memset(buddypool_arena_realloc(arena, NULL, 104), 7, 104);
	CHECK(buddypool_arena_realloc(arena, memory, 110) == memory);
	moved = buddypool_arena_realloc(arena, memory, 3000);
	CHECK(moved != memory && all_bytes_are(moved, 104, 7));
	CHECK(buddypool_arena_calloc(arena, 13, 8) == memory && all_bytes_are(memory, 104, 0));
	CHECK_NULL(buddypool_arena_realloc(arena, moved, CHUNK + 1), EINVAL);
	CHECK_EQ(buddypool_arena_free(arena, moved), 0);
}

TEST(arena, bad_input)
{
	struct buddypool_arena_opts opts = { .size = sizeof(opts), .block_size = CHUNK + 1 };
	char *memory;

	start_arena(0, CHUNK);
	memory = buddypool_arena_malloc(arena, 256);
	CHECK_NULL(buddypool_arena_create(pool, &opts), EINVAL);
	CHECK_NULL(buddypool_arena_create(pool, &(struct buddypool_arena_opts){ 0 }), EINVAL);
	buddypool_arena_destroy(NULL);
	CHECK_NULL(buddypool_arena_malloc(arena, SIZE_MAX), EINVAL);
	CHECK_NULL(buddypool_arena_malloc(arena, 1), ENOMEM);
	CHECK_NULL(buddypool_arena_calloc(arena, SIZE_MAX / 2 + 2, 2), EINVAL);
	CHECK_NULL(buddypool_arena_aligned_alloc(arena, 48, 1), EINVAL);
	CHECK_NULL(buddypool_arena_aligned_alloc(arena, 2 * PAGE, 1), EINVAL);
	CHECK_NULL(buddypool_arena_realloc(arena, &opts, 1), EINVAL);
	CHECK_EQ(buddypool_arena_dma_addr(arena, &opts), UINT64_MAX);
	CHECK_EQ(buddypool_arena_sync_for_cpu(arena, &opts, 1, BUDDYPOOL_TO_DEVICE), -EINVAL);
	CHECK_EQ(buddypool_arena_free(arena, &opts), -EINVAL);
	CHECK_EQ(buddypool_arena_free(arena, memory + 1), -EINVAL);
	CHECK_EQ(buddypool_arena_free(arena, memory + 128), -EINVAL);
	CHECK_EQ(buddypool_arena_free(arena, NULL), 0);
	CHECK_EQ(buddypool_arena_free(arena, memory), 0);
	CHECK_EQ(buddypool_arena_free(arena, memory), -EINVAL);
}

static void leave_address_space(size_t bytes)
{
	struct rlimit limit = { read_number("/proc/self/statm") * PAGE + bytes, RLIM_INFINITY };

	CHECK(!setrlimit(RLIMIT_AS, &limit));
}

/* A leak of either the table of objects or the thread key would fail the last call. */
TEST(arena, one_that_finds_no_address_space_keeps_nothing)
{
	struct buddypool_arena_opts opts = { .size = sizeof(opts), .max_bytes = MIB(16) };

	pool = start_library("size=8M");
	leave_address_space(KIB(64));
	CHECK_NULL(buddypool_arena_create(pool, &opts), ENOMEM);
	leave_address_space(MIB(8));
	for (int i = 0; i < PTHREAD_KEYS_MAX; i++)
		CHECK_NULL(buddypool_arena_create(pool, &opts), ENOMEM);
	opts.max_bytes = MIB(4);
	arena = buddypool_arena_create(pool, &opts);
	CHECK(arena && buddypool_arena_malloc(arena, 1));
}

TEST(arena, fixed_size_blocks_are_packed)
{
	int blocks = 0;

	start_arena(1152, CHUNK);
	CHECK_NULL(buddypool_arena_malloc(arena, 1153), EINVAL);
	CHECK_NULL(buddypool_arena_aligned_alloc(arena, 256, 1), EINVAL);
	while (buddypool_arena_malloc(arena, 1 + blocks))
		blocks++;
	CHECK_EQ(blocks, CHUNK / 1152);
}

TEST(arena, a_device_may_overwrite_everything)
{
	char *first, *lowest;

	start_arena(128, CHUNK);
	lowest = first = buddypool_arena_malloc(arena, 1);
	CHECK(first);
	for (char *object = first; object; object = buddypool_arena_malloc(arena, 1))
		lowest = object < lowest ? object : lowest;
	for (int round = 0; round < 2; round++) {
		for (char *object = lowest; object < lowest + CHUNK; object += 128)
			CHECK_EQ(buddypool_arena_free(arena, object), 0);
		memset(lowest, 0xff, CHUNK);
		for (int i = 0; i < CHUNK / 128; i++)
			CHECK(buddypool_arena_malloc(arena, 1));
		CHECK(all_bytes_are(lowest, CHUNK, 0xff));
	}
}

static void fill_and_empty(int chunks)
{
	static void *objects[4096];

	for (int i = 0; i < chunks * 32; i++)
		CHECK((objects[i] = buddypool_arena_malloc(arena, CHUNK / 32)));
	for (int i = 0; i < chunks * 32; i++)
		CHECK_EQ(buddypool_arena_free(arena, objects[i]), 0);
}

TEST(arena, chunks_go_back_lazily_until_the_pool_is_short)
{
	struct buddypool_buf *hog;

	start_arena(0, 0);
	fill_and_empty(20);
	/* Four spares, and the one whose objects this thread has cached. */
	CHECK_EQ(chunks_held(), 5);
	buddypool_arena_trim(arena);
	CHECK_EQ(chunks_held(), 0);

	fill_and_empty(20);
	hog = buddypool_alloc(pool, MIB(8), NULL);
	CHECK(hog);
	buddypool_free(hog);

	alloc(open_pool(), MIB(7));
	fill_and_empty(8);
	CHECK_EQ(chunks_held(), 1 + 1);
}

/* Another process takes all that it can get, sees zeroes, and leaves its own bytes behind. */
static void check_other_gets(uint64_t size)
{
	pid_t child = test_fork();

	if (!child) {
		int fd = open_pool();
		struct buddypool_ioc_buffer buffer;
		uint64_t got = 0;

		for (; !try_alloc(fd, CHUNK, 0, &buffer); got += CHUNK) {
			char *memory = map(fd, buffer);

			CHECK(all_bytes_are(memory, CHUNK, 0));
			memset(memory, 0xee, CHUNK);
		}
		CHECK_EQ(got, size);
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
}

TEST(arena, another_process_gets_the_emptied_chunks)
{
	char *objects[6], *kept;

	start_arena(0, 0);
	kept = memset(buddypool_arena_malloc(arena, 64), 1, 64);
	for (int round = 0; round < 3; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
			objects[i] = buddypool_arena_malloc(arena, CHUNK);
			CHECK(objects[i] && !memchr(objects[i], 0xee, CHUNK));
			memset(objects[i], 2, CHUNK);
			CHECK_EQ(buddypool_arena_dma_addr(arena, objects[i]),
				 physical_address(objects[i]));
		}
		CHECK_EQ(pool_stat("idle"), 0);
		for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
			CHECK_EQ(buddypool_arena_free(arena, objects[i]), 0);
		CHECK_EQ(pool_stat("idle"), 4 * CHUNK);
		/* One chunk has an object, and one has an object in this thread's cache. */
		check_other_gets(MIB(8) - 2 * CHUNK);
		CHECK_EQ(pool_stat("takes"), 4 * (round + 1));
		CHECK_SOON(chunks_held() == 2);
	}
	CHECK(all_bytes_are(kept, 64, 1));
}

TEST(arena, an_idle_chunk_is_busy_once_it_is_used_again)
{
	char *objects[4];

	start_arena(0, 4 * CHUNK);
	for (int round = 0; round < 2; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
			CHECK_EQ(buddypool_arena_free(arena, round ? objects[i] : NULL), 0);
			objects[i] = NULL;
		}
		CHECK_EQ(pool_stat("idle"), round * 3 * CHUNK);
		for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
			objects[i] = memset(buddypool_arena_malloc(arena, CHUNK), 3, CHUNK);
	}
	check_other_gets(MIB(8) - 4 * CHUNK);
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
		CHECK(all_bytes_are(objects[i], CHUNK, 3));
}

TEST(arena, a_child_leaves_its_parents_chunks_alone)
{
	pid_t child;

	start_arena(0, 0);
	fill_and_empty(3);
	child = test_fork();
	if (!child)
		_exit(!!buddypool_alloc(pool, MIB(8), NULL));
	CHECK_EQ(test_wait(child), 0);
	CHECK_EQ(buddypool_arena_sync_for_cpu(arena, buddypool_arena_malloc(arena, 1), 1,
					      BUDDYPOOL_FROM_DEVICE),
		 0);
}

TEST(arena, the_usual_case_makes_no_system_call)
{
	pid_t child;
	int status, calls = 0;

	load("size=8M");
	child = test_fork();
	if (!child) {
		arena = buddypool_arena_create(buddypool_open(NULL), NULL);
		for (int i = 0; i < 100000; i++) {
			void *object = buddypool_arena_malloc(arena, i % 2048);

			CHECK(buddypool_arena_dma_addr(arena, object) != UINT64_MAX);
			buddypool_arena_free(arena, object);
			if (i == 2048 && !ptrace(PTRACE_TRACEME, 0, NULL, NULL))
				kill(getpid(), SIGSTOP);
		}
		_exit(0);
	}
	while (waitpid(child, &status, 0) == child && WIFSTOPPED(status)) {
		calls += WSTOPSIG(status) == SIGTRAP;
		ptrace(PTRACE_SYSCALL, child, NULL, NULL);
	}
	CHECK_EQ(status, 0);
	CHECK_EQ(calls, 1); /* the exit */
}

static uint64_t *_Atomic mailboxes[SLOTS];

/* An object holds its size, and then that size's low byte throughout. */
static void check_and_free(uint64_t *object)
{
	if (object)
		CHECK(all_bytes_are(object + 1, object[0] - 8, object[0]));
	CHECK_EQ(buddypool_arena_free(arena, object), 0);
}

static void *swap_objects(void *seed)
{
	for (int i = 0; i < 20000; i++) {
		size_t size = 16 + test_random(seed) % 2000;
		uint64_t *object = buddypool_arena_malloc(arena, size);

		CHECK(object);
		memset(object, (unsigned char)size, size);
		object[0] = size;
		check_and_free(atomic_exchange(&mailboxes[test_random(seed) % SLOTS], object));
	}
	return NULL;
}

TEST(arena, threads_free_each_others_objects)
{
	uint64_t seeds[] = { 1, 2, 3 };
	pthread_t threads[ARRAY_SIZE(seeds)];

	start_arena(0, 0);
	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		CHECK(!pthread_create(&threads[i], NULL, swap_objects, &seeds[i]));
	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		CHECK(!pthread_join(threads[i], NULL));
	for (int i = 0; i < SLOTS; i++)
		check_and_free(mailboxes[i]);
	/* The threads' caches were emptied when they ended. */
	buddypool_arena_trim(arena);
	CHECK_EQ(chunks_held(), 0);
}
