// SPDX-License-Identifier: GPL-2.0-only
/*
 * Gives each buddypool,pool node of the device tree its pool, as soon as the
 * node, its IOMMU and its device are all there.
 *
 * Creating a pool takes the lock of its device, and that may be another's. So
 * the driver's probe only has the node's DMA set up, and a worker does the rest.
 */
#include <linux/iommu.h>
#include <linux/of_platform.h>
#include <linux/pci.h>

#include "compat.h"
#include "frontend/devicetree.h"
#include "frontend/lifecycle.h"
#include "region/pool_node.h"

/**
 * struct tree_node - a node that has a platform device
 * @link: in nodes
 * @label: the name of its pool
 * @device: the name of its platform device
 * @late: it came after the module did
 * @removed: it has gone, and the worker is to forget it
 * @settled: its pool has been created, or never will be
 * @announced: the log has told what it waits for
 *
 * nodes_lock protects @link and @removed, and creating_lock the last two.
 */
struct tree_node {
	struct list_head link;
	char label[BP_NAME_SIZE];
	char device[BP_DEVICE_SIZE];
	bool late;
	bool removed;
	bool settled;
	bool announced;
};

/* Held while pools are created for nodes, and whenever a node is freed. */
static DEFINE_MUTEX(creating_lock);
/* Taken in bus notifiers, and so inside every other lock. */
static DEFINE_MUTEX(nodes_lock);
static LIST_HEAD(nodes);
static bool started;	/* under nodes_lock */
static int changed;	/* a node has come or gone, and nobody has waited for that yet */

static void settle_all(struct work_struct *work);
static DECLARE_DELAYED_WORK(settler, settle_all);	/* frozen while the system sleeps */

static void settle_node(struct tree_node *node)
{
	static struct bp_config config;	/* too large for the stack */
	int err;

	lockdep_assert_held(&creating_lock);

	/* A pool whose device has been unbound starts anew when it is no longer in use. */
	err = node->settled ? bp_lifecycle_retract(node, true) : 0;
	if (err == -EBUSY)
		queue_delayed_work(system_freezable_wq, &settler, HZ);
	if (err)
		return;

	bp_config_init(&config);
	strscpy(config.name, node->label, sizeof(config.name));
	strscpy(config.device, node->device, sizeof(config.device));
	config.no_claim = true;
	config.origin = node;
	config.may_wait = true;
	config.quiet_wait = node->announced;
	node->announced = bp_lifecycle_create(&config) && config.waiting;
	node->settled = !node->announced;
}

static void settle_all(struct work_struct *work)
{
	struct tree_node *node, *next;

	mutex_lock(&creating_lock);
	mutex_lock(&nodes_lock);
	list_for_each_entry_safe(node, next, &nodes, link) {
		bool removed = node->removed;

		if (removed)
			list_del(&node->link);
		mutex_unlock(&nodes_lock);
		if (removed) {
			bp_lifecycle_retract(node, false);
			bp_lifecycle_disown(node);
			kfree(node);
		} else {
			settle_node(node);
		}
		mutex_lock(&nodes_lock);
	}
	mutex_unlock(&nodes_lock);
	mutex_unlock(&creating_lock);
}

static void wake_settler(void)
{
	mutex_lock(&nodes_lock);
	if (started && !list_empty(&nodes))
		mod_delayed_work(system_freezable_wq, &settler, 0);
	mutex_unlock(&nodes_lock);
}

static struct tree_node *find_tree_node(const char *device)
{
	struct tree_node *node;

	lockdep_assert_held(&nodes_lock);

	list_for_each_entry(node, &nodes, link)
		if (!node->removed && !strcmp(node->device, device))
			return node;
	return NULL;
}

