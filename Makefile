# SPDX-License-Identifier: GPL-2.0-only

KDIR ?= /lib/modules/$(shell uname -r)/build
PREFIX ?= /usr/local
RELEASE = $(shell sed 's/.*"\(.*\)"/\1/' $(KDIR)/include/generated/utsrelease.h)
MODPROBE_CONF := $(DESTDIR)/etc/modprobe.d/buddypool.conf

export PYTHONDONTWRITEBYTECODE := 1
SETUP := @tests/vm/setup
RUN := @tests/vm/run

.PHONY: all module userspace install uninstall deb demo shell test test-all test-kernels test-packages test-clients \
	test-docs test-first-run test-debian11 test-mutants test-boots soak fuzz coverage bench lint clean help

all: module userspace

module:
	@test -d $(KDIR) || { echo "No kernel headers in $(KDIR): install them," \
		"pass KDIR=, or try 'make demo', which needs none." >&2; exit 1; }
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

userspace:
	$(MAKE) -C userspace

install_for_prefix = sed 's|/usr/bin/buddyctl|$(PREFIX)/bin/buddyctl|g' userspace/system/$(1) | \
	install -D -m 644 /dev/stdin $(DESTDIR)$(2)/$(1)

# The group comes first, since udev looks it up only when it reads the rule.
install: all
	$(if $(DESTDIR),,groupadd -f --system buddypool)
	$(MAKE) -C $(KDIR) M=$(CURDIR) INSTALL_MOD_PATH=$(DESTDIR) INSTALL_MOD_DIR=updates \
		modules_install
	$(MAKE) -C userspace install
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/man/man4 userspace/man/buddypool.4
	$(call install_for_prefix,60-buddypool.rules,/etc/udev/rules.d)
	$(call install_for_prefix,buddypool.service,/etc/systemd/system)
	install -d $(DESTDIR)/etc/buddypool
	test -e $(MODPROBE_CONF) || install -D -m 644 userspace/system/buddypool.conf $(MODPROBE_CONF)
	$(if $(DESTDIR),,depmod $(RELEASE) && ldconfig)
	$(if $(DESTDIR),,udevadm control --reload 2>/dev/null || true)

# The group stays, and so do the pools' files and a modprobe.d file that has been edited.
uninstall:
	$(MAKE) -C userspace uninstall
	$(RM) $(DESTDIR)/lib/modules/$(RELEASE)/updates/buddypool*.ko* \
		$(DESTDIR)/etc/systemd/system/buddypool.service \
		$(DESTDIR)/etc/systemd/system/sysinit.target.wants/buddypool.service \
		$(DESTDIR)$(PREFIX)/share/man/man4/buddypool.4 \
		$(DESTDIR)/etc/udev/rules.d/60-buddypool.rules
	! test -d $(DESTDIR)/etc/buddypool || rmdir --ignore-fail-on-non-empty $(DESTDIR)/etc/buddypool
	! cmp -s userspace/system/buddypool.conf $(MODPROBE_CONF) || $(RM) $(MODPROBE_CONF)
	$(if $(DESTDIR),,depmod $(RELEASE) && ldconfig)

# In a copy, since dpkg-buildpackage writes both in and above its directory.
deb:
	$(SETUP) deb
	$(RM) -r build/deb
	mkdir -p build/deb/buddypool
	sed 's|^/|./|; s|/$$||' .gitignore | tar -c --exclude-from=- --exclude=./.git . | \
		tar -x -C build/deb/buddypool
	cd build/deb/buddypool && MAKEFLAGS= dpkg-buildpackage --no-sign
	@echo "The packages are in build/deb."

demo shell:
	$(SETUP) vm
	$(RUN) $@

test-mutants soak coverage:
	$(SETUP) vm test all
	$(RUN) $@

test test-boots:
	$(SETUP) vm test
	$(RUN) $@

test-all:
	$(SETUP) vm test all fuzz
	$(RUN) $@

test-kernels:
	$(SETUP) vm test all kernels
	$(RUN) $@

test-packages test-clients: deb
	$(SETUP) vm test roots packages
	$(RUN) $@

test-docs test-first-run test-debian11:
	$(SETUP) vm roots
	$(RUN) $@

fuzz:
	$(SETUP) vm fuzz
	$(RUN) $@

bench:
	$(SETUP) vm test all bench
	$(RUN) $@

lint:
	$(SETUP) vm test lint
	$(RUN) $@

clean:
	$(RM) -r build
	if test -d $(KDIR); then $(MAKE) -C $(KDIR) M=$(CURDIR) clean; fi

define HELP
make            the module and userspace, for the running kernel or KDIR=
make install    install those, with PREFIX= and DESTDIR=; make uninstall undoes it
make deb        Debian packages, in build/deb
make demo       boot a guest and allocate camera frames
make shell      a prompt in a guest with the module loaded; PARAMS="size=1G"
make test       host tests, KUnit, and guests on Debian's 6.1 and 6.12
make test-all   those, a debug kernel, ARM boards, 32-bit programs, and the releases' tests
make bench      benchmarks beside the kernel's allocators; SUITE= picks parts
make lint       every linter
make test-kernels     the guest tests again on 5.10, the newest, 6.12-rt, 16 KiB pages and RISC-V
make test-packages    install the packages in a clean Debian root, and boot it
make test-clients     libcamera and others on Debian 13 with systemd
make test-docs        run the documentation's examples in a clean Debian root, and boot it
make test-first-run   make demo and make test, each in a root with only git and make
make test-debian11    build, install and run userspace in a clean Debian 11 root
make test-mutants     break each promise, and see a test fail
make test-boots       boot BOOTS=100 guests on a busy host
make soak       the random tester for MINUTES=20 in each of seven guests, GUESTS= at once; SEED=
make fuzz       each fuzzer for MINUTES=5; SUITE= picks some
make coverage   gcov of the core, the module and the library; SUITE=core or SUITE=guests
make clean      remove what was built here; the cache of kernels stays

SUITE="abi load.defaults"   run only these suites or tests; one that selects nothing is an error
KERNEL="6.1 debug"         boot only these kernels
KERNEL=own KIMAGE= KDIR=   boot a kernel of your own; see docs/testing.md
endef

help:
	@: $(info $(HELP))
