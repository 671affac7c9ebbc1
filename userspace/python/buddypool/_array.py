# SPDX-License-Identifier: MIT
"""Arrays that know where a device finds them."""
from __future__ import annotations

import contextlib
import errno
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ._buffer import Memory, SyncCall, memory_at
from ._layout import Layout, bounds, runs
from ._library import BIDIRECTIONAL, FROM_DEVICE, library, nanoseconds
from ._ring import ring_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    NDArray = np.ndarray[Any, np.dtype[Any]]
else:
    NDArray = np.ndarray


def place_of(view: NDArray) -> tuple[Memory, int] | None:
    """The memory that a view lies in, and the offset of its first element there."""
    base: object = view
    while isinstance(base, (np.ndarray, memoryview)):
        base = base.obj if isinstance(base, memoryview) else base.base
    if base is None:
        return None
    first: int = view.__array_interface__["data"][0]
    # DLPack, ctypes and the like hide whose memory they pass on.
    if not (memory := base if isinstance(base, Memory) else memory_at(first)):
        return None
    offset = first - memory.start
    low, high = bounds(view)
    inside = 0 <= offset + low and offset + high <= memory.size
    return (memory, offset) if inside and not memory.is_freed() else None


class Array(NDArray):
    """An array on a pool's memory, a view of one, or a result that was computed from one.

    An array inherits nothing from the one that it was made from. Only where its bytes lie decides
    whether it has an address, so a sum or a copy has none.
    """
    _owner = False  # whether it is the one that the buffer was allocated for

    if TYPE_CHECKING:
        # NumPy's own types say that these give a plain ndarray, which has no address.
        __iadd__: Any
        __isub__: Any
        __imul__: Any
        __itruediv__: Any

        def reshape(self, *arguments: Any, **options: Any) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def view(self, *arguments: Any, **options: Any) -> Any: ...

    def _on_pool(self) -> tuple[Memory, int]:
        if not (place := place_of(self)):
            raise OSError(errno.EINVAL, "the array is not on a pool: it is a copy or a result, "
                                        "or its buffer has been freed")
        return place

    @property
    def device_address(self) -> int | None:
        """Where a device finds the first element.

        None if the array is not on a pool, or is movable and not held.
        """
        if not (place := place_of(self)) or (address := place[0].address()) is None:
            return None
        return address + place[0].in_buffer(place[1])

    @property
    def physical_address(self) -> int | None:
        """PYNQ's other name for device_address. Behind an IOMMU it is not physical."""
        return self.device_address

    @property
    def virtual_address(self) -> int:
        return int(self.__array_interface__["data"][0])

    @property
    def offset(self) -> int | None:
        """Of the first element in the buffer, and so in its dma-bufs."""
        return place[0].in_buffer(place[1]) if (place := place_of(self)) else None

    @property
    def cacheable(self) -> bool:
        return place[0].origin.cacheable if (place := place_of(self)) else True

    @property
    def coherent(self) -> bool:
        """As in PYNQ, this says only that the CPU does not cache the array."""
        return not self.cacheable

    def _sync(self, call: SyncCall, direction: int) -> None:
        buffer, offset = self._on_pool()
        # Where no cache is in the way, one call still drains stores and tells of a lost device.
        for start, size, stride, rows in runs(self, buffer.needs_sync):
            buffer.sync(call, offset + start, size, stride, rows, direction)

    def flush(self) -> None:
        """Call this before a device reads or writes these elements."""
        self._sync(library().buddypool_sync_rows_for_device, BIDIRECTIONAL)

    def invalidate(self) -> None:
        """Call this after a device has written these elements."""
        self._sync(library().buddypool_sync_rows_for_cpu, FROM_DEVICE)

    sync_to_device = flush
    sync_from_device = invalidate

    @contextlib.contextmanager
    def hold(self, *, timeout: float | None = 0) -> Iterator[int]:
        """Keeps the whole buffer still during a with block, and gives this array's address.

        timeout is how many seconds an evicted buffer waits for room; None is for ever.
        """
        buffer, offset = self._on_pool()
        with buffer.held(nanoseconds(timeout)) as address:
            yield address + buffer.in_buffer(offset)

    def export(self, *, read_only: bool = False) -> int:
        """A descriptor, for the caller to close, of a dma-buf of the whole buffer."""
        return self._on_pool()[0].export(read_only)

    def ring(self) -> Array:
        """A view of this array twice in a row, so that a slice may cross the array's end.

        The array must fill its buffer, in C order. The view's first axis is twice as long.
        """
        memory, offset = self._on_pool()
        size = memory.origin.size
        if offset or self.nbytes != size or not self.ndim or not self.flags.c_contiguous:
            raise OSError(errno.EINVAL, f"a ring needs an array in C order that fills its buffer "
                                        f"of {size} bytes, which is a whole number of pages")
        ring = Array((2 * len(self), *self.shape[1:]), self.dtype, np.asarray(ring_of(memory)))
        ring.flags.writeable = self.flags.writeable
        return ring

    def freebuffer(self) -> None:
        """Gives the buffer up. The array and its views keep their values, and lose their addresses.

        This does nothing on a view, nor the second time.
        """
        if self._owner and (place := place_of(self)):
            place[0].free()

    def close(self) -> None:
        """Does nothing, as in PYNQ, where a device may go on using the array."""

    def __enter__(self) -> Array:
        return self

    def __exit__(self, *exception: object) -> None:
        self.freebuffer()

    def squeeze(self, axis: Any = None) -> Any:
        # NumPy's own would take the scalar from __array_wrap__() for a view.
        return np.asarray(self).squeeze(axis).view(Array)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        # NumPy leaves a subclass's sum() an array of no dimensions, which has no hash, say.
        if array.ndim == 0 and array is not self:
            return array[()]
        return super().__array_wrap__(array, context)


def array_on(buffer: Memory, layout: Layout, offset: int = 0, order: Any = "C") -> Array:
    if offset + layout.nbytes > buffer.size:
        raise OSError(errno.EINVAL, f"{layout.nbytes} bytes at offset {offset} do not fit in a "
                                    f"buffer of {buffer.size}")
    array = Array(layout.shape, layout.dtype, np.asarray(buffer), offset, order=order)
    array._owner = True
    return array


def asarray(view: ArrayLike | memoryview) -> Array:
    """Gives any view of a pool's memory its address back, with no copy."""
    return view if isinstance(view, Array) else np.asarray(view).view(Array)
