# SPDX-License-Identifier: MIT
"""A buffer in a process that has received it, but cannot open its pool."""
from __future__ import annotations

import os
from collections.abc import Callable
from typing import NoReturn

from ._buffer import Memory, Origin, freed
from ._mapping import Mapping, Pages


class Descriptor:
    """One that is closed with the last reference to it."""
    number = -1

    def __init__(self, model: int) -> None:
        self.number = os.dup(model)

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        if self.number >= 0:
            close(self.number)


class Visitor(Memory):
    """It maps the dma-buf, which gives the same memory, but no address.

    Nor does it sync: a dma-buf syncs as a whole, which would discard the stores of other workers.
    """

    def __init__(self, fd: int, origin: Origin, obstacle: OSError) -> None:
        self._obstacle = (obstacle.errno, obstacle.strerror)
        self._dmabuf: Descriptor | None = Descriptor(fd)  # None once it is freed
        self._memory = Mapping(origin.size, origin.writable, fd, 0)
        super().__init__(origin, self._memory.start, origin.size)

    def handle(self) -> NoReturn:
        raise OSError(*self._obstacle)

    def is_freed(self) -> bool:
        return self._dmabuf is None

    def inherited(self) -> bool:
        return False

    def address(self) -> None:
        return None

    def free(self) -> None:
        self._dmabuf = None

    def share(self) -> int | None:
        return os.dup(dmabuf.number) if (dmabuf := self._dmabuf) else None

    def map_twice(self) -> tuple[int, object]:
        if not (dmabuf := self._dmabuf):
            raise freed()
        pages = Pages(2 * self.size)
        return pages.map_twice(self.origin.writable, dmabuf.number), pages
