/* SPDX-License-Identifier: MIT */
/* What guest tests share. Each helper fails the test if it cannot do its job. */
#ifndef GUEST_H
#define GUEST_H

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <buddypool.h>
#include <linux/buddypool.h>

#include "test.h"

#define PAGE ((size_t)getpagesize())
#define NODE "/dev/buddypool/pool0"
#define SYSFS "/sys/class/buddypool/pool0/"
#define DEBUGFS "/sys/kernel/debug/buddypool/pool0/"
#define HEAP "/dev/dma_heap/pool0"
#define TRACING "/sys/kernel/tracing/"
#define CONTROL "/dev/buddypool/control"
#define VIVID "vivid allocators=1 node_types=1 num_inputs=1 input_types=0"
#define PCI "/sys/bus/pci/devices/"
#define EDU "0000:00:10.0"
#define NVME "0000:00:11.0"
#define IVSHMEM "0000:00:12.0"
#define DISK "/dev/nvme0n1"
#define NOBODY 65534
/* More RAM than any guest has, and no more than its kernel can count. */
#ifdef __arm__
#define TOO_MUCH "3900"
#else
#define TOO_MUCH "1048575"
#endif

/* For what the kernel does in the background; the limit only ends a hang. */
#define CHECK_SOON(condition)                                     \
	for (int tries = 0; !(condition); tries++, usleep(10000)) \
	(tries < 1500 ? (void)0 : FAIL("still not so: %s", #condition))

/* system.c: the guest itself. Texts are valid until the next call that returns one. */

bool is_linux_5_10(void);
/* These two return 0 or an errno. */
int insmod(const char *path, const char *params);
int rmmod(const char *name);
const char *read_text(const char *path);
uint64_t read_number(const char *path);
/* These two return 0 or an errno. */
int write_text(const char *path, const char *text);
int write_number(const char *path, uint64_t value);
/* What the kernel has logged since the last call; the first returns nothing. */
const char *kernel_log(void);
uint64_t physical_address(const void *mapped);
/* Counts the pages on the CPUs' own free lists too. */
uint64_t free_ram(void);
/* Loads one of the kernel's modules, with any parameters, unless it is there already. */
void modprobe(const char *module);
/* The emulated NVMe disk, with O_DIRECT. */
int open_disk(void);
/* Where the memory of the ivshmem device is. */
uint64_t ivshmem_base(void);
void become(uid_t uid);
/* As ps shows it: S is asleep, and D asleep where only SIGKILL, if that, can wake it. */
char state_of(pid_t pid);
/* Lets one process wait for another. */
struct gate {
	int fds[2];
};
struct gate gate_new(void);
void gate_open(struct gate gate);
void gate_wait(struct gate gate);
/* Only programs for which Debian has Jansson have it. */
bool has_buddyctl(void);
/* Has buddyctl record pool0 to /tmp/trace, and returns once it listens. */
pid_t start_recorder(char *buffer);
bool is_present(const void *mapped);
bool all_bytes_are(const void *memory, size_t size, unsigned char value);

/* pool.c: pool0, through bare system calls. */

/* Loads the module. The teardown checks that every pool is whole, and unloads it. */
void load(const char *params);
/* Sees that a load fails, says why, and leaves nothing behind. */
void check_refused(const char *params, int err, const char *message);
int open_pool(void);
/* load() and open_pool(). */
int start(const char *params);
/* load() and buddypool_open(). */
struct buddypool *start_library(const char *params);
/* Creates another pool, and opens it. */
struct buddypool *create(const char *name, uint64_t size, const struct buddypool_create_opts *opts);
/* Sees that a pool is refused, with this in the explanation, and that no pool comes or goes. */
void check_not_created(const char *name, uint64_t size, const struct buddypool_create_opts *opts,
		       int err, const char *message);
uint64_t pool_stat(const char *name);
/* These four take any pool's name. */
bool has_pool(const char *pool);
bool setting_is(const char *pool, const char *file, const char *value);
uint64_t first_address(const char *pool);
void check_edu_copies(const char *pool);
/* Those that a process has allocated, or all for 0. */
void forget_kept_buffers(const char *name, pid_t pid);
/* These three return 0 or an errno. */
int try_import(int fd, int dmabuf, struct buddypool_ioc_buffer *buffer);
int try_alloc(int fd, uint64_t length, uint64_t align, struct buddypool_ioc_buffer *buffer);
int try_free(int fd, uint64_t handle);
struct buddypool_ioc_buffer alloc(int fd, uint64_t length);
void release(int fd, struct buddypool_ioc_buffer buffer);
int export(int fd, struct buddypool_ioc_buffer buffer, uint32_t flags);
int heap_alloc(uint64_t length, uint32_t fd_flags);
char *map(int fd, struct buddypool_ioc_buffer buffer);
/* Takes all free memory in one buffer, sees that it is zeroed, writes to it and frees it. */
void scribble_on_free_memory(int fd);

#endif
