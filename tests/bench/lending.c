// SPDX-License-Identifier: MIT
/*
 * Frames from the heap in argv[2], which is CMA's or a lending pool's, while others want the RAM.
 * argv[1] labels the results. The guest has 1 GiB, a filesystem on /mnt, and 256 MiB for frames.
 * With a third argument it ages a pool of any size instead, by many shortages on one boot.
 */
#include <fcntl.h>
#include <linux/dma-heap.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"
#include "test.h"

#define FRAME 3110400
#define PAGE 4096
#define AREA_START MIB(512)
#define AREA_SIZE MIB(256)
#define LENT "/sys/class/buddypool/pool0/lent"
#define PINS 64
#define ROUNDS 5
#define CYCLES 200

static const char *label;
static int heap;
static char *hog;
static size_t hog_size;

static uint64_t number_in(const char *path, const char *key)
{
	static char text[8192];
	int fd = open(path, O_RDONLY);
	ssize_t len = read(fd, text, sizeof(text) - 1);

	close(fd);
	text[len > 0 ? len : 0] = '\0';
	return strstr(text, key) ? strtoull(strstr(text, key) + strlen(key), NULL, 10) : 0;
}

static void count(const char *name, double value)
{
	report(&value, 1, "%s/%s", name, label);
}

/* Returns a dma-buf, or -1. */
static int take(int from, size_t size)
{
	struct dma_heap_allocation_data arg = { .len = size, .fd_flags = O_RDWR };

	return ioctl(from, DMA_HEAP_IOCTL_ALLOC, &arg) ? -1 : (int)arg.fd;
}

static char *map_anonymous(size_t size, int sharing)
{
	char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	MUST(memory != MAP_FAILED);
	return memory;
}

static void touch(char *memory, size_t size)
{
	for (size_t at = 0; at < size; at += PAGE)
		memory[at] = 1;
}

