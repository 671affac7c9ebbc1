/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef UDMA_COMMAND_H
#define UDMA_COMMAND_H

#include "portable.h"

/* The most that one write may hold. */
#define UDMA_MAX_COMMANDS	4096
#define UDMA_COMMAND_ENDS	"\n;"

/* The values of quirk_mmap_mode from 1 up, by the names of their properties and options. */
#define UDMA_MMAP_MODES		4
extern const char *const udma_mmap_mode_names[UDMA_MMAP_MODES];

struct udma_command {
	bool create;	/* or else delete */
	const char *name;
	u64 size;
	unsigned int dma_bits;
	unsigned int mmap_mode;
	const char *bus;
	const char *device;	/* or NULL */
};

const char *udma_command_parse(char *line, struct udma_command *command);

#endif
