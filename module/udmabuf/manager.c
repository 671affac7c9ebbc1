// SPDX-License-Identifier: GPL-2.0-only
/* /dev/u-dma-buf-mgr, which takes lines of "create NAME SIZE [OPTION...]" and "delete NAME". */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "udmabuf/command.h"
#include "udmabuf/device.h"
#include "udmabuf/manager.h"

static struct udma_request defaults;

static int run(char *line)
{
	struct udma_request request = defaults;
	struct udma_command command;
	const char *problem = udma_command_parse(line, &command);

	if (problem) {
		pr_err_ratelimited("%s; write 'create NAME SIZE' or 'delete NAME'\n", problem);
		return -EINVAL;
	}
	if (!command.name)
		return 0;
	if (!command.create)
		return udma_device_delete(command.name);
	request.name = command.name;
	request.size = command.size;
	request.dma_bits = command.dma_bits ?: request.dma_bits;
	request.mmap_mode = command.mmap_mode ?: request.mmap_mode;
	return udma_device_create_for(request, command.bus, command.device);
}

/* Each write holds whole lines, and stops at the first that fails. */
static ssize_t manager_write(struct file *file, const char __user *from, size_t len, loff_t *pos)
{
	char *text, *rest, *line;
	int err = 0;

	if (len > UDMA_MAX_COMMANDS)
		return -E2BIG;
	text = memdup_user_nul(from, len);
	if (IS_ERR(text))
		return PTR_ERR(text);
	/* C programs often write their string's padding too. */
	if (memchr_inv(text + strlen(text), 0, len - strlen(text))) {
		pr_err_ratelimited("there is text after a NUL; end each command with a newline\n");
		err = -EINVAL;
	}
	for (rest = text; !err && (line = strsep(&rest, UDMA_COMMAND_ENDS));)
		err = run(line);
	kfree(text);
	return err ?: (ssize_t)len;
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.write = manager_write,
};

static struct miscdevice manager = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "u-dma-buf-mgr",
	.fops = &fops,
};

int udma_manager_init(const struct udma_request *given)
{
	defaults = *given;
	return misc_register(&manager);
}

void udma_manager_exit(void)
{
	misc_deregister(&manager);
}
