// SPDX-License-Identifier: MIT
/* The random tester's values for a u-dma-buf node, and a model of which are in range. */
#include "random_steps.h"
#include "udmabuf/abi.h"

#define TRIES 24
#define LAST_DIRECTION 2
#define LAST_MODE 7

struct settings {
	uint64_t offset, size, direction, mode;
	bool device_owns;
};

struct node {
	struct tester *tester;
	const char *name;
	int fd;
	uint64_t size;
	struct settings now;
	char sent[96]; /* for a failure's message */
};

#define NOTE(node, ...) snprintf((node)->sent, sizeof((node)->sent), __VA_ARGS__)
#define ONE_OF(node, array) (array)[below(node, ARRAY_SIZE(array))]

static uint64_t below(struct node *node, uint64_t bound)
{
	return tester_below(node->tester, bound);
}

/* At either end of the range, in it, or far out; some look right when cut to 32 bits. */
static uint64_t around(struct node *node, uint64_t most)
{
	uint64_t noise = test_random(&node->tester->seed), inside = noise % (most + 1);
	const uint64_t values[] = { 0,		1,	  most - 1,	   most,
				    most,	most + 1, inside,	   inside,
				    inside,	inside,	  GIB(4) + inside, ~inside,
				    UINT64_MAX, noise };

	return ONE_OF(node, values);
}

static uint64_t size_after(struct node *node, uint64_t offset, uint64_t end)
{
	return around(node, offset < end ? end - offset : 0);
}

static bool fits(uint64_t offset, uint64_t size, uint64_t end)
{
	return offset <= end && size <= end - offset;
}

static bool can_sync(const struct node *node, struct settings range)
{
	return fits(range.offset, range.size, node->size);
}

/* The settings must become @next if @wanted is 0, and else stay as they were. */
static void judge(struct node *node, int err, int wanted, struct settings next)
{
	const struct settings *now = &node->now;
	struct udma_sync_args got;

	if (err != wanted)
		FAIL("%s: errno %d, not %d, with %ju bytes", node->sent, err, wanted,
		     (uintmax_t)node->size);
	if (!err)
		node->now = next;
	CHECK(!ioctl(node->fd, UDMA_GET_SYNC, &got));
	if (got.offset != now->offset || got.size != now->size ||
	    got.flags != (now->direction << 2 | now->mode << 8 | (uint64_t)now->device_owns << 16))
		FAIL("%s: errno %d leaves flags %#llx, size %#llx, offset %#llx", node->sent, err,
		     got.flags, got.size, got.offset);
	totals_add(err ? VALUES_REFUSED : VALUES_ACCEPTED, 1);
}

static int send_text(struct node *node, const char *file, const char *text)
{
	char path[128];

	NOTE(node, "'%s' to sync_%s", text, file);
	snprintf(path, sizeof(path), "/sys/class/u-dma-buf/%s/sync_%s", node->name, file);
	return write_text(path, text);
}

static int send_number(struct node *node, const char *file, uintmax_t value)
{
	const char *end = below(node, 2) ? "\n" : "";
	char text[32];

	snprintf(text, sizeof(text), below(node, 2) ? "%ju%s" : "%#jx%s", value, end);
	return send_text(node, file, text);
}

static void try_a_setting(struct node *node)
{
	struct settings next = node->now;
	const struct setting {
		const char *file;
		uint64_t *value, usual, most;
	} settings[] = {
		{ "offset", &next.offset, node->size, UINT64_MAX },
		{ "size", &next.size, node->size, UINT64_MAX },
		{ "direction", &next.direction, LAST_DIRECTION, LAST_DIRECTION },
		{ "mode", &next.mode, LAST_MODE, LAST_MODE },
	};
	struct setting chosen = ONE_OF(node, settings);

	*chosen.value = around(node, chosen.usual);
	judge(node, send_number(node, chosen.file, *chosen.value),
	      *chosen.value <= chosen.most ? 0 : EINVAL, next);
}

static void try_junk(struct node *node)
{
	static const char *const files[] = { "offset", "size",	  "direction",
					     "mode",   "for_cpu", "for_device" };
	static const char *const junk[] = { "\n",  "one", "-1", " 1",	"1 1", "1K",
					    "1.0", "0x",  "08", "1\n1", "\xff" };
	const char *file = ONE_OF(node, files);
	bool too_long = !below(node, 8);
	const char *text = too_long ? "0x10000000000000001" : ONE_OF(node, junk);

	judge(node, send_text(node, file, text), too_long ? ERANGE : EINVAL, node->now);
}

