// SPDX-License-Identifier: GPL-2.0-only
/*
 * The end of a buffer. Most go back to their pool as they lose their last reference.
 * One that cannot waits in BP_DYING for the pool's reaper:
 *
 * - A pin outlives the mapping that it was taken through, and nothing tells us when it
 *   ends. So the reaper polls until each page has only the region's own reference. The
 *   plain count is what matters: vmsplice() and the network stack do not use FOLL_PIN.
 * - A driver may free in atomic context a buffer whose teardown sleeps.
 */
#include <linux/slab.h>

#include "buffer/reap.h"
#include "compat.h"
#include "pool/alloc.h"
#include "pool/wait.h"
#include "region/kmap.h"

#define MAX_DELAY	(HZ / 10)

/* How many of its pages there are up to the last that is mapped or pinned. */
u32 bp_buffer_pinned_pages(const struct bp_buffer *buffer)
{
	unsigned long first = PHYS_PFN(bp_buffer_phys(buffer));
	u32 pages = READ_ONCE(buffer->extent.maybe_pinned);

	while (pages && page_ref_count(pfn_to_page(first + pages - 1)) <= 1)
		pages--;
	return pages;
}

/* For a buffer with no mapping of its pages. No new pin can come, so none is checked twice. */
bool bp_buffer_is_pinned(struct bp_buffer *buffer)
{
	buffer->extent.maybe_pinned = bp_buffer_pinned_pages(buffer);
	return buffer->extent.maybe_pinned;
}

static bool teardown_sleeps(const struct bp_buffer *buffer)
{
	return buffer->vaddr || (buffer->pool->region.bar && bp_kind_of(buffer)->release);
}

/* Tears the buffer down, and tells whether its pages can then go back to the pool. */
static bool tear_down_buffer(struct bp_buffer *buffer)
{
	if (bp_kind_of(buffer)->release)
		bp_kind_of(buffer)->release(buffer);
	if (buffer->vaddr) {
		bp_kmap_close(&buffer->pool->region, &(struct bp_kmap){ .vaddr = buffer->vaddr });
		buffer->vaddr = NULL;
	}
	return !bp_buffer_is_pinned(buffer);
}

static void free_buffer(struct bp_buffer *buffer)
{
	bp_pool_free(buffer->pool, &buffer->extent);
	kfree(buffer);
}

/* The pool may be destroyed once it has no buffer, so queue the work before unlocking it. */
static void leave_to_reaper(struct bp_buffer *buffer)
{
	struct bp_pool *pool = buffer->pool;
	bool pinned = bp_buffer_is_pinned(buffer);
	unsigned long flags = bp_pool_lock_irqsave(pool);

	buffer->extent.record.pinned = pinned;
	bp_extent_set_state(pool, &buffer->extent, BP_DYING, 0);
	list_add_tail(&buffer->extent.dying, &pool->dying);
	/* Most pins end at once. Never put off a poll that is already that near. */
	if (pool->reaper_delay != 1)
		mod_delayed_work(bp_unbound_wq, &pool->reaper, 1);
	else
		queue_delayed_work(bp_unbound_wq, &pool->reaper, 1);
	pool->reaper_delay = 1;
	bp_pool_unlock_irqrestore(pool, flags);
}

/* For a buffer that has lost its last reference. */
void bp_buffer_destroy(struct bp_buffer *buffer, bool can_sleep)
{
	if ((can_sleep || !teardown_sleeps(buffer)) && tear_down_buffer(buffer))
		free_buffer(buffer);
	else
		leave_to_reaper(buffer);
}

/* Frees every dying buffer whose pins ended before the call. Errors are bp_mutex_lock_until()'s. */
int bp_reap(struct bp_pool *pool, u64 deadline_ns)
{
	int err = bp_mutex_lock_until(&pool->reaping, deadline_ns);
	struct bp_buffer *buffer, *next;
	LIST_HEAD(dying);

	if (err)
		return err;
	bp_pool_lock(pool);
	list_splice_init(&pool->dying, &dying);
	bp_pool_unlock(pool);

	list_for_each_entry_safe(buffer, next, &dying, extent.dying) {
		if (tear_down_buffer(buffer)) {
			list_del(&buffer->extent.dying);
			free_buffer(buffer);
		}
		cond_resched();
	}

	bp_pool_lock(pool);
	list_splice(&dying, &pool->dying);
	if (!list_empty(&pool->dying)) {
		pool->reaper_delay = min_t(unsigned long, 2 * pool->reaper_delay, MAX_DELAY);
		queue_delayed_work(bp_unbound_wq, &pool->reaper, pool->reaper_delay);
	}
	bp_pool_unlock(pool);
	mutex_unlock(&pool->reaping);
	return 0;
}

static void reap_dying_work(struct work_struct *work)
{
	bp_reap(container_of(work, struct bp_pool, reaper.work), 0);
}

void bp_reap_init(struct bp_pool *pool)
{
	INIT_LIST_HEAD(&pool->dying);
	mutex_init(&pool->reaping);
	INIT_DELAYED_WORK(&pool->reaper, reap_dying_work);
}

/* Pages that are still pinned must not be zeroed. They go back to the kernel as their pins end. */
void bp_reap_exit(struct bp_pool *pool)
{
	struct bp_buffer *buffer, *next;

	cancel_delayed_work_sync(&pool->reaper);
	list_for_each_entry_safe(buffer, next, &pool->dying, extent.dying) {
		if (tear_down_buffer(buffer)) {
			free_buffer(buffer);
			continue;
		}
		bp_pool_lock(pool);
		bp_extent_set_state(pool, &buffer->extent, BP_FREE, 0);
		bp_pool_unlock(pool);
		kfree(buffer);
	}
	mutex_destroy(&pool->reaping);
}
