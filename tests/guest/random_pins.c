// SPDX-License-Identifier: MIT
/*
 * The random tester's pins. Each step ends the last pin of its kind, and tries to take
 * another; but not on an evictable buffer, where the kernel might let that pass.
 */
#include <sys/uio.h>

#include "random_steps.h"

#define PINNED 512

static void check_and_end(struct tester *tester, struct pin *pin, int fd)
{
	void *bytes = tester_scratch(tester, pin->offset);

	CHECK_EQ(read(fd, bytes, PINNED), PINNED);
	model_check(pin->model, bytes, pin->offset, pin->offset + PINNED);
	model_put(pin->model);
	pin->model = NULL;
	totals_add(PINS, 1);
}

static bool aim(struct tester *tester, struct pin *pin, const struct slot *slot)
{
	pin->offset = slot->from + tester_below(tester, slot->to - slot->from - PINNED + 1);
	pin->address = slot_at(slot, pin->offset);
	return !(slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_EVICTABLE);
}

static void note_pinned(struct pin *pin, const struct slot *slot)
{
	CHECK(!(slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_MOVABLE));
	pin->model = model_get(slot->model);
}

void step_pin_in_a_pipe(struct tester *tester, struct slot *slot)
{
	struct pin *pin = &tester->spliced;

	if (pin->model)
		check_and_end(tester, pin, tester->pipe[0]);
	if (aim(tester, pin, slot) &&
	    vmsplice(tester->pipe[1], &(struct iovec){ pin->address, PINNED }, 1, 0) == PINNED)
		note_pinned(pin, slot);
}

void step_pin_in_io_uring(struct tester *tester, struct slot *slot)
{
	struct pin *pin = &tester->registered;

	if (pin->model) {
		CHECK_EQ(uring_transfer(&tester->ring, IORING_OP_WRITE_FIXED, tester->relay[1],
					pin->address, PINNED),
			 PINNED);
		check_and_end(tester, pin, tester->relay[0]);
		uring_unregister(&tester->ring);
	}
	if (aim(tester, pin, slot) &&
	    !uring_register(&tester->ring, slot->memory, slot->to - slot->from))
		note_pinned(pin, slot);
}

/* Such a pin is all that keeps a movable buffer in its place, while the slot goes on writing. */
void step_pin_a_plain_import(struct tester *tester, struct slot *slot)
{
	struct buddypool_ioc_import arg = { .size = sizeof(arg),
					    .flags = BUDDYPOOL_IOC_IMPORT_PLAIN,
					    .fd = slot->dmabuf };
	struct pin *pin = &tester->spliced;
	char *memory;

	if (!slot->dmabuf)
		return;
	if (pin->model)
		check_and_end(tester, pin, tester->pipe[0]);
	CHECK(!ioctl(tester->pool, BUDDYPOOL_IOC_IMPORT, &arg));
	memory = mmap(NULL, slot->buffer.length, RW, MAP_SHARED, tester->pool,
		      (off_t)arg.out_buffer.mmap_offset);
	CHECK(memory != MAP_FAILED ||
	      (errno == EBUSY && slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_EVICTABLE));
	release(tester->pool, arg.out_buffer);
	if (memory == MAP_FAILED)
		return;
	aim(tester, pin, slot);
	if (arg.out_buffer.flags & BUDDYPOOL_IOC_BUFFER_PINNABLE) {
		CHECK_EQ(vmsplice(tester->pipe[1], &(struct iovec){ memory + pin->offset, PINNED },
				  1, 0),
			 PINNED);
		pin->model = model_get(slot->model);
	}
	CHECK(!munmap(memory, slot->buffer.length));
}
