#!/bin/sh
# SPDX-License-Identifier: MIT
# Usage: userspace.sh PREFIX
# Builds and installs all of userspace with $CC, and runs programs on the library in each way
# that a user can link it. Only pkg-config tells the static one what threads need.
# shellcheck disable=SC2046,SC2086 # flags and lists of files are split into words
set -eu

top=$(realpath "$(dirname "$0")/../..")
prefix=$1
cc="${CC:-cc} ${CPPFLAGS:-}"
export PKG_CONFIG_PATH="$prefix/lib/pkgconfig" LD_LIBRARY_PATH="$prefix/lib"

make -s -j2 -C "$top/userspace" O="$prefix/build" PREFIX="$prefix" CFLAGS="-O1 -Werror" \
	all install install-buddyctl
cd "$prefix"

# It uses an arena from two threads, and searches its own process for leaks.
run_watched() {
	$cc -o watched -D_GNU_SOURCE -iquote "$top/tests/common" -iquote "$top/module" \
		-I"$top/userspace/shim" "$top/tests/host/programs/watched.c" \
		"$top/tests/common/check.c" "$top/tests/common/hostpool.c" \
		"$top/tests/common/workload.c" "$top"/module/buddy/*.c "$top/module/size.c" "$@"
	./watched >output
	grep -x 'search: leaks' output
}
run_watched -static -Wl,--wrap=ioctl $(pkg-config --static --cflags --libs buddypool)
run_watched -pthread -Wl,--defsym=ioctl=__wrap_ioctl $(pkg-config --cflags --libs buddypool)

# As the Python package loads it.
$cc -o loader -x c - -ldl <<'END'
#include <dlfcn.h>
#include <stdio.h>
int main(void) { return !dlopen("libbuddypool.so.1", RTLD_NOW) && puts(dlerror()); }
END
./loader
