/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BP_CONTIG_H
#define BP_CONTIG_H

#include <linux/mm.h>

/* The unit in which RAM is taken and lent. Two chunks never share a pageblock or a free block. */
#define BP_CHUNK_PAGES	max_t(unsigned long, MAX_ORDER_NR_PAGES, pageblock_nr_pages)
#define BP_CHUNK_SIZE	((size_t)BP_CHUNK_PAGES << PAGE_SHIFT)

int bp_contig_take(unsigned long pfn, unsigned long end, bool in_cma);
void bp_contig_give(unsigned long pfn, unsigned long end);
bool bp_contig_vacate(const struct zone *zone);

#endif
