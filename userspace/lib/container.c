// SPDX-License-Identifier: MIT
/* Giving a handle a VFIO container that suits its pool. An iommufd answers as one, for an IOAS. */
#include <linux/vfio.h>

#include "failure.h"
#include "vfio.h"

/* From <linux/iommufd.h>, which came with Linux 6.2. */
#define IOMMU_IOAS_IOVA_RANGES _IO(VFIO_TYPE, 0x84)
#define IOMMU_VFIO_IOAS _IO(VFIO_TYPE, 0x88)

struct ioas_call {
	uint32_t size;
	uint32_t id;
	uint16_t set; /* of IOMMU_VFIO_IOAS; the other call gets zeroes from here on */
	uint16_t zeroes[11];
};

/* An iommufd cannot list its objects, but gives each the lowest number that is free. */
#define MAX_IOAS_ID 1024

static int refuse(int err, const char *why)
{
	return buddypool__note_vfio_failure(0, err, why);
}

/* Has the container's calls act on an iommufd's IOAS, if it has exactly one. */
static bool choose_ioas(int fd)
{
	struct ioas_call choice = { .size = sizeof(choice), .set = 1 };
	int found = 0;

	for (uint32_t id = 1; id <= MAX_IOAS_ID; id++)
		if (call(fd, IOMMU_IOAS_IOVA_RANGES,
			 &(struct ioas_call){ .size = sizeof(choice), .id = id }) == -EMSGSIZE)
			choice.id = found++ ? 0 : id;
	return !call(fd, IOMMU_VFIO_IOAS, &choice);
}

/* An IOMMU that tells no ranges is left to refuse each mapping. Capabilities may be unaligned. */
static bool covers(const struct vfio_iommu_type1_info *info, const struct buddypool_info *pool)
{
	struct vfio_iommu_type1_info_cap_iova_range cap = { .header.next = info->cap_offset };
	const char *at;

	do {
		if (!cap.header.next)
			return true;
		at = (const char *)info + cap.header.next;
		memcpy(&cap.header, at, sizeof(cap.header));
	} while (cap.header.id != VFIO_IOMMU_TYPE1_INFO_CAP_IOVA_RANGE);

	memcpy(&cap, at, sizeof(cap));
	for (uint32_t i = 0; i < cap.nr_iovas; i++) {
		struct vfio_iova_range range;

		memcpy(&range, at + sizeof(cap) + i * sizeof(range), sizeof(range));
		if (range.start <= pool->dma_addr && pool->dma_addr <= range.end &&
		    pool->total_bytes - 1 <= range.end - pool->dma_addr)
			return true;
	}
	return false;
}

static int check_container(int fd, const struct buddypool_info *pool)
{
	struct {
		struct vfio_iommu_type1_info info;
		char capabilities[4096];
	} iommu = { .info.argsz = sizeof(iommu) };
	struct ioas_call ioas = { .size = sizeof(ioas) };
	int err = call(fd, VFIO_GET_API_VERSION, NULL);

	if (err)
		return refuse(err == -EBADF ? err : -ENOTTY,
			      "the descriptor is neither a container nor an iommufd");

	err = call(fd, IOMMU_VFIO_IOAS, &ioas);
	if ((!err || err == -ENODEV) && !(pool->features & BUDDYPOOL_PINNABLE))
		return refuse(-EOPNOTSUPP, "an iommufd takes only a pool that can be pinned");
	if (err == -ENODEV && !choose_ioas(fd))
		return refuse(err, "the iommufd has no IOAS, or several; attach the device to one, "
				   "and choose it with IOMMU_VFIO_IOAS");

	err = call(fd, VFIO_IOMMU_GET_INFO, &iommu);
	if (err)
		return refuse(-ENODEV, err == -ENOTTY ?
					       "in no-IOMMU mode there is nothing to map" :
					       "the container has no IOMMU; call VFIO_SET_IOMMU");
	if (!(iommu.info.iova_pgsizes & (2 * pool->page_size - 1)))
		return refuse(-EOPNOTSUPP, "the IOMMU's smallest page is larger than the pool's");
	if (!covers(&iommu.info, pool))
		return refuse(-ERANGE, "the IOMMU reserves or cannot reach some of the pool's "
				       "addresses; place the pool with limit= or base=");
	return 0;
}

/*
 * Without a pin, a container takes a reserved range or a device's memory, but no RAM that the
 * kernel manages, such as CMA. Only a trial tells which a pool has.
 */
static int try_a_page(struct buddypool *pool)
{
	struct buddypool_buf *page = buddypool_alloc(pool, 1, NULL);

	buddypool_free(page);
	if (page || errno != EFAULT)
		return 0;
	buddypool__vfio_close(pool);
	return refuse(-EOPNOTSUPP, "the pool is in RAM that cannot be pinned");
}

static int check_pool(struct buddypool *pool, struct buddypool_info *info)
{
	int err = buddypool_get_info(pool, info);

	if (err)
		return refuse(err, NULL);
	if (pool->vfio || atomic_load(&pool->refs) > 1)
		return refuse(-EBUSY,
			      "the handle has a container, buffers, recyclers or arenas already");
	/* Such addresses are unique only for that device, and end when it is unbound. */
	if (info->features & BUDDYPOOL_BOUND)
		return refuse(-EOPNOTSUPP,
			      "the pool is bound to a device; create it without device=");
	return 0;
}

int buddypool_use_vfio(struct buddypool *pool, int fd)
{
	struct buddypool_info info = { .size = sizeof(info) };
	int err = check_pool(pool, &info) ?: check_container(fd, &info);

	if (err)
		return err;
	pool->pinnable = info.features & BUDDYPOOL_PINNABLE;
	err = buddypool__vfio_open(pool, fd);
	/* In a full pool, a trial would evict somebody's buffer. */
	return err || pool->pinnable || !info.free_bytes ? err : try_a_page(pool);
}
