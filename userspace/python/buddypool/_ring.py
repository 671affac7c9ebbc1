# SPDX-License-Identifier: MIT
"""A buffer twice in a row."""
from __future__ import annotations

import weakref

from ._buffer import Memory, SyncCall
from ._library import BufferHandle


class Ring(Memory):
    def __init__(self, buffer: Memory) -> None:
        self.buffer = buffer
        start, self._memory = buffer.map_twice()
        super().__init__(buffer.origin, start, 2 * buffer.size)

    def handle(self) -> BufferHandle:
        return self.buffer.handle()

    def is_freed(self) -> bool:
        return self.buffer.is_freed()

    def address(self) -> int | None:
        return self.buffer.address()

    def in_buffer(self, offset: int) -> int:
        return offset % self.buffer.size

    def sync(self, call: SyncCall, start: int, size: int, stride: int, rows: int,
             direction: int) -> None:
        """The library wraps a sync, but goes around only once in a call."""
        size = min(size, self.buffer.size)
        most = (self.buffer.size - size) // stride + 1
        for row in range(0, rows, most):
            super().sync(call, start + row * stride, size, stride, min(most, rows - row), direction)


def ring_of(memory: Memory) -> Ring:
    if isinstance(memory, Ring):
        return memory
    if not isinstance(ring := memory.ring and memory.ring(), Ring):
        ring = Ring(memory)
        memory.ring = weakref.ref(ring)
    return ring