static void measure_the_most(int unused)
{
	volatile size_t *got = (size_t *)map_anonymous(PAGE, MAP_SHARED);
	int status;

	if (!fork())
		for (char *memory = map_anonymous(GIB(2), MAP_PRIVATE);; *got += MIB(1))
			touch(memory + *got, MIB(1));
	MUST(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
	count("most", (double)*got);
}

/* The file is a hole, so reading it makes page cache and no I/O. */
static void read_a_file(size_t size)
{
	static char block[1 << 16];
	int fd = open("/mnt/hole", O_RDWR | O_CREAT | O_TRUNC, 0600);

	MUST(fd >= 0 && !ftruncate(fd, (off_t)size));
	while (read(fd, block, sizeof(block)) > 0)
		;
	close(fd);
}

/* A pool that never lends takes turns with a pool that may. Each frame is kept until the end. */
static void measure_beside_page_cache(int unused)
{
	static double times[2][ROUNDS * 64];
	int heaps[2] = { heap, open("/dev/dma_heap/never", O_RDONLY) }, frames[2][16];
	int sides = heaps[1] < 0 ? 1 : 2;
	uint64_t lent = 0;
	size_t done = 0;

	for (int round = 0; round < ROUNDS * 4; round++, done += 16) {
		read_a_file(round ? MIB(96) : GIB(1));
		if (!round)
			MUST(!rename("/mnt/hole", "/mnt/first"));
		usleep(40000);
		for (int i = 0; i < 16 * sides; i++) {
			int side = (i + round) % sides;
			double *time = &times[side][done + i / sides];

			*time = -now_ns();
			MUST((frames[side][i / sides] = take(heaps[side], FRAME)) >= 0);
			*time += now_ns();
		}
		lent += number_in(LENT, "");
		for (int i = 0; i < 16 * sides; i++)
			close(frames[i % sides][i / sides]);
	}
	report(times[0], done, "cached/%s", label);
	if (sides > 1)
		report(times[1], done, "cached/never");
	count("lent", (double)lent);
	MUST(!unlink("/mnt/first") && !unlink("/mnt/hole"));
}

static uint64_t available(void)
{
	return KIB(number_in("/proc/meminfo", "MemAvailable:"));
}

/* Has a pool regain all that it has lent, and so forget what was stuck. */
static void start_afresh(void)
{
	MUST(access(LENT, F_OK) ||
	     !system("cd /sys/class/buddypool/pool0; echo 256M >resident; echo 0 >resident"));
}

/*
 * Takes memory until a pool has lent everything, and that is nearly all in use. Whether a fault
 * gets a huge page depends on when memory is lent, and huge pages migrate faster, so it has none.
 */
static void fill_ram(void)
{
	uint64_t size = number_in("/sys/class/buddypool/pool0/size", "");

	hog = map_anonymous(GIB(1), MAP_PRIVATE);
	MUST(!madvise(hog, GIB(1), MADV_DONTFORK) && !madvise(hog, GIB(1), MADV_NOHUGEPAGE));
	for (hog_size = 0; (size && number_in(LENT, "") < size) || available() > MIB(32);
	     hog_size += MIB(1))
		touch(hog + hog_size, MIB(1));
}

static uint64_t frame_of(const char *page)
{
	static int pagemap;
	uint64_t entry;

	pagemap = pagemap ?: open("/proc/self/pagemap", O_RDONLY);
	MUST(pread(pagemap, &entry, 8, (off_t)((uintptr_t)page / PAGE * 8)) == 8);
	return (entry & ((1ULL << 55) - 1)) * PAGE;
}

/* Gives back the pages that are not in the area, until there is room. */
static void make_room(uint64_t wanted)
{
	for (size_t at = 0; at < hog_size && available() < wanted; at += MIB(2))
		if (frame_of(hog + at) - AREA_START >= AREA_SIZE)
			MUST(!madvise(hog + at, MIB(2), MADV_DONTNEED));
}

static void measure_regaining(int unused)
{
	double first[ROUNDS], all[ROUNDS];
	int frames[MIB(64) / FRAME + 1];

	for (int round = 0; round < ROUNDS; round++) {
		double start;

		fill_ram();
		make_room(MIB(100));
		start = now_ns();
		for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
			MUST((frames[i] = take(heap, FRAME)) >= 0);
			if (!i)
				first[round] = now_ns() - start;
		}
		all[round] = now_ns() - start;
		for (size_t i = 0; i < ARRAY_SIZE(frames); i++)
			close(frames[i]);
		munmap(hog, GIB(1));
	}
	report(first, ROUNDS, "first/%s", label);
	report(all, ROUNDS, "64-mib/%s", label);
}

static void fill_slab_and_page_tables(void)
{
	char *sparse = map_anonymous(GIB(4), MAP_PRIVATE), name[32];
	volatile char *probe = sparse;

	MUST(!madvise(sparse, GIB(4), MADV_NOHUGEPAGE));
	for (size_t at = 0; at < GIB(4); at += MIB(2))
		(void)probe[at];
	for (int i = 0; i < 10000; i++) {
		snprintf(name, sizeof(name), "/tmp/%d", i);
		close(open(name, O_WRONLY | O_CREAT, 0600));
	}
}

/*
 * Our pages at the same random places of RAM in every guest, so that each side meets the same
 * obstacles. About a quarter of them lie in the area.
 */
static void choose_pages(struct iovec pages[PINS], uint64_t seed)
{
	static char *by_piece[GIB(1) / KIB(256)];

	memset(by_piece, 0, sizeof(by_piece));
	for (size_t at = 0; at < hog_size; at += KIB(128))
		if (frame_of(hog + at))
			by_piece[frame_of(hog + at) / KIB(256)] = hog + at;
	for (int i = 0; i < PINS; i++) {
		size_t piece = test_random(&seed) % ARRAY_SIZE(by_piece);

		while (!by_piece[piece])
			piece = (piece + 1) % ARRAY_SIZE(by_piece);
		pages[i] = (struct iovec){ by_piece[piece], PAGE };
	}
}

static void pin_with_io_uring(void)
{
	int ring = (int)syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){ 0 });
	struct iovec pages[PINS];

	choose_pages(pages, 1);
	MUST(!syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, pages, PINS));
}

static void put_into_pipes(void)
{
	struct iovec pages[PINS];
	int ends[2];

	choose_pages(pages, 2);
	for (int i = 0; i < PINS; i++)
		MUST(!pipe(ends) && vmsplice(ends[1], &pages[i], 1, 0) == PAGE);
}

