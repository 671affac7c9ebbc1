# SPDX-License-Identifier: MIT
"""Has multiprocessing pass a view of a pool as the same memory. Importing this turns that on.

A view is pickled as its place in its Memory, so a message has each buffer once, for any number
of views. Only multiprocessing's own pickler is told, and so pickle and copy still copy.
"""
from __future__ import annotations

import ctypes
import errno
import functools
import io
import multiprocessing
import os
import pickle
import sys
import weakref
from collections.abc import Callable
from multiprocessing.reduction import ForkingPickler
from typing import Any

import numpy as np

from ._array import Array, NDArray, place_of
from ._buffer import Buffer, Memory, Origin
from ._keeper import TOKEN, Keeper, redeem
from ._pool import shared_pool
from ._ring import Ring, ring_of
from ._visitor import Visitor

# What has been sent or received, so that all views of a buffer share one mapping in each process.
known: weakref.WeakValueDictionary[bytes, Buffer | Visitor] = weakref.WeakValueDictionary()


def start_keeper() -> Keeper:
    from multiprocessing.spawn import get_executable

    # The executable of a frozen program is that program.
    if getattr(sys, "frozen", False) or not get_executable():
        raise OSError(errno.ENOEXEC, "cannot send the array without a Python interpreter to "
                                     "start; send a copy()")
    parent = multiprocessing.parent_process()
    return Keeper(os.fsdecode(get_executable()),
                  [os.getpid(), *([parent.pid] if parent and parent.pid else [])])


def deposit(key: bytes, fd: int) -> tuple[str, bytes]:
    if keeper := Keeper.running:
        try:
            return keeper.deposit(key, fd)
        except ConnectionError:
            pass
    keeper = Keeper.running = start_keeper()
    return keeper.deposit(key, fd)


def reduce_buffer(buffer: Buffer | Visitor) -> Any:
    if (fd := buffer.share()) is None:
        # It has been freed since reduce_view() looked, and a freed array is an ordinary one.
        return bytearray, (ctypes.string_at(buffer.start, buffer.size),)
    try:
        key = buffer.key = buffer.key or os.urandom(TOKEN)
        known.setdefault(key, buffer)
        return rebuild_buffer, (deposit(key, fd), key, buffer.origin, buffer.lingers)
    finally:
        os.close(fd)


def attach(fd: int, origin: Origin) -> Buffer | Visitor:
    try:
        pool = shared_pool(origin.pool)
        buffer = pool._import(fd)
    except OSError as error:
        return Visitor(fd, origin, error)
    buffer.keeps = pool
    return buffer


def rebuild_buffer(claim: tuple[str, bytes], key: bytes, origin: Origin, lingers: bool) -> Memory:
    try:
        fd = redeem(*claim)
        try:
            buffer = known.get(key)
            if not buffer or buffer.is_freed() or buffer.inherited():
                buffer = known[key] = attach(fd, origin)
                buffer.key, buffer.lingers = key, lingers
        finally:
            os.close(fd)
    except OSError as error:
        # multiprocessing takes an OSError for the end of its pipe, and says nothing.
        raise pickle.UnpicklingError(
            f"cannot receive an array of {origin.pool}: {error.strerror}") from error
    return buffer


def reduce_ring(ring: Ring) -> Any:
    return rebuild_ring, (ring.buffer,)


def rebuild_ring(buffer: Memory | bytearray) -> Ring | bytearray:
    return ring_of(buffer) if isinstance(buffer, Memory) else buffer * 2


def reduce_view(otherwise: Callable[[NDArray], Any] | None, view: NDArray) -> Any:
    if view.dtype.hasobject or not (place := place_of(view)):
        return otherwise(view) if otherwise else view.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    # flags.writeable would warn for a view from broadcast_arrays().
    read_only = view.__array_interface__["data"][1]
    return rebuild_view, (type(view), *place, view.shape, view.strides, view.dtype, read_only,
                          isinstance(view, Array) and view._owner)


def rebuild_view(kind: type[NDArray], memory: Memory | bytearray, offset: int,
                 shape: tuple[int, ...], strides: tuple[int, ...], dtype: np.dtype[Any],
                 read_only: bool, owner: bool) -> NDArray:
    view: NDArray = np.ndarray.__new__(kind, shape, dtype, np.asarray(memory), offset, strides)
    if read_only:
        view.flags.writeable = False
    if isinstance(view, Array):
        view._owner = owner
    return view


def register() -> None:
    earlier: Any = ForkingPickler(io.BytesIO()).dispatch_table
    for kind in (Array, np.ndarray, np.recarray):
        ForkingPickler.register(kind, functools.partial(reduce_view, earlier.get(kind)))
    ForkingPickler.register(Buffer, reduce_buffer)
    ForkingPickler.register(Visitor, reduce_buffer)
    ForkingPickler.register(Ring, reduce_ring)


register()
