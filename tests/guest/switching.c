// SPDX-License-Identifier: MIT
/* Pools from files, who may open them, who holds their memory, and which heap a program gets. */
#include <grp.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "cgroups.h"
#include "kernel.h"
#include "moving.h"
#include "shell.h"

#define VIDEO 44
#define BUDDYPOOL 45
#define CAMERAS 46

static void set_up_etc(void)
{
	shell(0, "rm -rf /etc/buddypool; mkdir -p /etc/buddypool; "
		 "printf 'video:x:44:viewer\\nbuddypool:x:45:\\ncameras:x:46:\\n' >/etc/group; "
		 "printf 'viewer:x:1000:1000:::\\nstranger:x:1001:1001:::\\n' >/etc/passwd");
}

static void describe(const char *pool, const char *text)
{
	shell(0, "printf '%s' >/etc/buddypool/%s.conf", text, pool);
}

static bool may_open(const char *path, gid_t group)
{
	pid_t child = test_fork();

	if (!child)
		_exit(setgroups(1, &group) || setgid(NOBODY) || setuid(NOBODY) ||
		      open(path, O_RDWR) < 0);
	return !test_wait(child);
}

TEST(switching, apply_makes_the_pools_match_their_files)
{
	struct buddypool *opened;

	set_up_etc();
	load("size=4M");
	describe("cam", "size=8M\\nheaps=Linux,CMA:frames\\ngroup=Cameras\\nuser_limit=2M");
	describe("fpga", "size = 5000 policy=classic device=00:10.0 mode=0600 heaps=none");
	describe("bad", "size=1T");
	CHECK_HAS(shell(0, "buddyctl apply --dry-run"), "cam: would be created (8 MiB)");
	CHECK(!has_pool("cam"));
	CHECK_HAS(shell(1, "buddyctl apply"), "/etc/buddypool/bad.conf: ");
	CHECK(setting_is("cam", "heaps", "linux,cma:frames") &&
	      setting_is("cam", "user_limit", "2097152") && setting_is("fpga", "dma_device", EDU));
	CHECK(may_open("/dev/buddypool/cam", CAMERAS) && may_open("/dev/dma_heap/frames", CAMERAS));
	CHECK(!may_open("/dev/buddypool/cam", BUDDYPOOL) &&
	      !may_open("/dev/buddypool/fpga", BUDDYPOOL));

	unlink("/etc/buddypool/bad.conf");
	CHECK_HAS(shell(0, "buddyctl apply"),
		  "cam: is as its file says (8 MiB)\nfpga: is as its file says");

	opened = buddypool_open("cam");
	describe("cam", "size=12M");
	CHECK_HAS(shell(1, "buddyctl apply"), "stays as it is: it is in use");
	buddypool_close(opened);
	CHECK_HAS(shell(0, "buddyctl apply"), "cam: created anew (12 MiB)");
	describe("cam", "size=12M device=nothing");
	CHECK_HAS(shell(1, "buddyctl apply"), "no device is called nothing");
	CHECK(setting_is("cam", "size", "12582912"));

	shell(0, "rm /etc/buddypool/cam.conf; buddyctl apply");
	CHECK(has_pool("cam") && has_pool("pool0"));
}

TEST(switching, a_cgroup_limit_changes_while_the_pool_is_in_use)
{
	group_new(TOP_GROUP);
	set_up_etc();
	load("size=0");
	describe("pool0", "size=8M\\ncgroup_limit=2M");
	shell(0, "buddyctl apply");
	alloc(open_pool(), MIB(1));
	CHECK_HAS(shell(0, "buddyctl status --json | xargs"),
		  "cgroup_limit: 2097152, cgroup_limit_kind: size,");
	CHECK_HAS(shell(0, "buddyctl status | xargs"), "Cgroup limit (0: none) 2 MiB");

	describe("pool0", "size=8M\\ncgroup_limit=Memory.Max");
	CHECK_HAS(shell(0, "buddyctl apply; buddyctl status --json | xargs"),
		  "cgroup_limit: 0, cgroup_limit_kind: memory.max,");
	CHECK_HAS(shell(0, "buddyctl status | xargs"), "Cgroup limit (0: none) memory.max");

	describe("pool0", "size=8M");
	CHECK_HAS(shell(0, "buddyctl apply; buddyctl status --json | xargs"),
		  "cgroup_limit: 0, cgroup_limit_kind: none,");

	shell(0,
	      "buddyctl create a 4M --cgroup-limit 1M; buddyctl create b 4M --cgroup-limit memory.max");
	CHECK(setting_is("a", "cgroup_limit", "1048576") &&
	      setting_is("b", "cgroup_limit", "memory.max"));
	CHECK_HAS(shell(2, "buddyctl create c 4M --cgroup-limit max"),
		  "write memory.max or a size");
}

