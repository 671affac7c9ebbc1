# SPDX-License-Identifier: MIT
# Builds the test programs. The harness in vm/ calls this, and runs them.

TOP := ..
include $(TOP)/userspace/flags.mk

O ?= $(TOP)/build/host
BP_CPPFLAGS += -iquote $(TOP)/tests/common
BP_CFLAGS += -Werror
HEADERS += $(wildcard */*.h)

objects = $(patsubst $(TOP)/%.c,$(O)/$(1)/%.o,$(patsubst ./%,$(TOP)/tests/%,$(2)))

RUNNER := ./common/test.c ./common/check.c ./common/shell.c
CORE := ./common/workload.c $(CORE_SRCS)
ALLOCATORS := $(wildcard $(TOP)/userspace/buddyctl/allocators/*.c)
PARSERS := $(TOP)/module/udmabuf/command.c $(ALLOCATORS) $(addprefix $(TOP)/userspace/buddyctl/, \
	poolfile.c lines.c cma.c idmap.c event.c plan/trace.c plan/comments.c plan/parser.c \
	plan/model.c plan/mover.c plan/recorded.c)
HOSTPOOL := ./common/hostpool.c $(LIB_SRCS) $(CORE)
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
WORKLOADS := $(foreach name,camera rings mixed,$(foreach seed,1 2 3 4 5,$(O)/workloads/$(name).$(seed)))
EXAMPLES := $(patsubst $(TOP)/userspace/examples/%.c,$(O)/bin/%,$(wildcard $(TOP)/userspace/examples/*.c))

.PHONY: host guest selftest bench fuzz workloads flags
.SECONDARY:
host: $(O)/host-tests $(O)/buddyctl $(O)/watched-asan $(O)/watched-plain $(O)/starved \
	$(WORKLOADS)
# A cross compiler has Jansson only if JANSSON names the archive.
JANSSON ?= $(if $(findstring -linux-,$(CC)),,-ljansson)
guest: $(O)/bin/guest-tests $(EXAMPLES) $(if $(JANSSON),$(O)/bin/buddyctl)
selftest: $(O)/bin/dmabuf-heap
workloads: $(WORKLOADS)
bench: $(O)/bench-core $(O)/bench-arena $(O)/bench-leaks $(O)/bench-room $(WORKLOADS)

$(O)/plain/%.o: $(TOP)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(O)/sanitized/%.o: $(TOP)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -c -o $@ $<

$(O)/host-tests: $(call objects,sanitized,$(wildcard ./host/*.c) $(RUNNER) $(PARSERS) $(CORE))
	$(COMPILE) $(SANITIZE) -o $@ $^

$(O)/buddyctl: $(call objects,sanitized,$(CTL_SRCS) $(LIB_SRCS) $(CORE_SRCS))
	$(COMPILE) $(SANITIZE) -o $@ $^ -ljansson

# Programs on the shared library as it is installed, whose ioctl() goes to the host's pool.
SHARED := $(abspath $(O))/shared/libbuddypool.so.1
WATCHED := ./host/programs/watched.c ./common/check.c ./common/hostpool.c $(CORE)
ON_SHARED := -Wl,--defsym=ioctl=__wrap_ioctl,-rpath,$(dir $(SHARED))
$(SHARED): $(LIB_SRCS) $(HEADERS)
	$(MAKE) -C $(TOP)/userspace O=$(@D) $@

$(O)/watched-asan: $(call objects,sanitized,$(WATCHED)) $(SHARED)
	$(COMPILE) $(SANITIZE) $(ON_SHARED) -o $@ $^

$(O)/watched-plain: $(call objects,plain,$(WATCHED)) $(SHARED)
	$(COMPILE) $(ON_SHARED) -o $@ $^

STARVED := ioctl malloc calloc aligned_alloc free mmap64 munmap
$(O)/starved: $(call objects,sanitized,./host/programs/starved.c ./common/check.c $(HOSTPOOL))
	$(COMPILE) $(SANITIZE) $(STARVED:%=-Wl,--wrap=%) -o $@ $^

$(O)/bin/buddyctl: $(call objects,plain,$(CTL_SRCS) $(LIB_SRCS) $(CORE_SRCS))
	@mkdir -p $(@D)
	$(COMPILE) -static -o $@ $^ $(JANSSON)

$(O)/bench-core: $(call objects,plain,./bench/core.c ./bench/bench.c $(CORE))
	$(COMPILE) -o $@ $^

$(O)/bench-room: $(call objects,plain,./bench/room.c ./bench/bench.c $(CORE_SRCS))
	$(COMPILE) -o $@ $^

$(O)/bench-arena $(O)/bench-leaks: $(O)/bench-%: $(O)/plain/tests/bench/%.o \
		$(call objects,plain,./bench/bench.c $(HOSTPOOL))
	$(COMPILE) -Wl,--wrap=ioctl -o $@ $^

# The benchmarks that run in guests.
$(O)/bench-%: $(O)/plain/tests/bench/%.o $(call objects,plain,./bench/bench.c $(LIB_SRCS))
	$(COMPILE) -static -o $@ $^

# The core is today's, or that of a release whose tree is in CORE_TREE.
$(O)/digest: release/digest.c common/workload.c $(wildcard $(CORE_TREE)/module/buddy/*)
	@mkdir -p $(@D)
	$(CC) -iquote $(CORE_TREE)/module -I$(CORE_TREE)/userspace/shim $(BP_CPPFLAGS) $(BP_CFLAGS) \
		$(CFLAGS) -o $@ $(filter %.c,$^)

$(O)/with-buffer: $(call objects,plain,./release/with-buffer.c $(LIB_SRCS))
	$(COMPILE) -static -o $@ $^

$(O)/fuzzed/%.o: $(TOP)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -fsanitize=fuzzer-no-link -c -o $@ $<

FUZZERS := $(addprefix $(O)/,core room arena size trace poolfile cma command)
fuzz: $(FUZZERS)
$(O)/core: $(call objects,fuzzed,./host/model.c)
$(O)/room: $(call objects,fuzzed,./host/room_model.c)
$(addprefix $(O)/,trace poolfile cma command): $(call objects,fuzzed,./host/inputs.c $(PARSERS))
$(FUZZERS): $(O)/%: $(O)/fuzzed/tests/fuzz/%.o $(call objects,fuzzed,./common/check.c $(HOSTPOOL))
	$(COMPILE) $(SANITIZE) -fsanitize=fuzzer -Wl,--wrap=ioctl -o $@ $^

# Guests have no libraries.
GUEST_TESTS := $(call objects,plain,$(wildcard ./guest/*.c) $(RUNNER) $(LIB_SRCS))
$(O)/bin/guest-tests: $(GUEST_TESTS)
	@mkdir -p $(@D)
	$(COMPILE) -static -o $@ $^

# The same, with a changed copy of the library's file MUTATED.
$(O)/%.mutant: $(O)/%.c $(filter-out %/$(MUTATED:.c=.o),$(GUEST_TESTS))
	$(COMPILE) -w -iquote $(TOP)/userspace/$(dir $(MUTATED)) -static -o $@ $^

$(EXAMPLES): $(O)/bin/%: $(O)/plain/userspace/examples/%.o $(call objects,plain,$(LIB_SRCS))
	@mkdir -p $(@D)
	$(COMPILE) -static -o $@ $^

# The kernel's own test of its heaps, from the source tree in KSRC.
$(O)/bin/dmabuf-heap:
	@mkdir -p $(@D) $(O)/include
	ln -sfn $(KSRC)/include/uapi/drm $(O)/include/drm
	$(CC) -O2 -static -D_GNU_SOURCE -D__user= -I$(O)/include -o $@ \
		$(KSRC)/tools/testing/selftests/dmabuf-heaps/dmabuf-heap.c

$(O)/workloads/%: workloads/generate
	@mkdir -p $(@D)
	$< $(subst ., ,$*) > $@.tmp && mv $@.tmp $@

# For clang-tidy.
flags:
	@echo $(BP_CPPFLAGS) $(BP_CFLAGS)
