// SPDX-License-Identifier: MIT
/* Suspending to RAM, and hibernating, with a pool on each kind of memory. */
#include <stdatomic.h>
#include <sys/swap.h>
#include <sys/wait.h>

#include "kernel.h"
#include "moving.h"
#include "shortage.h"

#define SIZE MIB(4)
#define CARVE_OUT 0x20000000
#define IMAGE_DISK "/dev/vda"

enum source {
	RAM,
	FIXED,
	BAR,
	NR_SOURCES
};

static const char *const names[] = { "pool0", "fixed", "bar" };

static uint64_t base_of(enum source source)
{
	return source == FIXED ? CARVE_OUT : ivshmem_base();
}

static void start_pools(struct buddypool *pools[NR_SOURCES])
{
	pools[RAM] = start_library("size=4M");
	for (int source = FIXED; source < NR_SOURCES; source++)
		pools[source] =
			create(names[source], SIZE,
			       &(struct buddypool_create_opts){
				       sizeof(struct buddypool_create_opts),
				       .base = base_of(source), .flags = BUDDYPOOL_AT_BASE });
}

/* A BAR can have none. */
static void evict_one_each(struct buddypool *pools[NR_SOURCES], struct buddypool_buf *evicted[BAR])
{
	need_eviction(pools[RAM]);
	for (int source = 0; source < BAR; source++) {
		evicted[source] = filled(pools[source], MIB(1), BUDDYPOOL_EVICTABLE, 7);
		buddypool_free(filled(pools[source], SIZE, 0, 8));
	}
}

/* Both where they are, and back in their pools. Frees them. */
static void check_evicted_are_whole(struct buddypool_buf *evicted[BAR])
{
	char path[64];

	for (int source = 0; source < BAR; source++) {
		snprintf(path, sizeof(path), "/sys/class/buddypool/%s/evicted", names[source]);
		CHECK_EQ(read_number(path), MIB(1));
		CHECK(holds_only(evicted[source], 7));
		where_is(evicted[source]);
		CHECK_EQ(read_number(path), 0);
		CHECK(holds_only(evicted[source], 7));
		buddypool_free(evicted[source]);
	}
}

/* As firmware, another system or a loss of power would. */
static void scribble(uint64_t phys, size_t size)
{
	int fd = open("/dev/mem", O_RDWR);
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)phys);

	CHECK(memory != MAP_FAILED);
	memset(memory, 0xee, size);
	munmap(memory, size);
	close(fd);
}

static int open_image_disk(void)
{
	int fd;

	modprobe("virtio_pci");
	modprobe("virtio_blk");
	CHECK_SOON((fd = open(IMAGE_DISK, O_RDONLY | O_DIRECT)) >= 0);
	return fd;
}

static bool has_image(void)
{
	char *first = aligned_alloc(PAGE, PAGE);

	CHECK_EQ(read(open_image_disk(), first, PAGE), PAGE);
	return !memcmp(first + PAGE - 10, "S1SUSPEND", 9);
}

static void name_the_disk(void)
{
	CHECK_EQ(write_text("/sys/power/resume", IMAGE_DISK), 0);
}

static void start_sleeper(const char *params)
{
	CHECK_EQ(insmod("/buddypool_sleeper.ko", params), 0);
	kernel_log();
}

/* Returns the kernel's log since it started. */
static const char *end_sleeper(void)
{
	const char *log;

	CHECK_EQ(rmmod("buddypool_sleeper"), 0);
	log = kernel_log();
	CHECK_HAS(log, "a new ring holds 00000000");
	CHECK_HAS(log, "in the end the ring holds 12345678");
	return log;
}

static void hibernate(const char *mode)
{
	CHECK(!system("mkswap " IMAGE_DISK " 400000 >/dev/null") && !swapon(IMAGE_DISK, 0));
	name_the_disk();
	CHECK_EQ(write_text("/sys/power/disk", mode), 0);
	write_text("/sys/power/state", "disk");
	CHECK(!swapoff(IMAGE_DISK));
}

