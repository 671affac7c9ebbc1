// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lends free chunks to the kernel's page allocator, and regains them. buffer/lender.c says when.
 *
 *	SETTLED -> LEAVING -> SETTLED		SETTLED -> (WANTED ->) RETURNING -> SETTLED
 *
 * The task that puts a chunk into LEAVING or RETURNING owns it until it has settled, and does
 * the slow work with no lock held. To the allocator, a part that is lent is in use. It has no
 * dirty bit and no buffer, so nothing of ours touches its pages.
 */
#include <linux/slab.h>

#include "compat.h"
#include "pool/chunks.h"
#include "pool/pages.h"
#include "pool/shortage.h"
#include "pool/trace.h"
#include "pool/wait.h"
#include "size.h"

/* After a chunk has come back, the shrinker rests so long, so that the request can use it. */
#define GRACE_JIFFIES	HZ
/* A stuck chunk is tried again after a second, and at last after 2^6 seconds. */
#define MAX_BACKOFF	6
#define LONGEST_NAP	(500 * NSEC_PER_USEC)

static int take_from_kernel(const struct bp_region *region, size_t offset, size_t size)
{
	unsigned long pfn = PHYS_PFN(region->phys + offset);

	return bp_contig_take(pfn, pfn + PHYS_PFN(size), region->source->in_cma);
}

/* Why the pool must not lend, with the remedy; or NULL. */
const char *bp_chunks_obstacle(const struct bp_pool *pool)
{
	const struct bp_region *region = &pool->region;

	if (!region->source->release_part)
		return "this memory has no pages; use RAM, CMA or a reusable region";
	if (region->cache != BP_CACHE_WB)
		return "the kernel cannot use uncached memory; leave out cache=";
	if (pool->dma.translated)
		return "the IOMMU would show lent memory to the device; leave out device=";
	if (region->source->in_cma && bp_memory_is_encrypted())
		return "the DMA API may have decrypted this memory; use RAM";
	return NULL;
}

/* The offsets of the whole chunks above the resident part. The caller holds the pool's lock. */
struct buddy_range bp_chunks_lendable(const struct bp_pool *pool)
{
	u64 phys = pool->region.phys, start = round_up(phys + pool->resident, BP_CHUNK_SIZE);
	u64 end = max(start, round_down(phys + pool->region.size, BP_CHUNK_SIZE));

	return (struct buddy_range){ start - phys, end - phys };
}

/* Of the part at @offset. */
enum bp_presence bp_chunks_presence(struct bp_pool *pool, size_t offset)
{
	const struct bp_chunk *chunk = bp_chunk_at(pool, offset);
	u8 part = bp_chunk_parts(pool, offset, BP_PART_SIZE);
	enum bp_presence presence;

	bp_pool_lock(pool);
	presence = chunk->stuck & part ? BP_STUCK : chunk->lent & part ? BP_LENT : BP_PRESENT;
	bp_pool_unlock(pool);
	return presence;
}

/* Lending is no use of the pool, and so must not raise its peak. */
static bool take_for_lending(struct bp_pool *pool, const struct bp_record *piece)
{
	bool taken;

	pool->least_free -= PHYS_PFN(piece->size);
	taken = bp_pages_take(pool, bp_pool_pages(pool, piece->offset, piece->size), false);
	if (!taken)
		pool->least_free += PHYS_PFN(piece->size);
	return taken;
}

/* Takes the chunk at @offset if it is free; or of one that is partly lent, any free part. */
static bool start_leaving(struct bp_pool *pool, size_t offset, struct bp_record *piece)
{
	struct bp_chunk *chunk = bp_chunk_at(pool, offset);

	if (chunk->state != BP_CHUNK_SETTLED || chunk->lent == BP_ALL_PARTS)
		return false;
	piece->size = chunk->lent ? BP_PART_SIZE : BP_CHUNK_SIZE;
	for (piece->offset = offset; !take_for_lending(pool, piece);) {
		piece->offset += piece->size;
		if (piece->offset == offset + BP_CHUNK_SIZE)
			return false;
	}
	chunk->state = BP_CHUNK_LEAVING;
	chunk->lent |= bp_chunk_parts(pool, piece->offset, piece->size);
	pool->counts.lent += piece->size;
	pool->events++;
	trace_buddypool_lend(pool, piece, piece->offset);
	return true;
}

