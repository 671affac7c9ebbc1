// SPDX-License-Identifier: MIT
/*
 * Data acquisition under VFIO: QEMU's edu device fills a ring, whose records go straight to
 * a disk. The ring and its counters are kept, so after a crash the same command carries on.
 *
 *	acquire /dev/vfio/GROUP PCI_DEVICE FILE RECORDS
 */
#include <buddypool.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/pci_regs.h>
#include <linux/vfio.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "edu.h"

#define BLOCK ((size_t)2048) /* what the device sends at a time */
#define RECORD 4 /* the blocks in a write, which may cross the ring's end */
#define PERIOD 251 /* edu has no sensor, so it plays a sawtooth: block n starts at n % PERIOD */

#define MUST(condition) ((condition) ? (void)0 : err(1, "%s", #condition))

/* In blocks. Each step is one store, so these are right wherever the program is killed. */
static struct {
	atomic_uint received, written, overruns;
} * count;
static struct buddypool_buf *ring, *spare;
static unsigned int slots, wanted;
static sem_t arrival;
static int interrupt;
static void *bar;

static void refused(void)
{
	char why[512];

	errx(1, "%s", buddypool_explain(why, sizeof(why)));
}

static struct buddypool_buf *find_or_keep(struct buddypool *pool, const char *name, size_t size)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts), .flags = BUDDYPOOL_KEEP };
	struct buddypool_buf *buf = buddypool_find(pool, name);

	snprintf(opts.name, sizeof(opts.name), "%s", name);
	if (!buf && errno == ENOENT)
		buf = buddypool_alloc(pool, size, &opts);
	if (!buf)
		refused();
	return buf;
}

static off_t region(int device, uint32_t index)
{
	struct vfio_region_info info = { .argsz = sizeof(info), .index = index };

	MUST(!ioctl(device, VFIO_DEVICE_GET_REGION_INFO, &info));
	return (off_t)info.offset;
}

static void start_device(int device)
{
	uint16_t command = PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER;
	uint32_t trigger = VFIO_IRQ_SET_DATA_EVENTFD | VFIO_IRQ_SET_ACTION_TRIGGER;
	/* A struct vfio_irq_set for one vector, and its eventfd. */
	uint32_t msi[6] = { sizeof(msi), trigger, VFIO_PCI_MSI_IRQ_INDEX, 0, 1, interrupt };
	unsigned char *wave = buddypool_map(spare);

	bar = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, device,
		   region(device, VFIO_PCI_BAR0_REGION_INDEX));
	MUST(wave && bar != MAP_FAILED);
	MUST(edu_wait(bar)); /* for the last transfer of a run that was killed */
	edu_acknowledge(bar);
	MUST(pwrite(device, &command, sizeof(command),
		    region(device, VFIO_PCI_CONFIG_REGION_INDEX) + PCI_COMMAND) > 0);
	MUST(!ioctl(device, VFIO_DEVICE_SET_IRQS, msi));

	for (size_t i = 0; i < BLOCK + PERIOD; i++)
		wave[i] = i % PERIOD;
	edu_start(bar, buddypool_dma_addr(spare), 0, BLOCK + PERIOD, 0);
	MUST(edu_wait(bar));
}

/* A signal does not wait for a disk: while the ring is full, blocks go to waste. */
static void *receive(void *unused)
{
	while (count->received < wanted) {
		bool full = count->received - count->written == slots;
		uint64_t slot = buddypool_dma_addr(ring) + count->received % slots * BLOCK;
		eventfd_t events;

		edu_start(bar, full ? buddypool_dma_addr(spare) : slot,
			  (count->received + count->overruns) % PERIOD, BLOCK,
			  EDU_TO_RAM | EDU_INTERRUPT);
		MUST(!eventfd_read(interrupt, &events));
		edu_acknowledge(bar);
		atomic_fetch_add(full ? &count->overruns : &count->received, 1);
		sem_post(&arrival);
	}
	return NULL;
}

/* VFIO takes only devices that see the CPU's caches, so this needs no sync. */
static void store(int file)
{
	const char *blocks = buddypool_map_ring(ring);

	MUST(blocks);
	for (; count->written < wanted; count->written += RECORD) {
		while (count->received - count->written < RECORD)
			sem_wait(&arrival);
		MUST(pwrite(file, blocks + count->written % slots * BLOCK, RECORD * BLOCK,
			    (off_t)count->written * BLOCK) == RECORD * BLOCK);
	}
	MUST(!fsync(file));
}

int main(int argc, char **argv)
{
	int records = argc == 5 ? atoi(argv[4]) : 0, container, group, device, file;
	struct buddypool *pool;
	pthread_t receiver;

	if (records < 1 || records > 1000000)
		errx(2, "usage: acquire /dev/vfio/GROUP PCI_DEVICE FILE RECORDS (1 to 1000000)");
	MUST((container = open("/dev/vfio/vfio", O_RDWR)) >= 0);
	MUST((group = open(argv[1], O_RDWR)) >= 0);
	MUST(!ioctl(group, VFIO_GROUP_SET_CONTAINER, &container));
	MUST(!ioctl(container, VFIO_SET_IOMMU, VFIO_TYPE1v2_IOMMU));
	MUST((device = ioctl(group, VFIO_GROUP_GET_DEVICE_FD, argv[2])) >= 0);
	MUST((file = open(argv[3], O_WRONLY | O_CREAT | O_DIRECT, 0644)) >= 0);
	MUST((interrupt = eventfd(0, 0)) >= 0);

	MUST((pool = buddypool_open(NULL)));
	if (buddypool_use_vfio(pool, container) ||
	    !(spare = buddypool_alloc(pool, BLOCK + PERIOD, NULL)))
		refused();
	ring = find_or_keep(pool, "acquire.ring", 6 * BLOCK);
	MUST((count = buddypool_map(find_or_keep(pool, "acquire.count", sizeof(*count)))));
	slots = buddypool_size(ring) / BLOCK;
	wanted = records * RECORD;
	printf("starting at block %u\n", count->received);

	start_device(device);
	sem_init(&arrival, 0, 0);
	MUST(!(errno = pthread_create(&receiver, NULL, receive, NULL)));
	store(file);
	pthread_join(receiver, NULL);

	printf("%u blocks written, %u lost to overruns\n", count->written, count->overruns);
	buddypool_forget(pool, "acquire.count");
	buddypool_forget(pool, "acquire.ring");
	return 0;
}
