// SPDX-License-Identifier: MIT
/*
 * Keeping a handle's buffers mapped in an IOMMU, each at the address that it reports.
 *
 * VFIO takes memory by a pointer, and may follow that pointer again later. So each buffer gets a
 * mapping that only this file knows, and that a child of fork() does not inherit. A container
 * refuses a second mapping of an address, so all the buddypool_bufs of one buffer share an entry,
 * and all the handles that were given one container share its entries.
 */
#include <fcntl.h>
#include <linux/vfio.h>
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "buffer.h"
#include "failure.h"
#include "vfio.h"

struct container {
	int fd;
	size_t handles;
	void *entries; /* a tree, for tsearch() */
	LIST_ENTRY(container) link;
};

struct iova_entry {
	uint64_t not_addr; /* inverted, or the leak finder would take it for a reference */
	pid_t pid; /* a child of fork() leaves its parent's entries alone */
	size_t users;
	size_t size;
	void *memory;
	bool writable;
};

/* Protects the containers, their entries, and each buffer's mapped_by. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(container_list, container) containers;

void buddypool__vfio_lock(void)
{
	pthread_mutex_lock(&lock);
}

void buddypool__vfio_unlock(void)
{
	pthread_mutex_unlock(&lock);
}

/* This runs before the arenas' constructor, so that fork() takes our lock after theirs. */
__attribute__((constructor(101))) static void watch_forks(void)
{
	pthread_atfork(buddypool__vfio_lock, buddypool__vfio_unlock, buddypool__vfio_unlock);
}

static struct iova_entry entry_for(const struct buddypool_buf *buf)
{
	return (struct iova_entry){
		.not_addr = ~(is_movable(buf) ? atomic_load(&buf->held_addr) : buf->kernel.addr),
		.pid = getpid(),
		.size = buddypool_size(buf),
		.writable = buf->kernel.flags & BUDDYPOOL_IOC_BUFFER_WRITABLE,
	};
}

static int compare_entries(const void *first, const void *second)
{
	const struct iova_entry *a = first, *b = second;

	if (a->not_addr != b->not_addr)
		return a->not_addr < b->not_addr ? -1 : 1;
	return a->pid - b->pid;
}

static struct iova_entry *find_entry(struct container *container, const struct iova_entry *key)
{
	struct iova_entry **node = tfind(key, &container->entries, compare_entries);

	return node ? *node : NULL;
}

static void remove_entry(struct container *container, struct iova_entry *entry)
{
	tdelete(entry, &container->entries, compare_entries);
	free(entry);
}

static int map_dma(const struct container *container, const struct iova_entry *entry)
{
	struct vfio_iommu_type1_dma_map arg = {
		.argsz = sizeof(arg),
		.flags = VFIO_DMA_MAP_FLAG_READ | (entry->writable ? VFIO_DMA_MAP_FLAG_WRITE : 0),
		.vaddr = (uintptr_t)entry->memory,
		.iova = ~entry->not_addr,
		.size = entry->size,
	};

	return call(container->fd, VFIO_IOMMU_MAP_DMA, &arg);
}

static void unmap_dma(const struct container *container, const struct iova_entry *entry)
{
	struct vfio_iommu_type1_dma_unmap arg = {
		.argsz = sizeof(arg),
		.iova = ~entry->not_addr,
		.size = entry->size,
	};

	call(container->fd, VFIO_IOMMU_UNMAP_DMA, &arg);
}

/* Maps a huge or movable buffer through a second handle, which the mapping outlasts. */
static void *map_plainly(struct buddypool_buf *buf, bool writable)
{
	struct buddypool_ioc_import arg = {
		.size = sizeof(arg),
		.flags = BUDDYPOOL_IOC_IMPORT_PLAIN,
		.fd = buddypool_export(buf, writable ? 0 : BUDDYPOOL_READ_ONLY),
	};
	int err = arg.fd < 0 ? arg.fd : call(buf->pool->fd, BUDDYPOOL_IOC_IMPORT, &arg);
	struct buddypool_buf plain = { .pool = buf->pool, .kernel = arg.out_buffer };
	struct buddypool_ioc_free end = { .size = sizeof(end), .handle = plain.kernel.handle };
	void *memory;

	if (arg.fd >= 0)
		close(arg.fd);
	if (err)
		return fail(err);
	memory = buddypool_map(&plain);
	call(buf->pool->fd, BUDDYPOOL_IOC_FREE, &end);
	return memory;
}

static int map_memory(struct buddypool_buf *buf, struct iova_entry *entry)
{
	bool pinnable = buf->kernel.flags & BUDDYPOOL_IOC_BUFFER_PINNABLE;

	if (is_movable(buf) || pinnable != buf->pool->pinnable)
		entry->memory = map_plainly(buf, entry->writable);
	else
		entry->memory = buddypool__map_at(buf, NULL);
	if (!entry->memory || entry->memory == MAP_FAILED)
		return -errno;
	madvise(entry->memory, entry->size, MADV_DONTFORK);
	return 0;
}

