/* SPDX-License-Identifier: MIT */
/* The DMA engine of QEMU's edu device, which moves data to and from its own memory. */
#ifndef EDU_H
#define EDU_H

#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

#define EDU_COPY_SIZE 2048

enum edu_command {
	EDU_RUN = 1,
	EDU_TO_RAM = 2,
	EDU_INTERRUPT = 4, /* when the transfer is done */
};

/* The device drops the upper half of an address that is written in two steps. */
static inline void edu_set_address(volatile uint64_t *reg, uint64_t addr)
{
#ifdef __i386__
	__atomic_store_n(reg, addr, __ATOMIC_RELAXED);
#else
	*reg = addr;
#endif
}

/* @bar is a mapping of the first page of its BAR 0. @offset is a place in its own 4 KiB. */
static inline void edu_start(volatile void *bar, uint64_t addr, uint32_t offset, uint32_t size,
			     unsigned int command)
{
	volatile uint64_t *dma = (volatile uint64_t *)bar + 0x80 / 8;
	const uint64_t own = 0x40000 + offset;

	__sync_synchronize(); /* the device must see what the CPU has written */
	edu_set_address(&dma[0], command & EDU_TO_RAM ? own : addr);
	edu_set_address(&dma[1], command & EDU_TO_RAM ? addr : own);
	dma[2] = size;
	dma[3] = EDU_RUN | command;
}

/* Waits until no transfer is under way. */
static inline bool edu_wait(volatile void *bar)
{
	volatile uint64_t *command = (volatile uint64_t *)bar + 0x98 / 8;

	for (int waited = 0; (*command & EDU_RUN) && waited < 1000; waited++)
		usleep(10000);
	return !(*command & EDU_RUN);
}

static inline void edu_acknowledge(volatile void *bar)
{
	((volatile uint32_t *)bar)[0x64 / 4] = UINT32_MAX;
}

static inline bool edu_transfer(volatile void *bar, uint64_t addr, bool to_ram)
{
	edu_start(bar, addr, 0, EDU_COPY_SIZE, to_ram ? EDU_TO_RAM : 0);
	return edu_wait(bar);
}

static inline bool edu_copy(volatile void *bar, uint64_t from, uint64_t to)
{
	return edu_transfer(bar, from, false) && edu_transfer(bar, to, true);
}

#endif
