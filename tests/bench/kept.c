// SPDX-License-Identifier: MIT
/* Finding a name among 1,000 and among 10,000 kept buffers. */
#include <buddypool.h>
#include <stdio.h>

#include "bench.h"

#define ROUNDS 999

static void name_for(int number, char name[BUDDYPOOL_NAME_SIZE])
{
	snprintf(name, BUDDYPOOL_NAME_SIZE, "channel-%d", number);
}

int main(void)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_KEEP };
	struct buddypool *pool = buddypool_open(NULL);
	static double finds[ROUNDS];
	struct buddypool_buf *buf;

	MUST(pool);
	for (int count = 1000, kept = 0; count <= 10000; count *= 10) {
		for (; kept < count; kept++) {
			name_for(kept, opts.name);
			MUST((buf = buddypool_alloc(pool, 1, &opts)));
			buddypool_free(buf);
		}
		for (int round = 0; round < ROUNDS; round++) {
			double start;

			name_for(round * (count / 1000), opts.name);
			start = now_ns();
			MUST((buf = buddypool_find(pool, opts.name)));
			finds[round] = now_ns() - start;
			buddypool_free(buf);
		}
		report(finds, ROUNDS, "find/%d", count);
	}
	return 0;
}
