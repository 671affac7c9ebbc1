# SPDX-License-Identifier: MIT
"""Kept buffers, rings, and the limit for cgroups."""
import errno
import os
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np

from fixture import MIB, PAGE, PoolTest, address, child

FOR_CPU, FOR_DEVICE = 0, 1


class Kept(PoolTest):
    def test_a_kept_array_outlives_its_process(self) -> None:
        def body(pause: Callable[[], None]) -> None:
            array = self.pool.array([[1, 2, 0], [4, 5, 6]], "u8", "F", name="capture", keep=True)
            array[0, 2] = address(array)

        with child(body):
            pass
        with self.pool.find("capture", (2, 3), "u8", "F") as array:
            self.assertEqual(array.tolist(), [[1, 2, address(array)], [4, 5, 6]])
        rest = self.pool.find("capture", dtype="u8", offset=8)
        self.assertEqual((rest.shape, rest[0]), ((PAGE // 8 - 1,), 4))
        self.pool.forget("capture")
        self.assertRaises(FileNotFoundError, self.pool.find, "capture")
        self.assertEqual((rest[0], self.used()), (4, PAGE))
        del rest
        self.assertEqual(self.used(), 0)

    def test_a_refused_request_keeps_nothing_and_loses_nothing(self) -> None:
        self.pool.array([7.0], name="one", keep=True)
        self.assertRaises(FileExistsError, self.pool.zeros, 1, name="one", keep=True)
        self.assertRaisesRegex(FileNotFoundError, "'two'", self.pool.forget, "two")
        self.assertRaises(ValueError, self.pool.zeros, 1, "u1", "Z", name="two", keep=True)
        with self.fails(errno.EINVAL):
            self.pool.zeros(1, keep=True)
        with self.fails(errno.EOPNOTSUPP):
            self.pool.zeros(1, name="two", keep=True, movable=True)
        with self.fails(errno.EINVAL, "do not fit"):
            self.pool.find("one", PAGE)
        with self.fails(errno.EINVAL, "up to 31 bytes"):
            self.pool.find("n" * 32)
        self.assertEqual((self.pool.find("one", 1)[0], self.used()), (7, PAGE))

    def test_a_slice_of_a_ring_crosses_the_end(self) -> None:
        for array in (self.pool.zeros((8, 256), "u4"), self.pool.recycler().get((8, 256), "u4"),
                      self.pool.zeros((8, 256), "u4", movable=True)):
            ring = array.ring()
            ring[6:10] = np.arange(1, 5)[:, None]
            self.assertEqual((ring.shape, array[:, 9].tolist()),
                             ((16, 256), [3, 4, 0, 0, 0, 0, 1, 2]))
            with ring[9].hold() as start:
                self.assertEqual((start, address(ring[9]), ring[9].offset),
                                 (address(array[1]), start, 1024))
            self.assertEqual(ring[:8].ring().virtual_address, ring.virtual_address)
            array.freebuffer()
            array[0] = 9
            self.assertEqual((ring[8, 0], ring.offset), (9, None))
        del array, ring
        self.assertEqual(self.used(), 0)

    def test_a_ring_needs_the_whole_buffer(self) -> None:
        array = self.pool.zeros((2, PAGE), "u1")
        for other in (self.pool.zeros(100), array[0], array[::-1], array.T,
                      self.pool.zeros((), f"V{PAGE}")):
            with self.fails(errno.EINVAL, "fills its buffer"):
                other.ring()
        with self.fails(errno.EINVAL, "not on a pool"):
            array.copy().ring()
        array.flags.writeable = False
        self.assertFalse(array.ring().flags.writeable)

    def test_a_sync_of_a_ring_wraps(self) -> None:
        self.enterContext(mock.patch("buddypool._buffer.IS_PC", False))
        ring = self.pool.zeros((32, 128), "u1").ring()
        start = address(ring)
        self.assertEqual(self.syncs(ring[31:34].invalidate),
                         [(start + PAGE - 128, 128, FOR_CPU), (start, 256, FOR_CPU)])
        self.assertEqual(self.syncs(ring.flush), [(start, PAGE, FOR_DEVICE)])
        self.assertCountEqual(self.syncs(ring[20:, 1].flush), [
            (start + row % 32 * 128 + 1, 1, FOR_DEVICE) for row in range(20, 64)])

    def test_a_cgroups_limit_is_a_statistic_and_a_refusal(self) -> None:
        top, name = Path("/cgroup-of-limit"), "camera-" * 35 + "end"
        top.mkdir()
        self.addCleanup(top.rmdir)
        self.assertEqual(os.system(f"mount -t cgroup2 none {top} && mkdir {top}/{name}"), 0)
        self.addCleanup(os.system, f"rmdir {top}/{name}; umount {top}")
        Path("/sys/class/buddypool/pool0/cgroup_limit").write_text(str(MIB))

        def body(pause: Callable[[], None]) -> None:
            (top / name / "cgroup.procs").write_text("0")
            with self.pool.zeros(MIB, "u1"), self.fails(errno.EDQUOT, f"/{name}"):
                self.pool.zeros(1)

        with child(body):
            pass
        self.assertEqual([self.pool.stats()[name] for name in ("cgroup_limit", "failed_quota")],
                         [MIB, 1])
