// SPDX-License-Identifier: GPL-2.0-only
/* In later kernels, linux/pagevec.h has this name. */
#include <linux/folio_batch.h>
