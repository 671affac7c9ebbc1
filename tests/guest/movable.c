// SPDX-License-Identifier: MIT
/* Buffers that the pool moves, and what keeps them still. */
#include <linux/videodev2.h>
#include <pthread.h>
#include <sys/resource.h>

#include "kernel.h"
#include "moving.h"

static struct buddypool *pool;
static struct buddypool_buf *bufs[2];

static void start_fragmented(const char *params, uint64_t flags)
{
	pool = start_library(params);
	fragment(pool, flags, bufs);
}

static void check_blocked_by(uint64_t obstacles)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };

	CHECK_NULL(buddypool_alloc(pool, MIB(2), NULL), ENOMEM);
	CHECK_EQ(buddypool_last_failure(&failure), 0);
	CHECK_EQ(failure.cause, BUDDYPOOL_FRAGMENTED);
	CHECK_EQ(failure.obstacles, obstacles);
	CHECK_EQ(pool_stat("moves"), 0);
}

static void check_served(void)
{
	filled(pool, MIB(2), 0, 3);
	CHECK(holds_only(bufs[0], 1) && holds_only(bufs[1], 2));
	CHECK_EQ(pool_stat("moves"), 1);
	CHECK_EQ(pool_stat("moved_bytes"), MIB(1));
}

TEST(movable, ordinary_buffers_stay)
{
	start_fragmented("size=4M", 0);
	check_blocked_by(0);
}

TEST(movable, one_move_serves_an_ordinary_request)
{
	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	CHECK_EQ(buddypool_dma_addr(bufs[0]), UINT64_MAX);
	check_served();
}

TEST(movable, under_the_classic_policy)
{
	start_fragmented("size=4M policy=classic", BUDDYPOOL_MOVABLE);
	check_served();
}

TEST(movable, holds_nest_and_keep_a_buffer_still)
{
	uint64_t addr;

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	CHECK(!buddypool_hold(bufs[0]) && !buddypool_hold(bufs[1]) && !buddypool_hold(bufs[1]));
	addr = buddypool_dma_addr(bufs[0]);
	CHECK_EQ(buddypool_release(bufs[1]), 0);
	check_blocked_by(BUDDYPOOL_OBSTACLE_HELD);
	CHECK_EQ(buddypool_release(bufs[1]), 0);
	CHECK_EQ(buddypool_release(bufs[1]), -EINVAL);
	check_served();
	CHECK_EQ(where_is(bufs[0]), addr);
}

static void check_explained(size_t size, uint64_t obstacles, const char *sentence)
{
	struct buddypool_failure failure = { .size = sizeof(failure) };
	char text[256];

	CHECK_NULL(buddypool_alloc(pool, size, NULL), ENOMEM);
	CHECK_EQ(buddypool_last_failure(&failure), 0);
	CHECK_EQ(failure.obstacles, obstacles);
	CHECK_HAS(buddypool_explain(text, sizeof(text)), "the pool is fragmented");
	CHECK_HAS(text, sentence);
}

/* Puts an ordinary buffer in the place of bufs[0], by leaving it no other. */
static void make_first_ordinary(void)
{
	struct buddypool_buf *fillers[] = { filled(pool, MIB(1), 0, 9),
					    filled(pool, MIB(1), 0, 9) };

	buddypool_free(bufs[0]);
	bufs[0] = filled(pool, MIB(1), 0, 1);
	buddypool_free_many(fillers, 2);
}

TEST(movable, a_refusal_names_its_obstacles)
{
	struct buddypool_buf *loose;

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	CHECK(!buddypool_hold(bufs[0]) && !buddypool_hold(bufs[1]));
	check_explained(KIB(1536), BUDDYPOOL_OBSTACLE_HELD, "; held buffers are in the way");

	make_first_ordinary();
	loose = filled(pool, PAGE, BUDDYPOOL_MOVABLE, 3);
	check_explained(KIB(1536), BUDDYPOOL_OBSTACLE_HELD | BUDDYPOOL_OBSTACLE_ORDINARY,
			"; held and ordinary buffers are in the way");

	buddypool_free(bufs[1]);
	check_explained(KIB(2560), BUDDYPOOL_OBSTACLE_ORDINARY,
			"; ordinary buffers, which never move, are in the way");

	buddypool_free(bufs[0]);
	filled(pool, KIB(2560), 0, 4);
	CHECK(holds_only(loose, 3));
}

