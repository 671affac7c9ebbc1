// SPDX-License-Identifier: GPL-2.0-only
/* u-dma-buf's interface on buddypool's memory: the parameters, and starting and stopping. */

#include "compat.h"
#include "udmabuf/command.h"
#include "udmabuf/device.h"
#include "udmabuf/manager.h"
#include "udmabuf/tree.h"

static char *pool = UDMA_DEFAULT_POOL;
module_param(pool, charp, 0444);
MODULE_PARM_DESC(pool, "The pool to allocate from (default: pool0)");

static uint dma_mask_bit;
module_param(dma_mask_bit, uint, 0444);
MODULE_PARM_DESC(dma_mask_bit, "Width of addresses (default: that of the pool's device, or 32)");

static char *bind = "";
module_param(bind, charp, 0444);
MODULE_PARM_DESC(bind, "The device that uses the buffers, as pci/NAME or a platform device's NAME");

static int info_enable = 1;
module_param(info_enable, int, 0444);
MODULE_PARM_DESC(info_enable, "Has no effect");

#define DEFAULT_MMAP_MODE	(IS_ENABLED(CONFIG_ARM) || IS_ENABLED(CONFIG_ARM64) ? 2 : 3)
static int quirk_mmap_mode = DEFAULT_MMAP_MODE;
module_param(quirk_mmap_mode, int, 0444);
MODULE_PARM_DESC(quirk_mmap_mode, "From 1 to 4; it is only reported, since no mode is needed");

static ulong sizes[8];
static char *binds[8];

#define BUFFER_PARAMS(n, bytes, device)						\
	module_param_named(udmabuf##n, bytes, ulong, 0444);			\
	MODULE_PARM_DESC(udmabuf##n, "Size of this buffer in bytes");		\
	module_param_named(udmabuf##n##_bind, device, charp, 0444);		\
	MODULE_PARM_DESC(udmabuf##n##_bind, "As bind, for this buffer")

BUFFER_PARAMS(0, sizes[0], binds[0]);
BUFFER_PARAMS(1, sizes[1], binds[1]);
BUFFER_PARAMS(2, sizes[2], binds[2]);
BUFFER_PARAMS(3, sizes[3], binds[3]);
BUFFER_PARAMS(4, sizes[4], binds[4]);
BUFFER_PARAMS(5, sizes[5], binds[5]);
BUFFER_PARAMS(6, sizes[6], binds[6]);
BUFFER_PARAMS(7, sizes[7], binds[7]);

static int __init create_numbered(struct udma_request request, int minor)
{
	const char *device = binds[minor] && *binds[minor] ? binds[minor] : bind;
	size_t pci = str_has_prefix(device, "pci/");
	char name[sizeof("udmabuf") + 11];

	snprintf(name, sizeof(name), "udmabuf%d", minor);
	request.name = name;
	request.size = sizes[minor];
	request.minor = minor;
	device += pci ?: str_has_prefix(device, "platform/");
	return udma_device_create_for(request, pci ? "pci" : "platform", *device ? device : NULL);
}

static bool has_manager;

static int __init udma_init(void)
{
	struct udma_request defaults = {
		.minor = -1,
		.dma_bits = dma_mask_bit,
		.mmap_mode = quirk_mmap_mode > 0 && quirk_mmap_mode <= UDMA_MMAP_MODES ?
			     quirk_mmap_mode : DEFAULT_MMAP_MODE,
		.pool = pool,
		.sync.mode = 1,
	};
	int minor, err = udma_device_init();

	if (err)
		return err;
	for (minor = 0; !err && minor < ARRAY_SIZE(sizes); minor++)
		err = sizes[minor] ? create_numbered(defaults, minor) : 0;
	err = err ?: udma_tree_init(&defaults);
	if (err) {
		udma_device_exit();
		/* modprobe takes EEXIST for "already loaded", and would report success. */
		return err == -EEXIST ? -EBUSY : err;
	}

	/* A load that fails frees the module even if it is in use, so it must not fail then. */
	udma_device_allow_opens();
	has_manager = !udma_manager_init(&defaults);
	if (!has_manager)
		pr_err("going on without /dev/u-dma-buf-mgr\n");
	return 0;
}

static void __exit udma_exit(void)
{
	if (has_manager)
		udma_manager_exit();
	udma_tree_exit();
	udma_device_exit();
}

module_init(udma_init);
module_exit(udma_exit);

MODULE_DESCRIPTION("u-dma-buf's interface, on buffers from buddypool");
MODULE_LICENSE("GPL");
MODULE_VERSION(BP_VERSION);
BP_IMPORTS
