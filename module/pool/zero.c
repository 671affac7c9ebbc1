// SPDX-License-Identifier: GPL-2.0-only
/*
 * Zeroes freed memory in the background, without the allocator knowing.
 *
 * The task that clears a page's dirty bit must zero it. An allocation is handed
 * out only when none of its bits is set and the worker has none of its pages,
 * so the worker never touches memory that has an owner. Until then the worker
 * and the allocating thread share the job.
 */
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "compat.h"
#include "pool/extent.h"
#include "pool/zero.h"
#include "region/kmap.h"

#define WORD_PAGES	64
/* Waking the worker costs more than zeroing less than this does, so such frees gather. */
#define URGENT_PAGES	256
#define GATHER_JIFFIES	(HZ / 50)
/* The most that an allocation in atomic context zeroes by itself. */
#define ATOMIC_PAGES	16
/* The most that is marked as dirty before the lock is dropped. */
#define MARK_BYTES	((size_t)64 * WORD_PAGES * PAGE_SIZE)

static struct buddy_range pages_of(size_t offset, size_t size)
{
	return (struct buddy_range){ PHYS_PFN(offset), PHYS_PFN(offset + size) };
}

/* The bits of @word that stand for pages in @range. */
static u64 mask_of(struct buddy_range range, u32 word)
{
	u64 first = (u64)word * WORD_PAGES, last = first + WORD_PAGES - 1;

	if (range.start > last || range.end <= first)
		return 0;
	return GENMASK_ULL(min(range.end - 1, last) - first, max(range.start, first) - first);
}

/* The first dirty pages in @range; an empty batch if there are none. */
static struct bp_batch find_batch(const struct bp_zero *zero, struct buddy_range range)
{
	struct bp_batch batch = { .word = range.start / WORD_PAGES };

	for (;; batch.word++) {
		batch.word = bitset_next(&zero->words, batch.word);
		if (batch.word > (range.end - 1) / WORD_PAGES)
			return batch;
		batch.pages = zero->dirty[batch.word] & mask_of(range, batch.word);
		if (batch.pages)
			return batch;
	}
}

static void take_batch(struct bp_pool *pool, struct bp_batch batch)
{
	struct bp_zero *zero = &pool->zero;

	lockdep_assert_held(&pool->lock);

	if (!batch.pages)
		return;
	zero->nr_dirty -= hweight64(batch.pages);
	zero->dirty[batch.word] &= ~batch.pages;
	if (!zero->dirty[batch.word])
		bitset_remove(&zero->words, batch.word);
}

/*
 * The zeroes must reach memory before an incoherent device can look. That
 * fails only after an unbind, when nothing more is handed out.
 */
static void zero_range(struct bp_pool *pool, size_t offset, size_t size)
{
	bp_kmap_clear(&pool->region, offset, size);
	bp_dma_sync(&pool->dma, offset, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE);
}

static void zero_batch(struct bp_pool *pool, struct bp_batch batch)
{
	while (batch.pages) {
		u64 lowest = batch.pages & -batch.pages;
		u64 run = batch.pages & ~(batch.pages + lowest);
		size_t offset = PFN_PHYS((u64)batch.word * WORD_PAGES + __ffs64(run));

		zero_range(pool, offset, PFN_PHYS(hweight64(run)));
		batch.pages &= ~run;
	}
}

/*
 * One pass: whatever is freed behind it queues the work again. Going on until
 * all is clean would chase a page that is freed and reused in a loop.
 */
static void zero_dirty_work(struct work_struct *worker)
{
	struct bp_pool *pool = container_of(worker, struct bp_pool, zero.worker.work);
	struct buddy_range ahead = pages_of(0, pool->region.size);
	struct bp_zero *zero = &pool->zero;
	struct bp_batch batch;

	do {
		mutex_lock(&zero->working);
		bp_pool_lock(pool);
		batch = zero->paused ? (struct bp_batch){} : find_batch(zero, ahead);
		take_batch(pool, batch);
		zero->busy = batch;
		bp_pool_unlock(pool);

		if (batch.pages) {
			zero_batch(pool, batch);
			bp_pool_lock(pool);
			zero->busy.pages = 0;
			bp_pool_unlock(pool);
		}
		mutex_unlock(&zero->working);
		ahead.start = ((u64)batch.word + 1) * WORD_PAGES;
		cond_resched();
	} while (batch.pages && ahead.start < ahead.end);
}