TEST(switching, a_pool_waits_for_its_devices_driver)
{
	set_up_etc();
	load("size=4M limit=4G");
	describe("late", "size=4M\\ndevice=00:10.0\\nclaim=0");
	describe("other", "size=4M");
	CHECK_HAS(shell(0, "buddyctl apply --device " EDU), "late: waits for the driver of " EDU);
	CHECK_HAS(shell(0, "buddyctl apply --device 00:11.0"), "no file has device=" NVME);
	CHECK_EQ(insmod("/buddypool_edu.ko", ""), 0);
	CHECK_HAS(shell(0, "buddyctl apply --device 00:10.0"), "late: created");
	CHECK(setting_is("late", "dma_device", EDU) && !has_pool("other"));
}

TEST(switching, the_users_of_the_machines_heaps_get_ours)
{
	bool has_heaps = !access("/dev/dma_heap/system", F_OK);

	set_up_etc();
	load("size=4M");
	shell(0, "chgrp 45 " NODE " " HEAP "; chmod 660 " NODE " " HEAP);
	CHECK(!has_heaps ||
	      (!chown("/dev/dma_heap/system", 0, CAMERAS) && !chmod("/dev/dma_heap/system", 0660)));
	if (strstr(shell(0, "buddyctl permit"), "not supported"))
		test_skip("this kernel's /dev has no ACLs");
	CHECK(may_open(HEAP, VIDEO) && may_open(HEAP, BUDDYPOOL) && !may_open(HEAP, NOBODY));
	CHECK_EQ(may_open(HEAP, CAMERAS), has_heaps);
	CHECK(may_open(NODE, BUDDYPOOL) && !may_open(NODE, VIDEO) && !may_open(NODE, CAMERAS));
}

TEST(switching, a_group_too_many_is_named)
{
	struct {
		struct posix_acl_xattr_header header;
		struct posix_acl_xattr_entry first[2], groups[40], last[2];
	} acl = { { POSIX_ACL_XATTR_VERSION },
		  { { ACL_USER_OBJ, 6, 0 }, { ACL_GROUP_OBJ, 6, 0 } },
		  .last = { { ACL_MASK, 6, 0 }, { ACL_OTHER, 0, 0 } } };
	const char *system = "/dev/dma_heap/system", *name = "system.posix_acl_access";

	set_up_etc();
	load("size=4M");
	for (size_t i = 0; i < ARRAY_SIZE(acl.groups); i++)
		acl.groups[i] = (struct posix_acl_xattr_entry){ ACL_GROUP, 6, 100 + i };
	if (chown(system, 0, 0) || setxattr(system, name, &acl, sizeof(acl), 0))
		test_skip("this kernel has no heap with ACLs");
	CHECK(!chmod(HEAP, 0660));
	CHECK_HAS(shell(0, "buddyctl permit"), "use the heaps; leaving out group 131");
	CHECK(!removexattr(system, name));
	CHECK(may_open(HEAP, VIDEO) && may_open(HEAP, 130) && !may_open(HEAP, 131));
}

TEST(switching, the_doctor_tells_which_heap_a_program_gets)
{
	set_up_etc();
	load("size=4M");
	CHECK_HAS(shell(0, "buddyctl doctor"), "-> give a pool heaps=linux,cma");
	shell(0, "buddyctl create cam 4M --heaps linux,cma:default-pool; "
		 "chgrp 44 /dev/dma_heap/linux,cma; chmod 660 /dev/dma_heap/linux,cma");
	CHECK_HAS(
		shell(0, "buddyctl doctor --user viewer"),
		"libcamera's own allocator would use the pool cam, through /dev/dma_heap/linux,cma");
	CHECK_HAS(shell(0, "buddyctl doctor --user stranger"),
		  "picamera2 would find no heap, and may not open /dev/dma_heap/linux,cma\n"
		  "         -> add the user to the group video");
	CHECK_HAS(shell(0, "LIBIIO_DMA_HEAP_PATH=default-pool buddyctl doctor"),
		  "libiio would use the pool cam");
	CHECK(!strstr(shell(0, "LIBIIO_DMA_HEAP_PATH=pool0 buddyctl doctor"),
		      "libiio would use the pool"));
	shell(0, "buddyctl create video 4M --heaps cma");
	CHECK(!strstr(shell(0, "buddyctl doctor"), "MPP would use the pool"));
	shell(0, "buddyctl create mpp 4M --heaps system-uncached; "
		 "chmod 604 /dev/dma_heap/system-uncached");
	CHECK_HAS(shell(0, "buddyctl doctor --user stranger"), "MPP would use the pool mpp");
	CHECK_HAS(shell(2, "buddyctl doctor --user nonesuch"), "no user is called nonesuch");
}

TEST(switching, a_recording_shows_idle_memory)
{
	leave_idle(start_library("size=4M"), 3, MIB(1), 1);
	shell(0, "buddyctl record --output /tmp/idle.trace -- "
		 "timeout 60 sh -c 'until grep -q idle= /tmp/idle.trace; do sleep 1; done'");
	CHECK_HAS(read_text("/tmp/idle.trace"), "\n# idle=3145728\n");
}