static pid_t start_writing_a_file(void)
{
	static char block[1 << 16];
	pid_t writer = fork();
	int fd;

	if (writer)
		return writer;
	fd = open("/mnt/written", O_WRONLY | O_CREAT, 0600);
	for (off_t at = 0;; at = (at + (off_t)sizeof(block)) % (off_t)MIB(16))
		MUST(pwrite(fd, block, sizeof(block), at) > 0);
}

/* Each load comes on top of those before it, except that the writer has no pipes. */
static void measure_frames_under_load(int load)
{
	pid_t writer = 0;
	int frames = 0;
	char name[16];

	fill_ram();
	/* The shortage goes on, so that the pool does not regain before the load has settled. */
	for (size_t at = 0; at < hog_size; at += MIB(32))
		MUST(!madvise(hog + at, MIB(2), MADV_DONTNEED));
	read_a_file(MIB(16));
	if (load >= 1)
		fill_slab_and_page_tables();
	if (load >= 2)
		pin_with_io_uring();
	if (load == 3)
		put_into_pipes();
	if (load == 4) {
		writer = start_writing_a_file();
		sleep(1);
	}
	make_room(MIB(400));
	while (take(heap, FRAME) >= 0)
		frames++;
	if (writer)
		kill(writer, SIGKILL);
	snprintf(name, sizeof(name), "load-%d", load);
	count(name, frames);
}

/* What the kernel allocates during the shortage lives for ten more cycles, as a daemon's would. */
static void go_through_a_shortage(int cycle)
{
	char name[32];

	fill_ram();
	for (size_t at = 0; at < hog_size; at += MIB(32))
		MUST(!madvise(hog + at, MIB(2), MADV_DONTNEED));
	read_a_file(MIB(4));
	for (int i = 0; i < 100; i++) {
		snprintf(name, sizeof(name), "/tmp/%d-%d", cycle % 10, i);
		unlink(name);
		close(open(name, O_WRONLY | O_CREAT, 0600));
	}
}

/* Takes all that can be had, so that each chunk has been tried. What is still lent is stuck. */
static void count_stuck(int cycle)
{
	while (take(heap, MIB(4)) >= 0 || take(heap, KIB(512)) >= 0)
		;
	if (cycle == 1 || cycle == 10 || cycle == CYCLES) {
		double stuck = (double)number_in(LENT, "");

		report(&stuck, 1, "stuck-%d/%s", cycle, label);
	}
}

static int status_of_a_child(void (*part)(int), int number)
{
	int status;

	fflush(stdout);
	if (!fork()) {
		part(number);
		exit(0);
	}
	MUST(wait(&status) > 0);
	return status;
}

/* A shortage lasts until the last chunk is lent, so its program may be killed. */
static int age(void)
{
	double kills = 0;

	for (int cycle = 1; cycle <= CYCLES; cycle++) {
		int status = status_of_a_child(go_through_a_shortage, cycle);

		MUST(!status || (WTERMSIG(status) == SIGKILL && ++kills));
		MUST(!status_of_a_child(count_stuck, cycle));
	}
	report(&kills, 1, "kills/%s", label);
	return 0;
}

/* Each part has a process of its own, whose end undoes it. */
static void run_part(void (*part)(int), int load)
{
	start_afresh();
	MUST(!status_of_a_child(part, load));
}

int main(int argc, char **argv)
{
	MUST(argc >= 3 && (label = argv[1]) && (heap = open(argv[2], O_RDONLY)) >= 0);
	if (argv[3])
		return age();
	if (strcmp(label, "ordinary") != 0) {
		run_part(measure_regaining, 0);
		run_part(measure_the_most, 0);
	}
	for (int load = 0; load < 5; load++)
		run_part(measure_frames_under_load, load);
	if (strcmp(label, "ordinary") == 0)
		return 0;
	/* The pool that never lends comes last, since it takes RAM from the others. */
	MUST(access(LENT, F_OK) || !system("buddyctl create never 64M"));
	run_part(measure_beside_page_cache, 0);
	return 0;
}
