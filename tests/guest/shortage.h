/* SPDX-License-Identifier: MIT */
/* Makes the machine short of memory, with pages of the calling process whose data is checked. */
#ifndef SHORTAGE_H
#define SHORTAGE_H

#include "guest.h"

/* The unit in which this kernel's pools lend. */
uint64_t chunk_size(void);
uint64_t meminfo(const char *key);
/* What pool0 may lend. */
uint64_t lendable(void);

/*
 * Loads a pool0 of 64 MiB or six chunks, in CMA if there is room, with any further @params. The
 * first call of a boot fills most of RAM with a file, so that each shortage is quickly made.
 */
struct buddypool *start_lending(const char *params);
/* Fills RAM with a file until @leave bytes are available. */
void add_ballast(uint64_t leave);
void drop_ballast(void);

/* Takes memory until pool0 has lent @bytes, and we have pages there. */
void squeeze(uint64_t bytes);
/* Gives up our oldest pages until so many chunks can be spared, which does not end the shortage. */
void spare_chunks(int count);
/* Gives up all our pages that are not in pool0, and so ends the shortage. */
void end_shortage(void);
/* Gives up all but our newest pages, which are the most likely to be in pool0. */
void ease_shortage(void);
/* Sees that all the pages that we still have hold their data. */
void check_our_pages(void);
/* Puts one of our pages in pool0 into a pipe, where it cannot move, until *@pipe_fd is closed. */
const char *pin_a_lent_page(int *pipe_fd);
/* What lies at an address, whoever has the page. It skips the test on a kernel that cannot tell. */
uint64_t word_in_ram(uint64_t phys);

#endif
