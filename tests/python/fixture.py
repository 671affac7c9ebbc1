# SPDX-License-Identifier: MIT
"""A real pool for each test, bound to the edu device."""
import contextlib
import gc
import os
import re
import subprocess
import sys
import time
import traceback
import unittest
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import buddypool

EDU = "0000:00:10.0"
IVSHMEM = Path("/sys/bus/pci/devices/0000:00:12.0")
IS_PC = os.uname().machine == "x86_64"
PAGE = 4096
MIB = 1 << 20
SIZE = 4 * MIB
IOC_ALLOC = "0xbd01"
TRACING = Path("/sys/kernel/tracing")


def address(array: Any) -> int:
    found = array.device_address
    assert isinstance(found, int), f"the address is {found}"
    return found


def soon(condition: Callable[[], object]) -> None:
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")


def waits_for_room(thread_id: int | None) -> bool:
    call, state = (Path(f"/proc/{thread_id}/{name}").read_text() for name in ("syscall", "stat"))
    return call.split()[2:3] == [IOC_ALLOC] and ") S " in state


@contextlib.contextmanager
def child(body: Callable[[Callable[[], None]], None]) -> Iterator[None]:
    """Runs body in a child of fork(). The with block runs where that calls its argument."""
    (arrived, arrive), (resumed, resume) = os.pipe(), os.pipe()

    def pause() -> None:
        os.write(arrive, b".")
        os.read(resumed, 1)

    if not (pid := os.fork()):
        try:
            body(pause)
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    os.close(arrive)
    try:
        os.read(arrived, 1)
        yield
    finally:
        os.write(resume, b".")
        status = os.waitpid(pid, 0)[1]
        for fd in (arrived, resumed, resume):
            os.close(fd)
    assert status == 0, f"the child ended with {status:#x}"


class PoolTest(unittest.TestCase):
    def setUp(self) -> None:
        subprocess.run(["insmod", "/buddypool.ko", f"size={SIZE}", f"device={EDU}"], check=True)
        self.addCleanup(self.unload)
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error")
        self.unraised: list[object] = []
        sys.unraisablehook = lambda event: self.unraised.append(repr(event.exc_value))
        self.pool = self.enterContext(buddypool.Pool())
        # What a test lets go must end at once, and not at the collector's leisure.
        gc.disable()

    def unload(self) -> None:
        """The module stays if a buffer, a mapping or an open pool has leaked."""
        gc.collect()
        self.assertEqual(self.unraised, [])
        soon(lambda: Path("/sys/module/buddypool/refcnt").read_text() == "0\n")
        subprocess.run(["rmmod", "buddypool"], check=True)

    def reload(self, parameters: str) -> None:
        """Replaces the pool, of which no array may be left."""
        self.pool.close()
        self.unload()
        subprocess.run(["insmod", "/buddypool.ko", *parameters.split()], check=True)
        self.pool = self.enterContext(buddypool.Pool())

    def reload_on_a_bar(self) -> None:
        if not IS_PC:
            self.skipTest("pools on a BAR are tested on a PC")
        (IVSHMEM / "enable").write_text("1")
        base = (IVSHMEM / "resource").read_text().splitlines()[2].split()[0]
        self.reload(f"size={SIZE} base={base}")

    def used(self) -> int:
        return SIZE - self.pool.info().free_bytes

    @contextlib.contextmanager
    def fails(self, number: int, words: str = "") -> Iterator[None]:
        with self.assertRaises(OSError) as caught:
            yield
        self.assertEqual(caught.exception.errno, number)
        self.assertIn(words, str(caught.exception))

    def syncs(self, action: Callable[[], None]) -> list[tuple[int, ...]]:
        """The address, size and target of each sync that the kernel makes for this thread."""
        arm = os.uname().machine.startswith("arm")
        offset, size, target = (f"%r{n}" if arm else f"$arg{n + 1}" for n in (1, 2, 3))
        (TRACING / "kprobe_events").write_text(
            f"p:sync buddypool:bp_dma_sync a={offset}:u32 b={size}:u32 c={target}:u32")
        try:
            (TRACING / "events/kprobes/sync/filter").write_text(f"common_pid == {os.getpid()}")
            (TRACING / "trace").write_text("")
            (TRACING / "events/kprobes/sync/enable").write_text("1")
            action()
            found = re.findall(r"a=(\d+) b=(\d+) c=(\d+)", (TRACING / "trace").read_text())
        finally:
            (TRACING / "events/kprobes/sync/enable").write_text("0")
            (TRACING / "kprobe_events").write_text("")
        return [(self.pool.info().dma_addr + int(a), int(b), int(c)) for a, b, c in found]
