# SPDX-License-Identifier: MIT
"""Where arrays come from."""
from __future__ import annotations

import copy
import ctypes
import errno
import functools
import os
import time
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from ._array import Array, array_on
from ._buffer import Buffer
from ._info import Info, read_info, read_stats
from ._layout import Shape, layout_of
from ._library import (EVICTABLE, FOR_EVER, HUGE, KEEP, MOVABLE, AllocOpts, BufferHandle, Handle,
                       PoolHandle, RecyclerHandle, RecyclerOpts, encoded, failure, fitted, library,
                       nanoseconds, refusal)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike

Kind = TypeVar("Kind", bound=Handle)

REMEDIES = {errno.ENOENT: "; see that the module is loaded, and 'buddyctl status' for its pools",
            errno.EACCES: "; 'buddyctl doctor' tells how to get access"}

forks = 0  # changes before and after each fork()


def count_fork() -> None:
    global forks
    forks += 1


os.register_at_fork(before=count_fork, after_in_parent=count_fork)


class Slot(Generic[Kind]):
    """A handle until it is closed. A child of fork() gets its own, whose buffers die with it."""

    def __init__(self, what: str, create: Callable[[], Kind]) -> None:
        self._what, self._create = what, create
        self.handle: Kind | None = self._new()

    def _new(self) -> Kind:
        handle = self._create()
        handle.pid = os.getpid()
        return handle

    def get(self) -> Kind:
        if (handle := self.handle) is None:
            raise OSError(errno.EBADF, f"the {self._what} is closed")
        if handle.inherited():
            handle = self.handle = self._new()
        return handle


def open_pool(name: str) -> PoolHandle:
    pool: PoolHandle = library().buddypool_open(encoded(name))
    if not pool:
        number = ctypes.get_errno()
        raise OSError(number, f"cannot open the pool {name!r}: {os.strerror(number)}"
                              f"{REMEDIES.get(number, '')}")
    pool.name = name
    return pool


def create_recycler(pool: PoolHandle, opts: RecyclerOpts) -> RecyclerHandle:
    recycler: RecyclerHandle = library().buddypool_recycler_create(pool, opts)
    if not recycler:
        raise failure(ctypes.get_errno(), "create a recycler")
    return recycler


def obtain(pool: PoolHandle, size: int, opts: AllocOpts,
           recycler: RecyclerHandle | None = None) -> BufferHandle:
    """Goes on waiting after a signal whose handler does not raise, as Python's own calls do."""
    started, size = time.monotonic_ns(), max(size, 1)
    handle: BufferHandle = (library().buddypool_recycler_get(recycler, size) if recycler else
                            library().buddypool_alloc(pool, size, opts))
    while not handle:
        if (number := ctypes.get_errno()) != errno.EINTR:
            raise refusal(number)
        # A recycler would wait for the whole time again. It frees a buffer that is not its own.
        rest = AllocOpts.from_buffer_copy(opts)
        if rest.timeout_ns not in (0, FOR_EVER):
            rest.timeout_ns = max(rest.timeout_ns - (time.monotonic_ns() - started), 1)
        handle = library().buddypool_alloc(pool, size, rest)
    handle.pid = os.getpid()
    return handle


def array_from(buffer: Buffer, shape: Shape | None, dtype: DTypeLike, offset: int,
               order: Literal["C", "F"] = "C") -> Array:
    """On a buffer that existed before: without a shape, on all of it from offset."""
    offset = fitted(offset, "offset")
    if shape is None:
        shape = max(buffer.size - offset, 0) // max(layout_of((), dtype).nbytes, 1)
    return array_on(buffer, layout_of(shape, dtype), offset, order)