/**
 * bp_chunks_lend() - give the highest free chunk to the kernel, with no owner's data in it
 * @pool: the pool
 * @urgent: even if one has just come back
 *
 * A pool lends nothing while the system sleeps, so that power.c sees its chunks stand still.
 *
 * Context: May sleep, and may run in reclaim. It takes only the pool's lock and
 *	&bp_zero.working, under which nothing allocates in a pool that has pages.
 * Return: how many pages it has lent.
 */
unsigned long bp_chunks_lend(struct bp_pool *pool, bool urgent)
{
	struct bp_record piece = {};
	u64 offset = U64_MAX;
	struct bp_zero_job job;
	unsigned long pfn;
	bool more, taken;

	do {
		struct buddy_range lendable;

		cond_resched();
		bp_pool_lock(pool);
		lendable = bp_chunks_lendable(pool);
		offset = min(offset, lendable.end);
		more = offset > lendable.start && pool->buddy.free >= PHYS_PFN(BP_PART_SIZE) &&
		       !pool->zero.paused &&
		       (urgent || time_after64(get_jiffies_64(), pool->grace_until));
		offset -= BP_CHUNK_SIZE;
		taken = more && start_leaving(pool, offset, &piece);
		if (taken)
			bp_zero_begin(pool, &job, &piece, BP_ZERO_ALWAYS);
		bp_pool_unlock(pool);
	} while (more && !taken);
	if (!taken)
		return 0;

	bp_zero_finish(pool, &job);
	pfn = PHYS_PFN(pool->region.phys + piece.offset);
	bp_contig_give(pfn, pfn + PHYS_PFN(piece.size));
	bp_pool_lock(pool);
	bp_chunk_at(pool, offset)->state = BP_CHUNK_SETTLED;
	bp_pool_unlock(pool);
	return PHYS_PFN(piece.size);
}

static void set_stuck(struct bp_pool *pool, struct bp_chunk *chunk, u8 parts)
{
	pool->counts.stuck -= hweight8(chunk->stuck) * BP_PART_SIZE;
	chunk->stuck = parts;
	pool->counts.stuck += hweight8(chunk->stuck) * BP_PART_SIZE;
}

/* What comes back is dirty. */
static int regain_piece(struct bp_pool *pool, size_t offset, size_t size)
{
	struct bp_record piece = { .offset = offset, .size = size };
	struct bp_chunk *chunk = bp_chunk_at(pool, offset);
	int err = take_from_kernel(&pool->region, offset, size);

	if (err)
		return err;
	bp_pool_lock(pool);
	chunk->lent &= ~bp_chunk_parts(pool, offset, size);
	set_stuck(pool, chunk, chunk->stuck & chunk->lent);
	pool->counts.lent -= size;
	pool->grace_until = get_jiffies_64() + GRACE_JIFFIES;
	pool->least_free += PHYS_PFN(size);
	bp_zero_mark(pool, offset, size);
	bp_pages_give(pool, bp_pool_pages(pool, offset, size));
	pool->events++;
	trace_buddypool_regain(pool, &piece, offset);
	bp_pool_unlock(pool);
	return 0;
}

/*
 * Outside CMA, the kernel refuses to isolate a pageblock that has pages of ours in it. A
 * part that came back alone would keep its neighbour out for ever.
 */
static int regain_parts(struct bp_pool *pool, size_t start, u8 lent)
{
	int err = lent == BP_ALL_PARTS ? regain_piece(pool, start, BP_CHUNK_SIZE) : -EBUSY;
	size_t offset;

	if (err != -EBUSY || !pool->region.source->in_cma)
		return err;
	for (offset = start; lent; offset += BP_PART_SIZE, lent >>= 1) {
		err = lent & 1 ? regain_piece(pool, offset, BP_PART_SIZE) : 0;
		if (err && err != -EBUSY)
			return err;
	}
	return -EBUSY;
}

