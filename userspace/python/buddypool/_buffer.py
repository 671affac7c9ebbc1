# SPDX-License-Identifier: MIT
"""The memory under an array and all of its views."""
from __future__ import annotations

import contextlib
import ctypes
import errno
import os
import weakref
from collections.abc import Iterator

from ._library import (BIDIRECTIONAL, BUF_WRITABLE, NO_ADDRESS, BufferHandle, PoolHandle, checked,
                       failure, library, refusal)
from ._mapping import Mapping

# Every device of a PC sees the caches.
IS_PC = os.uname().machine in ("x86_64", "i686")

mapped: weakref.WeakValueDictionary[int, Buffer] = weakref.WeakValueDictionary()  # by start


def buffer_at(address: int) -> Buffer | None:
    # valuerefs() makes a list, which other threads cannot change during the loop.
    for reference in mapped.valuerefs():
        if (buffer := reference()) and 0 <= address - buffer.start < buffer.size:
            return buffer
    return None


class Buffer:
    """The last in each view's chain of bases, so the mapping lasts as long as any view.

    NumPy hides that chain from the garbage collector, which therefore never finalizes a buffer
    ahead of an array that some other finalizer still uses.
    """

    def __init__(self, pool: PoolHandle, handle: BufferHandle, cacheable: bool) -> None:
        self.cacheable = cacheable
        self.needs_sync = cacheable and not IS_PC
        self.keeps: object = None  # whatever should last as long as the buffer
        self.lingers = False  # whether free() makes no copy, and leaves the buffer to the last view
        self.size: int = library().buddypool_size(handle)
        self._handle: BufferHandle | None = handle  # None once it is freed
        self._memory: Mapping | BufferHandle
        writable = bool(library().buddypool_flags(handle) & BUF_WRITABLE)
        if handle.home:
            # The library's mapping is the one that a recycler keeps.
            self._memory = handle
            self.start: int = library().buddypool_map(handle)
            if not self.start:
                raise failure(ctypes.get_errno(), f"map {self.size} bytes")
        else:
            self._memory = Mapping(self.size, writable, library().buddypool_fd(pool),
                                   library().buddypool_mmap_offset(handle))
            self.start = self._memory.start
        self.__array_interface__ = {"version": 3, "shape": (self.size,), "typestr": "|u1",
                                    "data": (self.start, not writable)}
        mapped[self.start] = self

    def handle(self) -> BufferHandle:
        if (handle := self._handle) is None:
            raise OSError(errno.EINVAL, "the array's buffer has been freed")
        return handle

    def is_freed(self) -> bool:
        return self._handle is None

    def address(self) -> int | None:
        handle = self._handle
        address = library().buddypool_dma_addr(handle) if handle else NO_ADDRESS
        return None if address == NO_ADDRESS else address

    def free(self) -> None:
        handle, self._handle, self.keeps = self._handle, None, None
        if not handle or self.lingers or not isinstance(self._memory, Mapping):
            return
        # To read the BAR of a device that has been removed would raise SIGBUS.
        if self.cacheable or library().buddypool_sync_for_device(
                handle, 0, 1, BIDIRECTIONAL) != -errno.ENODEV:
            self._memory.detach()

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
