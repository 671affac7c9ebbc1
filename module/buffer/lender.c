// SPDX-License-Identifier: GPL-2.0-only
/*
 * Decides when a pool lends to the kernel, and when it regains unasked.
 *
 * Theory of operation
 *
 * CMA lends to any page cache, and so must migrate at nearly every allocation. A pool lends
 * only in a shortage, as pool/shortage.h defines it, and only until that is relieved.
 *
 *	shrinker	hands over free chunks, when the kernel reclaims in a shortage
 *	clearer		is queued when there are none, and takes and moves buffers to free one
 *	OOM notifier	lends a chunk whatever the estimate says, and waits for the clearer
 *	regainer	polls while anything is lent, and regains once the machine has plenty
 *
 * The kernel's own data cannot lie in CMA. By the time that a pool there lends, programs have
 * filled all other memory, and one more page table would get somebody killed beside free
 * chunks. So the clearer also has the kernel migrate programs' pages into what has been lent.
 *
 * A request regains what it needs by itself, as a remedy of the reclaim loop.
 *
 * Any allocation can end up in the shrinker or the notifier, also one that is made under a
 * lock of ours. So neither takes a lock under which we allocate. The clearer does, which is
 * why it is a worker, and why the notifier waits for it only so long.
 */
#include <linux/delay.h>
#include <linux/memory.h>
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "buffer/lender.h"
#include "buffer/reclaim.h"
#include "compat.h"
#include "pool/chunks.h"
#include "pool/shortage.h"

/* Nothing tells when a shortage ends, or when a buffer in the clearer's way is let go. */
#define POLL_JIFFIES	HZ
/* How long after a loan the regainer rests; longer if MemAvailable did not show the shortage. */
#define REST_JIFFIES	(2 * HZ)
#define BLIND_JIFFIES	(30 * HZ)
/* The longest that the OOM killer is kept waiting for one chunk to be cleared. */
#define OOM_JIFFIES	(5 * HZ)

/**
 * struct bp_lender - what a pool has once it may lend
 * @pool: constant
 * @shrinker: constant
 * @oom: in the OOM killer's chain
 * @hotplug: in the chain of memory hotplug
 * @clearer: see above
 * @regainer: see above
 * @reliefs: counts the chunks that have been lent, and the pageblocks vacated outside CMA
 * @reported: @reliefs when the OOM notifier last returned; under the kernel's oom_lock
 * @waiters: how many tasks wait in the OOM notifier
 * @rest_until: the 64-bit jiffies before which the regainer regains nothing
 * @fruitless: the clearer's last run ended for want of a chunk to clear; read without a lock
 * @cursor: the offset at which the regainer goes on; its own
 */
struct bp_lender {
	struct bp_pool *pool;
	struct shrinker *shrinker;
	struct notifier_block oom;
	struct notifier_block hotplug;
	struct delayed_work clearer;
	struct delayed_work regainer;
	atomic_t reliefs;
	int reported;
	atomic_t waiters;
	atomic64_t rest_until;
	bool fruitless;
	size_t cursor;
};

/* Returns how many pages it has lent. */
static unsigned long lend_chunk(struct bp_lender *lender, bool urgent)
{
	u64 rest = bp_machine_has_plenty() ? BLIND_JIFFIES : REST_JIFFIES;
	unsigned long pages = bp_chunks_lend(lender->pool, urgent);

	if (!pages)
		return 0;
	atomic64_set(&lender->rest_until, get_jiffies_64() + rest);
	atomic_inc(&lender->reliefs);
	queue_delayed_work(lender->pool->lending_wq, &lender->regainer, POLL_JIFFIES);
	return pages;
}

/* The pages that may be lent and are not; and in *@clearable, whether any buffer could yield. */
static unsigned long pages_to_lend(struct bp_pool *pool, bool *clearable)
{
	u64 lendable, pages;

	bp_pool_lock(pool);
	lendable = buddy_range_len(bp_chunks_lendable(pool));
	/* While the resident part is being raised, some of what is lent lies in it. */
	pages = (lendable - min(lendable, pool->counts.lent)) >> PAGE_SHIFT;
	*clearable = pages && (pool->nr_leases || pool->counts.movable);
	bp_pool_unlock(pool);
	return pages;
}

static bool has_lent(struct bp_pool *pool)
{
	bool lent;

	bp_pool_lock(pool);
	lent = pool->counts.lent;
	bp_pool_unlock(pool);
	return lent;
}

static struct zone *zone_of(const struct bp_pool *pool)
{
	return page_zone(pfn_to_page(PHYS_PFN(pool->region.phys)));
}

/* The kernel keeps nothing of its own in highmem. */
static bool should_vacate(const struct bp_pool *pool)
{
	return pool->region.source->in_cma && !is_highmem(zone_of(pool)) &&
	       bp_zone_has_only_cma(zone_of(pool));
}

