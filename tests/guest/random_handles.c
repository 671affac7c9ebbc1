// SPDX-License-Identifier: MIT
/* The random tester's buffers from the native node and the heap, through bare system calls. */
#include <linux/dma-heap.h>
#include <time.h>

#include "random_steps.h"

static size_t some_length(struct tester *tester)
{
	return tester_size(tester, tester->site->size / 3);
}

static void map_handle(struct tester *tester, struct slot *slot)
{
	slot_map(slot, tester->pool, slot->buffer.mmap_offset, 0, slot->buffer.length);
}

static void settle_in(struct tester *tester, struct slot *slot, size_t length)
{
	CHECK_EQ(slot->buffer.length, (length + PAGE - 1) / PAGE * PAGE);
	slot->model = model_new(slot->buffer.length);
	map_handle(tester, slot);
}

/* None, one that has passed, or one soon. */
static uint64_t some_deadline(struct tester *tester)
{
	struct timespec now;

	if (tester_below(tester, 4))
		return 0;
	if (tester_below(tester, 2))
		return 1;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec + tester_below(tester, 50000000);
}

static int obtain_native(struct tester *tester, struct slot *slot)
{
	const uint32_t mobilities[] = { 0, BUDDYPOOL_IOC_ALLOC_MOVABLE,
					tester->site->evicts ? BUDDYPOOL_IOC_ALLOC_EVICTABLE :
							       BUDDYPOOL_IOC_ALLOC_MOVABLE };
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = some_length(tester) };
	struct buddypool_ioc_alloc_batch batch = { sizeof(batch), 0, (uintptr_t)&arg, 1,
						   sizeof(arg) };
	bool batched = !tester_below(tester, 3);

	arg.flags = mobilities[tester_below(tester, ARRAY_SIZE(mobilities))];
	arg.flags |= tester_below(tester, 8) ? 0 : BUDDYPOOL_IOC_ALLOC_HUGE;
	if (!batched && !(arg.flags & ~BUDDYPOOL_IOC_ALLOC_HUGE) && tester_below(tester, 2)) {
		arg.flags |= BUDDYPOOL_IOC_ALLOC_KEEP;
		name_kept(slot, arg.name);
	}
	arg.align = tester_below(tester, 4) ? 0 : 1 << tester_below(tester, 22);
	arg.deadline_ns = batched ? 0 : some_deadline(tester);
	if (batched ? ioctl(tester->pool, BUDDYPOOL_IOC_ALLOC_BATCH, &batch) :
		      ioctl(tester->pool, BUDDYPOOL_IOC_ALLOC, &arg))
		return errno;

	slot->buffer = arg.out_buffer;
	slot->align = arg.align;
	if (slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_MOVABLE)
		CHECK_EQ(slot->buffer.addr, BUDDYPOOL_IOC_NO_ADDR);
	else if (arg.align && slot->buffer.addr % arg.align)
		CHECK(slot->buffer.addr == BUDDYPOOL_IOC_NO_ADDR &&
		      tester->site->state != SITE_LIVE);
	settle_in(tester, slot, arg.length);
	return 0;
}

static int obtain_from_heap(struct tester *tester, struct slot *slot)
{
	struct dma_heap_allocation_data data = { .len = some_length(tester), .fd_flags = O_RDWR };
	/* The model of caches cannot show the data in an uncached mapping. */
	bool uncached = !tester->site->device && tester_below(tester, 2);
	char path[64];
	int heap, err;

	snprintf(path, sizeof(path), "/dev/dma_heap/%s%s", tester->site->name,
		 uncached ? "-uncached" : "");
	heap = open(path, O_RDONLY);
	err = ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &data) ? errno : 0;
	close(heap);
	if (err)
		return err;
	slot->dmabuf = (int)data.fd;
	CHECK_EQ(try_import(tester->pool, slot->dmabuf, &slot->buffer), 0);
	settle_in(tester, slot, data.len);
	return 0;
}

static int sync_handle(struct tester *tester, struct slot *slot, struct buddypool_ioc_sync range)
{
	range.size = sizeof(range);
	range.handle = slot->buffer.handle;
	if (ioctl(tester->pool, BUDDYPOOL_IOC_SYNC, &range)) {
		CHECK_EQ(errno == ENOENT, !range.handle);
		return errno;
	}
	CHECK(range.handle);
	return 0;
}

static void let_go(struct tester *tester, struct slot *slot)
{
	slot_unmap(slot);
	step_free_handle(tester, slot);
}

static void give_up(struct tester *tester, struct slot *slot)
{
	let_go(tester, slot);
	step_forget(tester, slot);
}

const struct slot_kind native_kind = { "native", obtain_native, sync_handle, give_up };
const struct slot_kind heap_kind = { "heap", obtain_from_heap, sync_handle, give_up };

