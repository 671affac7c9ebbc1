#!/bin/sh
# SPDX-License-Identifier: MIT
# Runs as a service in a root that has a release's packages, and again after it reboots.
suite=upgrade
# shellcheck source=tests/scripts/checks.sh
. /checks.sh

pool=/sys/class/buddypool/pool0

check_users() {
	check "$1_the_old_program_runs" as member ./a.out
	check "$1_the_size_is_kept" as member 'buddyctl status --json | grep -q "\"size\": 100663296"'
	check "$1_the_heap_is_the_groups" as member 'test -w /dev/dma_heap/pool0'
	check "$1_others_stay_out" as nobody-else 'test ! -r /dev/buddypool/pool0'
	[ -e /etc/buddypool/camera.conf ] || return 0
	check "$1_the_files_pool_is_there" grep -qx 4194304 /sys/class/buddypool/camera/user_limit
	check "$1_video_has_its_heap_alone" \
		as viewer 'test -w /dev/dma_heap/frames -a ! -r /dev/buddypool/camera'
	check "$1_apply_leaves_it" sh -c 'buddyctl apply | grep -q "camera: is as its file says"'
}

if [ -e /upgraded ]; then
	check the_new_module_is_loaded \
		grep -Fx "$(dpkg-query -Wf '${Version}' buddypool-dkms)" /sys/module/buddypool/version
	check_users after_a_reboot
	check a_recycler_works_now as member './new recycler'
	check a_buffer_is_kept_now as member './new keep && buddyctl forget pool0 kept'
	check the_settings_are_untouched md5sum -c /upgraded
	finish
fi

# shellcheck disable=SC2016 # for the user's shell to expand
as member 'cc /hello.c $(pkg-config --cflags --libs buddypool)'
find /etc/modprobe.d/buddypool.conf /etc/buddypool/ -type f -exec md5sum {} + >/upgraded
check the_new_module_needs_the_new_buddyctl sh -c \
	'apt-get -s -o Dir::State::lists=/mnt install /new/buddypool-dkms_*.deb | grep "Depends: buddyctl"'
# A buffer with data in it, from the heap, for as long as the packages take to install.
check a_live_buffer_outlasts_it python3 - <<'EOF'
import fcntl, mmap, os, struct, subprocess
request = bytearray(struct.pack("QIIQ", 1 << 20, 0, os.O_RDWR, 0))
fcntl.ioctl(os.open("/dev/dma_heap/pool0", os.O_RDONLY), 0xc0184800, request)
data, memory = os.urandom(1 << 20), mmap.mmap(struct.unpack("QIIQ", request)[1], 1 << 20)
memory[:] = data
subprocess.run("dpkg -i /new/*.deb </dev/null", shell=True, check=True)
assert memory[:] == data
EOF
udevadm settle
check the_pool_is_the_one_that_ran test "$(cat $pool/peak)" -ge 1048576
check_users at_once

cat >/new.c <<'EOF'
#include <buddypool.h>
#include <errno.h>
#include <string.h>

int main(int argc, char **argv)
{
	struct buddypool *pool = buddypool_open(NULL);
	struct buddypool_recycler *recycler = pool ? buddypool_recycler_create(pool, NULL) : NULL;
	struct buddypool_arena *arena = recycler ? buddypool_arena_create(pool, NULL) : NULL;
	struct buddypool_alloc_opts keep = { sizeof(keep), .flags = BUDDYPOOL_KEEP, .name = "kept" };
	char *object;

	if (!arena)
		return 1;
	if (!strcmp(argv[1], "keep"))
		return !buddypool_alloc(pool, 1, &keep);
	if (!strcmp(argv[1], "keep-refused"))
		return buddypool_alloc(pool, 1, &keep) || errno != EOPNOTSUPP ||
		       buddypool_find(pool, "kept") || errno != ENOENT;
	if (!strcmp(argv[1], "recycler"))
		return !buddypool_recycler_get(recycler, 4096);
	if (!strcmp(argv[1], "refusal"))
		return buddypool_recycler_get(recycler, 4096) || errno != EOPNOTSUPP;
	object = buddypool_arena_calloc(arena, 1, 64);
	return !object || buddypool_arena_dma_addr(arena, object) == UINT64_MAX ||
	       buddypool_arena_free(arena, object);
}
EOF
as member 'cc -o new /new.c -lbuddypool'
if grep -qx 1.0.0 /sys/module/buddypool/version; then
	check the_old_module_refuses_a_recycler as member './new refusal'
fi
check the_old_module_keeps_nothing as member './new keep-refused'
check and_serves_an_arena as member './new arena'
sync
systemctl reboot --force
