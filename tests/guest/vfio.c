// SPDX-License-Identifier: MIT
/* Pools under VFIO, which needs an IOMMU: by hand, and with buddypool_use_vfio(). */
#include <glob.h>
#include <libgen.h>
#include <linux/vfio.h>
#include <pthread.h>
#include <sys/resource.h>

#include "../../userspace/examples/edu.h"
#include "moving.h"
#include "vfio.h"

#define IOVA MIB(256)
#define MARK 0x6d /* what edu writes */
#define ENTRY_LIMIT "/sys/module/vfio_iommu_type1/parameters/dma_entry_limit"
#define OPTS(...) \
	(&(struct buddypool_alloc_opts){ sizeof(struct buddypool_alloc_opts), __VA_ARGS__ })

/* From newer headers. Each takes an array of 32-bit words that starts with its size. */
#define DEVICE_BIND_IOMMUFD _IO(VFIO_TYPE, VFIO_BASE + 18)
#define DEVICE_ATTACH_IOAS _IO(VFIO_TYPE, VFIO_BASE + 19)
#define IOAS_ALLOC _IO(VFIO_TYPE, 0x81)
#define IOAS_CHOOSE _IO(VFIO_TYPE, 0x88)

/* Defines a test for each kind of descriptor. */
#define TEST_BOTH(suite, name)           \
	static void name(void);          \
	TEST(suite, name)                \
	{                                \
		use_container();         \
		name();                  \
	}                                \
	TEST(suite, name##_with_iommufd) \
	{                                \
		use_iommufd();           \
		name();                  \
	}                                \
	static void name(void)

static int container; /* or an iommufd */
static void *regs;

static void bind_edu(const char *driver)
{
	write_text(PCI EDU "/driver/unbind", EDU);
	CHECK_EQ(write_text(PCI EDU "/driver_override", driver), 0);
	CHECK_EQ(write_text("/sys/bus/pci/drivers_probe", EDU), 0);
}

const char *edu_group(void)
{
	static char path[160];
	char link[128] = "";

	if (access("/sys/bus/pci/drivers/vfio-pci", F_OK)) {
		modprobe("vfio-pci");
		modprobe("vfio_iommu_type1");
	}
	/* The emulated IOMMU does not remap interrupts. */
	CHECK_EQ(write_text("/sys/module/vfio_iommu_type1/parameters/allow_unsafe_interrupts", "1"),
		 0);
	write_text("/sys/module/iommufd/parameters/allow_unsafe_interrupts", "1");
	bind_edu("vfio-pci");
	CHECK(readlink(PCI EDU "/iommu_group", link, sizeof(link) - 1) > 0);
	snprintf(path, sizeof(path), "/dev/vfio/%s", basename(link));
	return path;
}

static off_t region_offset(int device, uint32_t index)
{
	struct vfio_region_info region = { .argsz = sizeof(region), .index = index };

	CHECK(!ioctl(device, VFIO_DEVICE_GET_REGION_INFO, &region));
	return (off_t)region.offset;
}

static int map_by_hand(void *memory, uint64_t iova, size_t size)
{
	struct vfio_iommu_type1_dma_map dma = {
		.argsz = sizeof(dma),
		.flags = VFIO_DMA_MAP_FLAG_READ | VFIO_DMA_MAP_FLAG_WRITE,
		.vaddr = (uintptr_t)memory,
		.iova = iova,
		.size = size,
	};

	return ioctl(container, VFIO_IOMMU_MAP_DMA, &dma) ? errno : 0;
}

static void unmap_by_hand(uint64_t iova, size_t size)
{
	struct vfio_iommu_type1_dma_unmap dma = { .argsz = sizeof(dma),
						  .iova = iova,
						  .size = size };

	CHECK(!ioctl(container, VFIO_IOMMU_UNMAP_DMA, &dma));
}

static void *own_page(void)
{
	static _Alignas(4096) char page[4096];

	return memset(page, MARK, sizeof(page));
}

static bool is_in_iommu(uint64_t iova)
{
	int err = map_by_hand(own_page(), iova, PAGE);

	if (err)
		CHECK_EQ(err, EEXIST);
	else
		unmap_by_hand(iova, PAGE);
	return err;
}

static void start_edu(int device)
{
	uint16_t memory_and_master = 6;

	CHECK_EQ(pwrite(device, &memory_and_master, 2,
			region_offset(device, VFIO_PCI_CONFIG_REGION_INDEX) + 4),
		 2);
	regs = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, device,
		    region_offset(device, VFIO_PCI_BAR0_REGION_INDEX));
	CHECK(regs != MAP_FAILED && !map_by_hand(own_page(), IOVA, PAGE));
	CHECK(edu_transfer(regs, IOVA, false));
	unmap_by_hand(IOVA, PAGE);
}

