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
 * Charges the caller for an extent that is to have @total bytes, and sets *@bytes to how much
 * that took. A caller whose cgroup is not the one that has paid so far takes over all of it.
 */
static int charge_caller(const struct bp_attempt *attempt, u64 total,
			 struct dmem_cgroup_pool_state **payer, u64 *bytes)
{
	const struct bp_extent *extent = attempt->extent;
	int err;

	*bytes = total - min(total, extent->dmem_bytes);
	err = dmem_cgroup_try_charge(attempt->pool->dmem, *bytes, payer, NULL);
	if (err || !extent->dmem || *payer == extent->dmem)
		return err;
	dmem_cgroup_uncharge(*payer, *bytes);
	*bytes = total;
	return dmem_cgroup_try_charge(attempt->pool->dmem, *bytes, payer, NULL);
}

/*
 * Runs @try, which places or resizes an extent, with the charge made. A charge may sleep, so it
 * cannot be made under the pool's lock. It lasts only for the try, so no waiter uses up dmem.max.
 */
enum bp_outcome bp_dmem_charge_for(struct bp_attempt *attempt, bp_try_fn *try)
{
	u64 total = bp_pool_cost(attempt->pool, attempt->request->size), bytes;
	struct bp_extent *extent = attempt->extent;
	struct dmem_cgroup_pool_state *payer;
	enum bp_outcome outcome;
	int err;

	/* Drivers are not limited, and an evicted extent has kept its charge. */
	if ((attempt->resizes ? !extent->dmem : extent->record.id || attempt->request->kernel) ||
	    attempt->request->size > attempt->pool->region.size)
		return try(attempt);
	err = charge_caller(attempt, total, &payer, &bytes);
	attempt->over_dmem = err == -EAGAIN && total > extent->dmem_bytes;
	/* A cgroup that is over its limit may shrink a buffer, which then keeps its old charge. */
	if (err)
		return err == -EAGAIN ? try(attempt) : bp_attempt_fail(attempt, err);

	outcome = try(attempt);
	if (outcome == BP_DONE) {
		swap(payer, extent->dmem);
		bytes += extent->dmem_bytes - total;
		extent->dmem_bytes = total;
	}
	dmem_cgroup_uncharge(payer, bytes);
	return outcome;
}

/* Does not sleep. */
void bp_dmem_uncharge(struct bp_extent *extent)
{
	dmem_cgroup_uncharge(extent->dmem, extent->dmem_bytes);
}
