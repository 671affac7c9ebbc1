// SPDX-License-Identifier: GPL-2.0-only
/* Starts and stops the parts. */
#include <linux/module.h>

#include "buffer/shmem.h"
#include "compat.h"
#include "frontend/control.h"
#include "frontend/debugfs.h"
#include "frontend/devicetree.h"
#include "frontend/heap.h"
#include "frontend/lifecycle.h"
#include "frontend/pool_file.h"
#include "frontend/power.h"
#include "frontend/private_pool.h"
#include "params.h"
#include "region/bar.h"

static int __init start_parts(void)
{
	int err = bp_chardev_register(&bp_pool_chardevs);

	if (err)
		return err;
	err = bp_chardev_register(&bp_heap_chardevs);
	if (err)
		goto unregister_pools;
	err = bp_bar_init();
	if (err)
		goto unregister_heaps;
	err = bp_devicetree_init();
	if (err)
		goto exit_bar;
	bp_shmem_init();
	bp_debugfs_init();
	bp_power_init();
	return 0;

exit_bar:
	bp_bar_exit();
unregister_heaps:
	bp_chardev_unregister(&bp_heap_chardevs);
unregister_pools:
	bp_chardev_unregister(&bp_pool_chardevs);
	return err;
}

static void stop_parts(void)
{
	bp_lifecycle_forget_kept();
	bp_private_pool_exit();
	bp_devicetree_exit();
	bp_power_exit();
	bp_debugfs_exit();
	bp_shmem_exit();
	bp_bar_exit();
	bp_chardev_unregister(&bp_heap_chardevs);
	bp_chardev_unregister(&bp_pool_chardevs);
}

static int __init buddypool_init(void)
{
	static struct bp_config config __initdata;
	int err = bp_params_read(&config) ?: start_parts();

	if (err)
		return err;

	/* Programs that open that name expect the node's memory, even if it is not there yet. */
	if (config.size && bp_devicetree_has_name(&config)) {
		pr_notice("%*pE is a pool of the device tree; for one from the parameters too, pass another name=\n",
			  (int)strlen(config.name), config.name);
		config.size = 0;
	}
	err = config.size ? bp_lifecycle_create(&config) : 0;
	if (err)
		goto stop;

	/* A load that fails frees the module even if it is in use, so it must not fail then. */
	err = bp_control_register();
	if (err && (!config.size || !bp_lifecycle_destroy(config.name)))
		goto stop;
	if (err)
		pr_err("going on without a control node: error %d\n", err);
	bp_devicetree_start();
	return 0;

stop:
	stop_parts();
	/* modprobe takes EEXIST for "already loaded", and would report success. */
	return err == -EEXIST ? -EBUSY : err;
}

static void __exit buddypool_exit(void)
{
	bp_control_unregister();
	stop_parts();
}

module_init(buddypool_init);
module_exit(buddypool_exit);

MODULE_DESCRIPTION("Pools of physically contiguous DMA buffers");
MODULE_LICENSE("GPL");
MODULE_VERSION(BP_VERSION);
BP_IMPORTS