/*
 * Zeroes a range that has lost its last user, if it is one page of cached
 * memory: that costs less than marking it and finding it again under the lock.
 */
bool bp_zero_if_cheap(struct bp_pool *pool, const struct bp_record *record)
{
	if (record->size > PAGE_SIZE || pool->region.cache != BP_CACHE_WB ||
	    bp_kmap_clear_sleeps(&pool->region))
		return false;
	zero_range(pool, record->offset, record->size);
	return true;
}

/* Notes that a range, which was clean when it was handed out, has come back. */
void bp_zero_mark(struct bp_pool *pool, size_t offset, size_t size)
{
	struct buddy_range range = pages_of(offset, size);
	struct bp_zero *zero = &pool->zero;
	u32 word;

	lockdep_assert_held(&pool->lock);

	for (word = range.start / WORD_PAGES; word <= (range.end - 1) / WORD_PAGES; word++) {
		/* Under the classic policy, a buffer's block may have dirty pages past its end. */
		zero->nr_dirty += hweight64(mask_of(range, word) & ~zero->dirty[word]);
		zero->dirty[word] |= mask_of(range, word);
		bitset_add(&zero->words, word);
	}
	bp_pool_count_steps(pool, word - range.start / WORD_PAGES);

	if (buddy_range_len(range) >= URGENT_PAGES)
		mod_delayed_work(bp_unbound_wq, &zero->worker, 0);
	else if (!delayed_work_pending(&zero->worker))
		queue_delayed_work(bp_unbound_wq, &zero->worker, GATHER_JIFFIES);
}

/*
 * Marks the end of a range that has no user any more but is not free yet, dropping
 * the lock after each part. Returns the size of the start that is left to mark.
 */
size_t bp_zero_mark_most(struct bp_pool *pool, const struct bp_record *record)
{
	unsigned long flags;
	size_t left;

	for (left = record->size; left > MARK_BYTES; left -= MARK_BYTES) {
		flags = bp_pool_lock_irqsave(pool);
		bp_zero_mark(pool, record->offset + left - MARK_BYTES, MARK_BYTES);
		bp_pool_unlock_irqrestore(pool, flags);
	}
	return left;
}

static bool worker_is_in(const struct bp_zero *zero, struct buddy_range range)
{
	return zero->busy.pages && (zero->busy.pages & mask_of(range, zero->busy.word));
}

static void take_next_batch(struct bp_pool *pool, struct bp_zero_job *job)
{
	job->batch.pages = 0;
	if (pool->zero.nr_dirty) {
		job->batch = find_batch(&pool->zero, job->range);
		job->budget -= hweight64(job->batch.pages);
		if (job->budget >= 0)
			take_batch(pool, job->batch);
	}
	job->must_wait = worker_is_in(&pool->zero, job->range);
}

/* Starts @job in the critical section that allocated @record. bp_zero_finish() must follow. */
void bp_zero_begin(struct bp_pool *pool, struct bp_zero_job *job, const struct bp_record *record,
		   enum bp_zero_mode mode)
{
	job->range = pages_of(record->offset, record->size);
	job->mode = mode;
	if (mode != BP_ZERO_ATOMIC)
		job->budget = LONG_MAX;
	else
		job->budget = bp_kmap_clear_sleeps(&pool->region) ? 0 : ATOMIC_PAGES;
	take_next_batch(pool, job);
}

