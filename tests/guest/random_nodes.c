// SPDX-License-Identifier: MIT
/* The random tester's buffers behind u-dma-buf's nodes. */
#include <glob.h>

#include "random_steps.h"
#include "udmabuf/abi.h"

#define MANAGER "/dev/u-dma-buf-mgr"
#define NAME_SIZE 48

static const char *name_of(const void *owner, char name[NAME_SIZE])
{
	snprintf(name, NAME_SIZE, "random-%d-%p", getpid(), owner);
	return name;
}

static int delete_node(const char *name)
{
	char line[2 * NAME_SIZE];

	snprintf(line, sizeof(line), "delete %s", name);
	return write_text(MANAGER, line);
}

/* Returns 0 or an errno. */
static int open_new_node(const char *name, size_t size, int dma_bits, int *fd)
{
	char text[2 * NAME_SIZE];
	int err;

	snprintf(text, sizeof(text), "create %s %zu dma-mask=%d", name, size, dma_bits);
	err = write_text(MANAGER, text);
	if (err)
		return err;
	snprintf(text, sizeof(text), "/dev/%s", name);
	*fd = open(text, O_RDWR);
	CHECK(*fd > 0);
	return 0;
}

/* Where pool0 is above 4 GiB, a width of 32 bits gives the buffer a pool of its own. */
static int obtain(struct tester *tester, struct slot *slot)
{
	size_t size = tester_size(tester, tester->site->size / 8 / PAGE) * PAGE;
	char name[NAME_SIZE];
	int err = open_new_node(name_of(slot, name), size, tester_below(tester, 8) ? 64 : 32,
				&slot->node);

	if (err)
		return err;
	CHECK(!ioctl(slot->node, UDMA_GET_ADDR, &slot->buffer.addr));
	/* The model of caches does not cover the pool that a buffer gets when pool0 is full. */
	if (tester->site->device &&
	    slot->buffer.addr - first_address("pool0") >= tester->site->size) {
		close(slot->node);
		slot->node = 0;
		CHECK_EQ(delete_node(name), 0);
		return ENOMEM;
	}
	slot->buffer.length = size;
	slot->model = model_new(size);
	slot_map(slot, slot->node, 0, 0, size);
	totals_add(NODES, 1);
	return 0;
}

static int sync_node(struct tester *tester, struct slot *slot, struct buddypool_ioc_sync range)
{
	struct udma_sync_args args = { range.direction << 2, range.length, range.offset };

	args.flags |= range.target == BUDDYPOOL_IOC_FOR_CPU ? UDMA_COMMAND_FOR_CPU :
							      UDMA_COMMAND_FOR_DEVICE;
	return ioctl(slot->node, UDMA_SET_SYNC, &args) ? errno : 0;
}

static void give_up(struct tester *tester, struct slot *slot)
{
	slot_unmap(slot);
	close(slot->node);
	step_delete_node(tester, slot);
}

const struct slot_kind node_kind = { "u-dma-buf", obtain, sync_node, give_up };

void step_copy_through_node(struct tester *tester, struct slot *slot)
{
	size_t from = tester_below(tester, slot->buffer.length), size;
	size_t to = slot->buffer.length - from > SCRATCH ? from + SCRATCH : slot->buffer.length;
	struct stroke stroke = tester_stroke(tester, from, to);
	void *bytes = tester_scratch(tester, from);

	if (!slot->node)
		return;
	CHECK_EQ(pread(slot->node, bytes, SCRATCH, (off_t)from), to - from);
	model_check(slot->model, bytes, from, to);

	bytes = tester_scratch(tester, stroke.from);
	size = stroke.to - stroke.from;
	stroke_write(stroke, bytes);
	CHECK_EQ(pwrite(slot->node, bytes, size, (off_t)stroke.from), size);
	model_note(slot->model, stroke);
}

/* Trades the mapping for one of a dma-buf, which only that keeps. */
void step_export_a_range(struct tester *tester, struct slot *slot)
{
	struct stroke pages = tester_stroke(tester, 0, slot->buffer.length / PAGE);
	size_t from = pages.from * PAGE, to = pages.to * PAGE;
	struct udma_export_args args = { O_RDWR, to - from, from, 0, -1 };

	if (!slot->node)
		return;
	CHECK(!ioctl(slot->node, UDMA_EXPORT, &args));
	CHECK_EQ(args.addr, slot->buffer.addr + from);
	slot_check(tester, slot, slot->from, slot->to);
	slot_unmap(slot);
	slot_map(slot, args.fd, 0, from, to);
	close(args.fd);
}

/* The open file goes on working. */
void step_delete_node(struct tester *tester, struct slot *slot)
{
	char name[NAME_SIZE], path[2 * NAME_SIZE];
	int err;

	if (!slot->node)
		return;
	snprintf(path, sizeof(path), "/dev/%s", name_of(slot, name));
	err = access(path, F_OK) ? ENOENT : 0;
	CHECK_EQ(delete_node(name), err);
	CHECK_ERRNO(access(path, F_OK), ENOENT);
}

/* On a node of its own, since a sync for the CPU may undo what a slot has written. */
void step_try_a_node(struct tester *tester, struct slot *slot)
{
	size_t size = tester_below(tester, 2) ? (1 + tester_below(tester, 3)) * PAGE :
						1 + tester_below(tester, 3 * PAGE);
	char name[NAME_SIZE];
	int fd, err;

	if (tester->site->kind != IN_RAM)
		return;
	err = open_new_node(name_of(tester, name), size, 64, &fd);
	if (err) {
		CHECK_EQ(err, ENOMEM);
		return;
	}
	try_values(tester, name, fd, size);
	close(fd);
	CHECK_EQ(delete_node(name), 0);
}

void delete_nodes_of(pid_t pid)
{
	char pattern[NAME_SIZE];
	glob_t nodes;

	snprintf(pattern, sizeof(pattern), "/sys/class/u-dma-buf/random-%d-*", pid);
	if (glob(pattern, 0, NULL, &nodes))
		return;
	for (char **path = nodes.gl_pathv; *path; path++)
		CHECK_EQ(delete_node(strrchr(*path, '/') + 1), 0);
	globfree(&nodes);
}
