// SPDX-License-Identifier: MIT
/* The random tester's kept buffers. Each has the name of its process and its slot. */
#include "random_steps.h"

void name_kept(const struct slot *slot, char name[BUDDYPOOL_NAME_SIZE])
{
	snprintf(name, BUDDYPOOL_NAME_SIZE, "%d-%p", getpid(), (const void *)slot);
}

/* Lets go of all that we have of it, so that only its name keeps it. */
void step_find_again(struct tester *tester, struct slot *slot)
{
	struct buddypool_ioc_find arg = { .size = sizeof(arg) };
	uint64_t addr = slot->buffer.addr;

	name_kept(slot, arg.name);
	if (!(slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_KEPT)) {
		CHECK_ERRNO(ioctl(tester->pool, BUDDYPOOL_IOC_FIND, &arg), ENOENT);
		return;
	}
	slot_unmap(slot);
	step_free_handle(tester, slot);
	tester_press(tester);
	CHECK(!ioctl(tester->pool, BUDDYPOOL_IOC_FIND, &arg));
	CHECK(arg.out_buffer.addr == addr || tester->site->state != SITE_LIVE);
	slot->buffer = arg.out_buffer;
	slot_map(slot, tester->pool, slot->buffer.mmap_offset, 0, slot->buffer.length);
	slot_check(tester, slot, slot->from, slot->to);
	totals_add(FINDS, 1);
}

/* The slot goes on using it. */
void step_forget(struct tester *tester, struct slot *slot)
{
	char name[BUDDYPOOL_NAME_SIZE];

	name_kept(slot, name);
	CHECK_EQ(buddypool_forget(tester->library, name),
		 slot->buffer.flags & BUDDYPOOL_IOC_BUFFER_KEPT ? 0 : -ENOENT);
	slot->buffer.flags &= ~BUDDYPOOL_IOC_BUFFER_KEPT;
}