/* Zeroes what is still dirty of the job's range. Returns 0, -EINTR or -EAGAIN. */
int bp_zero_finish(struct bp_pool *pool, struct bp_zero_job *job)
{
	struct bp_zero *zero = &pool->zero;
	unsigned long flags;

	for (;;) {
		if (job->budget < 0)
			return -EAGAIN;
		if (job->mode != BP_ZERO_DISCARD)
			zero_batch(pool, job->batch);
		if (!job->batch.pages || job->batch.word == (job->range.end - 1) / WORD_PAGES)
			break;
		if (job->mode == BP_ZERO_KILLABLE && fatal_signal_pending(current))
			return -EINTR;
		if (job->mode != BP_ZERO_ATOMIC)
			cond_resched();

		flags = bp_pool_lock_irqsave(pool);
		take_next_batch(pool, job);
		bp_pool_unlock_irqrestore(pool, flags);
	}

	if (!job->must_wait)
		return 0;
	if (job->mode == BP_ZERO_ATOMIC)
		return -EAGAIN;

	/* A mutex, so that under PREEMPT_RT the worker inherits our priority. */
	mutex_lock(&zero->working);
	mutex_unlock(&zero->working);
	return 0;
}

/* A paused worker touches no memory. Allocations still zero what they need. */
void bp_zero_pause(struct bp_pool *pool, bool paused)
{
	mutex_lock(&pool->zero.working);
	bp_pool_lock(pool);
	pool->zero.paused = paused;
	bp_pool_unlock(pool);
	mutex_unlock(&pool->zero.working);
	if (!paused)
		mod_delayed_work(bp_unbound_wq, &pool->zero.worker, 0);
}

/* Under the classic policy, the end of a buffer's block counts as clean when it is freed. */
static void mark_ends_of_blocks(struct bp_pool *pool)
{
	const struct bp_extent *extent;

	bp_pool_lock(pool);
	list_for_each_entry(extent, &pool->extents, link) {
		const struct bp_record *record = &extent->record;
		size_t rest = record->id ? bp_pool_cost(pool, record->size) - record->size : 0;

		if (rest && record->state != BP_EVICTED)
			bp_zero_mark(pool, record->offset + record->size, rest);
	}
	bp_pool_unlock(pool);
}

/* For a system that is waking, when nothing minds how long the lock is held. */
void bp_zero_mark_all_unused(struct bp_pool *pool)
{
	struct buddy_range run = {};
	bool found;

	if (pool->buddy.policy == BUDDY_CLASSIC)
		mark_ends_of_blocks(pool);
	do {
		bp_pool_lock(pool);
		found = buddy_next_free(&pool->buddy, run.end, &run);
		if (found)
			bp_zero_mark(pool, bp_pool_offset(pool, run.start),
				     PFN_PHYS(buddy_range_len(run)));
		bp_pool_unlock(pool);
		cond_resched();
	} while (found);
}

/* Live buffers too. */
void bp_zero_everything(struct bp_pool *pool)
{
	size_t offset, step;

	for (offset = 0; offset < pool->region.size; offset += step) {
		step = min_t(size_t, pool->region.size - offset, WORD_PAGES * PAGE_SIZE);
		zero_range(pool, offset, step);
		cond_resched();
	}
}

/* Everything starts dirty, and the worker starts on it. */
int bp_zero_init(struct bp_pool *pool)
{
	u32 words = DIV_ROUND_UP(pool->region.size >> PAGE_SHIFT, WORD_PAGES);
	struct bp_record all = { .size = pool->region.size };
	static struct lock_class_key in_reclaim;
	struct bp_zero *zero = &pool->zero;
	size_t unmarked;

	zero->dirty = kvzalloc(words * sizeof(u64) + bitset_size(words), GFP_KERNEL);
	if (!zero->dirty)
		return -ENOMEM;
	bitset_init(&zero->words, words, zero->dirty + words);
	mutex_init(&zero->working);
	/* The shrinker waits for it. Only zeroing memory without pages can allocate. */
	if (pool->region.source->has_pages)
		lockdep_set_class(&zero->working, &in_reclaim);
	INIT_DELAYED_WORK(&zero->worker, zero_dirty_work);

	unmarked = bp_zero_mark_most(pool, &all);
	bp_pool_lock(pool);
	bp_zero_mark(pool, 0, unmarked);
	bp_pool_unlock(pool);
	return 0;
}

/* Lets the worker finish, so that no owner's data outlasts the pool. */
void bp_zero_destroy(struct bp_pool *pool)
{
	bp_zero_pause(pool, false);
	flush_delayed_work(&pool->zero.worker);
	mutex_destroy(&pool->zero.working);
	kvfree(pool->zero.dirty);
}