TEST(movable, a_process_that_dies_releases)
{
	struct gate holding = gate_new();
	pid_t child;

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	child = test_fork();
	if (!child) {
		CHECK(!buddypool_hold(bufs[0]) && !buddypool_hold(bufs[1]));
		gate_open(holding);
		pause();
	}
	gate_wait(holding);
	check_blocked_by(BUDDYPOOL_OBSTACLE_HELD);
	kill(child, SIGKILL);
	CHECK_EQ(test_wait(child), -SIGKILL);
	check_served();
}

TEST(movable, so_does_one_that_starts_another_program)
{
	pid_t child;

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	child = test_fork();
	if (!child) {
		CHECK(!buddypool_hold(bufs[0]) && !buddypool_hold(bufs[1]));
		_exit(execl("/bin/true", "true", NULL));
	}
	CHECK_EQ(test_wait(child), 0);
	check_served();
}

TEST(movable, an_importers_mapping_and_a_vmap_hold)
{
	start_fragmented("size=4M limit=4G", BUDDYPOOL_MOVABLE);
	RIG(RIG_IMPORT, .slot = 0, .fd = buddypool_export(bufs[0], 0));
	RIG(RIG_VMAP, .slot = 1, .fd = buddypool_export(bufs[1], 0));
	check_blocked_by(BUDDYPOOL_OBSTACLE_HELD);
	RIG(RIG_VUNMAP, .slot = 1);
	check_served();
	RIG(RIG_UNIMPORT, .slot = 0);
	CHECK_EQ(pool_stat("held"), 0);
}

TEST(movable, a_dmabufs_mapping_follows)
{
	char *memory[2];

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	for (int i = 0; i < 2; i++) {
		memory[i] =
			mmap(NULL, MIB(1), PROT_READ, MAP_SHARED, buddypool_export(bufs[i], 0), 0);
		CHECK(all_bytes_are(memory[i], MIB(1), i + 1));
	}
	check_served();
	CHECK(all_bytes_are(memory[0], MIB(1), 1) && all_bytes_are(memory[1], MIB(1), 2));
}

/* Linux 5.10 refuses PROT_MTE only after a driver's mmap(), and then puts the wrong file. */
TEST(tagged, a_refused_mapping_leaves_its_file_open)
{
	const int tagged = PROT_READ | 0x20;

	start_fragmented("size=4M", BUDDYPOOL_MOVABLE);
	for (int i = 0; i < 8; i++) {
		int dmabuf = buddypool_export(bufs[0], 0);

		CHECK(mmap(NULL, PAGE, tagged, MAP_SHARED, dmabuf, 0) == MAP_FAILED);
		CHECK(mmap(NULL, PAGE, tagged, MAP_SHARED, buddypool_fd(pool),
			   (off_t)buddypool_mmap_offset(bufs[0])) == MAP_FAILED);
		CHECK_EQ(errno, EINVAL);
		CHECK(!close(dmabuf));
	}
	CHECK(holds_only(bufs[0], 1));
	check_served();
}

TEST(movable, a_drivers_buffer)
{
	pool = start_library("size=4M");
	need_eviction(pool);
	RIG(RIG_ALLOC, .size = MIB(1), .flags = BUDDYPOOL_EVICTABLE, .text = "pool0");
	RIG(RIG_WRITE, .offset = 64, .value = 77);
	CHECK_NULL(buddypool_alloc(pool, MIB(4), NULL), ENOMEM);
	RIG(RIG_RELEASE);
	buddypool_free(filled(pool, MIB(4), 0, 1));
	RIG(RIG_HOLD);
	CHECK_EQ(RIG(RIG_READ, .offset = 64).value, 77);
}

