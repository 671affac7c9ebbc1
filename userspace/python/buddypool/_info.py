# SPDX-License-Identifier: MIT
"""What the library and sysfs tell of a pool."""
from __future__ import annotations

import enum
import os
from typing import NamedTuple

from ._library import PoolHandle, PoolInfo, checked, library

POLICIES = {0: "exact", 1: "classic"}
CACHES = {1: "wb", 2: "wc", 3: "uc"}
# These are not statistics, though they may look like numbers.
SETTINGS = ("attachable", "coherent", "dma_device", "heaps", "node", "page_size", "pinnable",
            "settings")


class Feature(enum.IntFlag):
    """As enum buddypool_feature."""
    BOUND = 1 << 0
    DEVICE_GONE = 1 << 1
    PINNABLE = 1 << 2
    ATTACHABLE = 1 << 3
    HUGE_MAPPINGS = 1 << 4
    TELLS_KINDS = 1 << 5
    CAN_MOVE = 1 << 6
    CAN_EVICT = 1 << 7
    CAN_RECYCLE = 1 << 8


class Info(NamedTuple):
    """As struct buddypool_info."""
    name: str
    dma_addr: int
    total_bytes: int
    free_bytes: int
    largest_free: int
    page_size: int
    policy: str
    cache: str
    node: int
    features: Feature


def read_info(pool: PoolHandle) -> Info:
    info = PoolInfo()
    checked(library().buddypool_get_info(pool, info), "describe the pool")
    return Info(os.fsdecode(info.name), info.dma_addr, info.total_bytes, info.free_bytes,
                info.largest_free, info.page_size, POLICIES.get(info.policy, "unknown"),
                CACHES.get(info.cache, "unknown"), info.node, Feature(info.features))


def read_stats(name: str) -> dict[str, int]:
    """Takes the files as it finds them, so that a newer module's appear too."""
    stats = {}
    with os.scandir(f"/sys/class/buddypool/{name}") as entries:
        for entry in entries:
            if entry.is_file() and entry.name not in SETTINGS:
                with open(entry, "rb") as file:
                    if (text := file.read().strip()).isdigit():
                        stats[entry.name] = int(text)
    return dict(sorted(stats.items()))
