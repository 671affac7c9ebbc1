# SPDX-License-Identifier: MIT
"""Addresses and syncs, of arrays and of their views."""
import copy
import ctypes
import errno
import pickle
import runpy
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import buddypool
import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from buddypool._library import library
from fixture import EDU, IS_PC, MIB, PAGE, PoolTest, address

FOR_CPU, FOR_DEVICE = 0, 1


class Arrays(PoolTest):
    def test_edu_copies_in_the_example(self) -> None:
        sys.argv[1:] = [EDU]
        left = runpy.run_path("/edu_copy.py")
        self.assertTrue(left["target"].all())
        self.assertEqual(left["target"].tolist(), left["source"][2].tolist())

    def test_zeros_is_numpys_on_the_pool(self) -> None:
        cases: list[tuple[Any, ...]] = [
            (5,), ((), "i2"), ([3, np.int8(4)], "c8", "F"), (np.array([2, 3]), bool), (0,),
            ((4, 0), "u1"), (3, "S"), (2, "(3,)u2"), (7, [("at", ">u8"), ("size", "u2")])]
        info = self.pool.info()
        for arguments in cases:
            ours, theirs = self.pool.zeros(*arguments), np.zeros(*arguments)
            self.assertEqual((ours.shape, ours.dtype, ours.flags.f_contiguous, ours.tobytes()),
                             (theirs.shape, theirs.dtype, theirs.flags.f_contiguous,
                              theirs.tobytes()))
            self.assertIn(address(ours), range(info.dma_addr, info.dma_addr + info.total_bytes))
            self.assertEqual(self.used(), PAGE)
            ours.flush()

    def test_the_other_constructors_are_numpys_on_the_pool(self) -> None:
        records = np.ones(3, [("at", ">u8"), ("size", "u2")])
        cases: list[tuple[Any, ...]] = [
            (7,), ([[1, 2], [3, 4]], "u1"), ([[1.5, 2], [3, 4]], None, "F"), ([],), (["ab", "c"],),
            (records,), (np.arange(9)[::-2], "f4"), (self.pool.array([[1], [2]]),)]
        pairs: list[tuple[Any, Any, list[tuple[Any, ...]]]] = [
            (self.pool.array, lambda *given: np.array(*given[:2], order=(*given, "C", "C")[2]),
             cases),
            (self.pool.zeros_like, np.zeros_like, cases),
            (self.pool.empty_like, np.zeros_like, cases),
            (self.pool.empty, np.zeros, [(5,), ((2, 3), "u2", "F")])]
        for on_pool, in_numpy, calls in pairs:
            for arguments in calls:
                ours, theirs = on_pool(*arguments, align=MIB), in_numpy(*arguments)
                self.assertEqual((ours.shape, ours.dtype, ours.tobytes("A"), address(ours) % MIB),
                                 (theirs.shape, theirs.dtype, theirs.tobytes("A"), 0))
        self.assertTrue(self.pool.array(np.ones((2, 3)).T).flags.c_contiguous)
        self.assertRaises(TypeError, self.pool.array, [None])

    def test_squeezing_to_no_dimensions_gives_a_view(self) -> None:
        one = self.pool.zeros((1, 1))
        one.squeeze()[()] = 5
        self.assertEqual((one[0, 0], one.squeeze().device_address), (5, address(one)))
        self.assertEqual(np.nanstd(self.pool.zeros(4)), 0)

    def test_options_reach_the_kernel(self) -> None:
        first = self.pool.zeros(1)
        aligned = self.pool.zeros(1, align=MIB, name="ring", huge=True)
        self.assertEqual(address(aligned) % MIB, 0)
        self.assertNotEqual(address(first), address(aligned))
        with open("/sys/kernel/debug/buddypool/pool0/buffers", encoding="ascii") as listing:
            self.assertIn("ring", listing.read())

    def test_views_have_their_own_addresses(self) -> None:
        array = self.pool.zeros((64, 32), "u4")
        array[:] = np.arange(array.size).reshape(array.shape) * 4
        plain = np.asarray(array)
        views = [array[3], array[3:, 5:], array[::-1, ::-3], array.T[7], array[2:].reshape(-1)[9:],
                 array[5].view("i4"), array[6, 2:].view("u8").view("u4"), array[1, 2, ...],
                 array[9:].diagonal(), buddypool.asarray(plain[8:, 1]),
                 buddypool.asarray(array.data[11:]),
                 buddypool.asarray(np.frombuffer(array.data, "u4", offset=40)),
                 buddypool.asarray(np.broadcast_to(plain[4], (3, 32))),
                 buddypool.asarray(sliding_window_view(plain[12], 4)[2:])]
        for view in views:
            self.assertEqual(view.offset, view.flat[0])
            self.assertEqual(view.device_address, address(array) + int(view.flat[0]))
            self.assertEqual(view.physical_address, view.device_address)
        records = array.view([("low", "u2"), ("high", "u2")])
        self.assertEqual(address(records["high"]), address(array) + 2)
        self.assertIsNone(buddypool.asarray(as_strided(array, (array.size + 1,), (4,))).offset)

    def test_a_view_that_hides_its_source_has_its_address(self) -> None:
        arrays = [self.pool.zeros(1024, "u4"), self.pool.zeros(1024, "u4", movable=True),
                  self.pool.recycler().get(1024, "u4")]
        ways: list[Callable[[Any], Any]] = [
            getattr(np, "from_dlpack"), lambda part: (ctypes.c_uint32 * 4).from_buffer(part),
            lambda part: np.ctypeslib.as_array(
                part.ctypes.data_as(ctypes.POINTER(ctypes.c_uint32)), (4,))]
        for array in arrays:
            views = [buddypool.asarray(way(array[1020:])) for way in ways]
            with array.hold() as start:
                self.assertEqual([address(view[1:]) for view in views], [start + 4084] * 3)
                self.assertEqual(self.syncs(views[0].flush), [(start + 4080, 16, FOR_DEVICE)])
            array.freebuffer()
            self.assertEqual([view.offset for view in views], [None] * 3)
        self.assertIsNone(buddypool.asarray(ways[0](np.zeros(4))).device_address)

    def test_results_and_copies_have_no_address(self) -> None:
        array = self.pool.zeros((8, 8), "u4")
        results = [array + 1, array.sum(0), array.copy(), array.copy()[1:], array.astype("u4"),
                   array[[1, 2]], array[array == 0], array.T.reshape(-1), array.flatten(),
                   array @ array, np.zeros_like(array), np.sort(array), copy.copy(array),
                   copy.deepcopy(array), np.zeros(4).view(buddypool.Array),
                   buddypool.asarray([1, 2]),
                   *(pickle.loads(pickle.dumps(array, protocol)) for protocol in (2, 5))]
        for result in results:
            self.assertEqual((result.device_address, result.physical_address, result.offset),
                             (None, None, None))
            for call in (result.flush, result.invalidate, result.export, result.hold().__enter__):
                with self.fails(errno.EINVAL, "not on a pool"):
                    call()
            result.freebuffer()
        address(array)
        self.assertIsInstance(array.sum(), np.integer)
        self.assertIsInstance(array.mean(), float)
        del array, call, result
        self.assertEqual(self.used(), 0)

    def test_work_in_place_keeps_the_address(self) -> None:
        for array in (self.pool.zeros(8), self.pool.zeros(())):
            before = address(array)
            array += 2
            self.assertEqual(address(np.multiply(array, 3, out=array)), before)
            self.assertTrue((array == 6).all())

    def test_views_sync_only_their_own_bytes(self) -> None:
        array = self.pool.zeros((4, 256), "u4")
        rows = [1024 * row for row in range(4)]
        cases: list[tuple[Any, list[tuple[int, int]]]] = [
            (array, [(0, 4096)]), (array.T, [(0, 4096)]), (array[::-1, ::-1], [(0, 4096)]),
            (array[1], [(1024, 1024)]), (array[2, 9:4:-1], [(2068, 20)]),
            (array[0, 1:8:2], [(4, 28)]), (array[3].view("u1")[5:7], [(3077, 2)]),
            (array[1, 1, ...], [(1028, 4)]), (array[2:2], []),
            (array[:, 16:32], [(row + 64, 64) for row in rows]),
            (array.T[3, ::-1], [(row + 12, 4) for row in rows]),
            (array[::2, ::128], [(0, 4), (512, 4), (2048, 4), (2560, 4)]),
            (buddypool.asarray(np.broadcast_to(array[1], (9, 256))), [(1024, 1024)]),
            (buddypool.asarray(array.data[3:]), [(3072, 1024)])]

        def sync_all() -> None:
            for view, _ in cases:
                view.flush()
                view.invalidate()
            array[1].sync_to_device()
            array[2].sync_from_device()

        start = address(array)
        self.assertEqual(self.syncs(sync_all),
                         [*((start + at, size, target) for _, runs in cases
                            for target in (FOR_DEVICE, FOR_CPU) for at, size in runs),
                          (start + 1024, 1024, FOR_DEVICE), (start + 2048, 1024, FOR_CPU)])

    def off_a_pc(self) -> None:
        """Has later arrays act as on a board, so that every guest tests that."""
        self.enterContext(mock.patch("buddypool._buffer.IS_PC", False))

    def test_a_column_takes_one_sync_on_a_pc(self) -> None:
        if not IS_PC:
            self.skipTest("this machine is no PC")
        column = self.pool.zeros((17, 8192), "i4")[:, 0]
        for call, target in ((column.flush, FOR_DEVICE), (column.invalidate, FOR_CPU)):
            self.assertEqual(self.syncs(call), [(address(column), 16 * 32768 + 4, target)])
        Path(f"/sys/bus/pci/devices/{EDU}/driver/unbind").write_text(EDU)
        with self.fails(errno.ENODEV, "cannot sync"):
            column.invalidate()

    def test_an_uncached_column_takes_one_sync(self) -> None:
        self.reload_on_a_bar()
        self.off_a_pc()
        column = self.pool.zeros((100, 16), "i4")[:, 0]
        self.assertEqual(self.syncs(column.invalidate), [(address(column), 6340, FOR_CPU)])

    def test_a_column_is_synced_in_one_call_where_caches_matter(self) -> None:
        self.off_a_pc()
        array = self.pool.zeros((3, 50, 16), "i4")
        start, plane = address(array), 3200
        for name, call, target in (("for_device", array[::2, ::-1, 1].flush, FOR_DEVICE),
                                   ("for_cpu", array[::2, :, 1].invalidate, FOR_CPU)):
            real = getattr(library(), f"buddypool_sync_rows_{name}")
            with mock.patch.object(library(), f"buddypool_sync_rows_{name}", wraps=real) as spy:
                self.assertEqual(sorted(self.syncs(call)),
                                 [(start + at + 64 * row + 4, 4, target)
                                  for at in (0, 2 * plane) for row in range(50)])
            self.assertEqual(spy.call_count, 2)

    def test_a_pynq_notebook_runs(self) -> None:
        from buddypool import allocate

        warnings.filterwarnings("ignore", "pool0 is cached")
        words = allocate(shape=(5,))
        with allocate((2, 8), dtype=np.int16, target=self.pool) as samples:
            samples[:] = 3
            samples.sync_to_device()
            self.assertEqual(samples[1].physical_address, address(samples) + 16)
            self.assertEqual((words.dtype, words.cacheable, words.coherent), ("u4", True, False))
        with self.assertRaises(ZeroDivisionError), allocate(1, target="pool0", cacheable=True):
            raise ZeroDivisionError
        words.close()
        self.assertEqual(self.used(), PAGE)
        words.freebuffer()
        self.assertEqual((self.used(), samples.sum()), (0, 48))

    def test_pynqs_video_loop_copies_no_frame(self) -> None:
        cache = object()
        for shade in range(8):
            frame = buddypool.allocate(shape=(1024, 2048), dtype="u1", cacheable=True, cache=cache)
            self.assertIs(type(frame), buddypool.PynqBuffer)
            frame[:] = shade
            frame.freebuffer()
            self.assertEqual((frame.device_address, frame[-1, -1], self.used()),
                             (None, shade, 2 * MIB))
        with buddypool.allocate(1, cacheable=True, cache=None) as frame:
            self.assertEqual(self.used(), PAGE)
        self.assertEqual(self.used(), 0)

    def test_pynqs_default_of_no_cache_is_warned_of_where_it_matters(self) -> None:
        if IS_PC:
            self.assertTrue(buddypool.allocate(1).cacheable)
        else:
            with self.assertWarnsRegex(RuntimeWarning, "cache=wc"):
                buddypool.allocate(1)

    def test_addresses_beyond_32_bits_are_warned_of_without_a_device(self) -> None:
        if not IS_PC:
            self.skipTest("this machine has no RAM above 4 GiB")
        self.reload("size=4M floor=4G")
        for movable in (False, True):
            with self.assertWarnsRegex(RuntimeWarning, "32-bit.*limit=4G.*device=") as caught:
                buddypool.allocate(1, movable=movable)
            self.assertEqual(caught.filename, __file__)
        # Any other warning is an error.
        self.assertGreaterEqual(address(self.pool.zeros(1)), 1 << 32)
        self.reload("size=4M limit=4G")
        self.assertLess(address(buddypool.allocate(1)), 1 << 32)
        self.reload(f"size=4M floor=4G device={EDU} dma_bits=64")
        self.assertGreaterEqual(address(buddypool.allocate(1)), 1 << 32)