#define WRITERS 4
#define SMALL KIB(64)

static struct {
	volatile bool stop;
	struct buddypool_buf *bufs[WRITERS];
} * shared;

/* Counts up in each page, and so notices any store that is lost. */
static void *keep_writing(void *buf)
{
	volatile uint32_t *words = buddypool_map(buf);

	for (uint32_t round = 0; !shared->stop; round++)
		for (size_t at = 0; at < SMALL / 4; at += PAGE / 4)
			CHECK_EQ(words[at]++, round);
	return NULL;
}

/* Frees two of the ordinary buffers that fill the pool, and asks for their room in one piece. */
static void cause_moves(void)
{
	struct buddypool_buf *others[16 - WRITERS] = { NULL };
	uint64_t seed = 1;

	for (int round = 0; pool_stat("moves") < 60; round++) {
		CHECK(round < 5000);
		for (size_t i = 0; i < ARRAY_SIZE(others); i++)
			others[i] = others[i] ?: filled(pool, SMALL, 0, 5);
		for (int i = 0; i < 2; i++) {
			size_t chosen = test_random(&seed) % ARRAY_SIZE(others);

			buddypool_free(others[chosen]);
			others[chosen] = NULL;
		}
		buddypool_free(buddypool_alloc(pool, 2 * SMALL, NULL));
	}
}

static void cause_evictions(void)
{
	for (int round = 0; round < 15; round++) {
		buddypool_free(filled(pool, MIB(1), 0, 5));
		for (int i = 0; i < WRITERS; i++)
			where_is(shared->bufs[i]);
	}
	CHECK_EQ(pool_stat("evictions"), 15 * WRITERS);
}

static void check_no_store_is_lost(uint64_t flags, void (*disturb)(void))
{
	pthread_t threads[WRITERS / 2];
	pid_t children[WRITERS / 2];

	shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	for (int i = 0; i < WRITERS; i++)
		shared->bufs[i] = filled(pool, SMALL, flags, 0);
	for (int i = 0; i < WRITERS / 2; i++) {
		children[i] = test_fork();
		if (!children[i])
			_exit(!!keep_writing(shared->bufs[i]));
	}
	for (int i = 0; i < WRITERS / 2; i++)
		CHECK(!pthread_create(&threads[i], NULL, keep_writing, shared->bufs[2 + i]));
	disturb();
	shared->stop = true;
	for (int i = 0; i < WRITERS / 2; i++)
		CHECK(!pthread_join(threads[i], NULL) && !test_wait(children[i]));
}

TEST(movable, no_store_is_lost_in_moves)
{
	pool = start_library("size=1M");
	check_no_store_is_lost(BUDDYPOOL_MOVABLE, cause_moves);
}

TEST(movable, no_store_is_lost_in_evictions)
{
	pool = start_library("size=1M");
	need_eviction(pool);
	check_no_store_is_lost(BUDDYPOOL_EVICTABLE, cause_evictions);
}

/* Keeps at most a quarter of the pool, so that every request can be served. */
static void churn(uint64_t seed)
{
	struct buddypool_buf *live[4] = { NULL };

	for (int round = 0; round < 150; round++) {
		int slot = (int)(test_random(&seed) % 4);

		CHECK(!live[slot] || holds_only(live[slot], slot + 1));
		buddypool_free(live[slot]);
		live[slot] = filled(pool, (10 + test_random(&seed) % 7) * PAGE, BUDDYPOOL_MOVABLE,
				    slot + 1);
	}
}

TEST(movable, requests_that_make_room_at_once_all_finish)
{
	char params[32];
	pid_t children[4];

	snprintf(params, sizeof(params), "size=%zu", 256 * PAGE);
	pool = start_library(params);
	for (int i = 0; i < 4; i++) {
		children[i] = test_fork();
		if (!children[i]) {
			churn(i);
			_exit(0);
		}
	}
	for (int i = 0; i < 4; i++)
		CHECK_EQ(test_wait(children[i]), 0);
	CHECK(pool_stat("moves"));
}

