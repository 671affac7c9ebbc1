/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_POOL_NODE_H
#define BP_POOL_NODE_H

#include <linux/device.h>
#include <linux/of.h>

#include "region/config.h"

#define BP_OF_COMPATIBLE	"buddypool,pool"

bool bp_pool_node_is(struct device *dev);
bool bp_pool_node_names_iommu(const struct device_node *node);
void bp_pool_node_warn(const struct device_node *node);
struct device *bp_pool_node_stream_owner(struct device_node *node);
int bp_pool_node_apply(struct device **dev, struct bp_config *config);

#endif
