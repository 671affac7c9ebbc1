// SPDX-License-Identifier: MIT
/* What the random tester does with a mapping, whatever is behind it. */
#include "random_steps.h"

/* Several in a row, so that a move is likely to meet one. */
void step_write(struct tester *tester, struct slot *slot)
{
	for (uint64_t left = 1 + tester_below(tester, 8); left; left--)
		slot_write(tester, slot, tester_stroke(tester, slot->from, slot->to));
}

void step_unmap_an_end(struct tester *tester, struct slot *slot)
{
	size_t cut = tester_below(tester, (slot->to - slot->from) / PAGE) * PAGE;

	if (slot->recycled)
		return;
	if (tester_below(tester, 2)) {
		slot->to -= cut;
		munmap(slot_at(slot, slot->to), cut);
	} else {
		munmap(slot->memory, cut);
		slot->memory += cut;
		slot->from += cut;
	}
}

void step_remap(struct tester *tester, struct slot *slot)
{
	size_t size = slot->to - slot->from;
	char *target;

	if (slot->recycled)
		return;
	target = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
	slot->memory = mremap(slot->memory, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, target);
	CHECK(slot->memory == target);
}

/* Mappings of bare frames refuse any such advice. */
static void advise(struct slot *slot, int advice)
{
	CHECK(!madvise(slot->memory, slot->to - slot->from, advice) || errno == EINVAL);
}

void step_empty_page_tables(struct tester *tester, struct slot *slot)
{
	advise(slot, MADV_DONTNEED);
}

/* Sends an evicted buffer to swap, which it would seldom live to see. Only mapped pages go. */
void step_page_out(struct tester *tester, struct slot *slot)
{
	slot_check(tester, slot, slot->from, slot->to);
	advise(slot, MADV_PAGEOUT);
}

/* One store across the end of a ring, which the slot's own mapping must show at both ends. */
void step_write_around_a_ring(struct tester *tester, struct slot *slot)
{
	size_t size = slot->buffer.length, back = tester_size(tester, size / 2);
	struct stroke tail = { size - back, size, test_random(&tester->seed) | 1 };
	struct stroke head = { 0, tester_size(tester, size / 2), tail.key };
	struct buddypool_buf *buf;
	char *ring;

	/* The handler for SIGBUS knows only the slot's mapping. */
	if (!slot->dmabuf || tester->site->kind == ON_A_BAR)
		return;
	buf = buddypool_import(tester->library, slot->dmabuf);
	ring = buf ? buddypool_map_ring(buf) : NULL;
	CHECK(ring);
	model_check(slot->model, ring + size, 0, size);
	stroke_write(tail, ring + tail.from);
	stroke_write(head, ring + size);
	model_note(slot->model, tail);
	model_note(slot->model, head);
	CHECK(site_excuses(tester->site, -buddypool_sync_for_device(buf, tail.from, back + head.to,
								    BUDDYPOOL_TO_DEVICE)));
	buddypool_free(buf);
	slot_check(tester, slot, slot->from, slot->to);
	totals_add(RING_WRITES, 1);
}