TEST(movable, vivid_captures_into_the_heaps_buffers_while_others_move)
{
	struct v4l2_requestbuffers request = { .count = 2,
					       .type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
					       .memory = V4L2_MEMORY_DMABUF };
	struct v4l2_buffer slot = { .type = request.type, .memory = request.memory };
	int video, frames[4];
	char *pixels[4];

	pool = start_library("size=8M limit=4G heap_movable=1");
	modprobe(VIVID);
	video = open("/dev/video0", O_RDWR);
	for (int i = 0; i < 4; i++) {
		frames[i] = heap_alloc(MIB(1), O_RDWR);
		pixels[i] = mmap(NULL, MIB(1), PROT_READ | PROT_WRITE, MAP_SHARED, frames[i], 0);
		memset(pixels[i], i, MIB(1));
	}
	CHECK(!ioctl(video, VIDIOC_REQBUFS, &request));
	for (slot.index = 0; slot.index < 2; slot.index++) {
		slot.m.fd = frames[slot.index];
		CHECK(!ioctl(video, VIDIOC_QBUF, &slot));
	}
	CHECK(!ioctl(video, VIDIOC_STREAMON, &request.type));
	CHECK_EQ(pool_stat("held"), MIB(2));

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	filled(pool, MIB(2), 0, 9);
	CHECK(pool_stat("moves"));
	for (int frame = 0; frame < 4; frame++) {
		CHECK(!ioctl(video, VIDIOC_DQBUF, &slot));
		CHECK(!all_bytes_are(pixels[slot.index], slot.bytesused, slot.index));
		memset(pixels[slot.index], (int)slot.index, MIB(1));
		CHECK(!ioctl(video, VIDIOC_QBUF, &slot));
	}
	CHECK(all_bytes_are(pixels[2], MIB(1), 2) && all_bytes_are(pixels[3], MIB(1), 3));
}

TEST(movable, a_pool_on_a_bar)
{
	struct buddypool_alloc_opts evictable = { sizeof(evictable), .flags = BUDDYPOOL_EVICTABLE };
	char params[64];

	CHECK_EQ(write_text(PCI IVSHMEM "/enable", "1"), 0);
	snprintf(params, sizeof(params), "size=4M base=%#llx", (unsigned long long)ivshmem_base());
	start_fragmented(params, BUDDYPOOL_MOVABLE);
	check_served();
	CHECK_NULL(buddypool_alloc(pool, 1, &evictable), EOPNOTSUPP);
	CHECK_ERRNO(fcntl(buddypool_export(bufs[0], 0), F_GET_SEALS), EINVAL);
}

/* It reads, because 32-bit ARM takes a fault of its own to mark each page as dirty. */
static long faults_to_touch(volatile char *memory, size_t size, bool backwards)
{
	struct rusage before, after;

	getrusage(RUSAGE_SELF, &before);
	for (size_t at = 0; at < size; at += PAGE)
		CHECK(!memory[backwards ? size - 1 - at : at]);
	getrusage(RUSAGE_SELF, &after);
	return after.ru_minflt - before.ru_minflt;
}

/* A recycler's buffer that is not pinnable faults in the same way. */
TEST(movable, a_fault_fills_its_whole_page_table)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .flags = BUDDYPOOL_MOVABLE };
	struct buddypool_recycler_opts huge = { sizeof(huge), .flags = BUDDYPOOL_HUGE };
	struct buddypool_buf *movable, *recycled;

	pool = start_library("size=16M");
	movable = buddypool_alloc(pool, MIB(8), &opts);
	recycled = buddypool_recycler_get(buddypool_recycler_create(pool, &huge), MIB(1));
	CHECK(faults_to_touch(buddypool_map(movable), MIB(8), true) < 10);
	buddypool_unmap(movable);
	CHECK(faults_to_touch(buddypool_map(movable), MIB(8), false) < 10);
	CHECK(faults_to_touch(buddypool_map(recycled), MIB(1), true) < 10);
}