/* From the top: 32 bits of offset, 28 of size in units of 16, 2 of direction and 2 unused. */
static uint64_t packed_word(struct node *node)
{
	uint64_t offset = (uint32_t)around(node, node->size);
	uint64_t units = around(node, offset < node->size ? (node->size - offset) / 16 : 0);

	return offset << 32 | (uint32_t)(units << 4) | below(node, 16);
}

/* 0 does nothing, and 1 syncs as the settings say. No word changes any but the owner. */
static void try_a_sync(struct node *node)
{
	uint64_t word = below(node, 3) ? packed_word(node) : below(node, 2);
	struct settings range = { word >> 32, word & 0xfffffff0, .direction = word >> 2 & 3 };
	struct settings next = node->now;
	bool for_device = below(node, 2);
	int err;

	if (below(node, 2)) {
		err = send_number(node, for_device ? "for_device" : "for_cpu", word);
	} else {
		NOTE(node, "SYNC_FOR_%s of %#jx", for_device ? "DEVICE" : "CPU", (uintmax_t)word);
		err = ioctl(node->fd, for_device ? UDMA_SYNC_FOR_DEVICE : UDMA_SYNC_FOR_CPU,
			    &word) ?
			      errno :
			      0;
	}
	if (word)
		next.device_owns = for_device;
	judge(node, err, can_sync(node, word == 1 ? node->now : range) ? 0 : EINVAL, next);
}

/* A size or a mode of 0 and a direction of 3 keep the old one. The owner's bit is for reading. */
static void try_set_sync(struct node *node)
{
	uint64_t command = below(node, 4), mode = (uint8_t)around(node, LAST_MODE);
	struct settings next = node->now;
	struct udma_sync_args args;
	uint64_t direction = below(node, 4);
	bool syncs = command % 2;

	next.direction = direction > LAST_DIRECTION ? next.direction : direction;
	next.mode = mode ?: next.mode;
	next.offset = around(node, node->size);
	args.flags = command | direction << 2 | mode << 8 | below(node, 2) << 16;
	args.offset = next.offset;
	args.size = size_after(node, command ? next.offset : 0, node->size);
	next.size = args.size ?: next.size;

	if (syncs)
		next.device_owns = command == UDMA_COMMAND_FOR_DEVICE;
	NOTE(node, "SET_SYNC of %#llx, %#llx, %#llx", args.flags, args.size, args.offset);
	judge(node, ioctl(node->fd, UDMA_SET_SYNC, &args) ? errno : 0,
	      !syncs || can_sync(node, next) ? 0 : EINVAL, next);
}

static uint64_t whole_pages(uint64_t size)
{
	return (size + PAGE - 1) / PAGE * PAGE;
}

static void try_an_export(struct node *node)
{
	static const uint64_t known[] = { O_RDONLY, O_RDWR, O_RDWR | O_SYNC, O_RDONLY | O_CLOEXEC };
	static const uint64_t unknown[] = { O_CREAT, O_NONBLOCK, GIB(2) };
	uint64_t end = whole_pages(node->size), addr;
	struct udma_export_args args = { ONE_OF(node, known), .fd = -1 };
	bool valid = below(node, 8);

	args.flags |= valid ? 0 : ONE_OF(node, unknown);
	args.offset = below(node, 4) ? around(node, end / PAGE - 1) * PAGE : around(node, end);
	args.size = size_after(node, args.offset, end);
	valid = valid && args.size && args.offset % PAGE == 0 && fits(args.offset, args.size, end);
	NOTE(node, "EXPORT of %#llx, %#llx, %#llx", args.flags, args.size, args.offset);
	judge(node, ioctl(node->fd, UDMA_EXPORT, &args) ? errno : 0, valid ? 0 : EINVAL, node->now);
	if (!valid) {
		CHECK_EQ(args.fd, -1);
		return;
	}
	CHECK(!ioctl(node->fd, UDMA_GET_ADDR, &addr));
	CHECK_EQ(args.addr, addr + args.offset);
	CHECK_EQ(lseek(args.fd, 0, SEEK_END), whole_pages(args.size));
	close(args.fd);
}

void try_values(struct tester *tester, const char *name, int fd, uint64_t size)
{
	static void (*const tries[])(struct node *) = { try_a_setting, try_a_setting, try_junk,
							try_a_sync,    try_a_sync,    try_set_sync,
							try_set_sync,  try_an_export };
	struct node node = { tester, name, fd, size, .now = { .size = size, .mode = 1 } };

	for (int i = 0; i < TRIES; i++)
		ONE_OF(&node, tries)(&node);
}