static void queue_clearer(struct bp_lender *lender)
{
	queue_delayed_work(lender->pool->lending_wq, &lender->clearer,
			   READ_ONCE(lender->fruitless) ? POLL_JIFFIES : 0);
}

static unsigned long count_lendable(struct shrinker *shrinker, struct shrink_control *sc)
{
	struct bp_lender *lender = bp_shrinker_data(shrinker);
	bool clearable;

	/* An allocation that may fail does so without a call of the OOM notifier. */
	if (!(sc->gfp_mask & __GFP_MOVABLE) && !current_is_kswapd() &&
	    should_vacate(lender->pool) && has_lent(lender->pool))
		queue_clearer(lender);
	return bp_machine_is_short() ? pages_to_lend(lender->pool, &clearable) : 0;
}

static unsigned long lend_in_reclaim(struct shrinker *shrinker, struct shrink_control *sc)
{
	struct bp_lender *lender = bp_shrinker_data(shrinker);
	unsigned long pages;
	bool clearable;

	if (!bp_machine_is_short())
		return SHRINK_STOP;
	pages = lend_chunk(lender, false);
	if (pages) {
		sc->nr_scanned = pages;
		return pages;
	}
	if (pages_to_lend(lender->pool, &clearable) && clearable)
		queue_clearer(lender);
	return SHRINK_STOP;
}

/* The shrinker may be first to lend what has been cleared, which will do as well. */
static void relieve_machine(struct bp_lender *lender)
{
	bool urgent = atomic_read(&lender->waiters);

	if (should_vacate(lender->pool) && bp_contig_vacate(zone_of(lender->pool))) {
		atomic_inc(&lender->reliefs);
	} else if ((urgent || bp_machine_is_short()) && !lend_chunk(lender, urgent)) {
		bp_reclaim_clear_chunk(lender->pool);
		lend_chunk(lender, urgent);
	}
}

/* It allocates a little in order to free a lot, so it may use the kernel's reserves. */
static void clear_chunks_work(struct work_struct *work)
{
	struct bp_lender *lender = container_of(work, struct bp_lender, clearer.work);
	unsigned int flags = memalloc_noreclaim_save();
	int reliefs = atomic_read(&lender->reliefs);
	bool fruitless;

	relieve_machine(lender);
	memalloc_noreclaim_restore(flags);
	fruitless = atomic_read(&lender->reliefs) == reliefs;
	WRITE_ONCE(lender->fruitless, fruitless);
	if (!fruitless && bp_machine_is_short())
		queue_clearer(lender);
}

static void wait_for_clearer(struct bp_lender *lender)
{
	unsigned long give_up = jiffies + OOM_JIFFIES;

	atomic_inc(&lender->waiters);
	mod_delayed_work(lender->pool->lending_wq, &lender->clearer, 0);
	while (atomic_read(&lender->reliefs) == lender->reported &&
	       work_busy(&lender->clearer.work) && time_before(jiffies, give_up))
		usleep_range(USEC_PER_MSEC, 2 * USEC_PER_MSEC);
	atomic_dec(&lender->waiters);
}

/*
 * The kernel kills nothing if *@freed rises, and calls again if that was not enough. The
 * allocator may have looked just before a relief, or while the clearer had a pageblock
 * isolated. So a running clearer is waited for, and each relief earns one more look.
 *
 * So does memory that others have freed during our wait. The OOM killer does not look again
 * by itself, and would choose a second victim after the first had made room by its exit.
 */
static int lend_before_a_kill(struct notifier_block *block, unsigned long unused, void *freed)
{
	struct bp_lender *lender = container_of(block, struct bp_lender, oom);
	unsigned long enough = global_zone_page_state(NR_FREE_PAGES) + PHYS_PFN(BP_PART_SIZE);
	bool clearable;

	pages_to_lend(lender->pool, &clearable);
	if (should_vacate(lender->pool) ||
	    (!lend_chunk(lender, true) &&
	     (clearable || work_busy(&lender->clearer.work) & WORK_BUSY_RUNNING)))
		wait_for_clearer(lender);
	if (atomic_read(&lender->reliefs) != lender->reported ||
	    global_zone_page_state(NR_FREE_PAGES) >= enough || lend_chunk(lender, true))
		*(unsigned long *)freed += PHYS_PFN(BP_PART_SIZE);
	lender->reported = atomic_read(&lender->reliefs);
	return NOTIFY_OK;
}

