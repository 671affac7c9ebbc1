#!/bin/sh
# SPDX-License-Identifier: MIT
# Usage: docs.sh STAGE
# Follows the documentation for "make test-docs". tests/vm/docs.py has put its examples in /blocks.
# The install_ stages run under chroot, and so load no module; the use_ stages run in a guest.
# shellcheck disable=SC2016 # for the user's shell to expand
suite=docs
# shellcheck source=tests/scripts/checks.sh
. /checks.sh

# Each call is a new login. The kernel's log takes its output only a line at a time.
user() {
	runuser -u user -- env -C /buddypool USER=user HOME=/home/user \
		PATH=/usr/lib/ccache:/usr/local/bin:/usr/bin MAKEFLAGS="-j$(nproc)" \
		bash -o pipefail -c "{ $1; } 2>&1 | sed -u ''"
}

# Every line of a block must succeed. A page that leaves sudo out gets it as $2.
block() {
	check "$1" user "$2"' bash -c '\''while read -ru3 line; do eval "$line" || exit; done'" 3</blocks/$1'"
}

# A command that a page has in its text.
quoted() {
	check "$(echo "$2" | tr ' ' _)" user "grep -qF '\`$2\`' $1 && $2"
}

python_examples() {
	for name in python.python python-other-processes.python python-kept-arrays.python \
		python-rings.python python-recyclers.python; do
		check $name user "$1 /blocks/$name"
	done
}

unload() {
	udevadm settle
	rm -f /etc/buddypool/*
	check the_module_unloads rmmod buddypool
}

silent() {
	! "$@" 2>&1 | grep .
}

install_source() {
	block README-use-it.sh
	block install-other-systems.sh
	block library.sh
	block python-installing-2.sh
	check README-use-it.c user 'sed 1d userspace/examples/hello.c | diff - /blocks/README-use-it.c'
	for file in /blocks/library*.c /blocks/drivers-*.c /blocks/devices-cache-sync.c; do
		check "${file##*/}" cc -c -o /dev/null -Wall -Werror -Wno-unused-variable "$file"
	done
	check devices-the-api-for-drivers.c user 'mkdir ~/driver && echo obj-m = driver.o >~/driver/Kbuild &&
		cp /blocks/devices-the-api-for-drivers.c ~/driver/driver.c &&
		make -C /lib/modules/*/build M=~/driver KBUILD_EXTRA_SYMBOLS=$PWD/Module.symvers \
			KCFLAGS="-I$PWD/module/include -Werror -Wno-unused-variable"'
	for file in /blocks/*.dts; do
		check "${file##*/}" silent dtc -o /dev/null "$file"
	done
	check planning-the-trace-format.txt buddyctl plan /blocks/planning-the-trace-format.txt
	check the_clone_stays_clean silent user 'git status --short'
}

use_source() {
	block README-use-it-2.sh
	quoted README.md 'sudo buddyctl buffers'
	quoted README.md 'sudo buddyctl map'
	user 'cp a.out capture'
	block planning.sh
	unload

	block install-a-first-pool.sh
	python_examples env/bin/python
	block install-moving-from-the-cma-heap.sh
	quoted docs/install.md 'sudo buddyctl destroy camera'
	groupadd cameras
	cp /blocks/pools-pools-at-boot.ini /etc/buddypool/camera.conf
	check pools-pools-at-boot.ini buddyctl apply
	block pools-sharing.sh sudo
	block pools-sources-of-memory.sh
	unload

	block install-moving-from-u-dma-buf.sh
	quoted docs/install.md 'sudo rmmod buddypool_udmabuf'
	unload
	for name in pools lending devices-binding-to-a-device boards-raspberry-pi-4 boards-raspberry-pi-5; do
		block "$name.sh" "$([ $name != pools ] || echo sudo)"
		unload
	done
	finish
}

install_packages() {
	quoted docs/install.md 'sudo make uninstall'
	check nothing_is_left silent find /usr/local /lib/modules/ /etc -name '*buddy*'
	quoted docs/install.md 'sudo dkms install .'
	check dkms_has_both_modules modinfo -k "$(uname -r)" -n buddypool buddypool_udmabuf
	dkms remove --all "buddypool/$(sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' /buddypool/dkms.conf)"
	rm -r /usr/src/buddypool-*
	groupdel buddypool

	block install-debian.sh
	block python-installing.sh
	check no_build_is_packaged user '! dpkg -L buddypool-dkms | grep -E "probed\.h|\.(o|found)$"'
}

use_packages() {
	block install-a-first-pool.sh
	python_examples python3
	finish
}

"$1"