/* This comes first, because the second boot must get here at once. It then becomes the first. */
TEST(sleep, hibernation)
{
	struct buddypool *pools[NR_SOURCES];
	struct buddypool_buf *live[NR_SOURCES], *evicted[BAR];

	if (has_image()) {
		scribble(base_of(FIXED), SIZE);
		scribble(base_of(BAR), SIZE);
		name_the_disk();
		FAIL("the image was not resumed");
	}
	start_pools(pools);
	evict_one_each(pools, evicted);
	for (int source = 0; source < NR_SOURCES; source++)
		live[source] = filled(pools[source], MIB(1), 0, 1);

	start_sleeper("pool=bar");
	hibernate("reboot");
	CHECK_HAS(end_sleeper(), "all its buffers are now zero");
	check_evicted_are_whole(evicted);
	for (int source = 0; source < NR_SOURCES; source++) {
		CHECK(holds_only(live[source], source == RAM));
		filled(pools[source], MIB(3), 0, 2);
	}
}

static void check_called_off(void (*try_to_hibernate)(void))
{
	struct buddypool *pools[NR_SOURCES];
	struct buddypool_buf *live[NR_SOURCES];

	close(open_image_disk());
	start_pools(pools);
	for (int source = 0; source < NR_SOURCES; source++)
		live[source] = filled(pools[source], MIB(1), 0, 1);
	try_to_hibernate();
	for (int source = 0; source < NR_SOURCES; source++)
		CHECK(holds_only(live[source], 1));
}

static void refuse_to_power_off(void)
{
	start_sleeper("pool=bar refuse=1");
	hibernate("platform");
	CHECK_HAS(end_sleeper(), "rolling back");
}

TEST(sleep, a_hibernation_that_is_called_off)
{
	check_called_off(refuse_to_power_off);
}

static void stop_before_the_snapshot(void)
{
	CHECK_EQ(write_text("/sys/power/pm_test", "platform"), 0);
	kernel_log();
	hibernate("reboot");
	CHECK_EQ(write_text("/sys/power/pm_test", "none"), 0);
	CHECK_HAS(kernel_log(), "debug: Waiting for");
}

TEST(sleep, and_one_that_ends_before_its_snapshot)
{
	check_called_off(stop_before_the_snapshot);
}

/* The kernel loads the image at once. What the caches held then is not sure to be in RAM. */
TEST(sleep_tree, a_device_sees_what_the_image_held)
{
	struct buddypool *pool = start_modelled(), *unmapped = buddypool_open("unmapped");
	struct buddypool_buf *kept = filled(pool, MIB(8), 0, 1);
	struct buddypool_buf *lost = filled(unmapped, MIB(1), 0, 1);

	close(open_image_disk());
	CHECK(device_sees(buddypool_dma_addr(kept), MIB(8), 0));
	kernel_log();
	hibernate("test_resume");
	CHECK_HAS(kernel_log(), "all its buffers are now zero");
	CHECK(holds_only(kept, 1) && device_sees(buddypool_dma_addr(kept), MIB(8), 1));
	CHECK(holds_only(lost, 0));
	filled(unmapped, MIB(3), 0, 2);
}

/* The pool's node has buddypool,resident. Nothing writes our pages back, unless the pool does. */
TEST(sleep_tree, lent_pages_are_not_synced_and_come_back_as_zeroes)
{
	struct buddypool *pool = start_modelled();
	struct buddypool_buf *all;
	const char *pinned;
	int pipe_fd;

	close(open_image_disk());
	squeeze(MIB(8));
	pinned = pin_a_lent_page(&pipe_fd);
	end_shortage();
	CHECK_SOON(pool_stat("stuck") && pool_stat("lent") == pool_stat("stuck"));
	hibernate("test_resume");
	CHECK(!device_sees(physical_address(pinned), PAGE, *pinned));
	check_our_pages();

	close(pipe_fd);
	all = buddypool_alloc(pool, MIB(8), NULL);
	CHECK(all && holds_only(all, 0) && device_sees(buddypool_dma_addr(all), MIB(8), 0));
	check_our_pages();
}