/* A child that is left with one way of holding one buffer. */
static void hold_as(const char *name, void (*keep)(int dmabuf), int dmabuf)
{
	struct gate ready = gate_new();

	if (!test_fork()) {
		prctl(PR_SET_NAME, name);
		keep(dmabuf);
		gate_open(ready);
		pause();
	}
	gate_wait(ready);
}

static void by_descriptor(int dmabuf)
{
}

static void by_shared_mapping(int dmabuf)
{
	CHECK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, dmabuf, 0) != MAP_FAILED && !close(dmabuf));
}

static void by_handle(int dmabuf)
{
	CHECK(buddypool_import(buddypool_open(NULL), dmabuf) && !close(dmabuf));
}

static void by_native_mapping(int dmabuf)
{
	struct buddypool_ioc_buffer buffer;
	int fd = open_pool();

	CHECK(!try_import(fd, dmabuf, &buffer) && !munmap(map(fd, buffer), PAGE));
	CHECK(!close(fd) && !close(dmabuf));
}

TEST(switching, every_holder_is_shown)
{
	const char *report;
	int dmabuf;

	load("size=8M limit=4G");
	RIG(RIG_ALLOC, .size = MIB(1), .text = "pool0");
	dmabuf = heap_alloc(MIB(2), O_RDWR);
	CHECK(!ioctl(dmabuf, DMA_BUF_SET_NAME, "viewfinder"));
	hold_as("fd", by_descriptor, dmabuf);
	hold_as("shared", by_shared_mapping, dmabuf);
	hold_as("handle", by_handle, dmabuf);
	hold_as("native", by_native_mapping, dmabuf);
	RIG(RIG_IMPORT, .fd = dmabuf, .text = EDU);
	close(dmabuf);

	report = shell(0, "buddyctl buffers --json | tr -d ' \\n'");
	CHECK_HAS(report, "\"name\":\"viewfinder\"");
	CHECK_HAS(report, "\"command\":\"fd\",\"by\":[\"descriptor\"]}");
	CHECK_HAS(report, "\"command\":\"shared\",\"by\":[\"mapping\"]}");
	CHECK_HAS(report, "\"command\":\"handle\",\"by\":[\"handle\"]}");
	CHECK_HAS(report,
		  "\"command\":\"native\",\"by\":[\"mapping\"]}],\"devices\":[\"" EDU "\"]");
	CHECK_HAS(report, "\"holders\":[],\"devices\":[]");
	CHECK_HAS(shell(0, "buddyctl buffers"), ",native[");
	CHECK_HAS(shell(0, "buddyctl map"), ") holds 2 MiB\n");
	CHECK_HAS(shell(0, "buddyctl top --count 1"), "1  2 MiB  handle\n");
}

TEST(devicetree, cma_is_recorded_without_a_pool)
{
	const char *report;

	shell(0, "buddyctl record --cma --buffer 64K --output /tmp/trace -- "
		 "sh -c 'insmod /buddypool.ko size=0; rmmod buddypool'");
	report = shell(0, "buddyctl plan --json /tmp/trace");
	CHECK_EQ(json_number(report, "peak"), MIB(64));
	CHECK_HAS(read_text("/tmp/trace"), " 67108864\nf ");
}

TEST(devicetree, a_recording_tells_of_cma_that_was_in_use)
{
	const char *report;
	char *unit;

	/* A pool of the tree takes all of a reusable region of 64 MiB. */
	load("size=0");
	report = shell(0, "buddyctl record --cma --buffer 64K --output /tmp/trace -- true");
	CHECK_HAS(report, "up to ");
	CHECK(strtod(strstr(report, "up to ") + 6, &unit) >= 64);
	CHECK_HAS(unit, " MiB of CMA is in use already, and a plan will not count it");
}

/* The kernel has a CMA heap, which cma= has called "reserved". */
TEST(beside, cameras_get_the_pool_and_drivers_keep_cma)
{
	struct dma_heap_allocation_data frame = { .len = MIB(3), .fd_flags = O_RDWR },
					other = frame;
	int heap;

	load("size=16M heaps=linux,cma");
	CHECK_HAS(shell(0, "buddyctl doctor | grep -c 'would use the pool pool0'"), "3\n");
	heap = open("/dev/dma_heap/linux,cma", O_RDWR);
	CHECK(!ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &frame));
	CHECK(!ioctl(open("/dev/dma_heap/reserved", O_RDWR), DMA_HEAP_IOCTL_ALLOC, &other));
	CHECK_EQ(pool_stat("peak"), MIB(3));

	CHECK(!close(heap) && !close((int)frame.fd) && !buddypool_destroy("pool0"));
	CHECK_HAS(shell(3, "buddyctl doctor"),
		  "libcamera's own allocator would use the kernel's /dev/dma_heap/reserved");
}
