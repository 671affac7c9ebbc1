// SPDX-License-Identifier: MIT
#include <glob.h>
#include <limits.h>
#include <linux/dma-heap.h>

#include "guest.h"
#include "shell.h"

void load(const char *params)
{
	CHECK_EQ(insmod("/buddypool.ko", params), 0);
}

void check_refused(const char *params, int err, const char *message)
{
	kernel_log();
	CHECK_EQ(insmod("/buddypool.ko", params), err);
	CHECK_HAS(kernel_log(), message);
	CHECK_ERRNO(access("/sys/class/buddypool", F_OK), ENOENT);
	CHECK_ERRNO(access("/sys/kernel/debug/buddypool", F_OK), ENOENT);
	CHECK(!strstr(read_text("/proc/devices"), "buddypool"));
}

static uint64_t stat_in(const char *dir, const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s%s", dir, name);
	return read_number(path);
}

uint64_t pool_stat(const char *name)
{
	return stat_in(SYSFS, name);
}

bool has_pool(const char *pool)
{
	struct buddypool *opened = buddypool_open(pool);

	buddypool_close(opened);
	return opened;
}

bool setting_is(const char *pool, const char *file, const char *value)
{
	char path[96], text[96] = "";
	int fd;

	snprintf(path, sizeof(path), "/sys/class/buddypool/%s/%s", pool, file);
	fd = open(path, O_RDONLY);
	if (read(fd, text, sizeof(text) - 1) > 0)
		text[strcspn(text, "\n")] = '\0';
	close(fd);
	return fd >= 0 && !strcmp(text, value);
}

uint64_t first_address(const char *pool)
{
	struct buddypool_info info = { .size = sizeof(info) };
	struct buddypool *opened = buddypool_open(pool);

	CHECK(opened && !buddypool_get_info(opened, &info));
	buddypool_close(opened);
	return info.dma_addr;
}

void check_edu_copies(const char *pool)
{
	shell(0, "edu-copy " EDU " %s", pool);
}

void forget_kept_buffers(const char *name, pid_t pid)
{
	static struct buddypool_ioc_record records[1024];
	struct buddypool_ioc_list list = { .size = sizeof(list),
					   .items = (uintptr_t)records,
					   .count = ARRAY_SIZE(records),
					   .stride = sizeof(*records) };
	int control = open(CONTROL, O_RDONLY);
	struct buddypool *pool = buddypool_open(name);

	snprintf(list.name, sizeof(list.name), "%s", name);
	ioctl(control, BUDDYPOOL_IOC_LIST, &list);
	for (size_t i = 0; pool && i < list.out_count && i < list.count; i++) {
		struct buddypool_ioc_forget arg = { sizeof(arg), BUDDYPOOL_IOC_FORGET_OF_USER,
						    .uid = records[i].uid };

		memcpy(arg.name, records[i].name, sizeof(arg.name));
		if (records[i].flags & BUDDYPOOL_IOC_RECORD_KEPT &&
		    (!pid || records[i].pid == (uint32_t)pid))
			ioctl(buddypool_fd(pool), BUDDYPOOL_IOC_FORGET, &arg);
	}
	buddypool_close(pool);
	close(control);
}

static void check_whole(const char *dir)
{
	char name[BUDDYPOOL_NAME_SIZE];

	if (stat_in(dir, "buffers") && sscanf(dir, "/sys/class/buddypool/%31[^/]", name) == 1)
		forget_kept_buffers(name, 0);
	CHECK_SOON(stat_in(dir, "free") + stat_in(dir, "lent") == stat_in(dir, "size"));
}

/* Every test ends with this, so every test is also one of "no leak". */
void test_teardown(void)
{
	glob_t pools;

	rmmod("buddypool_caches");
	if (access("/sys/module/buddypool", F_OK))
		return;
	rmmod("buddypool_edu");
	CHECK_SOON(rmmod("buddypool_rig") != EWOULDBLOCK);
	CHECK_SOON(rmmod("buddypool_udmabuf") != EWOULDBLOCK);
	CHECK_SOON(glob("/sys/class/buddypool/private.*", 0, NULL, &pools));
	if (!glob("/sys/class/buddypool/*/", 0, NULL, &pools))
		for (char **dir = pools.gl_pathv; *dir; dir++)
			check_whole(*dir);
	CHECK_SOON(!rmmod("buddypool"));
}

