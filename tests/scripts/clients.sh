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

# A block of docs/containers.md.
block() {
	sh -e "/containers-$1.sh"
}

# Runs a command that ends in /usr/local/bin/capture, which then answers to the name $1.
start() {
	mkfifo "/tmp/$1.in" "/tmp/$1.out"
	# Both are open before this returns, or the first request could be lost.
	{ (shift && "$@") <&3 & } 3<>"/tmp/$1.in" 1<>"/tmp/$1.out"
}

# The program $1 asks for $2 frames, and its answer is $3.
gets() {
	echo "$2" 1<>"/tmp/$1.in"
	answer=$(timeout 120 head -n 1 "/tmp/$1.out")
	[ "$answer" = "$3" ] || ! echo "$1 answers '$answer'"
}

the_container_uses_the_camera() {
	gets container 3 3 && grep -qx 3 $pools/camera/buffers && gets container 0 0
}

reload() {
	udevadm settle
	rmmod buddypool && systemctl restart buddypool
}

# shellcheck disable=SC2016 # for the inner shell to expand
in_an_odd_cgroup() {
	sh -ec 'mkdir "$1"; echo 0 >"$1/cgroup.procs"; exec capture' sh \
		"$(printf '/sys/fs/cgroup/a"\377\t\134')"
}

is_exported() {
	grep -qF "$1" /tmp/scraped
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
rmmod buddypool_udmabuf

rm /etc/buddypool/pool0.conf
udevadm settle
check the_major_is_set block stable-numbers
check and_brings_no_default_pool test -e $pools/camera -a ! -e $pools/pool0
udevadm settle
systemctl start dbus
start container block passing-a-heap-in
check a_container_gets_the_heap the_container_uses_the_camera

touch /tmp/bound
mount --bind /dev/dma_heap/linux,cma /tmp/bound
sed -i 's/96M/128M/' /etc/buddypool/camera.conf
check apply_changes_the_size sh -c 'buddyctl apply | grep "camera: created anew (128 MiB)"'
check and_the_container_goes_on the_container_uses_the_camera
check a_bound_node_loses_its_mode test "$(stat -c %a /tmp/bound)" = 0

echo 'size = 8M' >/etc/buddypool/007.conf
check the_module_reloads_with_another_pool reload
check and_the_container_still_has_its_own the_container_uses_the_camera
check and_never_the_other grep -qx 0 $pools/007/peak

check the_limit_is_set block limits
start front block limits-2
start rear systemd-run --unit='rear\x2dcamera' --property=MemoryMax=64M --pipe capture
check a_unit_is_refused_at_its_limit gets front 48 '32 EDQUOT'
check its_neighbour_goes_on gets rear 48 48
check the_log_names_the_unit sh -c 'dmesg | grep -q "buddypool: .*/front-camera.service"'
check the_pool_is_counted_apart \
	test "$(cat /sys/fs/cgroup/system.slice/rear*/memory.current)" -lt $((48 << 20))

start odd in_an_odd_cgroup
check an_odd_cgroup_allocates gets odd 1 1
check the_metrics_are_written block monitoring
check promtool_accepts_them promtool check metrics </var/lib/prometheus/node-exporter/buddypool.prom
systemctl start prometheus-node-exporter
/scrape.py >/tmp/scraped
check a_pools_name_stays_text is_exported 'buddypool_size_bytes{pool="007"} 8.388608e+06'
check a_unit_is_exported is_exported '/rear\\x2dcamera.service",pool="camera"} 5.0331648e+07'
check so_is_the_odd_cgroup is_exported '{cgroup="/a\"\\xff\\x09\\",pool="camera"} 1.048576e+06'
gets rear 0 0
block monitoring-2
check the_peak_starts_again grep -qx $((33 << 20)) $pools/camera/peak
finish
