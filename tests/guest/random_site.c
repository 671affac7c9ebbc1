// SPDX-License-Identifier: MIT
#include "random_site.h"
#include "random_totals.h"

static const char *device_file(const struct site *site, const char *file)
{
	static char path[64];

	snprintf(path, sizeof(path), PCI "%s/%s", site->kind == ON_A_BAR ? IVSHMEM : EDU, file);
	return path;
}

static uint64_t site_stat(const struct site *site, const char *file)
{
	char path[96];

	snprintf(path, sizeof(path), "/sys/class/buddypool/%s/%s", site->name, file);
	return read_number(path);
}

struct site *site_new(enum site_kind kind, const char *name)
{
	struct site *site = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);

	CHECK(site != MAP_FAILED);
	site->kind = kind;
	snprintf(site->name, sizeof(site->name), "%s", name);
	return site;
}

bool site_is_possible(const struct site *site)
{
	return site->kind == IN_RAM || !access(device_file(site, "remove"), F_OK);
}

static struct buddypool *create_pool(const struct site *site, uint64_t choice)
{
	struct buddypool_create_opts opts = {
		.size = sizeof(opts),
		.policy = choice % 4 ? BUDDYPOOL_EXACT : BUDDYPOOL_CLASSIC,
		.flags = choice & 4 ? BUDDYPOOL_HEAP_MOVABLE : 0,
	};
	char heaps[80];

	snprintf(heaps, sizeof(heaps), "%s:%s-uncached", site->name, site->name);
	opts.heaps = heaps;
	if (site->kind == BOUND_TO_EDU) {
		opts.device = EDU;
		totals_expect(EDU_REMOVALS);
	} else {
		CHECK_EQ(write_text(device_file(site, "enable"), "1"), 0);
		opts.base = ivshmem_base();
		opts.flags |= BUDDYPOOL_AT_BASE;
		totals_expect(BAR_REMOVALS);
		totals_expect(BUS_ERRORS);
	}
	return create(site->name, MIB(2), &opts);
}

static bool can_evict(const struct site *site, struct buddypool *pool)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_EVICTABLE };
	struct buddypool_buf *buf = buddypool_alloc(pool, 1, &opts);

	if (buf) {
		buddypool_free(buf);
		totals_expect(EVICTIONS);
		return true;
	}
	CHECK_EQ(errno, EOPNOTSUPP);
	if (site->kind != ON_A_BAR)
		CHECK(is_linux_5_10());
	return false;
}

void site_open(struct site *site, uint64_t choice)
{
	struct buddypool_info info = { .size = sizeof(info) };
	struct buddypool *pool =
		site->kind == IN_RAM ? buddypool_open(site->name) : create_pool(site, choice);

	CHECK(pool && !buddypool_get_info(pool, &info));
	if (info.features & BUDDYPOOL_PINNABLE)
		totals_expect(PINS);
	site->size = site_stat(site, "size");
	site->evicts = can_evict(site, pool);
	memset(site->counted, 0, sizeof(site->counted));
	site->state = SITE_LIVE;
	buddypool_close(pool);
}

void site_inspect(struct site *site)
{
	static const struct {
		const char *file;
		enum total total;
	} counters[ARRAY_SIZE(site->counted)] = {
		{ "moves", MOVES },
		{ "evictions", EVICTIONS },
		{ "evictions_refused_cgroup", REFUSED_EVICTIONS },
		{ "takes", TAKES },
		{ "failed_quota", OVER_LIMIT },
	};
	static const char *const listings[] = { "buffers", "free_blocks" };
	char path[96];

	for (size_t i = 0; i < ARRAY_SIZE(counters); i++) {
		uint64_t now = site_stat(site, counters[i].file);

		totals_add(counters[i].total, now - site->counted[i]);
		site->counted[i] = now;
	}
	for (size_t i = 0; i < ARRAY_SIZE(listings); i++) {
		snprintf(path, sizeof(path), "/sys/kernel/debug/buddypool/%s/%s", site->name,
			 listings[i]);
		read_text(path);
	}
	CHECK(site_stat(site, "idle") <= site->size);
}

void site_lose_device(struct site *site)
{
	site->state = SITE_GOING;
	CHECK_EQ(write_text(device_file(site, "remove"), "1"), 0);
	site->state = SITE_GONE;
	CHECK_EQ(write_text("/sys/bus/pci/rescan", "1"), 0);
	totals_add(site->kind == ON_A_BAR ? BAR_REMOVALS : EDU_REMOVALS, 1);
}

void site_close(struct site *site)
{
	static const char *const emptied[] = { "buffers", "movable", "held", "evicted", "idle" };
	int err;

	CHECK_SOON(site_stat(site, "free") + site_stat(site, "lent") == site->size);
	for (size_t i = 0; i < ARRAY_SIZE(emptied); i++)
		CHECK_SOON(!site_stat(site, emptied[i]));
	site_inspect(site);
	site->state = SITE_UNUSED;
	if (site->kind == IN_RAM)
		return;
	CHECK_SOON((err = buddypool_destroy(site->name)) != -EBUSY);
	CHECK_EQ(err, 0);
}

bool site_excuses(const struct site *site, int err)
{
	return !err || (err == ENODEV && site->state != SITE_LIVE) ||
	       (err == EDQUOT && site->kind == IN_RAM);
}