int open_pool(void)
{
	int fd = open(NODE, O_RDWR);

	CHECK(fd >= 0);
	return fd;
}

int start(const char *params)
{
	load(params);
	return open_pool();
}

struct buddypool *start_library(const char *params)
{
	struct buddypool *pool;

	load(params);
	pool = buddypool_open(NULL);
	CHECK(pool);
	return pool;
}

struct buddypool *create(const char *name, uint64_t size, const struct buddypool_create_opts *opts)
{
	char why[256];

	if (buddypool_create(name, size, opts, why, sizeof(why)))
		FAIL("%s", why);
	return buddypool_open(name);
}

static size_t count_nodes(void)
{
	glob_t nodes;

	CHECK(!glob("/{dev/buddypool,dev/dma_heap,sys/class/buddypool}/*", GLOB_BRACE, NULL,
		    &nodes));
	return nodes.gl_pathc;
}

void check_not_created(const char *name, uint64_t size, const struct buddypool_create_opts *opts,
		       int err, const char *message)
{
	size_t before = count_nodes();
	char why[256] = "";
	int got = buddypool_create(name, size, opts, why, sizeof(why));

	CHECK_HAS(why, message);
	CHECK_EQ(got, -err);
	CHECK_EQ(count_nodes(), before);
}

int try_alloc(int fd, uint64_t length, uint64_t align, struct buddypool_ioc_buffer *buffer)
{
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = length, .align = align };
	int err = ioctl(fd, BUDDYPOOL_IOC_ALLOC, &arg) ? errno : 0;

	if (buffer)
		*buffer = arg.out_buffer;
	return err;
}

int try_free(int fd, uint64_t handle)
{
	struct buddypool_ioc_free arg = { .size = sizeof(arg), .handle = handle };

	return ioctl(fd, BUDDYPOOL_IOC_FREE, &arg) ? errno : 0;
}

struct buddypool_ioc_buffer alloc(int fd, uint64_t length)
{
	struct buddypool_ioc_buffer buffer;

	CHECK_EQ(try_alloc(fd, length, 0, &buffer), 0);
	return buffer;
}

void release(int fd, struct buddypool_ioc_buffer buffer)
{
	CHECK_EQ(try_free(fd, buffer.handle), 0);
}

int try_import(int fd, int dmabuf, struct buddypool_ioc_buffer *buffer)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg), .fd = dmabuf };
	int err = ioctl(fd, BUDDYPOOL_IOC_IMPORT, &arg) ? errno : 0;

	*buffer = arg.out_buffer;
	return err;
}

int export(int fd, struct buddypool_ioc_buffer buffer, uint32_t flags)
{
	struct buddypool_ioc_export arg = { sizeof(arg), flags, buffer.handle, -1, 0 };

	CHECK(!ioctl(fd, BUDDYPOOL_IOC_EXPORT, &arg));
	return arg.out_fd;
}

int heap_alloc(uint64_t length, uint32_t fd_flags)
{
	struct dma_heap_allocation_data arg = { .len = length, .fd_flags = fd_flags };
	int heap = open(HEAP, O_RDONLY);

	CHECK(!ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &arg));
	close(heap);
	return (int)arg.fd;
}

char *map(int fd, struct buddypool_ioc_buffer buffer)
{
	char *memory = mmap(NULL, buffer.length, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
			    (off_t)buffer.mmap_offset);

	CHECK(memory != MAP_FAILED);
	return memory;
}

void scribble_on_free_memory(int fd)
{
	struct buddypool_ioc_buffer buffer = alloc(fd, pool_stat("largest_free"));
	char *memory = map(fd, buffer);

	CHECK_EQ(pool_stat("free"), 0);
	CHECK(all_bytes_are(memory, buffer.length, 0));
	memset(memory, 0xee, buffer.length);
	munmap(memory, buffer.length);
	release(fd, buffer);
}
