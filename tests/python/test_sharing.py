# SPDX-License-Identifier: MIT
"""dma-bufs, and holds."""
import errno
import mmap
import os
from collections.abc import Callable

from fixture import MIB, PAGE, SIZE, PoolTest, address, child


class Sharing(PoolTest):
    def test_an_import_is_the_same_memory(self) -> None:
        array = self.pool.zeros((4, 512), "u4")
        fd = array[1].export()
        whole = self.pool.import_dmabuf(fd)
        row = self.pool.import_dmabuf(fd, (2, 256), "u4", offset=array[1].offset or 0)
        rest = self.pool.import_dmabuf(fd, dtype="u8", offset=PAGE)
        array[1] = 0x01010101
        with mmap.mmap(fd, PAGE) as theirs:
            self.assertEqual(theirs[2047:2049], b"\0\1")
        self.assertFalse(os.get_inheritable(fd))
        with self.fails(errno.EINVAL, "do not fit"):
            self.pool.import_dmabuf(fd, 2 * PAGE, offset=1)
        os.close(fd)
        self.assertEqual([address(each) - address(array) for each in (whole, row, rest)],
                         [0, 2048, PAGE])
        array.freebuffer()
        self.assertEqual((whole.shape, rest.shape, whole.sum(), row.min(), self.used()),
                         ((2 * PAGE,), (512,), 2048, 0x01010101, 2 * PAGE))

    def test_a_read_only_import_stays_so(self) -> None:
        fd = self.pool.zeros(8).export(read_only=True)
        array = self.pool.import_dmabuf(fd)
        os.close(fd)
        with self.assertRaises(ValueError):
            array[0] = 1
        with self.assertRaises(ValueError):
            array.flags.writeable = True
        array.invalidate()
        self.assertFalse(array.any())

    def test_only_a_dmabuf_is_imported(self) -> None:
        with open("/dev/null", "rb") as file, self.fails(errno.EINVAL, "as a dma-buf of pool0"):
            self.pool.import_dmabuf(file.fileno())
        with self.fails(errno.EBADF):
            self.pool.import_dmabuf(999)
        with self.fails(errno.EINVAL, "must be from 0"):
            self.pool.import_dmabuf(1 << 32)

    def test_a_movable_array_has_an_address_only_while_held(self) -> None:
        array = self.pool.zeros((2, PAGE), "u1", movable=True)
        row = array[1]
        self.assertIsNone(row.device_address)
        with self.assertRaises(ZeroDivisionError), row.hold() as given:
            with array.hold() as start:
                self.assertEqual(given, start + PAGE)
            self.assertEqual((row.device_address, self.pool.stats()["held"]), (given, 2 * PAGE))
            raise ZeroDivisionError
        self.assertEqual((array.device_address, self.pool.stats()["held"]), (None, 0))

    def test_an_array_moves_under_its_views(self) -> None:
        arrays = [self.pool.zeros(MIB, "u1", movable=True) for _ in range(4)]
        places = {}
        for array in arrays:
            with array.hold() as start:
                places[start] = array[5:]
                array[:] = len(places)
        views = [places[start] for start in sorted(places)[1::2]]
        values = [view[0] for view in views]
        del arrays, array, places
        with views[0].hold(), views[1].hold(), self.fails(errno.ENOMEM, "held buffers are in"):
            self.pool.zeros(2 * MIB, "u1")
        self.pool.zeros(2 * MIB, "u1").fill(9)
        self.assertGreater(self.pool.stats()["moves"], 0)
        self.assertEqual([(view.min(), view.max()) for view in views], list(zip(values, values)))

    def test_a_hold_brings_an_evicted_array_back(self) -> None:
        array = self.pool.zeros(MIB, "u1", evictable=True)
        array[:] = 3
        with self.pool.zeros(SIZE, "u1"), self.fails(errno.ENOMEM, "the pool is too full"):
            array.hold().__enter__()
        with array.hold():
            self.assertEqual((self.pool.stats()["evictions"], self.used(), array.min()),
                             (1, MIB, 3))

    def test_a_hold_with_a_timeout(self) -> None:
        array = self.pool.zeros(MIB, "u1", evictable=True)
        other = self.pool.zeros(self.pool.info().total_bytes, "u1")
        with self.fails(errno.ETIMEDOUT, "in time"):
            array.hold(timeout=0.01).__enter__()
        other.freebuffer()
        with array.hold(timeout=None) as address:
            self.assertEqual(address, array.device_address)

    def test_a_hold_outlasts_freebuffer(self) -> None:
        array = self.pool.zeros(1, movable=True)
        with array.hold():
            array.freebuffer()
            self.assertEqual((array.device_address, self.pool.stats()["held"]), (None, PAGE))
        self.assertEqual(self.used(), 0)

    def test_a_child_does_not_inherit_a_hold(self) -> None:
        array = self.pool.zeros(1, movable=True)
        hold = array.hold()

        def body(pause: Callable[[], None]) -> None:
            self.assertIsNone(array.device_address)
            hold.__exit__(None, None, None)

        with hold:
            with child(body):
                pass
            self.assertEqual(self.pool.stats()["held"], PAGE)
