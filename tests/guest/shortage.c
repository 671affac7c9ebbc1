// SPDX-License-Identifier: MIT
#include <elf.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "cgroups.h"
#include "shortage.h"

#define STEP KIB(256)
#define MOST_STEPS (MIB(1536) / STEP)
#define BALLAST "/tmp/ballast"

static char *memory;
static size_t steps;
static bool kept[MOST_STEPS];
static uint64_t pool_start, pool_end;

/* /proc/buddyinfo has a column for each order, after four words. */
uint64_t chunk_size(void)
{
	const char *at = read_text("/proc/buddyinfo");
	int words = 0;

	for (; *(at += strspn(at, " ")) != '\n'; at += strcspn(at, " \n"))
		words++;
	return PAGE << (words - 5);
}

uint64_t meminfo(const char *key)
{
	return KIB(number_after("/proc/", "meminfo", key));
}

uint64_t lendable(void)
{
	uint64_t chunk = chunk_size(), start = first_address("pool0");

	return (start + pool_stat("size")) / chunk * chunk -
	       (start + pool_stat("resident") + chunk - 1) / chunk * chunk;
}

/* The next test keeps the file, less what slabs and KASAN's quarantine have grown by. */
void add_ballast(uint64_t leave)
{
	int64_t excess = (int64_t)(meminfo("MemAvailable:") - leave);
	bool is_new = !mkdir(BALLAST, 0700);
	off_t size;
	int fd;

	CHECK(!is_new || !mount("none", BALLAST, "tmpfs", 0, "size=100%"));
	fd = open(BALLAST "/file", O_WRONLY | O_CREAT, 0600);
	size = lseek(fd, 0, SEEK_END);
	if (is_new && excess > 0)
		CHECK(!fallocate(fd, 0, 0, excess));
	else if (excess < 0)
		CHECK(!ftruncate(fd, size + excess > 0 ? size + excess : 0));
	close(fd);
}

void drop_ballast(void)
{
	umount(BALLAST);
	rmdir(BALLAST);
}

struct buddypool *start_lending(const char *params)
{
	uint64_t size = chunk_size() * 6 > MIB(64) ? chunk_size() * 6 : MIB(64);
	bool in_cma =
		strstr(read_text("/proc/meminfo"), "CmaTotal:") && meminfo("CmaTotal:") > size;
	struct buddypool *pool;
	char all[128];

	snprintf(all, sizeof(all), "size=%llu source=%s %s", (unsigned long long)size,
		 in_cma ? "cma" : "ram", params);
	pool = start_library(all);
	/*
	 * Once all is lent, little is free above the watermark. A boost raises it by a pageblock
	 * until kswapd runs, which has given up by then. So the kernel would kill the test.
	 */
	CHECK_EQ(write_text("/proc/sys/vm/watermark_boost_factor", "0"), 0);
	/* As docs/lending.md advises for ZONE_MOVABLE. */
	if (!in_cma)
		CHECK_EQ(write_text("/proc/sys/vm/lowmem_reserve_ratio", "16 16 16"), 0);
	add_ballast(meminfo("MemTotal:") / 6 + chunk_size());
	return pool;
}

static unsigned char value_of(size_t step)
{
	return 1 + step % 251;
}

static char *step_at(size_t step)
{
	return memory + step * STEP;
}

/* A page that the kernel is migrating has no frame. */
static bool is_in_pool(size_t step)
{
	static int pagemap;
	uint64_t entry, phys;

	pagemap = pagemap ?: open("/proc/self/pagemap", O_RDONLY);
	CHECK_EQ(pread(pagemap, &entry, 8, (off_t)((uintptr_t)step_at(step) / PAGE * 8)), 8);
	phys = (entry & ((1ULL << 55) - 1)) * PAGE;
	return entry >> 63 && phys >= pool_start && phys < pool_end;
}

void squeeze(uint64_t bytes)
{
	bool has_lent_page = false;

	if (!memory) {
		memory = mmap(NULL, MOST_STEPS * STEP, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
		CHECK(memory != MAP_FAILED && !madvise(memory, MOST_STEPS * STEP, MADV_DONTFORK));
		/* A part of a huge page that we gave up would not be free at once. */
		madvise(memory, MOST_STEPS * STEP, MADV_NOHUGEPAGE);
	}
	pool_start = first_address("pool0");
	pool_end = pool_start + pool_stat("size");
	for (; !has_lent_page || pool_stat("lent") < bytes; steps++) {
		CHECK(steps < MOST_STEPS);
		memset(step_at(steps), value_of(steps), STEP);
		kept[steps] = true;
		has_lent_page |= is_in_pool(steps);
	}
}

static void give_up(size_t step)
{
	CHECK(!kept[step] || !madvise(step_at(step), STEP, MADV_DONTNEED));
	kept[step] = false;
}

void spare_chunks(int count)
{
	uint64_t wanted = count * chunk_size() + meminfo("MemTotal:") / 32;

	for (size_t step = 0; meminfo("MemAvailable:") < wanted; step++) {
		CHECK(step < steps);
		give_up(step);
	}
}

void end_shortage(void)
{
	for (size_t step = 0; step < steps; step++)
		if (!is_in_pool(step))
			give_up(step);
	/* What stays must fit beside the pool, with plenty to spare. */
	for (size_t step = 0, left = MIB(8) / STEP; step < steps; step++)
		if (kept[step] && left)
			left--;
		else
			give_up(step);
}

void ease_shortage(void)
{
	for (size_t step = 0; step + MIB(8) / STEP < steps; step++)
		give_up(step);
}

void check_our_pages(void)
{
	size_t checked = 0;

	for (size_t step = 0; step < steps; step++) {
		CHECK(!kept[step] || all_bytes_are(step_at(step), STEP, value_of(step)));
		checked += kept[step];
	}
	CHECK(checked);
}

const char *pin_a_lent_page(int *pipe_fd)
{
	size_t step = 0;
	int ends[2];

	while (!is_in_pool(step))
		CHECK(++step < steps);
	CHECK(!pipe2(ends, O_CLOEXEC));
	CHECK_EQ(vmsplice(ends[1], &(struct iovec){ step_at(step), PAGE }, 1, 0), PAGE);
	close(ends[1]);
	*pipe_fd = ends[0];
	return step_at(step);
}

uint64_t word_in_ram(uint64_t phys)
{
	static Elf64_Phdr segment;
	static int kcore;
	uint64_t word;

	kcore = kcore ?: open("/proc/kcore", O_RDONLY);
	if (kcore < 0)
		test_skip("this kernel has no /proc/kcore");
	for (off_t at = sizeof(Elf64_Ehdr); phys - segment.p_paddr >= segment.p_memsz;
	     at += sizeof(segment)) {
		CHECK_EQ(pread(kcore, &segment, sizeof(segment), at), sizeof(segment));
		/* A segment that is not RAM has an address of all ones. */
		if (segment.p_type != PT_LOAD || segment.p_paddr == UINT64_MAX)
			segment.p_memsz = 0;
	}
	CHECK_EQ(pread(kcore, &word, 8, (off_t)(segment.p_offset + phys - segment.p_paddr)), 8);
	return word;
}