static void use_container(void)
{
	int group = open(edu_group(), O_RDWR);

	container = open("/dev/vfio/vfio", O_RDWR);
	CHECK(!ioctl(group, VFIO_GROUP_SET_CONTAINER, &container));
	CHECK(!ioctl(container, VFIO_SET_IOMMU, VFIO_TYPE1v2_IOMMU));
	start_edu(ioctl(group, VFIO_GROUP_GET_DEVICE_FD, EDU));
}

static uint32_t new_ioas(void)
{
	uint32_t arg[3] = { sizeof(arg), 0, 0 };

	CHECK(!ioctl(container, IOAS_ALLOC, arg));
	return arg[2];
}

static void choose_ioas(uint32_t ioas, bool chosen)
{
	CHECK(!ioctl(container, IOAS_CHOOSE, (uint32_t[]){ 12, ioas, chosen ? 1 : 2 }));
}

static void open_iommufd(void)
{
	container = open("/dev/iommu", O_RDWR);
	if (container < 0)
		test_skip("this kernel has no iommufd");
}

/* As a program of today does it, which knows nothing of the calls for containers. */
static uint32_t use_iommufd(void)
{
	glob_t nodes;
	uint32_t ioas;
	int device;

	open_iommufd();
	edu_group();
	CHECK(!glob("/dev/vfio/devices/*", 0, NULL, &nodes));
	device = open(nodes.gl_pathv[0], O_RDWR);
	CHECK(!ioctl(device, DEVICE_BIND_IOMMUFD, (uint32_t[]){ 16, 0, container, 0 }));
	ioas = new_ioas();
	CHECK(!ioctl(device, DEVICE_ATTACH_IOAS, (uint32_t[]){ 12, 0, ioas }));
	choose_ioas(ioas, true);
	start_edu(device);
	choose_ioas(ioas, false);
	return ioas;
}

static struct buddypool *under_vfio(struct buddypool *pool)
{
	CHECK_EQ(buddypool_use_vfio(pool, container), 0);
	return pool;
}

static struct buddypool *start_vfio(const char *params)
{
	return under_vfio(start_library(params));
}

static bool edu_fills(uint64_t iova, const void *memory)
{
	CHECK(memory && !all_bytes_are(memory, EDU_COPY_SIZE, MARK));
	CHECK(edu_transfer(regs, iova, true));
	return all_bytes_are(memory, EDU_COPY_SIZE, MARK);
}

/* The device writes to the buffer's end. */
static bool edu_reaches(struct buddypool_buf *buf)
{
	size_t at = buddypool_size(buf) - EDU_COPY_SIZE;
	char *memory = buddypool_map(buf);

	CHECK(memory);
	return edu_fills(buddypool_dma_addr(buf) + at, memset(memory + at, 0, EDU_COPY_SIZE));
}

static const char *explanation(void)
{
	static char text[512];

	return buddypool_explain(text, sizeof(text));
}

static void check_not_used(struct buddypool *pool, int fd, int err, const char *why)
{
	CHECK_EQ(buddypool_use_vfio(pool, fd), -err);
	CHECK_HAS(explanation(), "cannot use VFIO: ");
	CHECK_HAS(explanation(), why);
}

static void set_limit(int resource, rlim_t value)
{
	struct rlimit limit;

	CHECK(!getrlimit(resource, &limit));
	limit.rlim_cur = value;
	limit.rlim_max = value > limit.rlim_max ? value : limit.rlim_max;
	CHECK(!setrlimit(resource, &limit));
}

TEST(vfio, map_dma)
{
	int fd = start("size=4M");
	struct buddypool_ioc_buffer buffer = alloc(fd, 2 * PAGE);
	char *memory = memset(map(fd, buffer), 6, PAGE);

	use_container();
	CHECK_EQ(map_by_hand(memory, IOVA, 2 * PAGE), 0);
	CHECK(edu_copy(regs, IOVA, IOVA + PAGE));
	CHECK(all_bytes_are(memory + PAGE, EDU_COPY_SIZE, 6));

	/* The device can still reach the buffer, so the pool must keep it aside. */
	munmap(memory, 2 * PAGE);
	release(fd, buffer);
	CHECK_EQ(pool_stat("quarantined"), 2 * PAGE);
}

