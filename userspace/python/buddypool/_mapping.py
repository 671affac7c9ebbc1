# SPDX-License-Identifier: MIT
"""Mappings that can outlive their buffers, which the library's own cannot."""
from __future__ import annotations

import contextlib
import ctypes
import itertools
import mmap
import sys
import weakref
from collections import deque
from collections.abc import Callable
from ctypes import c_int, c_int64, c_size_t, c_void_p

from ._headroom import headroom
from ._library import failure

MAP_FAILED = c_void_p(-1).value
MREMAP_MAYMOVE, MREMAP_FIXED = 1, 2
MADV_FREE = 8
MAP_FIXED = 0x10

# The mmap module would spend a descriptor on each mapping, and has no way to replace one.
libc = ctypes.CDLL(None, use_errno=True)
c_mmap = libc.mmap64 if hasattr(libc, "mmap64") else libc.mmap
c_mmap.argtypes = [c_void_p, c_size_t, c_int, c_int, c_int, c_int64]
libc.mremap.argtypes = [c_void_p, c_size_t, c_size_t, c_int, c_void_p]
libc.munmap.argtypes = [c_void_p, c_size_t]
libc.madvise.argtypes = [c_void_p, c_size_t, c_int]
c_mmap.restype = libc.mremap.restype = c_void_p

# Copies may take this much in all unchecked, since the check costs more than a small copy.
TRIFLE = 1 << 20

copies: dict[int, int] = {}  # the size of each detached mapping, by its id()
# Fresh pages cost more than the copy into them. So the memory of one dead copy is kept for each
# size, while any buffer of that size is mapped. The kernel takes it back in a shortage.
spares: weakref.WeakValueDictionary[int, deque[Pages]] = weakref.WeakValueDictionary()


class Pages:
    """Addresses that are unmapped with the last reference to them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.owned: list[int] = []  # their start, if there are any

    def map(self, writable: bool = True, fd: int = -1, offset: int = 0) -> int:
        """Maps a file, or else ordinary memory."""
        protection = mmap.PROT_READ | mmap.PROT_WRITE * writable
        kind = mmap.MAP_SHARED if fd >= 0 else mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
        # An assignment would let a KeyboardInterrupt in between the call and its record.
        self.owned.extend(itertools.starmap(
            c_mmap, [(None, self.size, protection, kind, fd, offset)]))
        if self.owned[0] == MAP_FAILED:
            raise failure(ctypes.get_errno(), f"map {self.size} bytes")
        return self.owned[0]

    def map_twice(self, writable: bool, fd: int) -> int:
        """Maps a file of half the size into each half."""
        start, half = self.map(writable=False), self.size // 2
        for at in (start, start + half):
            if c_mmap(at, half, mmap.PROT_READ | mmap.PROT_WRITE * writable,
                      mmap.MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED:
                raise failure(ctypes.get_errno(), f"map {half} bytes twice")
        return start

    def __del__(self, exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if self.owned and not exiting() and self.owned[0] != MAP_FAILED:
            libc.munmap(self.owned.pop(), self.size)


class Mapping(Pages):
    """Of a buffer, and after detach() of a copy of it."""
    _detached = False

    def __init__(self, size: int, writable: bool, fd: int, offset: int) -> None:
        super().__init__(size)
        self._spare = spares.setdefault(size, deque(maxlen=1))
        self.start = self.map(writable, fd, offset)

    def detach(self) -> None:
        """Puts a copy in ordinary memory at the same address, if there is plenty of that.

        All copies together leave the process at least as much memory as they take.
        """
        try:
            # The entry comes first, so that other threads count a copy that is still being made.
            copies[id(self)] = self.size
            if (taken := sum(copies.values())) <= TRIFLE or taken <= headroom() - self.size:
                with contextlib.suppress(OSError):
                    self._replace()
        finally:
            if not self._detached:
                copies.pop(id(self), None)

    def _replace(self) -> None:
        try:
            copy = self._spare.pop()
        except IndexError:
            (copy := Pages(self.size)).map()
        ctypes.memmove(copy.owned[0], self.start, self.size)
        start = copy.owned.pop()
        self._detached = libc.mremap(start, self.size, self.size, MREMAP_MAYMOVE | MREMAP_FIXED,
                                     self.start) != MAP_FAILED
        if not self._detached:
            copy.owned.append(start)

    def __del__(self, exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if exiting():
            return
        if self._detached:
            del copies[id(self)]
            if not libc.madvise(self.start, self.size, MADV_FREE):
                # The garbage collector may finalize any object that this one had before.
                heir = Pages(self.size)
                heir.owned, self.owned = self.owned, []
                self._spare.append(heir)
        super().__del__()