/*
 * For the task that has put the chunk at @start into BP_CHUNK_RETURNING. Returns the errno
 * that goes with any part that is still lent.
 */
static int finish_returning(struct bp_pool *pool, size_t start)
{
	struct bp_chunk *chunk = bp_chunk_at(pool, start);
	int err = regain_parts(pool, start, chunk->lent);
	struct bp_record stuck = {};

	bp_pool_lock(pool);
	if (chunk->lent && err != -EINTR) {
		set_stuck(pool, chunk, chunk->lent);
		stuck.size = hweight8(chunk->stuck) * BP_PART_SIZE;
		trace_buddypool_stuck(pool, &stuck, start);
	}
	chunk->backoff = chunk->lent ? chunk->backoff : 0;
	chunk->tried_at = get_jiffies_64();
	chunk->state = BP_CHUNK_SETTLED;
	bp_pool_unlock(pool);
	return err;
}

static void fetch_chunks_work(struct work_struct *work)
{
	struct bp_pool *pool = container_of(work, struct bp_pool, fetcher);
	const struct bp_region *region = &pool->region;
	size_t at;

	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_CHUNK_SIZE)) {
		struct bp_chunk *chunk = bp_chunk_at(pool, at);
		bool wanted;

		bp_pool_lock(pool);
		wanted = chunk->state == BP_CHUNK_WANTED;
		if (wanted)
			chunk->state = BP_CHUNK_RETURNING;
		bp_pool_unlock(pool);
		if (wanted)
			finish_returning(pool, at);
		cond_resched();
	}
}

/**
 * bp_chunk_regain() - have the kernel give a chunk back
 * @pool: the pool
 * @offset: where the chunk starts, or the one part of it that the caller needs
 * @size: BP_CHUNK_SIZE or BP_PART_SIZE
 * @deadline_ns: as in a request
 *
 * Migration can wait for a disk, and nothing but a fatal signal cuts it short. So a caller
 * with a deadline leaves it to the fetcher, and polls. One without does it itself, and so
 * does not depend on a worker that is frozen while a driver resumes.
 *
 * Return: 0; -EBUSY or -ENOMEM if that is now stuck; or an error of bp_nap().
 */
int bp_chunk_regain(struct bp_pool *pool, size_t offset, size_t size, u64 deadline_ns)
{
	size_t start = offset - ((pool->region.phys + offset) & (BP_CHUNK_SIZE - 1));
	struct bp_chunk *chunk = bp_chunk_at(pool, offset);
	int failure = 0, err = 0;
	ktime_t nap = 0;

	while (!err) {
		bool lacks, ours;

		bp_pool_lock(pool);
		lacks = chunk->lent & bp_chunk_parts(pool, offset, size);
		ours = chunk->state == BP_CHUNK_SETTLED ||
		       (chunk->state == BP_CHUNK_WANTED && !deadline_ns);
		if (lacks && ours && !failure)
			chunk->state = deadline_ns ? BP_CHUNK_WANTED : BP_CHUNK_RETURNING;
		bp_pool_unlock(pool);
		if (!lacks || (ours && failure))
			return lacks ? failure : 0;

		if (ours && !deadline_ns) {
			failure = finish_returning(pool, start) ?: -EBUSY;
			continue;
		}
		if (ours) {
			queue_work(pool->lending_wq, &pool->fetcher);
			failure = -EBUSY;
		}
		nap = min_t(ktime_t, nap, LONGEST_NAP);
		err = bp_nap(deadline_ns, &nap);
	}
	return err;
}

/* Regains a chunk that nobody has asked for, unless it has failed lately. Tells if it tried. */
bool bp_chunk_regain_if_due(struct bp_pool *pool, size_t offset)
{
	struct bp_chunk *chunk = bp_chunk_at(pool, offset);
	bool due;

	bp_pool_lock(pool);
	due = chunk->lent && chunk->state == BP_CHUNK_SETTLED &&
	      (chunk->stuck != chunk->lent ||
	       time_after64(get_jiffies_64(), chunk->tried_at + ((u64)HZ << chunk->backoff)));
	if (due) {
		chunk->state = BP_CHUNK_RETURNING;
		chunk->backoff += chunk->stuck && chunk->backoff < MAX_BACKOFF;
	}
	bp_pool_unlock(pool);
	if (due)
		finish_returning(pool, offset);
	return due;
}

