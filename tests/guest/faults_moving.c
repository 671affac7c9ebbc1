// SPDX-License-Identifier: MIT
/* Faults while buffers move, are evicted, or are taken back. */
#include "kernel.h"
#include "moving.h"
#include "sweep.h"

static int pool;
static struct buddypool *library;
static struct buddypool_buf *bufs[2];
static uint64_t mobility;

static void check_data(void)
{
	CHECK(holds_only(bufs[1], 2) && all_bytes_are(buddypool_map(bufs[0]), MIB(1), 1));
	buddypool_free_many(bufs, 2);
	CHECK_SOON(pool_stat("largest_free") == MIB(4) && !pool_stat("evicted"));
}

/* A move, or else an eviction. */
static int make_room(void)
{
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = MIB(2) };
	int err;

	fragment(library, mobility, bufs);
	arg.length += mobility == BUDDYPOOL_EVICTABLE ? MIB(1) : 0;
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));
	/* Each page of an evicted buffer fails alike. */
	nth += nth > 40 ? 100 : 0;
	return err ? err : try_free(pool, arg.out_buffer.handle);
}

static int bring_back(void)
{
	fragment(library, BUDDYPOOL_EVICTABLE, bufs);
	buddypool_free(filled(library, MIB(4), 0, 3));
	return FAULTY(buddypool_hold(bufs[0]) ? -1 : 0);
}

static int grow(void)
{
	fragment(library, BUDDYPOOL_MOVABLE, bufs);
	buddypool_unmap(bufs[0]);
	return FAULTY(buddypool_resize(bufs[0], MIB(3)) ? -1 : 0);
}

static int alloc_movable(void)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = mobility };
	struct buddypool_buf *buf;
	int err;

	fragment(library, mobility, bufs);
	err = FAULTY((buf = buddypool_alloc(library, PAGE, &opts)) && buddypool_map(buf) ? 0 : -1);
	buddypool_free(buf);
	return err;
}

/* A release that fails leaves the hold. */
static int release_hold(void)
{
	int err;

	fragment(library, mobility, bufs);
	CHECK_EQ(buddypool_hold(bufs[0]), 0);
	err = FAULTY(buddypool_release(bufs[0]) ? -1 : 0);
	CHECK_EQ(buddypool_release(bufs[0]), err ? 0 : -EINVAL);
	return err;
}

/* The import brings the buffer back, and its failure must not leave a hold. */
static int import_evicted(void)
{
	struct rig_call call = { .text = EDU };
	int err;

	fragment(library, BUDDYPOOL_EVICTABLE, bufs);
	call.fd = buddypool_export(bufs[0], 0);
	buddypool_free(filled(library, MIB(4), 0, 3));
	err = FAULTY(try_rig(RIG_IMPORT, &call) ? -1 : 0);
	RIG(RIG_UNIMPORT);
	buddypool_free(filled(library, MIB(4), 0, 3));
	close(call.fd);
	return err;
}

/* A page table that cannot be had is tried for again, so only the mapping fails. */
static int touch_evicted(void)
{
	volatile char *memory;

	fragment(library, BUDDYPOOL_EVICTABLE, bufs);
	buddypool_free(filled(library, MIB(4), 0, 3));
	buddypool_unmap(bufs[0]);
	return FAULTY((memory = buddypool_map(bufs[0])) && memory[0] == 1 ? 0 : -1);
}

/* A copy that is left mapped would keep the buffer. */
static int map_a_ring(void)
{
	fragment(library, mobility, bufs);
	return FAULTY(buddypool_map_ring(bufs[0]) ? 0 : -1);
}

/* As the library does it for VFIO. A failure must not leave a hold. */
static int map_plainly(void)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg),
					    .flags = BUDDYPOOL_IOC_IMPORT_PLAIN };
	void *memory = MAP_FAILED;
	int err;

	fragment(library, BUDDYPOOL_EVICTABLE, bufs);
	arg.fd = buddypool_export(bufs[0], 0);
	CHECK_EQ(buddypool_hold(bufs[0]), 0);
	arm();
	if (!ioctl(pool, BUDDYPOOL_IOC_IMPORT, &arg))
		memory = mmap(NULL, MIB(1), PROT_READ, MAP_SHARED, pool,
			      (off_t)arg.out_buffer.mmap_offset);
	err = disarm(memory == MAP_FAILED ? -1 : 0);
	munmap(memory, MIB(1));
	try_free(pool, arg.out_buffer.handle);
	close(arg.fd);
	CHECK_EQ(buddypool_release(bufs[0]), 0);
	buddypool_free(filled(library, MIB(4), 0, 3));
	return err;
}

static int alloc_for_a_driver(void)
{
	struct rig_call call = { .size = MIB(2), .flags = BUDDYPOOL_MOVABLE, .text = "pool0" };
	int err;

	fragment(library, BUDDYPOOL_MOVABLE, bufs);
	err = FAULTY(try_rig(RIG_ALLOC, &call) ? -1 : 0);
	RIG(RIG_FREE);
	return err;
}

TEST(faults, moving_evicting_and_resizing)
{
	library = start_library("size=4M");
	pool = buddypool_fd(library);
	enable_injection();
	mobility = BUDDYPOOL_MOVABLE;
	SWEEP(make_room, check_data);
	mobility = BUDDYPOOL_EVICTABLE;
	SWEEP(make_room, check_data);
	SWEEP(bring_back, check_data);
	SWEEP(grow, check_data);
	SWEEP(alloc_movable, check_data);
	SWEEP(touch_evicted, check_data);
	SWEEP(release_hold, check_data);
	SWEEP(map_a_ring, check_data);
	SWEEP(map_plainly, check_data);
	RIG(RIG_FREE);
	SWEEP(import_evicted, check_data);
	SWEEP(alloc_for_a_driver, check_data);
}

static struct buddypool_recycler *recycler;

/* Its earlier data, or zeroes if it has been taken. */
static void check_recycled(void)
{
	struct buddypool_buf *buf = buddypool_recycler_get(recycler, MIB(4));

	CHECK(buf && (holds_only(buf, 0) || holds_only(buf, 1)));
	buddypool_free(buf);
	CHECK_EQ(pool_stat("largest_free"), MIB(4));
}

static int get_anew(void)
{
	struct buddypool_buf *buf;
	int err = FAULTY((buf = buddypool_recycler_get(recycler, MIB(4))) ? 0 : -1);

	buddypool_recycler_put(recycler, buf);
	return err;
}

static int take_back(void)
{
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = MIB(4) };
	int err;

	buddypool_recycler_put(recycler, got(recycler, MIB(4), 1));
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));
	return err ? err : try_free(pool, arg.out_buffer.handle);
}

static int wake(void)
{
	struct buddypool_ioc_wake arg = { .size = sizeof(arg) };

	return FAULTY(ioctl(pool, BUDDYPOOL_IOC_WAKE, &arg));
}

TEST(faults, recycling)
{
	library = start_library("size=4M");
	pool = buddypool_fd(library);
	recycler = buddypool_recycler_create(library, NULL);
	enable_injection();
	SWEEP(get_anew, check_recycled);
	SWEEP(take_back, check_recycled);
	SWEEP(wake, check_recycled);
}
