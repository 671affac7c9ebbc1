#!/bin/sh
# SPDX-License-Identifier: MIT
# Runs as a service in the Debian root that "make test-packages" boots.
suite=packages
# shellcheck source=tests/scripts/checks.sh
. /checks.sh

# shellcheck disable=SC2016 # for the user's shell to expand
check example_compiles as member 'cc /hello.c $(pkg-config --cflags --libs buddypool)'
check a_member_runs_it as member ./a.out
check python_uses_the_pool as member 'python3 -c "import buddypool; assert buddypool.allocate(4).device_address"'
check modprobe_d_is_read as member 'buddyctl status --json | grep -q "\"size\": 100663296"'
check the_heap_is_the_groups as member 'test -w /dev/dma_heap/pool0 -a ! -r /dev/buddypool/control'
check the_group_is_older_than_its_rule test -s /group-when-unpacked
check an_outsider_is_told_why as nobody-else 'buddyctl doctor | grep -q "adduser"'
rmmod buddypool
check python_imports_without_a_pool as nobody-else 'python3 -c "import buddypool; buddypool.__version__"'
modprobe buddypool device=0000:00:10.0
check pythons_example_copies python3 /usr/share/doc/python3-buddypool/examples/edu_copy.py 0000:00:10.0
rmmod buddypool
mkdir -p /dev/dma_heap
touch /dev/dma_heap/taken
check modprobe_fails_on_a_taken_name sh -c 'modprobe buddypool name=taken 2>&1 | grep -q busy'
finish