static size_t swap_resident(struct bp_pool *pool, size_t resident)
{
	bp_pool_lock(pool);
	swap(pool->resident, resident);
	bp_pool_unlock(pool);
	return resident;
}

/*
 * The new size is set first, so that the shrinker cannot lend what has just been regained.
 * Returns 0, or an error of bp_chunk_regain() with the old size back in place.
 */
int bp_chunks_set_resident(struct bp_pool *pool, size_t resident)
{
	size_t old = swap_resident(pool, resident), lacking = 0, at;
	const struct bp_region *region = &pool->region;
	int err;

	lockdep_assert_held(&pool->resident_lock);

	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE))
		if (at < resident && bp_chunks_presence(pool, at) != BP_PRESENT)
			lacking += BP_PART_SIZE;
	err = !lacking || bp_machine_can_spare(lacking) ? 0 : -ENOMEM;
	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_CHUNK_SIZE))
		if (at < resident && !err)
			err = bp_chunk_regain(pool, at, BP_CHUNK_SIZE, 0);
	if (err)
		swap_resident(pool, old);
	return err;
}

int bp_chunks_init(struct bp_pool *pool)
{
	pool->resident = pool->region.size;
	INIT_WORK(&pool->fetcher, fetch_chunks_work);
	pool->chunks = kvcalloc(pool->region.size / BP_CHUNK_SIZE + 2, sizeof(*pool->chunks),
				GFP_KERNEL);
	return pool->chunks ? 0 : -ENOMEM;
}

/* Takes a lent part from the kernel for a pool that is ending, and tells if it has come. */
static bool recall_part(struct bp_pool *pool, size_t offset)
{
	if (bp_chunks_presence(pool, offset) == BP_PRESENT ||
	    take_from_kernel(&pool->region, offset, BP_PART_SIZE))
		return false;
	bp_chunk_at(pool, offset)->lent &= ~bp_chunk_parts(pool, offset, BP_PART_SIZE);
	bp_chunk_at(pool, offset)->stuck = 0;
	pool->counts.lent -= BP_PART_SIZE;
	return true;
}

static void release_part(struct bp_region *region, size_t offset)
{
	region->source->release_part(region, offset,
				     bp_region_rest_of(region, offset, BP_PART_SIZE));
}

/*
 * CMA's bitmap is cleared only by freeing the pages, so lent ones must come back first. If
 * the machine cannot spare them all at once, each goes back to CMA before the next is taken.
 */
static void release_chunks_work(struct work_struct *work)
{
	struct bp_pool *pool = container_of(work, struct bp_pool, fetcher);
	struct bp_region *region = &pool->region;
	bool in_cma = region->source->in_cma;
	size_t at;

	if (in_cma && bp_machine_can_spare(pool->counts.lent))
		for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE))
			recall_part(pool, at);
	if (!pool->counts.lent)
		return;

	region->released_in_parts = true;
	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE))
		if (bp_chunks_presence(pool, at) == BP_PRESENT)
			release_part(region, at);
	for (at = 0; at < region->size; at = bp_region_next(region, at, BP_PART_SIZE))
		if (in_cma && recall_part(pool, at))
			release_part(region, at);
	if (pool->counts.lent)
		pr_warn("%s: %s is lent, and stays with the kernel%s\n", pool->name,
			bp_size_str(pool->counts.lent),
			in_cma ? "; it is stuck, and lost to CMA until the next boot" : "");
}

/*
 * For a pool that nothing uses any more, before its region is released. A worker does it,
 * because a fatal signal to the caller would make every chunk look stuck.
 */
void bp_chunks_release(struct bp_pool *pool)
{
	if (pool->counts.lent) {
		INIT_WORK(&pool->fetcher, release_chunks_work);
		queue_work(bp_unbound_wq, &pool->fetcher);
		flush_work(&pool->fetcher);
	}
	kvfree(pool->chunks);
}
