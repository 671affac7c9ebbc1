// SPDX-License-Identifier: GPL-2.0-only
/*
 * Each pool is a region of the kernel's dmem controller, which came with 6.14. That charges
 * only the calling task, and each charge comes with a reference that each uncharge drops.
 */
#include <linux/cgroup_dmem.h>

#include "compat.h"
#include "pool/dmem.h"

int bp_dmem_register(struct bp_pool *pool)
{
	struct dmem_cgroup_region *region;

	region = dmem_cgroup_register_region(bp_dmem_size(pool->region.size), KBUILD_MODNAME "/%s",
					     pool->name);
	if (IS_ERR(region))
		return PTR_ERR(region);
	pool->dmem = region;
	return 0;
}

void bp_dmem_unregister(struct bp_pool *pool)
{
	dmem_cgroup_unregister_region(pool->dmem);
}

/*
 * Charges the caller for an extent that is to go from @old to @new bytes, and sets *@bytes to how
 * much that took. A caller whose cgroup is not the one that has paid so far takes over all of it.
 */
static int charge_caller(const struct bp_attempt *attempt, u64 old, u64 new,
			 struct dmem_cgroup_pool_state **payer, u64 *bytes)
{
	int err;

	*bytes = new - min(old, new);
	err = dmem_cgroup_try_charge(attempt->pool->dmem, *bytes, payer, NULL);
	if (err || !old || *payer == attempt->extent->dmem)
		return err;
	dmem_cgroup_uncharge(*payer, *bytes);
	*bytes = new;
	return dmem_cgroup_try_charge(attempt->pool->dmem, *bytes, payer, NULL);
}

/*
 * Runs @try, which places or resizes an extent, with the charge made. A charge may sleep, so it
 * cannot be made under the pool's lock. It lasts only for the try, so no waiter uses up dmem.max.
 */
enum bp_outcome bp_dmem_charge_for(struct bp_attempt *attempt, bp_try_fn *try)
{
	struct bp_extent *extent = attempt->extent;
	struct bp_pool *pool = attempt->pool;
	u64 old = attempt->resizes ? bp_pool_cost(pool, extent->record.size) : 0;
	u64 new = bp_pool_cost(pool, attempt->request->size), bytes;
	struct dmem_cgroup_pool_state *payer;
	enum bp_outcome outcome;
	int err;

	/* Drivers are not limited, and an evicted extent has kept its charge. */
	if ((attempt->resizes ? !extent->dmem : extent->record.id || attempt->request->kernel) ||
	    new > pool->region.size)
		return try(attempt);
	err = charge_caller(attempt, old, new, &payer, &bytes);
	attempt->over_dmem = err == -EAGAIN;
	if (err)
		return attempt->over_dmem ? try(attempt) : bp_attempt_fail(attempt, err);

	outcome = try(attempt);
	if (outcome == BP_DONE) {
		swap(payer, extent->dmem);
		bytes = old + bytes - new;
	}
	dmem_cgroup_uncharge(payer, bytes);
	return outcome;
}

/* Does not sleep. */
void bp_dmem_uncharge(struct bp_pool *pool, struct bp_extent *extent)
{
	dmem_cgroup_uncharge(extent->dmem, bp_pool_cost(pool, extent->record.size));
}