static void suspend(void)
{
	CHECK_EQ(write_text("/sys/power/mem_sleep", "deep"), 0);
	CHECK_EQ(write_text("/sys/class/rtc/rtc0/wakealarm", "0"), 0);
	CHECK_EQ(write_text("/sys/class/rtc/rtc0/wakealarm", "+4"), 0);
	CHECK_EQ(write_text("/sys/power/state", "mem"), 0);
}

TEST(sleep, a_program_keeps_its_pages_in_lent_chunks)
{
	struct buddypool *pool = start_library("size=32M resident=0");
	struct buddypool_buf *live = filled(pool, MIB(1), 0, 1);
	int pipe_fd;

	close(open_image_disk());
	squeeze(lendable() - chunk_size());
	pin_a_lent_page(&pipe_fd);
	end_shortage();
	hibernate("test_resume");
	check_our_pages();
	suspend();
	check_our_pages();
	CHECK(pool_stat("lent") && holds_only(live, 1));
	filled(pool, MIB(2), 0, 2);
}

/* Each round moves a buffer, and leaves most of the pool to be zeroed. */
static void move_and_zero(struct buddypool *pool, atomic_int *rounds)
{
	struct buddypool_buf *bufs[2];

	for (;; ++*rounds) {
		fragment(pool, BUDDYPOOL_MOVABLE, bufs);
		buddypool_free(filled(pool, MIB(2), 0, 3));
		CHECK(holds_only(bufs[0], 1) && holds_only(bufs[1], 2));
		buddypool_free_many(bufs, 2);
	}
}

TEST(sleep, to_ram_while_buffers_are_zeroed_and_moved)
{
	atomic_int *rounds = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
	struct buddypool *pools[NR_SOURCES];
	struct buddypool_buf *evicted[BAR];
	pid_t workers[NR_SOURCES];

	start_pools(pools);
	evict_one_each(pools, evicted);
	for (int source = 0; source < NR_SOURCES; source++) {
		workers[source] = test_fork();
		if (!workers[source])
			move_and_zero(buddypool_open(names[source]), &rounds[source]);
	}
	CHECK_SOON(rounds[RAM] && rounds[FIXED]);
	suspend();
	for (int source = 0; source < NR_SOURCES; source++) {
		/* The round that was under way has then been checked, and a whole one too. */
		for (int wanted = rounds[source] + 2, tries = 0; rounds[source] < wanted; sleep(1))
			CHECK(++tries < 300 && !waitpid(workers[source], NULL, WNOHANG));
		kill(workers[source], SIGKILL);
		CHECK_EQ(test_wait(workers[source]), -SIGKILL);
	}
	CHECK(pool_stat("moves"));
	check_evicted_are_whole(evicted);
}

TEST(sleep, a_bar_that_has_lost_its_zeroes)
{
	struct buddypool *pools[NR_SOURCES];
	struct buddypool_buf *live;

	start_pools(pools);
	live = filled(pools[BAR], SIZE, 0, 1);
	CHECK_EQ(buddypool_resize(live, MIB(1)), 0);
	CHECK_SOON(!read_number("/sys/class/buddypool/bar/dirty"));
	scribble(base_of(BAR) + MIB(1), MIB(3));
	start_sleeper("pool=bar");
	suspend();
	end_sleeper();
	CHECK(holds_only(live, 1));
	filled(pools[BAR], MIB(3), 0, 2);
}

TEST(sleep, so_has_the_end_of_a_classic_block_in_a_carve_out)
{
	struct buddypool_create_opts opts = { sizeof(opts), .base = CARVE_OUT,
					      .flags = BUDDYPOOL_AT_BASE,
					      .policy = BUDDYPOOL_CLASSIC };
	struct buddypool_buf *live;
	struct buddypool *pool;

	load("size=0");
	pool = create("fixed", SIZE, &opts);
	live = filled(pool, MIB(1) + PAGE, 0, 1);
	CHECK_SOON(!read_number("/sys/class/buddypool/fixed/dirty"));
	scribble(CARVE_OUT, SIZE);
	suspend();
	buddypool_free(live);
	filled(pool, SIZE, 0, 2);
}
