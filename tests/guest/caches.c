// SPDX-License-Identifier: MIT
/* Every cache operation that the module needs, under the model in tests/drivers/caches.c. */
#include <linux/dma-buf.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "kernel.h"
#include "moving.h"

#define SIZE KIB(256)

static struct buddypool_buf *mapped(struct buddypool *pool, size_t size, char **memory)
{
	struct buddypool_buf *buf = buddypool_alloc(pool, size, NULL);

	*memory = buf ? buddypool_map(buf) : NULL;
	CHECK(*memory);
	return buf;
}

TEST(caches, the_model_hides_each_side_from_the_other)
{
	char *memory;
	uint64_t phys = buddypool_dma_addr(mapped(start_modelled(), SIZE, &memory));

	memset(memory, 1, PAGE);
	device_fills(phys + PAGE, PAGE, 2);
	CHECK(device_sees(phys, PAGE, 0) && all_bytes_are(memory + PAGE, PAGE, 0));
}

/* At first, by the worker, by the allocation itself, and as a single page is freed. */
TEST(caches, a_device_sees_zeroes)
{
	struct buddypool *pool = start_modelled();

	for (int round = 0; round < 9; round++) {
		size_t size = round < 6 ? MIB(4) : PAGE;
		char *memory;
		struct buddypool_buf *buf = mapped(pool, size, &memory);

		CHECK(device_sees(buddypool_dma_addr(buf), size, 0));
		memset(memory, 0x5a, size);
		CHECK_EQ(buddypool_sync_for_device(buf, 0, size, BUDDYPOOL_TO_DEVICE), 0);
		buddypool_free(buf);
		CHECK_SOON(round % 2 || !pool_stat("dirty"));
	}
}

TEST(caches, native_syncs_cover_their_range_and_no_more)
{
	struct buddypool *pool = start_modelled();
	size_t from = MIB(1) - 192, size = MIB(1) + 448;
	struct buddypool_buf *buf;
	char *memory;
	uint64_t phys;

	mapped(pool, 33 * PAGE, &memory);
	buf = mapped(pool, MIB(3), &memory);
	phys = buddypool_dma_addr(buf);

	memset(memory, 1, MIB(3));
	CHECK_EQ(buddypool_sync_for_device(buf, from, size, BUDDYPOOL_TO_DEVICE), 0);
	CHECK(device_sees(phys + from, size, 1));
	CHECK(device_sees(phys, from, 0) && device_sees(phys + from + size, PAGE, 0));

	device_fills(phys, MIB(3), 2);
	CHECK_EQ(buddypool_sync_for_cpu(buf, from, size, BUDDYPOOL_FROM_DEVICE), 0);
	CHECK(all_bytes_are(memory + from, size, 2));
	CHECK(all_bytes_are(memory, from, 1) && all_bytes_are(memory + from + size, PAGE, 1));
}

TEST(caches, rows_are_synced_and_their_gaps_are_not)
{
	char *memory;
	struct buddypool_buf *buf = mapped(start_modelled(), SIZE, &memory);
	uint64_t phys = buddypool_dma_addr(buf);
	const size_t bad[][2] = { { 256, 0 }, { 63, 2 }, { 256, 1025 }, { SIZE_MAX / 2 + 1, 3 } };

	memset(memory, 1, SIZE);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_EQ(buddypool_sync_rows_for_device(buf, 64, 64, bad[i][0], bad[i][1], 0),
			 -EINVAL);
	CHECK(device_sees(phys, SIZE, 0));

	CHECK_EQ(buddypool_sync_rows_for_device(buf, 64, 64, 256, 1024, BUDDYPOOL_TO_DEVICE), 0);
	for (size_t at = 0; at < SIZE; at += 256)
		CHECK(device_sees(phys + at + 64, 64, 1) && device_sees(phys + at + 128, 128, 0));
	device_fills(phys, SIZE, 2);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 64, 64, 256, 1024, BUDDYPOOL_FROM_DEVICE), 0);
	for (size_t at = 0; at < SIZE; at += 64)
		CHECK(all_bytes_are(memory + at, 64, at % 256 == 64 ? 2 : 1));
}

