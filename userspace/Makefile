# SPDX-License-Identifier: MIT

TOP := ..
include flags.mk

O ?= $(TOP)/build/userspace
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share

SONAME := libbuddypool.so.1
LIB_OBJS := $(LIB_SRCS:$(TOP)/userspace/%.c=$(O)/%.o)
EXAMPLES := $(patsubst %.c,$(O)/%,$(wildcard examples/*.c))

CTL_OBJS := $(patsubst $(TOP)/%.c,$(O)/ctl/%.o,$(CTL_SRCS) $(filter-out %/check.c,$(CORE_SRCS)))

# The library needs only libc, and must install on a system that lacks what buddyctl needs.
# Only linking tells: Debian's cross compilers find the host's headers.
JANSSON_LIBS ?= -ljansson
HAVE_JANSSON := $(shell echo 'int main(void) { return !json_null(); }' | \
	$(COMPILE) $(LDFLAGS) -include jansson.h -x c -o /dev/null - -x none $(JANSSON_LIBS) \
	2>/dev/null && echo y)

.PHONY: all lib abi examples buddyctl no-buddyctl \
	install install-lib install-buddyctl uninstall clean
all: lib examples $(if $(HAVE_JANSSON),buddyctl,no-buddyctl)
buddyctl: $(O)/buddyctl
lib: $(O)/$(SONAME) $(O)/libbuddypool.a
examples: $(EXAMPLES)

$(O)/lib/%.o: lib/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) -fPIC -fno-semantic-interposition -c -o $@ $<

$(O)/$(SONAME): $(LIB_OBJS) lib/libbuddypool.map
	$(COMPILE) $(LDFLAGS) -shared -o $@ $(LIB_OBJS) \
		-Wl,-soname,$(SONAME),--version-script,lib/libbuddypool.map,--no-undefined \
		-Wl,-z,nodelete

# The public ABI, as tests/abi/libbuddypool.abi records it.
abi: $(O)/$(SONAME)
	abidw --no-corpus-path --no-comp-dir-path --no-show-locs --no-elf-needed --short-locs \
		--drop-private-types --drop-undefined-syms --headers-dir include $< \
		> $(O)/libbuddypool.abi

$(O)/libbuddypool.a: $(LIB_OBJS)
	$(RM) $@
	$(AR) rcs $@ $^

$(O)/ctl/%.o: $(TOP)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(O)/buddyctl: $(CTL_OBJS) $(O)/libbuddypool.a
	$(COMPILE) $(LDFLAGS) -o $@ $^ $(JANSSON_LIBS)

no-buddyctl:
	@echo "Leaving out buddyctl: it needs Jansson, which Debian calls libjansson-dev." >&2

$(O)/examples/%: examples/%.c $(O)/libbuddypool.a
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) -o $@ $^

install: install-lib $(if $(HAVE_JANSSON),install-buddyctl,no-buddyctl)

install-buddyctl: buddyctl
	install -D -t $(DESTDIR)$(BINDIR) $(O)/buddyctl
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man1 man/buddyctl.1
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man5 man/buddypool.conf.5
	install -D -m 644 buddyctl/completion.bash \
		$(DESTDIR)$(DATADIR)/bash-completion/completions/buddyctl

install-lib: lib
	install -D -m 644 $(O)/$(SONAME) $(DESTDIR)$(LIBDIR)/libbuddypool.so.$(VERSION)
	ln -sf libbuddypool.so.$(VERSION) $(DESTDIR)$(LIBDIR)/$(SONAME)
	ln -sf $(SONAME) $(DESTDIR)$(LIBDIR)/libbuddypool.so
	install -m 644 $(O)/libbuddypool.a $(DESTDIR)$(LIBDIR)
	install -D -m 644 -t $(DESTDIR)$(INCLUDEDIR) include/buddypool.h
	install -D -m 644 -t $(DESTDIR)$(INCLUDEDIR)/linux $(TOP)/uapi/linux/buddypool.h
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/man/man3 man/libbuddypool.3
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|' \
		-e 's|@INCLUDEDIR@|$(INCLUDEDIR)|; s|@VERSION@|$(VERSION)|' lib/buddypool.pc.in | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(LIBDIR)/pkgconfig/buddypool.pc

uninstall:
	$(RM) $(addprefix $(DESTDIR)$(LIBDIR)/, libbuddypool.so.$(VERSION) $(SONAME) \
		libbuddypool.so libbuddypool.a pkgconfig/buddypool.pc)
	$(RM) $(addprefix $(DESTDIR)$(INCLUDEDIR)/, buddypool.h linux/buddypool.h)
	$(RM) $(DESTDIR)$(BINDIR)/buddyctl $(addprefix $(DESTDIR)$(DATADIR)/, man/man1/buddyctl.1 \
		man/man5/buddypool.conf.5 man/man3/libbuddypool.3 bash-completion/completions/buddyctl)

clean:
	$(RM) -r $(O)
