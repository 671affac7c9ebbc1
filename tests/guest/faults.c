// SPDX-License-Identifier: MIT
/* Faults in the calls on ordinary buffers, and as pools and the module come and go. */
#include <linux/dma-heap.h>
#include <sys/stat.h>

#include "cgroups.h"
#include "sweep.h"

static int pool, heap, control, dmabuf;
static struct buddypool_ioc_buffer held;

/* No handle is left but @held, and no memory is gone but its own. */
static void check_pool(void)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", pool);
	CHECK_HAS(read_text(path), "buddypool-handles:\t1\n");
	CHECK_SOON(pool_stat("buffers") == 1 && pool_stat("largest_free") == MIB(8) - held.length);
}

static int open_native(void)
{
	int fd, err = FAULTY(fd = open(NODE, O_RDWR));

	close(fd);
	return err;
}

static int pool_info(void)
{
	struct buddypool_ioc_pool_info arg = { .size = sizeof(arg) };

	return FAULTY(ioctl(pool, BUDDYPOOL_IOC_POOL_INFO, &arg));
}

/* As a user who is new each time, so that an account is allocated too. */
static int alloc_one(void)
{
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = MIB(1) };
	int err;

	CHECK(!seteuid(1000 + nth));
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));
	CHECK(!seteuid(0));
	return err ? err : try_free(pool, arg.out_buffer.handle);
}

/* A failure must leave the name free, or the next round would find it taken. */
static int keep_one(void)
{
	struct buddypool_ioc_alloc arg = { sizeof(arg), BUDDYPOOL_IOC_ALLOC_KEEP, 1,
					   .name = "kept" };
	struct buddypool_ioc_find find = { .size = sizeof(find), .name = "kept" };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));

	CHECK_ERRNO(ioctl(pool, BUDDYPOOL_IOC_FIND, &find), err ? ENOENT : 0);
	if (err)
		return err;
	release(pool, arg.out_buffer);
	release(pool, find.out_buffer);
	forget_kept_buffers("pool0", 0);
	return 0;
}

/* A failure must leave it kept. */
static int find_one(void)
{
	struct buddypool_ioc_alloc arg = { sizeof(arg), BUDDYPOOL_IOC_ALLOC_KEEP, 1,
					   .name = "kept" };
	struct buddypool_ioc_find find = { .size = sizeof(find), .name = "kept" };
	struct buddypool_ioc_forget forget = { .size = sizeof(forget), .name = "kept" };
	int err;

	CHECK(!ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));
	release(pool, arg.out_buffer);
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_FIND, &find));
	CHECK(!ioctl(pool, BUDDYPOOL_IOC_FORGET, &forget));
	return err ? err : try_free(pool, find.out_buffer.handle);
}

/* In a cgroup that is new each time, and two levels down, so that it needs five accounts. */
static int cgroup_info(void)
{
	struct buddypool_ioc_cgroup_info arg = { .size = sizeof(arg) };
	static const char *parent;
	char group[96];
	int err;

	parent = parent ?: group_new(TOP_GROUP);
	snprintf(group, sizeof(group), "%s%d/", parent, nth);
	mkdir(group, 0700);
	group_join(group);
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_CGROUP_INFO, &arg));
	group_join(TOP_GROUP);
	CHECK(!rmdir(group));
	return err;
}

static int free_one(void)
{
	struct buddypool_ioc_free arg = { .size = sizeof(arg), .handle = alloc(pool, 1).handle };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_FREE, &arg));

	CHECK_EQ(try_free(pool, arg.handle), err ? 0 : ENOENT);
	return err;
}

static int buffer_info(void)
{
	struct buddypool_ioc_buffer_info arg = { .size = sizeof(arg), .handle = held.handle };

	return FAULTY(ioctl(pool, BUDDYPOOL_IOC_BUFFER_INFO, &arg));
}

static int set_name(void)
{
	struct buddypool_ioc_set_name arg = { sizeof(arg), 0, held.handle, "name" };

	return FAULTY(ioctl(pool, BUDDYPOOL_IOC_SET_NAME, &arg));
}

static int sync_range(void)
{
	struct buddypool_ioc_sync arg = { sizeof(arg),		 0, held.handle, 0, 1,
					  BUDDYPOOL_IOC_FOR_CPU, 0 };

	return FAULTY(ioctl(pool, BUDDYPOOL_IOC_SYNC, &arg));
}

static int export_one(void)
{
	struct buddypool_ioc_export arg = { .size = sizeof(arg), .handle = held.handle };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_EXPORT, &arg));

	return err ? err : close(arg.out_fd);
}

static int import_one(void)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg), .fd = dmabuf };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_IMPORT, &arg));

	return err ? err : try_free(pool, arg.out_buffer.handle);
}

static int alloc_batch(void)
{
	struct buddypool_ioc_alloc item = { .size = sizeof(item), .length = 1 },
				   items[] = { item, item };
	struct buddypool_ioc_alloc_batch arg = { sizeof(arg), 0, (uintptr_t)items, 2,
						 sizeof(item) };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC_BATCH, &arg));

	for (int i = 0; !err && i < 2; i++)
		release(pool, items[i].out_buffer);
	return err;
}

static int free_batch(void)
{
	uint64_t handles[] = { alloc(pool, 1).handle, alloc(pool, 1).handle };
	struct buddypool_ioc_free_batch arg = { sizeof(arg), 0, (uintptr_t)handles, 2, 0 };
	int err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_FREE_BATCH, &arg));

	for (int i = 0; i < 2; i++)
		CHECK_EQ(try_free(pool, handles[i]), err ? 0 : ENOENT);
	return err;
}

