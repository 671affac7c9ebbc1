#!/usr/bin/python3
# SPDX-License-Identifier: MIT
"""Takes memory until the camera's pool has lent all that it has."""
from pathlib import Path

POOL = Path("/sys/class/buddypool/camera")

blocks = []
while (POOL / "lent").read_text() != (POOL / "size").read_text():
    blocks.append(b"x" * (1 << 20))