/* The filter answers as a module does that has no such ioctl. */
TEST(syncs, rows_go_one_by_one_to_an_older_module)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, BUDDYPOOL_IOC_SYNC_ROWS, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOTTY),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct buddypool_buf *buf;

	if (prctl(PR_GET_SECCOMP) < 0)
		test_skip("this kernel has no seccomp");
	CHECK_EQ(insmod("/buddypool_caches.ko", ""), 0);
	buf = buddypool_alloc(start_library("size=4M"), MIB(4), NULL);
	CHECK_SOON(system("grep -qvx 0 /sys/class/buddypool/*/dirty"));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
		     &(struct sock_fprog){ ARRAY_SIZE(steps), steps }));
	CHECK_EQ(write_text(CACHES "calls", "0"), 0);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 0, 64, MIB(1), 4, BUDDYPOOL_FROM_DEVICE), 0);
	CHECK_EQ(read_number(CACHES "calls"), 4);
	CHECK_EQ(buddypool_sync_rows_for_cpu(buf, 0, 64, MIB(1), 5, BUDDYPOOL_FROM_DEVICE),
		 -EINVAL);
}

/* One half is the CPU's and not yet cleaned, and the other a device's and not yet read. */
static void check_survives_leaving(uint64_t flags)
{
	struct buddypool *pool = start_modelled();
	struct buddypool_buf *bufs[2];
	uint64_t rest = pool_stat("largest_free") - MIB(4);

	CHECK(!rest || buddypool_alloc(pool, rest, NULL));
	fragment(pool, flags, bufs);
	for (int i = 0; i < 2; i++) {
		CHECK_EQ(buddypool_hold(bufs[i]), 0);
		CHECK(!buddypool_sync_for_device(bufs[i], 0, MIB(1), BUDDYPOOL_BIDIRECTIONAL));
		device_fills(buddypool_dma_addr(bufs[i]), KIB(512), 7);
		memset((char *)buddypool_map(bufs[i]) + KIB(512), 7, KIB(512));
		CHECK_EQ(buddypool_release(bufs[i]), 0);
	}
	buddypool_free(filled(pool, flags == BUDDYPOOL_MOVABLE ? MIB(2) : MIB(4), 0, 3));
	CHECK(pool_stat("moves") + pool_stat("evictions"));
	for (int i = 0; i < 2; i++) {
		CHECK(!buddypool_hold(bufs[i]));
		CHECK(device_sees(buddypool_dma_addr(bufs[i]), KIB(512), 7));
		CHECK(!buddypool_sync_for_device(bufs[i], 0, MIB(1), BUDDYPOOL_BIDIRECTIONAL));
		CHECK(!buddypool_sync_for_cpu(bufs[i], 0, MIB(1), BUDDYPOOL_BIDIRECTIONAL));
		CHECK(holds_only(bufs[i], 7));
	}
}

TEST(caches, a_move_keeps_what_both_sides_wrote)
{
	check_survives_leaving(BUDDYPOOL_MOVABLE);
}

TEST(caches, so_does_an_eviction)
{
	check_survives_leaving(BUDDYPOOL_EVICTABLE);
}

static char *map_dmabuf(int dmabuf)
{
	char *memory = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, dmabuf, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

/* A write bracket and a read bracket. Returns how often they passed over the buffer. */
static uint64_t check_brackets(int dmabuf, uint64_t phys)
{
	char *memory = map_dmabuf(dmabuf);

	/* The passes of the zeroing worker would be counted too. */
	CHECK_SOON(!pool_stat("dirty"));
	CHECK_EQ(write_text(CACHES "bytes", "0"), 0);
	bracket(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_WRITE);
	memset(memory, 3, SIZE);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE);
	CHECK(device_sees(phys, SIZE, 3));

	device_fills(phys, SIZE, 4);
	bracket(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ);
	CHECK(all_bytes_are(memory, SIZE, 4));
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ);
	return read_number(CACHES "bytes") / SIZE;
}