TEST_BOTH(vfio, buffers_are_mapped_while_they_live)
{
	struct buddypool *pool = start_library("size=16M");
	int copy = dup(container);
	struct buddypool_buf *bufs[4];
	uint64_t addrs[4];

	CHECK_EQ(buddypool_use_vfio(pool, copy), 0);
	close(copy);
	bufs[0] = buddypool_alloc(pool, 3 * PAGE, NULL);
	bufs[1] = buddypool_alloc(pool, MIB(4), OPTS(.flags = BUDDYPOOL_HUGE));
	CHECK(bufs[0] && bufs[1]);
	CHECK_EQ(buddypool_alloc_many(pool, (size_t[]){ 1, MIB(1) }, 2, NULL, bufs + 2), 0);
	buddypool_close(pool);
	for (int i = 0; i < 4; i++) {
		addrs[i] = buddypool_dma_addr(bufs[i]);
		CHECK(buddypool_map(bufs[i]));
		buddypool_unmap(bufs[i]);
		CHECK(edu_reaches(bufs[i]));
	}
	buddypool_free_many(bufs, 4);
	for (int i = 0; i < 4; i++)
		CHECK(!is_in_iommu(addrs[i]));
	CHECK_EQ(pool_stat("free"), MIB(16));
	CHECK_EQ(rmmod("buddypool"), 0);
}

