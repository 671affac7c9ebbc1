// SPDX-License-Identifier: MIT
/* Heaps with -uncached in their names. */
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>

#include "kernel.h"
#include "moving.h"
#include "shell.h"
#include "shortage.h"

#define HEAPS "heaps=frames:system-uncached"

static int from_heap(const char *name, size_t size)
{
	struct dma_heap_allocation_data arg = { .len = size, .fd_flags = O_RDWR };
	char path[96];
	int heap;

	snprintf(path, sizeof(path), "/dev/dma_heap/%s", name);
	heap = open(path, O_RDONLY);
	CHECK(!ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &arg) && !close(heap));
	return (int)arg.fd;
}

static char *map_whole(int dmabuf)
{
	char *memory = mmap(NULL, lseek(dmabuf, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED,
			    dmabuf, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

/* Every mapping is write-combined where that is needed, and a driver imports the buffer. */
static void check_uncached_heap(struct buddypool *pool, bool cached)
{
	int dmabuf = from_heap("system-uncached", MIB(1)), ends[2];
	char *memory = map_whole(dmabuf), *native;
	struct buddypool_buf *imported;

	CHECK(all_bytes_are(memory, MIB(1), 0));
	CHECK_EQ(is_write_combined(memory), !cached);
	memset(memory, 9, MIB(1));
	CHECK_EQ(RIG(RIG_VMAP, .fd = dmabuf, .offset = PAGE).value, 0x0909090909090909);

	imported = buddypool_import(pool, dmabuf);
	CHECK(imported && (native = buddypool_map(imported)) && native[0] == 9);
	CHECK_EQ(is_write_combined(native), !cached);
	CHECK_EQ(RIG(RIG_IMPORT, .fd = dmabuf).value, buddypool_dma_addr(imported));
	CHECK(!pipe(ends));
	CHECK(cached || vmsplice(ends[1], &(struct iovec){ native, PAGE }, 1, 0) < 0);
}

TEST(uncached, beside_a_cached_heap_of_one_pool)
{
	struct buddypool *pool = start_library("size=8M limit=4G " HEAPS);

	check_uncached_heap(pool, pool_stat("coherent"));
	CHECK(!is_write_combined(map_whole(from_heap("frames", PAGE))));
}

TEST(uncached, a_move_keeps_the_data_and_the_kind)
{
	struct buddypool *pool = start_library("size=4M heap_movable=1 " HEAPS);
	int dmabufs[4];
	char *memory[4];

	for (int i = 0; i < 4; i++) {
		dmabufs[i] = from_heap("system-uncached", MIB(1));
		memory[i] = memset(map_whole(dmabufs[i]), i + 1, MIB(1));
	}
	for (int i = 0; i < 4; i += 2)
		CHECK(!munmap(memory[i], MIB(1)) && !close(dmabufs[i]));
	CHECK(buddypool_alloc(pool, MIB(2), NULL) && pool_stat("moves"));
	for (int i = 1; i < 4; i += 2) {
		CHECK(all_bytes_are(memory[i], MIB(1), i + 1));
		CHECK_EQ(is_write_combined(memory[i]), !pool_stat("coherent"));
	}
	CHECK(!buddypool_alloc(pool, PAGE, NULL) && !pool_stat("evictions"));
}

TEST(uncached_lending, a_heap_regains_its_memory)
{
	struct buddypool *pool = start_lending("resident=0 " HEAPS);

	squeeze(lendable());
	spare_chunks(3);
	while (pool_stat("free"))
		CHECK(buddypool_alloc(pool, pool_stat("largest_free"), NULL));
	check_uncached_heap(pool, pool_stat("coherent"));
	check_our_pages();
}

/* The model gives the kernel's uncached mapping what a device sees, but not a program's. */
TEST(caches, an_uncached_heap_needs_no_sync)
{
	uint64_t phys;
	int dmabuf;

	start_modelled();
	dmabuf = from_heap("modelled-uncached", MIB(1));
	CHECK_SOON(!pool_stat("dirty"));
	CHECK_EQ(write_text(CACHES "calls", "0"), 0);
	CHECK(is_write_combined(map_whole(dmabuf)));
	phys = RIG(RIG_IMPORT, .fd = dmabuf).value;
	CHECK(device_sees(phys, MIB(1), 0));
	device_fills(phys + PAGE, 64, 9);
	CHECK_EQ(RIG(RIG_VMAP, .fd = dmabuf, .offset = PAGE).value, 0x0909090909090909);
	bracket(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW);
	bracket(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW);
	RIG(RIG_UNIMPORT);
	CHECK_EQ(read_number(CACHES "calls"), 0);
}

TEST(caches, the_doctor_knows_what_mpp_needs)
{
	char *memory;
	int dmabuf;

	load("size=0");
	dmabuf = from_heap("system-uncached", PAGE);
	memory = map_whole(dmabuf);
	CHECK(!is_write_combined(memory) && !munmap(memory, PAGE) && !close(dmabuf));
	CHECK_HAS(shell(0, "buddyctl doctor"), "stays cached since the pool's device sees");
	CHECK_HAS(shell(0, "buddyctl destroy coherent; ln -s pool0 /dev/dma_heap/system-uncached; "
			   "buddyctl doctor; rm /dev/dma_heap/system-uncached"),
		  "which is a link to a cached heap");
	shell(0, "buddyctl create mpp 4M --heaps system-uncached");
	CHECK_HAS(
		shell(0, "buddyctl doctor"),
		"ok       Rockchip MPP would use the pool mpp, through /dev/dma_heap/system-uncached\n");
	CHECK_HAS(shell(1, "buddyctl create wc 4M --cache wc"), "name a heap with -uncached");
}