static const char *why_unmappable(int err)
{
	switch (err) {
	case -ENOMEM:
		return "that would pass RLIMIT_MEMLOCK, or the kernel has no memory";
	case -ENOSPC:
		return "that would pass the dma_entry_limit of vfio_iommu_type1";
	case -EEXIST:
		return "the program, or another process, has mapped something at its address";
	case -EFAULT:
		return "the pool is in RAM that cannot be pinned";
	default:
		return NULL;
	}
}

/* Gives @entry a mapping of @buf. If it has a read-only one, a failure leaves it that. */
static int fill_entry(struct container *container, struct iova_entry *entry,
		      struct buddypool_buf *buf)
{
	struct iova_entry wanted = entry_for(buf);
	int err = map_memory(buf, &wanted);

	if (err)
		return buddypool__note_vfio_failure(wanted.size, err, NULL);
	if (entry->users)
		unmap_dma(container, entry);
	err = map_dma(container, &wanted);
	if (err) {
		munmap(wanted.memory, wanted.size);
		if (entry->users)
			map_dma(container, entry);
		return buddypool__note_vfio_failure(wanted.size, err, why_unmappable(err));
	}
	if (entry->users)
		munmap(entry->memory, entry->size);
	wanted.users = entry->users;
	*entry = wanted;
	return 0;
}

static struct iova_entry *add_entry(struct container *container, const struct iova_entry *key)
{
	struct iova_entry *entry = malloc(sizeof(*entry));

	if (entry &&
	    tsearch(memcpy(entry, key, sizeof(*key)), &container->entries, compare_entries))
		return entry;
	free(entry);
	return NULL;
}

int buddypool__vfio_map_locked(struct buddypool_buf *buf)
{
	struct container *container = buf->pool->vfio;
	struct iova_entry key = entry_for(buf), *entry;
	int err = 0;

	if (buf->mapped_by == key.pid)
		return 0;
	entry = find_entry(container, &key) ?: add_entry(container, &key);
	if (!entry)
		return buddypool__note_vfio_failure(key.size, -ENOMEM, NULL);
	if (!entry->users || (key.writable && !entry->writable))
		err = fill_entry(container, entry, buf);
	if (!err) {
		entry->users++;
		buf->mapped_by = key.pid;
	} else if (!entry->users) {
		remove_entry(container, entry);
	}
	return err;
}

bool buddypool__vfio_unmap_locked(struct buddypool_buf *buf)
{
	struct container *container = buf->pool->vfio;
	struct iova_entry key = entry_for(buf), *entry;

	if (buf->mapped_by != key.pid)
		return false;
	buf->mapped_by = 0;
	entry = find_entry(container, &key);
	if (entry && !--entry->users) {
		unmap_dma(container, entry);
		munmap(entry->memory, entry->size);
		remove_entry(container, entry);
	}
	return true;
}

int buddypool__vfio_map(struct buddypool_buf *buf)
{
	int err;

	buddypool__vfio_lock();
	err = buddypool__vfio_map_locked(buf);
	buddypool__vfio_unlock();
	return err;
}

bool buddypool__vfio_unmap(struct buddypool_buf *buf)
{
	bool was_mapped;

	buddypool__vfio_lock();
	was_mapped = buddypool__vfio_unmap_locked(buf);
	buddypool__vfio_unlock();
	return was_mapped;
}

/* Sandboxes deny kcmp(). Descriptors of one open file share O_NONBLOCK, which VFIO ignores. */
static bool is_same_file(int ours, int other)
{
	int flags = fcntl(ours, F_GETFL), before = fcntl(other, F_GETFL), after;

	fcntl(ours, F_SETFL, flags ^ O_NONBLOCK);
	after = fcntl(other, F_GETFL);
	fcntl(ours, F_SETFL, flags);
	return before != after;
}

/* Returns NULL with errno set. */
static struct container *get_container(int fd)
{
	struct container *container;

	LIST_FOREACH(container, &containers, link) {
		if (is_same_file(container->fd, fd)) {
			container->handles++;
			return container;
		}
	}
	container = calloc(1, sizeof(*container));
	fd = container ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
	if (fd < 0) {
		int err = -errno;

		free(container);
		return fail(err);
	}
	container->fd = fd;
	container->handles = 1;
	LIST_INSERT_HEAD(&containers, container, link);
	return container;
}

int buddypool__vfio_open(struct buddypool *pool, int fd)
{
	buddypool__vfio_lock();
	pool->vfio = get_container(fd);
	buddypool__vfio_unlock();
	return pool->vfio ? 0 : buddypool__note_vfio_failure(0, -errno, NULL);
}

void buddypool__vfio_close(struct buddypool *pool)
{
	struct container *container = pool->vfio;

	buddypool__vfio_lock();
	if (!--container->handles) {
		LIST_REMOVE(container, link);
		tdestroy(container->entries, free);
		close(container->fd);
		free(container);
	}
	buddypool__vfio_unlock();
	pool->vfio = NULL;
}