TEST_BOTH(vfio, frames_and_chunks_are_mapped_and_never_idle)
{
	struct buddypool *pool = start_vfio("size=16M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_arena *arena = buddypool_arena_create(pool, NULL);
	struct buddypool_buf *frame = got(recycler, MIB(1), 1);
	void *object = buddypool_arena_calloc(arena, 1, EDU_COPY_SIZE);
	uint64_t addr = buddypool_arena_dma_addr(arena, object), at = buddypool_dma_addr(frame);

	CHECK(edu_fills(addr, object));
	buddypool_arena_free(arena, object);
	buddypool_recycler_put(recycler, frame);
	buddypool_recycler_put(recycler, got(recycler, PAGE, 1));
	CHECK_EQ(pool_stat("idle"), 0);
	CHECK_NULL(buddypool_alloc(buddypool_open(NULL), MIB(16), NULL), ENOMEM);
	CHECK(buddypool_recycler_get(recycler, MIB(1)) == frame && edu_reaches(frame));

	buddypool_recycler_put(recycler, frame);
	buddypool_recycler_destroy(recycler);
	buddypool_arena_trim(arena);
	CHECK(!is_in_iommu(at) && !is_in_iommu(addr / PAGE * PAGE));
	CHECK_EQ(pool_stat("free"), MIB(16));
}

TEST_BOTH(vfio, a_movable_buffer_is_mapped_while_it_is_held)
{
	struct buddypool *pool = start_vfio("size=4M");
	struct buddypool_buf *bufs[2];
	uint64_t before[2];

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	for (int i = 0; i < 2; i++) {
		CHECK(!buddypool_hold(bufs[i]) && !buddypool_hold(bufs[i]));
		before[i] = buddypool_dma_addr(bufs[i]);
		CHECK(!buddypool_release(bufs[i]) && is_in_iommu(before[i]));
		CHECK(!buddypool_release(bufs[i]) && !is_in_iommu(before[i]));
		CHECK_EQ(buddypool_release(bufs[i]), -EINVAL);
	}
	CHECK(buddypool_alloc(pool, MIB(2), NULL) && pool_stat("moves"));
	for (int i = 0; i < 2; i++) {
		uint64_t addr;

		CHECK(!buddypool_hold(bufs[i]) && edu_reaches(bufs[i]));
		addr = buddypool_dma_addr(bufs[i]);
		buddypool_free(bufs[i]);
		CHECK(!is_in_iommu(addr));
	}
	CHECK_SOON(pool_stat("free") == MIB(2));
}

TEST_BOTH(vfio, an_evicted_buffer_is_mapped_when_it_returns)
{
	struct buddypool *pool = under_vfio(start_evicting("size=4M"));
	struct buddypool_buf *buf = filled(pool, MIB(1), BUDDYPOOL_EVICTABLE, 1);

	for (int round = 1; round <= 2; round++) {
		evict_all(pool);
		CHECK_EQ(pool_stat("evictions"), round);
		CHECK(!buddypool_hold(buf) && edu_reaches(buf) && !buddypool_release(buf));
	}
}

static void *hold_and_release(void *buf)
{
	for (int i = 0; i < 100; i++) {
		CHECK_EQ(buddypool_hold(buf), 0);
		sched_yield();
		CHECK(is_in_iommu(buddypool_dma_addr(buf)));
		CHECK_EQ(buddypool_release(buf), 0);
	}
	return NULL;
}

TEST(vfio, threads_share_holds)
{
	struct buddypool_buf *buf;
	pthread_t threads[3];

	use_container();
	buf = filled(start_vfio("size=4M"), PAGE, BUDDYPOOL_MOVABLE, 1);
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		CHECK(!pthread_create(&threads[i], NULL, hold_and_release, buf));
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		CHECK(!pthread_join(threads[i], NULL));
	CHECK(!is_in_iommu(where_is(buf)));
}

TEST_BOTH(vfio, a_buffer_may_come_twice)
{
	struct buddypool *pool = start_vfio("size=4M"), *other = under_vfio(buddypool_open(NULL));
	struct buddypool_buf *first =
		buddypool_alloc(pool, PAGE, OPTS(.flags = BUDDYPOOL_KEEP, .name = "twice"));
	struct buddypool_buf *found = buddypool_find(pool, "twice"), *imported;
	uint64_t addr = buddypool_dma_addr(first);
	int fd = buddypool_export(first, 0);

	imported = buddypool_import(other, fd);
	CHECK(found && imported && !close(fd));
	buddypool_free(first);
	buddypool_free(found);
	buddypool_close(pool);
	CHECK(edu_reaches(imported));
	buddypool_free(imported);
	CHECK(!is_in_iommu(addr));
	CHECK(edu_reaches(buddypool_find(other, "twice")));
	CHECK_EQ(buddypool_forget(other, "twice"), 0);
}

/* VFIO refuses to map a read-only mapping for writing. */
TEST_BOTH(vfio, a_read_only_buffer_is_mapped_for_reading)
{
	struct buddypool *pool = start_vfio("size=4M"), *owner = buddypool_open(NULL);

	for (int movable = 0; movable < 2; movable++) {
		uint64_t flags = movable ? BUDDYPOOL_MOVABLE : 0;
		struct buddypool_buf *buf = filled(owner, PAGE, flags, MARK), *reader, *writer;
		struct buddypool_buf *other = filled(pool, PAGE, 0, 0);

		reader = buddypool_import(pool, buddypool_export(buf, BUDDYPOOL_READ_ONLY));
		CHECK(reader && !buddypool_hold(reader));
		CHECK(edu_transfer(regs, buddypool_dma_addr(other), false));
		CHECK(edu_transfer(regs, buddypool_dma_addr(reader), false) && edu_reaches(other));
		writer = buddypool_import(pool, buddypool_export(buf, 0));
		CHECK(writer && !buddypool_hold(writer) && edu_reaches(writer));
	}
}

TEST_BOTH(vfio, a_resize_keeps_the_buffer_mapped)
{
	struct buddypool *pool = start_vfio("size=4M");

	for (int movable = 0; movable < 2; movable++) {
		struct buddypool_buf *buf =
			filled(pool, MIB(1), movable ? BUDDYPOOL_MOVABLE : 0, 1);
		uint64_t addr;

		CHECK_EQ(buddypool_hold(buf), 0);
		addr = buddypool_dma_addr(buf);
		CHECK(!buddypool_resize(buf, PAGE) && !is_in_iommu(addr + PAGE));
		CHECK(!buddypool_resize(buf, 9 * PAGE) && edu_reaches(buf));
		CHECK_EQ(buddypool_resize(buf, MIB(5)), -ENOMEM);
		CHECK(buddypool_dma_addr(buf) == addr && edu_reaches(buf));
		CHECK(!buddypool_release(buf) && !buddypool_resize(buf, PAGE));
		CHECK_EQ(is_in_iommu(addr), !movable);
		buddypool_free(buf);
	}
}

TEST_BOTH(vfio, a_child_leaves_its_parents_mappings)
{
	struct buddypool *pool = start_vfio("size=4M");
	struct buddypool_buf *ordinary = filled(pool, PAGE, 0, 1);
	struct buddypool_buf *movable = filled(pool, PAGE, BUDDYPOOL_MOVABLE, 1);
	pid_t child;

	CHECK_EQ(buddypool_hold(movable), 0);
	child = test_fork();
	if (!child) {
		CHECK_EQ(buddypool_release(movable), -EINVAL);
		CHECK_EQ(buddypool_hold(movable), -EEXIST);
		buddypool_free(ordinary);
		buddypool_free(movable);
		buddypool_close(pool);
		_exit(0);
	}
	CHECK_EQ(test_wait(child), 0);
	CHECK(edu_reaches(ordinary) && edu_reaches(movable));
}

/* The container outlives the program here, as it does for a moment at any exit. */
TEST_BOTH(vfio, a_killed_programs_device_harms_nobody)
{
	struct buddypool *pool = start_library("size=4M");
	pid_t child = test_fork();

	if (!child) {
		pool = under_vfio(buddypool_open(NULL));
		CHECK_EQ(buddypool_hold(filled(pool, MIB(1), BUDDYPOOL_MOVABLE, 1)), 0);
		filled(pool, MIB(2), BUDDYPOOL_HUGE, 1);
		raise(SIGKILL);
	}
	CHECK_EQ(test_wait(child), -SIGKILL);
	CHECK_NULL(buddypool_alloc(pool, MIB(1) + PAGE, NULL), ENOMEM);
	CHECK_EQ(pool_stat("free"), MIB(1));
}

TEST_BOTH(vfio, the_limit_on_locked_memory_fails_cleanly)
{
	struct buddypool *pool = start_vfio("size=4M"), *plain = buddypool_open(NULL);
	struct buddypool_buf *bufs[2], *buf;
	char *memory;

	set_limit(RLIMIT_MEMLOCK, KIB(256));
	become(NOBODY);
	CHECK_NULL(buddypool_alloc(pool, MIB(1), OPTS(.flags = BUDDYPOOL_KEEP, .name = "big")),
		   ENOMEM);
	CHECK_HAS(explanation(),
		  "cannot map 1048576 bytes for VFIO: that would pass RLIMIT_MEMLOCK");
	CHECK_NULL(buddypool_find(plain, "big"), ENOENT);
	CHECK_EQ(buddypool_alloc_many(pool, (size_t[]){ PAGE, MIB(1) }, 2, NULL, bufs), -ENOMEM);
	CHECK(!bufs[0] && !bufs[1] && pool_stat("free") == MIB(4));

	buddypool_free(
		buddypool_alloc(plain, MIB(1), OPTS(.flags = BUDDYPOOL_KEEP, .name = "big")));
	CHECK_NULL(buddypool_find(pool, "big"), ENOMEM);
	CHECK_EQ(buddypool_forget(plain, "big"), 0);

	buf = filled(pool, MIB(1), BUDDYPOOL_MOVABLE, 1);
	CHECK_EQ(buddypool_hold(buf), -ENOMEM);
	CHECK(buddypool_dma_addr(buf) == UINT64_MAX && buddypool_release(buf) == -EINVAL);
	buddypool_free(buf);

	buf = filled(pool, KIB(128), 0, 1);
	CHECK_EQ(buddypool_resize(buf, 2 * PAGE), 0);
	memory = buddypool_map(buf);
	set_limit(RLIMIT_MEMLOCK, KIB(64));
	CHECK_EQ(buddypool_resize(buf, KIB(128)), -ENOMEM);
	CHECK_HAS(explanation(), "RLIMIT_MEMLOCK");
	CHECK(buddypool_size(buf) == 2 * PAGE && buddypool_map(buf) == memory);
	CHECK(holds_only(buf, 1) && edu_reaches(buf));

	/* Not even what it had fits now, so it must not claim an address. */
	set_limit(RLIMIT_MEMLOCK, 0);
	CHECK_EQ(buddypool_resize(buf, 3 * PAGE), -ENOMEM);
	CHECK_EQ(buddypool_dma_addr(buf), UINT64_MAX);
	set_limit(RLIMIT_MEMLOCK, KIB(256));
	CHECK(!buddypool_resize(buf, PAGE) && edu_reaches(buf));
}

TEST(vfio, the_limit_on_entries_fails_cleanly)
{
	struct buddypool *pool;
	struct buddypool_buf *first;

	edu_group();
	CHECK_EQ(write_text(ENTRY_LIMIT, "1"), 0);
	use_container();
	CHECK_EQ(write_text(ENTRY_LIMIT, "65535"), 0);
	pool = start_vfio("size=4M");
	first = filled(pool, PAGE, 0, 1);
	CHECK_NULL(buddypool_arena_malloc(buddypool_arena_create(pool, NULL), 1), ENOSPC);
	CHECK_HAS(explanation(), "dma_entry_limit");
	buddypool_free(first);
	CHECK(buddypool_alloc(pool, 1, NULL));
}

TEST(vfio, an_address_that_the_program_has_mapped_is_left_to_it)
{
	struct buddypool *pool;

	use_container();
	pool = start_vfio("size=4M");
	CHECK_EQ(map_by_hand(own_page(), first_address("pool0"), PAGE), 0);
	CHECK_NULL(buddypool_alloc(pool, MIB(4), NULL), EEXIST);
	CHECK_HAS(explanation(), "has mapped something at its address");
	CHECK(is_in_iommu(first_address("pool0")) && pool_stat("free") == MIB(4));
}

TEST(vfio, a_lack_of_descriptors_fails_cleanly)
{
	struct buddypool *pool = start_evicting("size=4M"), *other = buddypool_open(NULL);
	struct buddypool_buf *buf;

	use_container();
	set_limit(RLIMIT_NOFILE, 1);
	check_not_used(pool, container, EMFILE, strerror(EMFILE));
	set_limit(RLIMIT_NOFILE, 64);
	buf = filled(under_vfio(pool), MIB(1), BUDDYPOOL_EVICTABLE, 1);
	set_limit(RLIMIT_NOFILE, 1);
	CHECK_EQ(buddypool_hold(buf), -EMFILE);
	CHECK(buddypool_alloc(other, MIB(4), NULL));
}

TEST(vfio, refusals)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *buf = buddypool_alloc(pool, 1, NULL);
	struct buddypool_create_opts bound = { sizeof(bound), .device = IVSHMEM };

	use_container();
	check_not_used(pool, container, EBUSY, "buffers");
	buddypool_free(buf);
	check_not_used(pool, -1, EBADF, "neither a container nor an iommufd");
	check_not_used(pool, open("/dev/null", O_RDWR), ENOTTY, "neither");
	check_not_used(pool, open("/dev/vfio/vfio", O_RDWR), ENODEV, "VFIO_SET_IOMMU");
	check_not_used(create("bound", MIB(4), &bound), container, EOPNOTSUPP, "bound to a device");
	check_not_used(under_vfio(pool), container, EBUSY, "a container");
}