/* One chunk for each run, so that neither the freezer nor bp_lender_stop() waits for all. */
static void regain_chunks_work(struct work_struct *work)
{
	struct bp_lender *lender = container_of(work, struct bp_lender, regainer.work);
	bool may = time_after64(get_jiffies_64(), (u64)atomic64_read(&lender->rest_until)) &&
		   bp_machine_has_plenty();
	struct bp_pool *pool = lender->pool;
	bool tried = false;

	while (may && !tried && lender->cursor < pool->region.size) {
		tried = bp_chunk_regain_if_due(pool, lender->cursor);
		lender->cursor += bp_region_rest_of(&pool->region, lender->cursor, BP_CHUNK_SIZE);
		cond_resched();
	}
	if (!tried)
		lender->cursor = 0;
	if (has_lent(pool))
		queue_delayed_work(pool->lending_wq, &lender->regainer, tried ? 0 : POLL_JIFFIES);
}

/* Nothing else keeps a memory block that is wholly lent from being unplugged. */
static int keep_online(struct notifier_block *block, unsigned long action, void *data)
{
	const struct bp_lender *lender = container_of(block, struct bp_lender, hotplug);
	const struct bp_region *region = &lender->pool->region;
	const struct memory_notify *range = data;

	if (action == MEM_GOING_OFFLINE &&
	    range->start_pfn < PHYS_PFN(region->phys + region->size) &&
	    range->start_pfn + range->nr_pages > PHYS_PFN(region->phys))
		return notifier_from_errno(-EBUSY);
	return NOTIFY_OK;
}

static int start_shrinker(struct bp_lender *lender)
{
	struct shrinker *shrinker = bp_shrinker_alloc(lender->pool->name);

	if (!shrinker)
		return -ENOMEM;
	lender->shrinker = shrinker;
	shrinker->count_objects = count_lendable;
	shrinker->scan_objects = lend_in_reclaim;
	/* Lending costs no I/O, so it need not wait for reclaim to reach a high priority. */
	shrinker->seeks = 0;
	bp_shrinker_data(shrinker) = lender;
	return bp_shrinker_register(shrinker, lender->pool->name);
}

/* The queue is frozen while the system sleeps: migration may write to a disk. */
static int start_lender(struct bp_pool *pool)
{
	struct bp_lender *lender = kzalloc(sizeof(*lender), GFP_KERNEL);

	if (!lender)
		return -ENOMEM;
	lender->pool = pool;
	lender->oom.notifier_call = lend_before_a_kill;
	lender->hotplug.notifier_call = keep_online;
	INIT_DELAYED_WORK(&lender->clearer, clear_chunks_work);
	INIT_DELAYED_WORK(&lender->regainer, regain_chunks_work);

	pool->lending_wq = alloc_workqueue(KBUILD_MODNAME "-lend",
					   WQ_UNBOUND | WQ_FREEZABLE | WQ_MEM_RECLAIM, 0);
	if (!pool->lending_wq || start_shrinker(lender)) {
		bp_shrinker_free(lender->shrinker);
		if (pool->lending_wq)
			destroy_workqueue(pool->lending_wq);
		kfree(lender);
		return -ENOMEM;
	}
	/* These fail only for a block that is registered already. */
	register_memory_notifier(&lender->hotplug);
	register_oom_notifier(&lender->oom);
	pool->lender = lender;
	return 0;
}

/**
 * bp_lender_set_resident() - change the size of the part that is never lent
 * @pool: the pool, which may be in use
 * @resident: in bytes; it is rounded up to a page
 * @why: receives the cause and the remedy of a failure
 *
 * Return: 0 once all of that part is present; or an errno, with the size as it was.
 */
int bp_lender_set_resident(struct bp_pool *pool, u64 resident, const char **why)
{
	bool lends = PAGE_ALIGN(resident) < pool->region.size;
	int err;

	*why = "it is more than the pool's size";
	if (resident > pool->region.size)
		return -EINVAL;
	*why = lends ? bp_chunks_obstacle(pool) : NULL;
	if (*why)
		return -EOPNOTSUPP;

	err = mutex_lock_killable(&pool->resident_lock);
	if (!err) {
		err = (lends && !pool->lender ? start_lender(pool) : 0) ?:
		      bp_chunks_set_resident(pool, PAGE_ALIGN(resident));
		mutex_unlock(&pool->resident_lock);
	}
	if (err == -EBUSY)
		*why = "a lent chunk is stuck on a page that cannot move; try again later";
	else
		*why = err == -ENOMEM ? "the machine has too little memory; free some" : "killed";
	return err;
}

/* For a pool that has no users and no buffers. What is lent stays so. */
void bp_lender_stop(struct bp_pool *pool)
{
	struct bp_lender *lender = pool->lender;

	if (!lender)
		return;
	/* Each is stopped before the works that it queues. */
	unregister_oom_notifier(&lender->oom);
	bp_shrinker_free(lender->shrinker);
	cancel_delayed_work_sync(&lender->clearer);
	cancel_delayed_work_sync(&lender->regainer);
	cancel_work_sync(&pool->taker);
	destroy_workqueue(pool->lending_wq);
	unregister_memory_notifier(&lender->hotplug);
	kfree(lender);
}