class Pool:
    """An open pool. Its arrays and recyclers stay valid after it is closed."""

    def __init__(self, name: str = "pool0") -> None:
        # Not at the top, so that importing the package does not import multiprocessing.
        from . import _transfer  # noqa: F401

        self.name = name
        self._slot = Slot("pool", functools.partial(open_pool, name))
        self._first_info = self.info()  # for what never changes
        self._cacheable = self._first_info.cache == "wb"

    def zeros(self, shape: Shape, dtype: DTypeLike = float, order: Literal["C", "F"] = "C", *,
              align: int = 0, name: str = "", timeout: float | None = 0, huge: bool = False,
              movable: bool = False, evictable: bool = False, keep: bool = False) -> Array:
        """As numpy.zeros(), with the options of buddypool_alloc().

        timeout is how many seconds to wait for room; None is for ever. With keep, the buffer
        outlives the program, under its name, until forget().
        """
        layout, pool = layout_of(shape, dtype), self._slot.get()
        flags = (HUGE * bool(huge) | MOVABLE * bool(movable) | EVICTABLE * bool(evictable) |
                 KEEP * bool(keep))
        opts = AllocOpts(align=fitted(align, "align"), flags=flags, name=encoded(name),
                         timeout_ns=nanoseconds(timeout))
        handle = obtain(pool, layout.nbytes, opts)
        try:
            return array_on(Buffer(pool, handle, self._cacheable), layout, order=order)
        except BaseException:
            if keep:
                library().buddypool_forget(pool, opts.name)
            raise

    empty = zeros  # The pool zeroes every buffer.

    def zeros_like(self, model: ArrayLike, dtype: DTypeLike | None = None,
                   order: Literal["C", "F"] = "C", **options: Any) -> Array:
        """zeros() with the shape and dtype of model, but not its order, which a device may fix."""
        given = np.asarray(model)
        return self.zeros(given.shape, given.dtype if dtype is None else dtype, order, **options)

    empty_like = zeros_like

    def array(self, values: ArrayLike, dtype: DTypeLike | None = None,
              order: Literal["C", "F"] = "C", **options: Any) -> Array:
        """A copy of values on the pool, not flushed yet. It takes the options of zeros()."""
        given = np.asarray(values, dtype)
        array = self.zeros_like(given, None, order, **options)
        array[...] = given
        return array

    def import_dmabuf(self, fd: int, shape: Shape | None = None, dtype: DTypeLike = "u1", *,
                      offset: int = 0) -> Array:
        """An array on one of this pool's dma-bufs: without a shape, on all of it from offset.

        The descriptor stays the caller's.
        """
        return array_from(self._import(fd), shape, dtype, offset)

    def _import(self, fd: int) -> Buffer:
        pool = self._slot.get()
        handle = library().buddypool_import(pool, fitted(fd, "a descriptor", 2**31 - 1))
        if not handle:
            raise failure(ctypes.get_errno(), f"import descriptor {fd} as a dma-buf of {self.name}")
        handle.pid = os.getpid()
        return Buffer(pool, handle, self._cacheable)

    def find(self, name: str, shape: Shape | None = None, dtype: DTypeLike = float,
             order: Literal["C", "F"] = "C", *, offset: int = 0) -> Array:
        """An array on the buffer that this user keeps under name, or FileNotFoundError.

        The pool knows only bytes, so give the shape, dtype and order that zeros() was given.
        Without a shape, the array covers all of the buffer from offset.
        """
        pool = self._slot.get()
        if not (handle := library().buddypool_find(pool, encoded(name))):
            raise failure(ctypes.get_errno(), f"find the kept buffer {name!r}")
        handle.pid = os.getpid()
        return array_from(Buffer(pool, handle, self._cacheable), shape, dtype, offset, order)

    def forget(self, name: str) -> None:
        """As os.unlink(): the name is free at once, and the memory goes with its last array."""
        if result := library().buddypool_forget(self._slot.get(), encoded(name)):
            raise failure(-result, f"forget the kept buffer {name!r}")

    def recycler(self, *, align: int = 0, name: str = "", timeout: float | None = 0,
                 huge: bool = False, max_idle: int = 0) -> Recycler:
        """The options are those of zeros(). max_idle is the most buffers to keep; 0 means 256."""
        return Recycler(self, RecyclerOpts(
            align=fitted(align, "align"), flags=HUGE * bool(huge), name=encoded(name),
            timeout_ns=nanoseconds(timeout), max_idle=fitted(max_idle, "max_idle")))

    def info(self) -> Info:
        return read_info(self._slot.get())

    def stats(self) -> dict[str, int]:
        """The sizes and counters in /sys/class/buddypool/<name>/, by the names of their files."""
        self._slot.get()
        return read_stats(self.name)

    def close(self) -> None:
        self._slot.handle = None

    def __enter__(self) -> Pool:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type[Pool], tuple[str]]:
        """A copy, here or in another process, opens the pool anew."""
        return type(self), (self.name,)

    def __repr__(self) -> str:
        return f"buddypool.Pool({self.name!r})"


pools: weakref.WeakValueDictionary[str, Pool] = weakref.WeakValueDictionary()


def shared_pool(name: str) -> Pool:
    """For the arrays that come with no Pool. It is closed with the last of them."""
    return pools.get(name) or pools.setdefault(name, Pool(name))


class Recycler:
    """From Pool.recycler(). It keeps the buffers of its arrays that are gone, mapped and idle."""

    def __init__(self, pool: Pool, opts: RecyclerOpts) -> None:
        self._cacheable = pool._cacheable
        self._opts = AllocOpts(align=opts.align, flags=opts.flags, name=opts.name,
                               timeout_ns=opts.timeout_ns)
        # A slot of its own, which closing the pool leaves alone.
        self._pool = source = copy.copy(pool._slot)
        self._slot = Slot("recycler", lambda: create_recycler(source.get(), opts))

    def get(self, shape: Shape, dtype: DTypeLike = float, order: Literal["C", "F"] = "C") -> Array:
        """An array that holds zeroes, or what an earlier one of this recycler's held.

        Its buffer comes back when nothing refers to the array or to a view of it.
        """
        layout, slot, forks_before = layout_of(shape, dtype), self._slot, forks
        recycler, pool = slot.get(), self._pool.get()
        handle = obtain(pool, layout.nbytes, self._opts, recycler)
        # A child that has inherited the array must not see a later frame.
        handle.home = lambda: slot.handle if forks == forks_before else None
        return array_on(Buffer(pool, handle, self._cacheable), layout, order=order)

    def close(self) -> None:
        """Frees the idle buffers. Arrays stay valid, and their buffers go back to the pool."""
        self._slot.handle = self._pool.handle = None

    def __enter__(self) -> Recycler:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
