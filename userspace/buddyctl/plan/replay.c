// SPDX-License-Identifier: MIT
#include <time.h>
#include <unistd.h>

#include "../output.h"
#include "mover.h"
#include "replay.h"

/* External fragmentation is sampled this often, since some allocators must search for it. */
#define SAMPLES 1000
/* Past this many percent of the peak, the search takes a larger pool to be no worse. */
#define LINEAR_UNTIL 300

static struct allocator *create(const struct trace *trace, struct setup setup)
{
	struct geometry geometry = { setup.start, setup.pages, trace->page_size, trace->largest };
	struct allocator *allocator = allocator_create(setup.kind, &geometry);

	return setup.lazy && setup.kind->merges ? allocator_make_lazy(allocator) : allocator;
}

static bool take(struct allocator *allocator, const struct trace_step *step, struct block *block)
{
	return allocator_alloc(allocator, step->pages, BIT_ULL(step->align_order), block);
}

static struct outcome run(const struct trace *trace, struct setup setup, bool measure, u64 *offsets)
{
	struct block *blocks = zalloc(trace->nr_slots, sizeof(*blocks));
	size_t interval = trace->nr_steps / SAMPLES + 1, until_sample = 0, samples = 0;
	struct allocator *allocator = create(trace, setup);
	struct outcome outcome = { .free = setup.pages };
	double requested = 0, taken = 0;

	for (size_t i = 0; i < trace->nr_steps; i++) {
		const struct trace_step *step = &trace->steps[i];
		struct block *block = &blocks[step->slot];

		if (step_gives_back(step)) {
			allocator->kind->free(allocator, block);
			outcome.free += block->taken;
		}
		if (step_takes(step)) {
			if (!take(allocator, step, block)) {
				outcome.failed = step;
				outcome.needed = block->taken;
				outcome.largest_free = allocator->kind->largest(allocator);
				break;
			}
			outcome.free -= block->taken;
			requested += (double)step->bytes;
			taken += (double)(block->taken * trace->page_size);
		}
		if (offsets)
			offsets[i] = block->start - setup.start;
		if (measure && !until_sample--) {
			u64 largest = allocator->kind->largest(allocator);

			outcome.external +=
				outcome.free ? 1 - (double)largest / (double)outcome.free : 0;
			until_sample = interval - 1;
			samples++;
		}
	}
	outcome.external /= (double)max(samples, 1);
	outcome.internal = taken ? 1 - requested / taken : 0;
	allocator->kind->destroy(allocator);
	free(blocks);
	return outcome;
}

/* On a terminal, and only once the work has taken a second. NULL wipes the line. */
static void show_progress(const struct trace *trace, const struct setup *setup, size_t done)
{
	if (clock() < CLOCKS_PER_SEC || !isatty(STDERR_FILENO))
		return;
	if (setup)
		fprintf(stderr, "Trying %s in %s", setup->kind->name,
			HUMAN(setup->pages * trace->page_size));
	if (done)
		fprintf(stderr, ": %llu%%", 100ULL * done / trace->nr_steps);
	fputs("\033[K\r", stderr);
}

struct outcome replay(const struct trace *trace, struct setup setup)
{
	struct outcome outcome;

	setup.progress = show_progress;
	show_progress(trace, &setup, 0);
	outcome = setup.movable ? mover_replay(trace, setup) : run(trace, setup, false, NULL);
	show_progress(trace, NULL, 0);
	return outcome;
}

struct outcome replay_measured(const struct trace *trace, struct setup setup, u64 *offsets)
{
	return run(trace, setup, true, offsets);
}

/* Placement repeats when the start moves by the largest block or alignment that can occur. */
int starts_for(const struct trace *trace, u64 pages, u64 starts[MAX_STARTS])
{
	u64 step = START_ALIGNMENT / trace->page_size;
	u64 period = BIT_ULL(max(ilog2(pages), trace->max_align_order)),
	    distinct = max(period / step, 1);
	int count = (int)min(distinct, MAX_STARTS);

	/* An odd stride spreads them out, and varies their low bits. */
	for (int i = 0; i < count; i++)
		starts[i] = i * (distinct / count | 1) % distinct * step;
	/* Just past a boundary and just short of one are the worst for large blocks. */
	if (distinct > MAX_STARTS) {
		starts[count - 2] = step;
		starts[count - 1] = period - step;
	}
	return count;
}

static u64 at_percent(const struct trace *trace, u64 percent)
{
	return min(trace->peak_pages * percent / 100, BUDDY_MAX_PAGES);
}

static u64 as_it_is(const struct trace *trace, u64 pages)
{
	return pages;
}

static bool fits_at_zero(const struct trace *trace, struct setup setup)
{
	return !replay(trace, setup).failed;
}

/* Whole mebibytes, unless the pool is smaller than one. */
static u64 rounded(const struct trace *trace, u64 pages)
{
	u64 mib = SZ_1M / trace->page_size;

	return pages < mib ? pages : round_up(pages, mib);
}

static bool fits_anywhere(const struct trace *trace, struct setup setup)
{
	static int hardest; /* the start that failed last is likely to fail again */
	u64 starts[MAX_STARTS];
	int count = starts_for(trace, setup.pages, starts);

	for (int i = 0, first = hardest; i < count; i++) {
		setup.start = starts[(first + i) % count];
		if (replay(trace, setup).failed) {
			hardest = (first + i) % count;
			return false;
		}
	}
	return true;
}

static u64 search(const struct trace *trace, struct setup setup,
		  u64 (*adjust)(const struct trace *trace, u64 pages),
		  bool (*fits)(const struct trace *trace, struct setup setup))
{
	u64 failing = 99, working = 0, found = 0, tried = 0;

	while (working != failing + 1) {
		u64 percent = working		     ? (failing + working) / 2 :
			      failing < LINEAR_UNTIL ? failing + 1 :
						       2 * failing;

		setup.pages = adjust(trace, at_percent(trace, percent));
		if (setup.pages == found || (setup.pages != tried && fits(trace, setup))) {
			working = percent;
			found = setup.pages;
		} else if (setup.pages == BUDDY_MAX_PAGES) {
			return 0;
		} else {
			failing = percent;
			tried = setup.pages;
		}
	}
	return found;
}

u64 pool_needed(const struct trace *trace, struct setup setup)
{
	return search(trace, setup, as_it_is, fits_at_zero);
}

u64 pool_to_reserve(const struct trace *trace, struct setup setup)
{
	return search(trace, setup, rounded, fits_anywhere);
}
