// SPDX-License-Identifier: MIT
/* The library as a user gets it: installed, and found through pkg-config. */
#include "shell.h"
#include "test.h"

/* Runs @script in a new directory, under which the library has been installed. */
static void with_library(const char *script)
{
	shell(0,
	      "set -e; dir=$(mktemp -d); trap 'rm -r \"$dir\"' EXIT; cd \"$dir\"\n"
	      "run_make() { make -s -C \"$TOP/userspace\" PREFIX=/opt/bp DESTDIR=\"$dir\" $1; }\n"
	      "run_make install\n"
	      "export PKG_CONFIG_SYSROOT_DIR=$dir PKG_CONFIG_PATH=$dir/opt/bp/lib/pkgconfig\n"
	      "export LD_LIBRARY_PATH=$dir/opt/bp/lib so=opt/bp/lib/libbuddypool.so.1\n"
	      "echo '#include <buddypool.h>\n"
	      "#include <errno.h>\n"
	      "int main(void) { return buddypool_open(\"/\") || errno != EINVAL; }' >a.c\n%s",
	      script);
}

TEST(install, shared_from_c)
{
	with_library(
		"cc -std=c99 -pedantic -Wall -Werror a.c $(pkg-config --cflags --libs buddypool)\n"
		"./a.out; readelf -d a.out | grep -qF '[libbuddypool.so.1]'");
}

TEST(install, static_from_cxx)
{
	with_library("g++ -static -pedantic -Wall -Werror -x c++ a.c "
		     "$(pkg-config --static --cflags --libs buddypool); ./a.out");
}

/* Before 2.34, glibc has its threads in a library of their own. */
TEST(install, a_static_link_asks_for_threads)
{
	with_library("pkg-config --static --libs buddypool | grep -qe -pthread");
}

/* Debian's musl comes without the kernel's headers, and its Jansson links to musl but cannot run. */
TEST(install, on_musl)
{
	shell(0,
	      "set -e; dir=$(mktemp -d); trap 'rm -r \"$dir\"' EXIT; mkdir $dir/more\n"
	      "for name in linux asm asm-generic jansson.h jansson_config.h; do\n"
	      "  ln -s $(ls -d /usr/include/$name /usr/include/$(cc -dumpmachine)/$name "
	      "2>/dev/null | head -n 1) $dir/more\n"
	      "done\n"
	      "CC=musl-gcc CPPFLAGS=\"-idirafter $dir/more\" "
	      "JANSSON_LIBS=\"$(cc -print-file-name=libjansson.so) -Wl,--allow-shlib-undefined\" "
	      "\"$TOP/tests/scripts/userspace.sh\" $dir");
}

TEST(install, needs_only_libc)
{
	with_library(
		"test \"$(objdump -p $so | awk '/NEEDED/ && !/ld-linux/ { print $2 }')\" = libc.so.6");
}

TEST(install, exports_are_the_header)
{
	with_library(
		"nm -D --defined-only $so | sed -n 's/.* T \\(.*\\)@@BUDDYPOOL_.*/\\1/p' | sort >a\n"
		"cc -E opt/bp/include/buddypool.h | grep -o 'buddypool_[a-z_]*(' | tr -d '(' | "
		"sort | diff a -");
}

TEST(install, uninstall_leaves_no_file)
{
	with_library("run_make uninstall; test -z \"$(find opt ! -type d)\"");
}

TEST(install, dkms_builds_from_the_oldest_kernel_on)
{
	shell(0, "bash -ec '. \"$TOP/dkms.conf\"\n"
		 "for k in 5.10.0-32 5.14.0-427.el9 6.1.0 7.3.4 10.0; do "
		 "[[ $k =~ $BUILD_EXCLUSIVE_KERNEL ]]; done\n"
		 "for k in 4.19.0 5.4.0 5.9.16; do [[ ! $k =~ $BUILD_EXCLUSIVE_KERNEL ]]; done'");
}

/* Debian's tools can take a version from nowhere else. */
TEST(install, debians_changelog_starts_with_the_version)
{
	CHECK_HAS(shell(0, "head -n 1 \"$TOP/debian/changelog\""), "buddypool (" VERSION ")");
}

/* The settings are read by a shell, and what it writes out by GRUB's own. */
TEST(install, the_line_for_grub_keeps_its_address)
{
	CHECK_HAS(shell(0, "eval \"$(grep ^GRUB_ \"$TOP/docs/pools.md\")\"; "
			   "eval echo \"$GRUB_CMDLINE_LINUX\""),
		  "memmap=512M$0x100000000\n");
}
