// SPDX-License-Identifier: MIT
/* Faults in u-dma-buf's interface. */
#include <glob.h>

#include "sweep.h"
#include "udmabuf/abi.h"

#define MANAGER "/dev/u-dma-buf-mgr"
#define SIZE KIB(64)

static int node, manager;
static const char *command;
static unsigned long request;

/* No buffer or pool is left but the first, and that has its data. */
static void check_one_buffer(void)
{
	static char data[SIZE];

	CHECK(access("/dev/mine", F_OK) && access("/sys/class/u-dma-buf/mine", F_OK));
	CHECK_SOON(glob("/sys/class/buddypool/private.*", 0, NULL, &(glob_t){ 0 }));
	CHECK_SOON(pool_stat("buffers") == 1 && access(PCI EDU "/driver", F_OK));
	CHECK(pread(node, data, SIZE, 0) == SIZE && all_bytes_are(data, SIZE, 7));
}

static int create_node(void)
{
	int err = FAULTY(write(manager, command, strlen(command)));

	return err ? any_error(err) : write_text(MANAGER, "delete mine");
}

static int write_node(void)
{
	static char data[SIZE];

	return FAULTY(pwrite(node, memset(data, 7, SIZE), SIZE, 0));
}

static int read_node(void)
{
	static char data[SIZE];

	return FAULTY(pread(node, data, SIZE, 0));
}

static int map_node(void)
{
	char *memory;
	int err = FAULTY(memory = mmap(NULL, SIZE, PROT_READ, MAP_SHARED, node, 0));

	if (err)
		return err;
	CHECK(all_bytes_are(memory, SIZE, 7));
	return munmap(memory, SIZE);
}

static int export_node(void)
{
	struct udma_export_args args = { O_RDWR, PAGE, 0, 0, -1 };
	int err = FAULTY(ioctl(node, UDMA_EXPORT, &args));

	return err ? err : close(args.fd);
}

static int call_node(void)
{
	uint64_t arg[8] = { 0 };

	return FAULTY(ioctl(node, request, arg));
}

TEST(faults, u_dma_buf_nodes)
{
	static const unsigned long requests[] = {
		UDMA_GET_DRIVER_INFO, UDMA_GET_SIZE,	 UDMA_GET_ADDR,
		UDMA_GET_OWNER,	      UDMA_SYNC_FOR_CPU, UDMA_SYNC_FOR_DEVICE,
		UDMA_GET_DEVICE_INFO, UDMA_GET_SYNC,	 UDMA_SET_SYNC,
	};
	static char data[SIZE];

	load("size=4M");
	CHECK_EQ(insmod("/buddypool_udmabuf.ko", "udmabuf0=65536"), 0);
	node = open("/dev/udmabuf0", O_RDWR);
	manager = open(MANAGER, O_WRONLY);
	CHECK_EQ(write(node, memset(data, 7, SIZE), SIZE), SIZE);
	enable_injection();

	command = "create mine 4096";
	SWEEP(create_node, check_one_buffer);
	command = "create mine 4096 bus=pci device=" EDU;
	SWEEP(create_node, check_one_buffer);
	SWEEP(write_node, check_one_buffer);
	SWEEP(read_node, check_one_buffer);
	SWEEP(map_node, check_one_buffer);
	SWEEP(export_node, check_one_buffer);
	for (size_t i = 0; i < ARRAY_SIZE(requests); i++) {
		request = requests[i];
		SWEEP(call_node, check_one_buffer);
	}
}

static void check_no_nodes(void)
{
	CHECK(access("/dev/udmabuf0", F_OK) && access(MANAGER, F_OK) &&
	      access("/sys/class/u-dma-buf", F_OK));
	CHECK_SOON(!pool_stat("buffers"));
}

TEST(setup_faults, loading_u_dma_buf)
{
	load("size=4M");
	enable_injection();
	sweep_load("buddypool_udmabuf", "udmabuf0=4096", "udmabuf0=?", check_no_nodes);
}
