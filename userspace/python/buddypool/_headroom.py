# SPDX-License-Identifier: MIT
"""How much memory this process can take before the kernel kills it, or throttles it."""
from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator

# By the version of cgroups: the files of limits, that of use, and the prefix in memory.stat.
VERSIONS = {1: (["limit_in_bytes"], "usage_in_bytes", "total_"),
            2: (["max", "high"], "current", "")}


def read(path: str) -> str:
    """A file that is missing or forbidden counts as empty."""
    with contextlib.suppress(OSError), open(path, "rb", buffering=0) as file:
        return os.fsdecode(file.read())
    return ""


def total(path: str, label: str) -> int:
    """Of the numbers on the lines whose label matches."""
    return sum(map(int, re.findall(rf"^{label} +(\d+)", read(path), re.MULTILINE)))


def unescaped(path: str) -> str:
    return re.sub(r"\\(\d{3})", lambda octal: chr(int(octal[1], 8)), path)


def cgroups() -> Iterator[tuple[int, str]]:
    """The version and folder of our memory cgroup, and of each ancestor that a mount shows."""
    for controllers, path in re.findall(r"^\d+:(|[^:]*memory[^:]*):(.*)", read("/proc/self/cgroup"),
                                        re.MULTILINE):
        version, kind = (1, "cgroup .*memory") if controllers else (2, "cgroup2 ")
        for root, top in re.findall(rf"^\S+ \S+ \S+ (\S+) (\S+) .* - {kind}",
                                    read("/proc/self/mountinfo"), re.MULTILINE):
            names, above = (re.findall("[^/]+", each) for each in (path, unescaped(root)))
            if names[:len(above)] == above:
                for depth in range(len(above), len(names) + 1):
                    yield version, os.path.join(unescaped(top), *names[len(above):depth])


def headroom() -> int:
    """Page cache counts as free, and swap does not."""
    rooms = [total("/proc/meminfo", "MemAvailable:") << 10]
    for version, folder in cgroups():
        files, use, prefix = VERSIONS[version]
        limits = [read(f"{folder}/memory.{name}").strip() for name in files]
        if numbers := [int(limit) for limit in limits if limit.isdigit()]:
            rooms.append(min(numbers) - int(read(f"{folder}/memory.{use}") or 0) +
                         total(f"{folder}/memory.stat", f"{prefix}(?:in)?active_file"))
    return min(rooms)
