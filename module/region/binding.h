/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_BINDING_H
#define BP_BINDING_H

#include "region/config.h"
#include "region/stub_driver.h"

/**
 * struct bp_binding - the device that a pool is for; constant once the pool is
 * @dev: a reference to it, or to a dummy that serves only for cache sync; or NULL
 * @named: @dev is a real one
 * @took: @dev had no driver when this pool came
 * @stub: our driver of @dev, if it had none
 * @mask: the highest address that the pool may report
 */
struct bp_binding {
	struct device *dev;
	bool named;
	bool took;
	struct bp_stub_driver *stub;
	u64 mask;
};

int bp_binding_start(struct bp_binding *binding, struct bp_config *config);
int bp_binding_describe(struct bp_binding *binding, struct bp_config *config);
void bp_binding_end(struct bp_binding *binding);

#endif