TEST(caches, brackets_serve_a_device_that_was_given_the_address)
{
	struct buddypool_buf *buf = buddypool_alloc(start_modelled(), SIZE, NULL);
	int dmabuf = buddypool_export(buf, 0);

	CHECK_EQ(check_brackets(dmabuf, buddypool_dma_addr(buf)), 3);
	RIG(RIG_IMPORT, .fd = dmabuf);
	CHECK_EQ(check_brackets(dmabuf, buddypool_dma_addr(buf)), 3);
}

TEST(caches, one_pass_serves_every_importer)
{
	uint64_t phys;
	int dmabuf;

	start_modelled();
	dmabuf = heap_alloc(SIZE, O_RDWR);
	RIG(RIG_IMPORT, .slot = 3, .fd = dmabuf, .dir = TO_DEVICE);
	phys = RIG(RIG_IMPORT, .slot = 0, .fd = dmabuf, .dir = FROM_DEVICE).value;
	CHECK_EQ(check_brackets(dmabuf, phys), 3);
	RIG(RIG_IMPORT, .slot = 1, .fd = dmabuf, .flags = RIG_COHERENT);
	RIG(RIG_IMPORT, .slot = 2, .fd = dmabuf, .dir = TO_DEVICE);
	CHECK_EQ(check_brackets(dmabuf, phys), 3);
}

TEST(caches, a_coherent_importer_costs_no_pass)
{
	int dmabuf;

	start_modelled();
	dmabuf = heap_alloc(SIZE, O_RDWR);
	RIG(RIG_IMPORT, .fd = dmabuf, .flags = RIG_COHERENT);
	CHECK_SOON(!pool_stat("dirty"));
	CHECK_EQ(write_text(CACHES "calls", "0"), 0);
	bracket(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW);
	CHECK_EQ(read_number(CACHES "calls"), 0);
}

TEST(caches, a_reader_is_served_too)
{
	uint64_t phys;
	int dmabuf;

	start_modelled();
	dmabuf = heap_alloc(SIZE, O_RDWR);
	phys = RIG(RIG_IMPORT, .fd = dmabuf, .dir = TO_DEVICE).value;
	memset(map_dmabuf(dmabuf), 5, SIZE);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW);
	CHECK(device_sees(phys, SIZE, 5));
}

TEST(caches, an_importer_of_a_coherent_devices_pool)
{
	struct buddypool_buf *buf;
	int dmabuf;

	start_modelled();
	buf = buddypool_alloc(buddypool_open("coherent"), SIZE, NULL);
	dmabuf = buddypool_export(buf, 0);
	RIG(RIG_IMPORT, .fd = dmabuf);
	CHECK(device_sees(buddypool_dma_addr(buf), SIZE, 0));
	CHECK_EQ(check_brackets(dmabuf, buddypool_dma_addr(buf)), 3);
}

TEST(caches, mapping_and_unmapping_an_attachment)
{
	uint64_t phys;
	char *memory;
	int dmabuf;

	start_modelled();
	dmabuf = heap_alloc(SIZE, O_RDWR);
	memory = memset(map_dmabuf(dmabuf), 6, SIZE);
	phys = RIG(RIG_IMPORT, .fd = dmabuf).value;
	CHECK(device_sees(phys, SIZE, 6));
	device_fills(phys, SIZE, 7);
	RIG(RIG_UNIMPORT, .slot = 0);
	CHECK(all_bytes_are(memory, SIZE, 7));
}

