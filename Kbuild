# SPDX-License-Identifier: GPL-2.0-only

subdir-ccflags-y := -I$(src)/uapi -I$(src)/module -I$(src)/module/include \
	-I$(obj)/module -std=gnu11
ccflags-y := -D'pr_fmt(fmt)=KBUILD_MODNAME ": " fmt'

bp-version := $(shell sed -n 's/^PACKAGE_VERSION=//p' $(src)/dkms.conf)
CFLAGS_module/main.o := -DBP_VERSION='$(bp-version)'
CFLAGS_module/udmabuf/main.o := $(CFLAGS_module/main.o)

obj-m := buddypool.o buddypool_udmabuf.o

# From the lowest layer up.
buddypool-y := module/size.o
buddypool-y += $(addprefix module/buddy/, buddy.o classic.o exact.o runs.o compact.o victims.o \
	plan.o)
buddypool-y += $(addprefix module/region/, config.o bus_window.o dummy_device.o stub_driver.o \
	pool_node.o binding.o bar.o kmap.o backing.o contig.o cma.o ram.o fixed.o \
	reserved_check.o reserved_mem.o region.o dma.o)
buddypool-y += $(addprefix module/pool/, quota.o wait.o zero.o pages.o extent.o chunks.o \
	inspect.o relocate.o alloc.o registry.o pool.o)
buddypool-$(CONFIG_CGROUP_DMEM) += module/pool/dmem.o
buddypool-y += $(addprefix module/buffer/, reap.o buffer.o headroom.o shmem.o movable.o evict.o \
	kind.o lease.o kept.o pass.o reclaim.o lender.o request.o alias.o mmap.o mmap_lease.o \
	copy.o attachment.o dmabuf.o)
buddypool-y += $(addprefix module/frontend/, holder.o handle.o ioctl.o chardev.o sysfs.o \
	debugfs.o power.o pool_ioctl.o pool_file.o heap.o lifecycle.o private_pool.o driver_api.o \
	devicetree.o control.o)
buddypool-y += module/params.o module/main.o

buddypool_udmabuf-y := $(addprefix module/udmabuf/, buffer.o sysfs.o ioctl.o device.o \
	command.o manager.o tree.o main.o)

include $(src)/module/probes/Makefile
$(addprefix $(obj)/,$(buddypool-y) $(buddypool_udmabuf-y)): $(obj)/$(probed)

# The test harness asks for the modules that only tests load.
obj-$(BUDDYPOOL_TESTS) += tests/kunit/ tests/drivers/ module/example/
ifdef BUDDYPOOL_TESTS
$(obj)/tests/kunit $(obj)/tests/drivers $(obj)/module/example: $(obj)/$(probed)
endif
GCOV_PROFILE := $(BUDDYPOOL_TESTS:m=y)