void step_free_handle(struct tester *tester, struct slot *slot)
{
	struct buddypool_ioc_free_batch batch = { sizeof(batch), 0, (uintptr_t)&slot->buffer.handle,
						  1, 0 };

	if (!slot->buffer.handle)
		return;
	if (tester_below(tester, 2))
		release(tester->pool, slot->buffer);
	else
		CHECK(!ioctl(tester->pool, BUDDYPOOL_IOC_FREE_BATCH, &batch));
	CHECK_EQ(try_free(tester->pool, slot->buffer.handle), ENOENT);
	slot->buffer.handle = 0;
	slot_forget_holds(slot);
}

/* Goes through a dma-buf, to a mapping of it or of a new handle. */
void step_share(struct tester *tester, struct slot *slot)
{
	if (!slot->dmabuf && !slot->buffer.handle)
		return;
	if (!slot->dmabuf)
		slot->dmabuf = export(tester->pool, slot->buffer, 0);
	let_go(tester, slot);
	if (tester_below(tester, 2)) {
		CHECK_EQ(try_import(tester->pool, slot->dmabuf, &slot->buffer), 0);
		map_handle(tester, slot);
	} else {
		slot_map(slot, slot->dmabuf, 0, 0, slot->buffer.length);
	}
}

void step_name(struct tester *tester, struct slot *slot)
{
	struct buddypool_ioc_set_name name = { sizeof(name), 0, slot->buffer.handle, "random" };
	int refusal = slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_KEPT ? EBUSY : 0;

	CHECK_ERRNO(ioctl(tester->pool, BUDDYPOOL_IOC_SET_NAME, &name),
		    name.handle ? refusal : ENOENT);
}

static void note_resize(struct tester *tester, struct slot *slot, struct buddypool_ioc_resize arg)
{
	uint64_t addr = slot->buffer.addr;

	CHECK_EQ(try_free(tester->pool, arg.handle), ENOENT);
	CHECK_EQ(arg.out_buffer.length, (arg.length + PAGE - 1) / PAGE * PAGE);
	CHECK_EQ(arg.out_buffer.flags, slot->buffer.flags);
	slot->buffer = arg.out_buffer;
	slot->buffer.addr = addr;
	model_resize(slot->model, slot->buffer.length);
	totals_add(RESIZES, 1);
}

/* EBUSY may come at any time, since a child of another thread inherits our mapping. */
void step_resize(struct tester *tester, struct slot *slot)
{
	struct buddypool_ioc_resize arg = { .size = sizeof(arg),
					    .handle = slot->buffer.handle,
					    .length = some_length(tester) };
	int err;

	if (slot->recycled)
		CHECK_EQ(buddypool_resize(slot->recycled, arg.length), -EOPNOTSUPP);
	if (!arg.handle)
		return;
	slot_check(tester, slot, slot->from, slot->to);
	slot_unmap(slot);
	if (slot->dmabuf && tester_below(tester, 4)) {
		close(slot->dmabuf);
		slot->dmabuf = 0;
	}

	err = ioctl(tester->pool, BUDDYPOOL_IOC_RESIZE, &arg) ? errno : 0;
	CHECK(err == EBUSY || (err == ENOMEM && arg.length > slot->buffer.length) ||
	      site_excuses(tester->site, err));
	CHECK(err || (!slot->dmabuf && slot->model->refs == 1));
	if (!err)
		note_resize(tester, slot, arg);
	map_handle(tester, slot);
	slot_check(tester, slot, slot->from, slot->to);
	if (slot->buffer.addr != BUDDYPOOL_IOC_NO_ADDR) {
		slot_hold(tester, slot);
		slot_release(tester, slot);
	}
}

/* On a file of its own, where nothing that happens to be valid can touch the slots. */
void step_talk_nonsense(struct tester *tester, struct slot *slot)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/dev/buddypool/%s", tester->site->name);
	fd = open(path, tester_below(tester, 4) ? O_RDWR : O_RDONLY);
	CHECK(fd >= 0);
	for (int i = 0; i < 16; i++) {
		uint64_t values[] = {
			0, 0, 0, 1, PAGE, ~0ULL, slot->buffer.handle, test_random(&tester->seed)
		};
		unsigned long cmd = _IO(BUDDYPOOL_IOC_TYPE, tester_below(tester, 20));
		uint64_t arg[40] = { 8 * tester_below(tester, 40) };

		if (!tester_below(tester, 8))
			arg[0] |= 1ULL << (32 + tester_below(tester, 32));
		for (uint64_t word = tester_below(tester, 6); word; word--)
			arg[word] = values[tester_below(tester, ARRAY_SIZE(values))];
		/* It must not wait for ever, nor leave anything behind. */
		if (cmd == BUDDYPOOL_IOC_ALLOC) {
			arg[0] &= ~((uint64_t)BUDDYPOOL_IOC_ALLOC_KEEP << 32);
			arg[3] = 0;
		}
		if (!ioctl(fd, cmd, arg))
			CHECK(cmd == BUDDYPOOL_IOC_POOL_INFO || cmd == BUDDYPOOL_IOC_ALLOC ||
			      cmd == BUDDYPOOL_IOC_IMPORT || cmd == BUDDYPOOL_IOC_WAKE ||
			      cmd == BUDDYPOOL_IOC_CGROUP_INFO || arg[1] != slot->buffer.handle);
	}
	close(fd);
}
