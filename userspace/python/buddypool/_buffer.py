# SPDX-License-Identifier: MIT
"""The memory under an array and all of its views."""
from __future__ import annotations

import contextlib
import ctypes
import errno
import os
import weakref
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ._library import (BIDIRECTIONAL, BUF_WRITABLE, NO_ADDRESS, BufferHandle, PoolHandle, checked,
                       failure, library, refusal)
from ._mapping import Mapping

# Every device of a PC sees the caches.
IS_PC = os.uname().machine in ("x86_64", "i686")

SyncCall = Callable[[BufferHandle, int, int, int, int, int], int]

mapped: weakref.WeakValueDictionary[int, Memory] = weakref.WeakValueDictionary()  # by start


def memory_at(address: int) -> Memory | None:
    # valuerefs() makes a list, which other threads cannot change during the loop.
    for reference in mapped.valuerefs():
        if (memory := reference()) and 0 <= address - memory.start < memory.size:
            return memory
    return None


def freed() -> OSError:
    return OSError(errno.EINVAL, "the array's buffer has been freed")


class Origin(NamedTuple):
    """What is true of a buffer in any process."""
    pool: str
    size: int
    writable: bool
    cacheable: bool


class Memory:
    """The last in each view's chain of bases, so the mapping lasts as long as any view.

    NumPy hides that chain from the garbage collector, which therefore never finalizes a buffer
    ahead of an array that some other finalizer still uses.
    """
    keeps: object = None  # whatever should last as long as the buffer
    lingers = False  # whether free() makes no copy, and leaves the buffer to the last view
    key = b""  # names the buffer between processes, once it has been sent
    ring: weakref.ref[Memory] | None = None

    def __init__(self, origin: Origin, start: int, size: int) -> None:
        self.origin, self.start, self.size = origin, start, size
        self.needs_sync = origin.cacheable and not IS_PC
        self.__array_interface__ = {"version": 3, "shape": (size,), "typestr": "|u1",
                                    "data": (start, not origin.writable)}
        mapped[start] = self

    def handle(self) -> BufferHandle:
        raise NotImplementedError

    def is_freed(self) -> bool:
        raise NotImplementedError

    def address(self) -> int | None:
        raise NotImplementedError

    def free(self) -> None:
        raise NotImplementedError

    def map_twice(self) -> tuple[int, object]:
        """The start of the two copies, and the object that keeps them mapped."""
        raise NotImplementedError

    def in_buffer(self, offset: int) -> int:
        """Where in the buffer the byte lies that is mapped at this offset."""
        return offset

    def sync(self, call: SyncCall, start: int, size: int, stride: int, rows: int,
             direction: int) -> None:
        checked(call(self.handle(), start, size, stride, rows, direction), "sync the array")

    def export(self, read_only: bool) -> int:
        handle = self.handle()
        fd = checked(library().buddypool_export(handle, bool(read_only)), "export the buffer")
        # Whoever imports it must not see a later frame.
        handle.home = None
        return fd

    @contextlib.contextmanager
    def held(self, timeout_ns: int) -> Iterator[int]:
        handle = self.handle()
        results: list[int] = []
        try:
            # An assignment would let a KeyboardInterrupt in between the call and its record.
            results.extend(map(library().buddypool_hold_timeout, [handle], [timeout_ns]))
            if results[0]:
                raise refusal(-results[0])
            if (address := library().buddypool_dma_addr(handle)) == NO_ADDRESS:
                raise failure(errno.ENODEV, "give the buffer an address")
            yield address
        finally:
            # This fails only in a child of fork(), which has no hold to end.
            if results == [0]:
                library().buddypool_release(handle)


class Buffer(Memory):
    """One for which this process has a handle."""

    def __init__(self, pool: PoolHandle, handle: BufferHandle, cacheable: bool) -> None:
        size: int = library().buddypool_size(handle)
        self._handle: BufferHandle | None = handle  # None once it is freed
        self._memory: Mapping | BufferHandle
        writable = bool(library().buddypool_flags(handle) & BUF_WRITABLE)
        if handle.home:
            # The library's mapping is the one that a recycler keeps.
            self._memory = handle
            if not (start := library().buddypool_map(handle)):
                raise failure(ctypes.get_errno(), f"map {size} bytes")
        else:
            self._memory = Mapping(size, writable, library().buddypool_fd(pool),
                                   library().buddypool_mmap_offset(handle))
            start = self._memory.start
        super().__init__(Origin(pool.name, size, writable, cacheable), start, size)

    def handle(self) -> BufferHandle:
        if (handle := self._handle) is None:
            raise freed()
        return handle

    def is_freed(self) -> bool:
        return self._handle is None

    def inherited(self) -> bool:
        """Whether the handle is that of a parent, which may end it at any time."""
        return (handle := self._handle) is not None and handle.inherited()

    def address(self) -> int | None:
        handle = self._handle
        address = library().buddypool_dma_addr(handle) if handle else NO_ADDRESS
        return None if address == NO_ADDRESS else address

    def free(self) -> None:
        handle, self._handle, self.keeps = self._handle, None, None
        if not handle or self.lingers or not isinstance(self._memory, Mapping):
            return
        # A copy would part the array from its ring.
        if self.ring and self.ring():
            return
        # To read the BAR of a device that has been removed would raise SIGBUS.
        if self.origin.cacheable or library().buddypool_sync_for_device(
                handle, 0, 1, BIDIRECTIONAL) != -errno.ENODEV:
            self._memory.detach()

    def share(self) -> int | None:
        """A dma-buf for another process, or None if the buffer has been freed."""
        try:
            return self.export(not self.origin.writable)
        except OSError as error:
            if error.errno == errno.ENOENT and self.inherited():
                self._handle = None
            if self.is_freed():
                return None
            raise

    def map_twice(self) -> tuple[int, object]:
        handle = self.handle()
        if not (start := library().buddypool_map_ring(handle)):
            raise failure(ctypes.get_errno(), f"map {self.size} bytes twice")
        return start, handle
