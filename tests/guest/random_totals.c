// SPDX-License-Identifier: MIT
#include <stdatomic.h>

#include "guest.h"
#include "random_totals.h"

static const char *const names[NR_TOTALS] = {
	[STEPS] = "steps",
	[BUFFERS] = "buffers",
	[REFUSALS] = "refusals",
	[WRITES] = "writes",
	[CHILD_WRITES] = "writes by children",
	[HOLDS] = "holds",
	[RESIZES] = "resizes",
	[REUSES] = "buffers recycled",
	[NODES] = "u-dma-buf nodes",
	[VALUES_ACCEPTED] = "values that a node accepted",
	[VALUES_REFUSED] = "values that a node refused",
	[FINDS] = "kept buffers found",
	[RING_WRITES] = "writes around a ring",
	[KILLS] = "kills",
	[OVER_LIMIT] = "refusals for cgroup_limit",
	[MOVES] = "moves",
	[TAKES] = "takes",
	[EVICTIONS] = "evictions",
	[REFUSED_EVICTIONS] = "evictions refused for a cgroup",
	[PINS] = "pins checked",
	[SWAP_INS] = "checks from swap",
	[DEVICE_READS] = "reads by the device",
	[DEVICE_WRITES] = "writes by the device",
	[EDU_REMOVALS] = "removals of a bound device",
	[BAR_REMOVALS] = "removals of a BAR",
	[BUS_ERRORS] = "touches of a removed BAR",
	[NEW_RESIDENTS] = "changes of resident",
	[LOANS] = "MiB lent",
	[RETURNS] = "MiB regained",
	[NEIGHBOURS] = "checks by a neighbour in a shortage",
};

static atomic_ulong *counts;
static bool expected[NR_TOTALS], excused[NR_TOTALS];

void totals_start(void)
{
	counts = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
	CHECK(counts != MAP_FAILED);
	for (enum total total = 0; total < EVICTIONS; total++)
		totals_expect(total);
}

void totals_expect(enum total total)
{
	expected[total] = true;
}

void totals_excuse(enum total total)
{
	excused[total] = true;
}

void totals_add(enum total total, unsigned long count)
{
	counts[total] += count;
}

unsigned long totals_read(enum total total)
{
	return counts[total];
}

const char *totals_missing(void)
{
	for (enum total total = 0; total < NR_TOTALS; total++)
		if (expected[total] && !excused[total] && !totals_read(total))
			return names[total];
	return NULL;
}

void totals_print(void)
{
	printf("# total");
	for (enum total total = 0; total < NR_TOTALS; total++)
		if (expected[total])
			printf("%s %lu %s", total ? "," : ":", totals_read(total), names[total]);
	printf("\n");
}
