// SPDX-License-Identifier: MIT
#include <buddypool.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
	size_t size = 1920 * 1080 * 3 / 2;
	struct buddypool *pool = buddypool_open(NULL);
	struct buddypool_buf *frame = pool ? buddypool_alloc(pool, size, NULL) : NULL;
	void *pixels = frame ? buddypool_map(frame) : NULL;

	if (!pixels)
		err(1, "buddypool");
	memset(pixels, 0x80, size);
	if (buddypool_sync_for_device(frame, 0, size, BUDDYPOOL_TO_DEVICE))
		errx(1, "cannot sync the frame");
	printf("a device can read the frame at 0x%" PRIx64 "\n", buddypool_dma_addr(frame));
	buddypool_free(frame);
	buddypool_close(pool);
	return 0;
}
