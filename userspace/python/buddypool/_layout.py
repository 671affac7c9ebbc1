# SPDX-License-Identifier: MIT
"""Which bytes an array needs, and which bytes a view covers."""
from __future__ import annotations

import errno
import itertools
import math
import operator
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, Union

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

Shape = Union[SupportsIndex, Sequence[SupportsIndex]]

# The shortest cache line of any board, which is a Zynq-7000's.
LINE = 32
# A view of up to this many pieces is cheap enough to sync exactly.
FEW = 16


class Layout(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    nbytes: int


def layout_of(shape: Shape, dtype: DTypeLike) -> Layout:
    # This gives a string without a length the one that NumPy's arrays give it.
    kind = np.dtype(dtype) if np.dtype(dtype).itemsize else np.empty(0, dtype).dtype
    if kind.hasobject:
        raise TypeError(f"{kind} holds pointers, which cannot be in memory that a device writes")
    given: Any = shape
    lengths = tuple(map(operator.index, given if np.iterable(given) else [given]))
    if min(lengths, default=0) < 0:
        raise ValueError(f"the shape {lengths} has a negative length")
    nbytes = math.prod(lengths) * kind.itemsize
    if nbytes > sys.maxsize:
        raise OSError(errno.EOVERFLOW, f"cannot allocate {nbytes} bytes: no array is that large")
    return Layout(lengths, kind, nbytes)


def bounds(view: NDArray[Any]) -> tuple[int, int]:
    """Of its bytes, from its first element. A negative stride leads below that."""
    if not view.size:
        return 0, 0
    reaches = [(length - 1) * stride for length, stride in zip(view.shape, view.strides)]
    return (sum(reach for reach in reaches if reach < 0),
            sum(reach for reach in reaches if reach > 0) + view.itemsize)


def pieces(view: NDArray[Any], gap: float) -> tuple[int, list[range]]:
    """Their size, and their offsets along each axis, when gaps shorter than gap are bridged."""
    size, steps = view.itemsize, []
    for stride, length in sorted(zip([abs(step) for step in view.strides], view.shape)):
        if stride - size < gap:
            size += (length - 1) * stride
        else:
            steps.append(range(0, length * stride, stride))
    return size, steps


def runs(view: NDArray[Any], needs_sync: bool) -> Iterator[tuple[int, int, int, int]]:
    """The rows to sync in each call: the first one's start, and their size, stride and count.

    The start counts from the view's first element. A gap that can hold a cache line is left out
    where caches matter, since to invalidate it would lose what the CPU has written there.
    """
    if not view.nbytes:
        return
    size, steps = pieces(view, LINE)
    rows = range(0, size, size)
    if math.prod(map(len, steps)) > FEW:
        size, steps = pieces(view, LINE if needs_sync else math.inf)
        rows = max(steps, key=len, default=range(0, size, size))
        if steps:
            steps.remove(rows)
    lowest = bounds(view)[0]
    for offsets in itertools.product(*reversed(steps)):
        yield lowest + sum(offsets), size, rows.step, len(rows)
