// SPDX-License-Identifier: MIT
/* Allocates camera frames, and asks the page tables whether each is contiguous. Run as root. */
#include <buddypool.h>
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PAGEMAP_PFN ((UINT64_C(1) << 55) - 1)

static const struct {
	const char *format;
	size_t bytes;
} frames[] = {
	{ "1920x1080 NV12", 3110400 },	{ "3280x2464 RAW10", 10102400 },
	{ "3840x2160 NV12", 12441600 }, { "4056x3040 NV12", 18495360 },
	{ "4056x3040 YUYV", 24660480 }, { "4656x3496 RGB24", 48832128 },
};

#define NR_FRAMES (sizeof(frames) / sizeof(frames[0]))

static size_t show_pool(struct buddypool *pool, const char *when)
{
	struct buddypool_info info = { .size = sizeof(info) };

	if (buddypool_get_info(pool, &info))
		errx(1, "cannot query the pool");
	printf("%s: %" PRIu64 " KiB free, the largest run %" PRIu64 " KiB\n", when,
	       info.free_bytes >> 10, info.largest_free >> 10);
	return info.largest_free;
}

static size_t count_adjacent_pages(int pagemap, const char *map, size_t size)
{
	size_t page = getpagesize(), n;
	uint64_t first = 0, entry;

	for (n = 0; n < size / page; n++) {
		off_t at = (off_t)((uintptr_t)map / page + n) * (off_t)sizeof(entry);

		if (pread(pagemap, &entry, sizeof(entry), at) != sizeof(entry))
			err(1, "pagemap");
		if (!n)
			first = entry & PAGEMAP_PFN;
		if (!first || (entry & PAGEMAP_PFN) != first + n)
			break;
	}
	return n;
}

int main(int argc, char **argv)
{
	struct buddypool *pool = buddypool_open(argv[1]);
	struct buddypool_buf *bufs[NR_FRAMES];
	size_t before;
	int pagemap;

	if (!pool)
		err(1, "cannot open the pool");
	pagemap = open("/proc/self/pagemap", O_RDONLY);
	before = show_pool(pool, "Before");

	for (size_t i = 0; i < NR_FRAMES; i++) {
		size_t size, pages;
		char *map;

		bufs[i] = buddypool_alloc(pool, frames[i].bytes, NULL);
		map = bufs[i] ? buddypool_map(bufs[i]) : NULL;
		if (!map)
			err(1, "%s", frames[i].format);
		size = buddypool_size(bufs[i]);
		memset(map, 0x80, size);
		/* pagemap shows no frames of memory that cannot be pinned, such as CMA's. */
		if (!(buddypool_flags(bufs[i]) & BUDDYPOOL_BUF_PINNABLE)) {
			printf("  %-16s at 0x%09" PRIx64 "\n", frames[i].format,
			       buddypool_dma_addr(bufs[i]));
			continue;
		}
		pages = count_adjacent_pages(pagemap, map, size);
		if (pages * getpagesize() != size)
			errx(1, "%s is not contiguous", frames[i].format);
		printf("  %-16s at 0x%09" PRIx64 ": %5zu pages, contiguous by pagemap\n",
		       frames[i].format, buddypool_dma_addr(bufs[i]), pages);
	}

	for (size_t i = 0; i < NR_FRAMES; i += 2)
		buddypool_free(bufs[i]);
	show_pool(pool, "Every other frame freed");
	for (size_t i = 1; i < NR_FRAMES; i += 2)
		buddypool_free(bufs[i]);
	if (show_pool(pool, "All freed") != before)
		errx(1, "the pool has not merged again");
	buddypool_close(pool);
	return 0;
}