static int alloc_from_heap(void)
{
	struct dma_heap_allocation_data arg = { .len = 1, .fd_flags = O_RDWR };
	int err = FAULTY(ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &arg));

	return err ? err : close((int)arg.fd);
}

static int list(void)
{
	struct buddypool_ioc_record item;
	struct buddypool_ioc_list arg = { sizeof(arg),	0, "pool0", (uintptr_t)&item, 1,
					  sizeof(item), 0, 0 };

	return FAULTY(ioctl(control, BUDDYPOOL_IOC_LIST, &arg));
}

static int list_exports(void)
{
	struct buddypool_ioc_export_record item;
	struct buddypool_ioc_list arg = { sizeof(arg),	0, "pool0", (uintptr_t)&item, 1,
					  sizeof(item), 0, 0 };

	return FAULTY(ioctl(control, BUDDYPOOL_IOC_LIST_EXPORTS, &arg));
}

/* A mapping whose page tables could not be filled in must still work. */
static int map_from(int fd, uint64_t offset)
{
	char *memory;
	int err =
		FAULTY(memory = mmap(NULL, held.length, PROT_READ, MAP_SHARED, fd, (off_t)offset));

	if (err)
		return err;
	for (size_t at = 0; at < held.length; at += 16 * PAGE)
		CHECK_EQ(memory[at], 7);
	return munmap(memory, held.length);
}

static int map_native(void)
{
	return map_from(pool, held.mmap_offset);
}

static int map_dmabuf(void)
{
	return map_from(dmabuf, 0);
}

TEST(faults, ioctls_and_mmap)
{
	pool = start("size=8M");
	heap = open(HEAP, O_RDONLY);
	control = open(CONTROL, O_RDWR);
	held = alloc(pool, MIB(4) + PAGE);
	dmabuf = export(pool, held, 0);
	memset(map(pool, held), 7, held.length);
	enable_injection();

	SWEEP(open_native, check_pool);
	SWEEP(pool_info, check_pool);
	SWEEP(alloc_one, check_pool);
	SWEEP(keep_one, check_pool);
	SWEEP(find_one, check_pool);
	SWEEP(cgroup_info, check_pool);
	SWEEP(free_one, check_pool);
	SWEEP(buffer_info, check_pool);
	SWEEP(set_name, check_pool);
	SWEEP(sync_range, check_pool);
	SWEEP(export_one, check_pool);
	SWEEP(import_one, check_pool);
	SWEEP(alloc_batch, check_pool);
	SWEEP(free_batch, check_pool);
	SWEEP(alloc_from_heap, check_pool);
	SWEEP(list, check_pool);
	SWEEP(list_exports, check_pool);
	SWEEP(map_native, check_pool);
	SWEEP(map_dmabuf, check_pool);
}

static struct buddypool_ioc_create settings;

static void check_no_pool(void)
{
	CHECK(access(NODE, F_OK) && access(HEAP, F_OK) && access(SYSFS, F_OK) &&
	      access(DEBUGFS, F_OK));
	CHECK(access("/dev/dma_heap/other", F_OK) && access(PCI IVSHMEM "/driver", F_OK));
	CHECK(access(PCI EDU "/driver", F_OK) && !strstr(read_text("/proc/iomem"), "buddypool"));
}

static int create_pool(void)
{
	int err = FAULTY(ioctl(control, BUDDYPOOL_IOC_CREATE, &settings));

	return err ? any_error(err) : -buddypool_destroy("pool0");
}

static int destroy_pool(void)
{
	struct buddypool_ioc_destroy arg = { .size = sizeof(arg), .name = "pool0" };
	int err;

	CHECK(!ioctl(control, BUDDYPOOL_IOC_CREATE, &settings));
	err = FAULTY(ioctl(control, BUDDYPOOL_IOC_DESTROY, &arg));
	CHECK_EQ(buddypool_destroy("pool0"), err ? 0 : -ENOENT);
	return err;
}

TEST(setup_faults, creating_and_destroying)
{
	load("size=0");
	control = open(CONTROL, O_RDWR);
	enable_injection();
	settings = (struct buddypool_ioc_create){ sizeof(settings), .name = "pool0",
						  .length = KIB(64) };
	SWEEP(create_pool, check_no_pool);
	SWEEP(destroy_pool, check_no_pool);

	settings.flags = BUDDYPOOL_IOC_CREATE_AT_BASE;
	settings.base = 0x20000000;
	strcpy(settings.device, EDU);
	SWEEP(create_pool, check_no_pool);

	settings.base = ivshmem_base();
	strcpy(settings.device, IVSHMEM);
	strcpy(settings.heaps, "pool0:other");
	SWEEP(create_pool, check_no_pool);
}

static void check_unloaded(void)
{
	CHECK(access("/sys/module/buddypool", F_OK) && access("/sys/class/buddypool", F_OK));
	CHECK(access(CONTROL, F_OK) && !strstr(read_text("/proc/devices"), "buddypool"));
	check_no_pool();
}

TEST(setup_faults, loading)
{
	load("size=0");
	CHECK_EQ(rmmod("buddypool"), 0);
	enable_injection();
	sweep_load("buddypool", "size=64K", "size=?", check_unloaded);
}