TEST(caches, unmapping_an_attachment_discards_no_store)
{
	char *memory;
	int dmabuf;

	start_modelled();
	dmabuf = heap_alloc(SIZE, O_RDWR);
	memory = map_dmabuf(dmabuf);
	RIG(RIG_IMPORT, .fd = dmabuf);
	bracket(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_WRITE);
	memset(memory, 6, SIZE);
	CHECK_EQ(write_text(CACHES "invalidated", "0"), 0);
	RIG(RIG_UNIMPORT);
	CHECK(all_bytes_are(memory, SIZE, 6));
	CHECK_EQ(read_number(CACHES "invalidated"), 0);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE);

	/* Nor from a program that uses no brackets. */
	RIG(RIG_IMPORT, .fd = dmabuf);
	memset(memory, 7, SIZE);
	RIG(RIG_UNIMPORT);
	CHECK(all_bytes_are(memory, SIZE, 7));
}

TEST(caches, a_heap_buffer_that_gets_an_address_later)
{
	struct buddypool *pool = start_modelled();
	int dmabuf = heap_alloc(SIZE, O_RDWR);

	memset(map_dmabuf(dmabuf), 8, SIZE);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE);
	CHECK(device_sees(buddypool_dma_addr(buddypool_import(pool, dmabuf)), SIZE, 8));
}

TEST(caches, the_api_for_drivers)
{
	const uint64_t nines = 0x0909090909090909;
	uint64_t phys;

	start_modelled();
	phys = RIG(RIG_ALLOC, .size = SIZE, .text = "pool0").value;
	RIG(RIG_WRITE, .offset = 128, .value = nines);
	RIG(RIG_SYNC_FOR_DEVICE, .offset = 128, .size = 8, .dir = TO_DEVICE);
	CHECK(device_sees(phys + 128, 8, 9));
	device_fills(phys + PAGE, 64, 9);
	RIG(RIG_SYNC_FOR_CPU, .offset = PAGE, .size = 64, .dir = FROM_DEVICE);
	CHECK_EQ(RIG(RIG_READ, .offset = PAGE).value, nines);
}

TEST(caches, arena_objects_do_not_disturb_each_other)
{
	struct buddypool_arena *arena = buddypool_arena_create(start_modelled(), NULL);
	char *ours = buddypool_arena_malloc(arena, 8), *theirs = buddypool_arena_malloc(arena, 8);

	CHECK(ours && theirs);
	memset(ours, 1, 8);
	device_fills(buddypool_arena_dma_addr(arena, theirs), 8, 2);
	CHECK_EQ(buddypool_arena_sync_for_cpu(arena, theirs, 8, BUDDYPOOL_FROM_DEVICE), 0);
	CHECK_EQ(buddypool_arena_sync_for_device(arena, ours, 8, BUDDYPOOL_TO_DEVICE), 0);
	CHECK(all_bytes_are(theirs, 8, 2) &&
	      device_sees(buddypool_arena_dma_addr(arena, ours), 8, 1));
}

/* For boards on which the kernel's own answers suggest that there is nothing to do. */
TEST(syncs, an_unbound_pool_works_on_the_caches)
{
	struct buddypool_buf *buf;

	CHECK_EQ(insmod("/buddypool_caches.ko", ""), 0);
	buf = buddypool_alloc(start_library("size=4M"), MIB(4), NULL);
	/* Zeroing the board's other pools would count too. */
	CHECK_SOON(system("grep -qvx 0 /sys/class/buddypool/*/dirty"));
	CHECK_EQ(write_text(CACHES "calls", "0"), 0);
	CHECK_EQ(buddypool_sync_for_device(buf, 0, PAGE, BUDDYPOOL_TO_DEVICE), 0);
	CHECK_EQ(read_number(CACHES "calls"), 1);
	CHECK_EQ(buddypool_sync_for_cpu(buf, 0, PAGE, BUDDYPOOL_FROM_DEVICE), 0);
	CHECK_EQ(read_number(CACHES "calls"), 2);
}

TEST(bouncing, devices_are_refused_with_the_cause)
{
	struct rig_call call = { 0 };

	check_refused("size=4M device=" EDU, ERANGE, "boot without swiotlb=force");
	load("size=4M");
	call.fd = heap_alloc(PAGE, O_RDWR);
	CHECK_EQ(try_rig(RIG_IMPORT, &call), ERANGE);
}