TEST(vfio, a_container_takes_a_reserved_range)
{
	struct buddypool *pool;
	struct buddypool_buf *movable;

	use_container();
	pool = start_vfio("base=0x20000000 size=4M");
	CHECK(edu_reaches(filled(pool, PAGE, 0, 1)));
	CHECK(edu_reaches(got(buddypool_recycler_create(pool, NULL), PAGE, 1)));
	movable = filled(pool, PAGE, BUDDYPOOL_MOVABLE, 1);
	CHECK(!buddypool_hold(movable) && edu_reaches(movable));
}

TEST(vfio, an_iommufd_needs_one_ioas_and_a_pool_that_can_be_pinned)
{
	struct buddypool_create_opts fixed = { sizeof(fixed), .base = 0x20000000,
					       .flags = BUDDYPOOL_AT_BASE };
	struct buddypool *pool = start_library("size=4M");
	uint32_t ioas;

	open_iommufd();
	check_not_used(pool, container, ENODEV, "IOMMU_VFIO_IOAS");
	ioas = use_iommufd();
	new_ioas();
	check_not_used(pool, container, ENODEV, "IOMMU_VFIO_IOAS");
	choose_ioas(ioas, true);
	check_not_used(create("fixed", MIB(4), &fixed), container, EOPNOTSUPP, "can be pinned");
	CHECK(edu_reaches(filled(under_vfio(pool), PAGE, 0, 1)));
}

/* The board has memory at 512 GiB that the kernel leaves alone, and an IOMMU of 39 bits. */
TEST(unmappable, a_pool_beyond_the_iommu)
{
	use_container();
	check_not_used(start_library("base=0x8000000000 size=4M"), container, ERANGE,
		       "cannot reach");
}

TEST(unmappable, a_pool_in_zone_movable)
{
	struct buddypool *pool = start_library("size=16M resident=4M");

	use_container();
	check_not_used(pool, container, EOPNOTSUPP, "RAM that cannot be pinned");
	CHECK(buddypool_alloc(pool, 1, NULL));
}

TEST(vfio, its_devices_cannot_be_bound)
{
	edu_group();
	check_refused("device=" EDU, EBUSY, "driven by vfio-pci, which manages DMA itself");
	bind_edu("\n");
}
