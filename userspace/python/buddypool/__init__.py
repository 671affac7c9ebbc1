# SPDX-License-Identifier: MIT
"""NumPy arrays in physically contiguous DMA memory, from a buddypool pool.

    frame = buddypool.Pool("pool0").zeros((1080, 1920), "u1")
    frame.flush()
    start_the_device(frame.device_address)
"""
from typing import TYPE_CHECKING

from ._array import Array, asarray
from ._info import Feature, Info
from ._pool import Pool, Recycler
from ._pynq import PynqBuffer, allocate

__all__ = ["Array", "Feature", "Info", "Pool", "PynqBuffer", "Recycler", "allocate", "asarray"]

if TYPE_CHECKING:
    __version__: str
else:
    def __getattr__(name: str) -> str:
        if name != "__version__":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # This takes longer to import than the whole package.
        from importlib.metadata import version
        return version(__name__)
