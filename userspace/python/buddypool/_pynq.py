# SPDX-License-Identifier: MIT
"""PYNQ's way to allocate."""
from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from ._array import Array
from ._info import Feature
from ._layout import Shape
from ._pool import Pool, shared_pool

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

PynqBuffer = Array


def allocate(shape: Shape, dtype: DTypeLike = "u4", target: Pool | str | None = None, *,
             cacheable: bool = False, cache: object = None, **options: Any) -> Array:
    """Pool.zeros() on a pool, on the pool of that name, or on pool0.

    The pool decides whether the array is cached, whatever cacheable says. PYNQ's arrays are not
    cached unless asked, so its notebooks may never sync: they get a warning where that matters.

    PYNQ's video driver passes its frame cache as cache. Such a frame does not go back to the pool
    at freebuffer() but with its last view, which saves the copy. The cache itself is not used.
    """
    if target is None or isinstance(target, str):
        target = shared_pool("pool0" if target is None else target)
    elif not isinstance(target, Pool):
        raise TypeError(f"the target is a Pool or the name of one, not {type(target).__name__}")
    array = target.zeros(shape, dtype, **options)
    buffer = array._on_pool()[0]
    buffer.keeps, buffer.lingers = target, cache is not None
    if buffer.needs_sync and not cacheable:
        warnings.warn(f"{target.name} is cached: call flush() and invalidate() around each "
                      "transfer and pass cacheable=True, or put the pool in a no-map region, "
                      "with cache=wc",
                      RuntimeWarning, stacklevel=2)
    # The pool's end decides, so that the warning does not wait for an unlucky array.
    info = target._first_info
    if Feature.BOUND not in info.features and info.dma_addr + info.total_bytes > 1 << 32:
        warnings.warn(f"{target.name} has no device, and its addresses do not fit in a 32-bit "
                      "register: create the pool with limit=4G, or name its device with device=",
                      RuntimeWarning, stacklevel=2)
    return array
