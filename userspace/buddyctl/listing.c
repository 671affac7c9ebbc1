// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "listing.h"

#define CONTROL "/dev/buddypool/control"

const char *read_line(const char *fmt, ...)
{
	static char line[300];
	char path[PATH_MAX];
	va_list args;
	FILE *file;
	bool ok;

	va_start(args, fmt);
	vsnprintf(path, sizeof(path), fmt, args);
	va_end(args);
	file = fopen(path, "re");
	if (!file)
		return NULL;
	ok = fgets(line, sizeof(line), file);
	fclose(file);
	line[strcspn(line, "\n")] = '\0';
	return ok ? line : NULL;
}

bool may_list(const char *pool)
{
	struct buddypool_ioc_list arg = { .size = sizeof(arg),
					  .stride = sizeof(struct buddypool_ioc_record) };
	int control = open(CONTROL, O_RDONLY | O_CLOEXEC);
	bool allowed;

	if (control < 0)
		return false;
	snprintf(arg.name, sizeof(arg.name), "%s", pool);
	allowed = !ioctl(control, BUDDYPOOL_IOC_LIST, &arg);
	close(control);
	return allowed;
}

static void *list(unsigned long command, u32 flags, size_t stride, const char *name, size_t *count)
{
	struct buddypool_ioc_list arg = { .size = sizeof(arg), .flags = flags };
	int control = open(CONTROL, O_RDONLY | O_CLOEXEC);
	void *records = NULL;

	snprintf(arg.name, sizeof(arg.name), "%s", name);
	arg.stride = stride;
	do {
		free(records);
		arg.count = 2 * arg.out_count + 1024;
		records = zalloc(arg.count, stride);
		arg.items = (size_t)records;
		/* An older module, which an upgrade leaves loaded, lists no dma-bufs. */
		if (control < 0 || (ioctl(control, command, &arg) && errno != ENOTTY))
			err(EXIT_FAILURE, "cannot list the buffers of %s%s", name,
			    geteuid() ? ", which needs root" : "");
	} while (arg.out_count > arg.count);
	close(control);
	*count = arg.out_count;
	return records;
}

struct buddypool_ioc_record *list_buffers(const char *pool, size_t *count)
{
	return list(BUDDYPOOL_IOC_LIST, 0, sizeof(struct buddypool_ioc_record), pool, count);
}

struct buddypool_ioc_record *list_lent(const char *pool, size_t *count)
{
	return list(BUDDYPOOL_IOC_LIST, BUDDYPOOL_IOC_LIST_LENT,
		    sizeof(struct buddypool_ioc_record), pool, count);
}

struct buddypool_ioc_export_record *list_exports(const char *pool, size_t *count)
{
	return list(BUDDYPOOL_IOC_LIST_EXPORTS, 0, sizeof(struct buddypool_ioc_export_record), pool,
		    count);
}