/* Binding any driver to such a node would take the stream from the device that owns it. */
static void keep_drivers_off(struct platform_device *pdev, bool off)
{
	struct device *owner = bp_pool_node_stream_owner(dev_of_node(&pdev->dev));

	if (owner && off)
		pr_warn("%pOF copies the iommus of %s, which SMMUv3 does not allow; use buddypool,device\n",
			dev_of_node(&pdev->dev), dev_name(owner));
	if (owner && !device_iommu_mapped(&pdev->dev))
		bp_set_driver_override(pdev, off ? "none" : NULL);
	put_device(owner);
}

static void add_node(struct platform_device *pdev)
{
	struct device_node *of_node = dev_of_node(&pdev->dev);
	struct tree_node *node = kzalloc(sizeof(*node), GFP_KERNEL | __GFP_NOFAIL);
	const char *label;

	keep_drivers_off(pdev, true);
	if (of_property_read_string(of_node, "label", &label) ||
	    strscpy(node->label, label, sizeof(node->label)) < 0) {
		pr_err("%pOF: label must name the pool, in at most 31 characters\n", of_node);
		node->settled = true;
	}
	bp_pool_node_warn(of_node);
	strscpy(node->device, dev_name(&pdev->dev), sizeof(node->device));

	mutex_lock(&nodes_lock);
	node->late = started;
	if (find_tree_node(node->device))
		kfree(node);
	else
		list_add_tail(&node->link, &nodes);
	mutex_unlock(&nodes_lock);
}

/* An overlay's node has lost its properties by now, so only the device's name tells. */
static bool remove_node(struct device *dev)
{
	struct tree_node *node;

	mutex_lock(&nodes_lock);
	node = find_tree_node(dev_name(dev));
	if (node)
		node->removed = true;
	mutex_unlock(&nodes_lock);
	return node;
}

static int on_bus_event(struct notifier_block *block, unsigned long event, void *dev)
{
	bool added = event == BUS_NOTIFY_ADD_DEVICE && bp_pool_node_is(dev);
	bool removed = event == BUS_NOTIFY_DEL_DEVICE && remove_node(dev);

	if (added)
		add_node(to_platform_device((struct device *)dev));
	if (added || removed || event == BUS_NOTIFY_BOUND_DRIVER)
		wake_settler();
	if (added || removed)
		WRITE_ONCE(changed, true);
	return NOTIFY_OK;
}

/*
 * An overlay's pools are there when it has been applied, and let go of its nodes
 * in time. The overlay's own notifiers hold of_mutex, which binding a device needs.
 */
static int on_tree_event(struct notifier_block *block, unsigned long event, void *data)
{
	if (of_reconfig_get_state_change(event, data) > OF_RECONFIG_NO_CHANGE &&
	    xchg(&changed, false))
		flush_delayed_work(&settler);
	return NOTIFY_OK;
}

static struct notifier_block platform_events = { .notifier_call = on_bus_event };
static struct notifier_block pci_events __maybe_unused = { .notifier_call = on_bus_event };
static struct notifier_block tree_events = { .notifier_call = on_tree_event };

/* After its timeout, the kernel probes a device without the IOMMU that it has waited for. */
static int probe_tree_node(struct platform_device *pdev)
{
	if (bp_pool_node_names_iommu(dev_of_node(&pdev->dev)) && !device_iommu_mapped(&pdev->dev))
		return dev_err_probe(&pdev->dev, -EPROBE_DEFER, "waiting for its IOMMU\n");
	return 0;
}

static const struct of_device_id matches[] = {
	{ .compatible = BP_OF_COMPATIBLE },
	{}
};

/* What MODULE_DEVICE_TABLE() makes, which Debian's 64-bit modpost cannot for a 32-bit kernel. */
MODULE_ALIAS("of:N*T*C" BP_OF_COMPATIBLE);
MODULE_ALIAS("of:N*T*C" BP_OF_COMPATIBLE "C*");

static struct platform_driver driver = {
	.probe = probe_tree_node,
	.driver.name = KBUILD_MODNAME,
	.driver.of_match_table = matches,
	.driver.probe_type = PROBE_FORCE_SYNCHRONOUS,
};

