# SPDX-License-Identifier: MIT
# How all userspace code is compiled, tests included. Set TOP before including it.

VERSION := $(shell sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' $(TOP)/dkms.conf)

CFLAGS ?= -O2 -g
BP_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' \
	 -I$(TOP)/userspace/include \
	-I$(TOP)/uapi -I$(TOP)/userspace/shim -iquote $(TOP)/module
BP_CFLAGS := -std=gnu11 -pthread -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter
COMPILE = $(CC) $(BP_CPPFLAGS) $(CPPFLAGS) $(BP_CFLAGS) $(CFLAGS)

CORE_SRCS := $(wildcard $(TOP)/module/buddy/*.c) $(TOP)/module/size.c
LIB_SRCS := $(wildcard $(TOP)/userspace/lib/*.c $(TOP)/userspace/lib/*/*.c)
CTL_SRCS := $(wildcard $(TOP)/userspace/buddyctl/*.c $(TOP)/userspace/buddyctl/*/*.c)
HEADERS := $(wildcard $(TOP)/userspace/*/*/*.h $(TOP)/uapi/linux/*.h $(TOP)/userspace/*/*.h $(TOP)/module/buddy/*.h) \
	$(TOP)/module/size.h $(TOP)/module/portable.h
