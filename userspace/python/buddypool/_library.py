# SPDX-License-Identifier: MIT
"""<buddypool.h> through ctypes, which lets other threads run during each call."""
from __future__ import annotations

import ctypes
import errno
import functools
import math
import operator
import os
import sys
from collections.abc import Callable
from ctypes import c_char, c_char_p, c_int, c_int32, c_size_t, c_uint, c_uint32, c_uint64, c_void_p
from typing import Any, NoReturn

SONAME = "libbuddypool.so.1"
NAME_SIZE = 32
NO_ADDRESS = FOR_EVER = 2**64 - 1
HUGE, MOVABLE, EVICTABLE, KEEP = 1, 2, 4, 16
BUF_WRITABLE = 1
BIDIRECTIONAL, FROM_DEVICE = 0, 2


class Sized(ctypes.Structure):
    def __init__(self, **members: int | bytes) -> None:
        super().__init__(size=ctypes.sizeof(self), **members)


class PoolInfo(Sized):
    _fields_ = [("size", c_size_t), ("dma_addr", c_uint64), ("total_bytes", c_uint64),
                ("free_bytes", c_uint64), ("largest_free", c_uint64), ("page_size", c_uint32),
                ("policy", c_uint32), ("node", c_int32), ("features", c_uint32),
                ("name", c_char * NAME_SIZE), ("cache", c_uint64)]


class AllocOpts(Sized):
    _fields_ = [("size", c_size_t), ("align", c_uint64), ("flags", c_uint64),
                ("timeout_ns", c_uint64), ("name", c_char * NAME_SIZE)]


class RecyclerOpts(Sized):
    _fields_ = [*AllocOpts._fields_, ("max_idle", c_uint64)]


class Handle(c_void_p):
    """An object of the library's, which ends with the last reference to it.

    So a call in one thread outlasts a close() in another. ctypes makes the instance before Python
    looks for signals, so a KeyboardInterrupt cannot come between an object and its owner.
    """
    pid = 0  # of the process that made it, from as soon as that is noted

    def inherited(self) -> bool:
        return self.pid not in (0, os.getpid())

    def end(self) -> None:
        raise NotImplementedError

    def __reduce__(self) -> NoReturn:
        raise TypeError("a pool's recycler or buffer cannot be copied; make another")

    def __del__(self, exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        # A child of fork() shares the open file, and would end its parent's handles there.
        if self and not exiting() and not self.inherited():
            self.end()
            self.value = None


class PoolHandle(Handle):
    name = ""

    def end(self) -> None:
        library().buddypool_close(self)


class RecyclerHandle(Handle):
    def end(self) -> None:
        library().buddypool_recycler_destroy(self)


class BufferHandle(Handle):
    home: Callable[[], RecyclerHandle | None] | None = None  # gives the recycler to go back to

    def end(self) -> None:
        if recycler := self.home and self.home():
            library().buddypool_recycler_put(recycler, self)
        else:
            library().buddypool_free(self)


# Each call's result, and then its arguments.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "open": (PoolHandle, c_char_p),
    "close": (None, PoolHandle),
    "get_info": (c_int, PoolHandle, ctypes.POINTER(PoolInfo)),
    "fd": (c_int, PoolHandle),
    "alloc": (BufferHandle, PoolHandle, c_size_t, ctypes.POINTER(AllocOpts)),
    "find": (BufferHandle, PoolHandle, c_char_p),
    "forget": (c_int, PoolHandle, c_char_p),
    "explain": (c_char_p, c_char_p, c_size_t),
    "free": (None, BufferHandle),
    "map": (c_void_p, BufferHandle),
    "map_ring": (c_void_p, BufferHandle),
    "hold_timeout": (c_int, BufferHandle, c_uint64),
    "release": (c_int, BufferHandle),
    "dma_addr": (c_uint64, BufferHandle),
    "size": (c_size_t, BufferHandle),
    "flags": (c_uint, BufferHandle),
    "mmap_offset": (c_uint64, BufferHandle),
    "sync_for_device": (c_int, BufferHandle, c_size_t, c_size_t, c_int),
    "sync_rows_for_device": (c_int, BufferHandle, c_size_t, c_size_t, c_size_t, c_size_t, c_int),
    "sync_rows_for_cpu": (c_int, BufferHandle, c_size_t, c_size_t, c_size_t, c_size_t, c_int),
    "export": (c_int, BufferHandle, c_uint),
    "import": (BufferHandle, PoolHandle, c_int),
    "recycler_create": (RecyclerHandle, PoolHandle, ctypes.POINTER(RecyclerOpts)),
    "recycler_destroy": (None, RecyclerHandle),
    "recycler_get": (BufferHandle, RecyclerHandle, c_size_t),
    "recycler_put": (None, RecyclerHandle, BufferHandle),
}


@functools.cache
def library() -> ctypes.CDLL:
    """A wheel has its own copy. A distribution's package uses the system's."""
    path = os.path.join(os.path.dirname(__file__), SONAME)
    try:
        loaded = ctypes.CDLL(path if os.path.exists(path) else SONAME, use_errno=True)
        for name, (result, *arguments) in PROTOTYPES.items():
            function = getattr(loaded, f"buddypool_{name}")
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise OSError(errno.ELIBACC, f"cannot use {SONAME}: {error}; install the one that "
                                     "came with this version of the package") from None
    return loaded


def nanoseconds(timeout: float | None) -> int:
    if timeout is None:
        return FOR_EVER
    if not timeout >= 0:
        raise OSError(errno.EINVAL, f"a timeout is None or a number of seconds, not {timeout}")
    return math.ceil(min(float(timeout) * 1e9, FOR_EVER))


def refusal(number: int) -> OSError:
    """For an allocation or a hold that has just failed in this thread."""
    text = ctypes.create_string_buffer(1024)
    return OSError(number, library().buddypool_explain(text, len(text)).decode(errors="replace"))


def failure(number: int, action: str) -> OSError:
    """For the other calls, of which the library tells only the errno."""
    return OSError(number, f"cannot {action}: {os.strerror(number)}")


def checked(result: int, action: str) -> int:
    if result < 0:
        raise failure(-result, action)
    return result


def fitted(value: int, what: str, most: int = 2**64 - 1) -> int:
    """ctypes would drop the bits that do not fit."""
    if not 0 <= operator.index(value) <= most:
        raise OSError(errno.EINVAL, f"{what} must be from 0 to {most}, not {value}")
    return operator.index(value)


def encoded(name: str) -> bytes:
    text = os.fsencode(name)
    if len(text) >= NAME_SIZE or b"\0" in text:
        raise OSError(errno.EINVAL, f"a name has up to {NAME_SIZE - 1} bytes and no NUL, "
                                    f"unlike {name!r}")
    return text