static void visit_nodes(bool arriving)
{
	struct device_node *of_node;

	for_each_compatible_node(of_node, NULL, BP_OF_COMPATIBLE) {
		struct platform_device *pdev = of_find_device_by_node(of_node);

		if (pdev && arriving)
			add_node(pdev);
		else if (pdev)
			keep_drivers_off(pdev, false);
		else if (arriving && of_device_is_available(of_node))
			pr_notice("%pOF has no platform device yet; if none comes, move it to the root or under a simple-bus\n",
				  of_node);
		platform_device_put(pdev);
	}
}

static void stop_listening(void)
{
	struct tree_node *node, *next;

	of_reconfig_notifier_unregister(&tree_events);
#ifdef CONFIG_PCI
	bus_unregister_notifier(&pci_bus_type, &pci_events);
#endif
	bus_unregister_notifier(&platform_bus_type, &platform_events);
	cancel_delayed_work_sync(&settler);
	list_for_each_entry_safe(node, next, &nodes, link)
		kfree(node);
}

/* Binds the nodes. Their pools wait for bp_devicetree_start(). */
int bp_devicetree_init(void)
{
	int err;

	/* These fail only for a block that is registered already. */
	bus_register_notifier(&platform_bus_type, &platform_events);
#ifdef CONFIG_PCI
	bus_register_notifier(&pci_bus_type, &pci_events);
#endif
	of_reconfig_notifier_register(&tree_events);
	visit_nodes(true);

	err = platform_driver_register(&driver);
	if (err) {
		stop_listening();
		visit_nodes(false);
	}
	return err;
}

/* A node that fails is logged, and does not keep the others from working. */
void bp_devicetree_start(void)
{
	mutex_lock(&nodes_lock);
	started = true;
	mutex_unlock(&nodes_lock);
	wake_settler();
	flush_delayed_work(&settler);
}

/* The pools go before the driver does, so that they are still mapped when they are zeroed. */
void bp_devicetree_exit(void)
{
	stop_listening();
	bp_lifecycle_destroy_all();
	platform_driver_unregister(&driver);
	visit_nodes(false);
}

/* Whether the tree keeps the name in @config for a node other than config->device. */
bool bp_devicetree_has_name(const struct bp_config *config)
{
	struct device_node *of_node;
	bool taken = false;

	for_each_compatible_node(of_node, NULL, BP_OF_COMPATIBLE) {
		struct platform_device *pdev = of_find_device_by_node(of_node);

		taken |= of_device_is_available(of_node) &&
			 !of_property_match_string(of_node, "label", config->name) &&
			 !(pdev && !strcmp(dev_name(&pdev->dev), config->device));
		platform_device_put(pdev);
	}
	return taken;
}

/* Scripts that apply an overlay go on to create its pool, under any name and settings. */
static int create_for_late_node(struct tree_node *node, struct bp_config *config)
{
	int retracted = bp_lifecycle_retract(node, false), err;

	if (retracted == -EBUSY && !config->size && !strcmp(config->name, node->label))
		return 0;
	err = bp_lifecycle_create(config);
	if (!err) {
		node->settled = true;
		bp_lifecycle_disown(node);
	} else if (!retracted) {
		node->settled = false;
		settle_node(node);
	}
	return err;
}

/* bp_lifecycle_create(), for settings that may name a node as their device. */
int bp_devicetree_create(struct bp_config *config)
{
	struct tree_node *node;
	int err = mutex_lock_killable(&creating_lock);

	if (err)
		return err;
	mutex_lock(&nodes_lock);
	node = find_tree_node(config->device);
	mutex_unlock(&nodes_lock);
	err = node && node->late ? create_for_late_node(node, config) : bp_lifecycle_create(config);
	mutex_unlock(&creating_lock);
	return err;
}
