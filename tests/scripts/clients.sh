#!/bin/sh
# SPDX-License-Identifier: MIT
# Runs as a service in the Debian 13 root that "make test-clients" boots.
suite=clients
# shellcheck source=tests/scripts/checks.sh
. /checks.sh

pools=/sys/class/buddypool
edu=0000:00:10.0

capture() {
	as viewer "cam -c1 -C5 -F'$1-#.bin' >cam.log 2>&1; cat $1-*.bin | sha1sum >$1.sum"
}

links_to() {
	udevadm settle
	[ "$(readlink /dev/dma_heap/vidbuf_cached)" = "$1" ]
}

check pools_come_up_from_their_files test -e $pools/camera -a "$(cat $pools/pool0/size)" = 8388608
check a_pool_waits_for_its_driver test ! -e $pools/fpga
modprobe uio_pci_generic
echo uio_pci_generic >/sys/bus/pci/devices/$edu/driver_override
echo $edu >/sys/bus/pci/drivers_probe
udevadm settle
check and_comes_up_with_it grep -qx $edu $pools/fpga/dma_device

check video_gets_the_heap_alone as viewer 'test -w /dev/dma_heap/linux,cma -a ! -r /dev/buddypool/camera'
check buddypool_gets_both as member 'test -w /dev/dma_heap/linux,cma -a -w /dev/buddypool/camera'
check the_doctor_agrees sh -c 'buddyctl doctor --user viewer | grep -q "own allocator would use the pool camera"'
check the_link_leads_to_the_pool links_to linux,cma
capture pool
check cam_uses_the_pool test "$(cat $pools/camera/peak)" -ge $((4 * 3110400))

check a_shortage_takes_the_pools_memory /shortage.py
capture regained
check cam_gets_it_back as viewer 'cmp pool.sum regained.sum'

buddyctl destroy camera
check the_link_goes_back links_to system
capture system
check its_frames_are_the_system_heaps as viewer 'cmp pool.sum system.sum && test -s pool-*00004.bin'

modprobe buddypool_udmabuf
check udmabuf_from_python /udmabuf.py
finish
