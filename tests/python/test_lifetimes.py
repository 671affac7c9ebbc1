# SPDX-License-Identifier: MIT
"""When a buffer goes back, and what its views see afterwards."""
import copy
import errno
import gc
import os
import pickle
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import buddypool
import numpy as np

from fixture import MIB, PAGE, SIZE, PoolTest, address, child

VIEWS: list[Callable[[Any], Any]] = [
    lambda array: array[1:], np.asarray, memoryview, np.ma.masked_array,
    lambda array: np.frombuffer(array, "u1"), lambda array: array.flat]


class Lifetimes(PoolTest):
    def test_any_view_keeps_the_buffer(self) -> None:
        for make in VIEWS:
            array = self.pool.zeros(PAGE, "u1")
            array[:] = 7
            view = make(array)
            del array
            self.assertEqual((self.used(), view[9]), (PAGE, 7))
            del view
            self.assertEqual(self.used(), 0)

    def test_freebuffer_frees_and_views_keep_their_values(self) -> None:
        array = self.pool.zeros(SIZE, "u1")
        array[:] = 7
        views = [make(array) for make in VIEWS]
        array.freebuffer()
        array.freebuffer()
        successor = self.pool.zeros(SIZE, "u1")
        successor[:] = 1
        self.assertEqual([view[9] for view in views], [7] * len(views))
        array[:] = 8
        self.assertEqual([view[9] for view in views], [8] * len(views))
        self.assertTrue((successor == 1).all())
        self.assertEqual((array.device_address, views[0].device_address), (None, None))
        with self.fails(errno.EINVAL, "freed"):
            views[0].flush()

    def test_without_memory_for_a_copy_the_last_view_frees(self) -> None:
        array = self.pool.zeros(SIZE, "u1")
        array[-1] = 7
        limits = resource.getrlimit(resource.RLIMIT_AS)
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * PAGE
        resource.setrlimit(resource.RLIMIT_AS, (mapped + SIZE // 2, limits[1]))
        try:
            array.freebuffer()
        finally:
            resource.setrlimit(resource.RLIMIT_AS, limits)
        self.assertEqual((array.device_address, array[-1], self.used()), (None, 7, SIZE))
        del array
        self.assertEqual(self.used(), 0)

    def test_a_loop_copies_into_the_same_pages(self) -> None:
        def frame(shade: int) -> buddypool.Array:
            with self.pool.zeros(MIB, "u1") as array:
                array[:] = shade
            return array

        def mapped() -> int:
            return int(Path("/proc/self/statm").read_text().split()[0]) * PAGE

        kept = frame(99)
        # The collector ends this one, as it does a buffer that a traceback has kept.
        cycle: list[object] = [getattr(frame(98).base, "base")]
        cycle.append(cycle)
        del cycle
        gc.collect()
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for shade in range(20):
            self.assertEqual(frame(shade)[::PAGE].tolist(), [shade] * 256)
        # A 32-bit ARM also faults to note that a page which it has kept is in use again.
        if not os.uname().machine.startswith("arm"):
            self.assertLess(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - faults, 256)
        self.assertEqual((kept.min(), kept.max(), self.used()), (99, 99, 0))
        before = mapped()
        del kept
        self.assertGreaterEqual(before - mapped(), 2 * MIB)

    def test_a_view_cannot_free_the_buffer(self) -> None:
        array = self.pool.zeros(8)
        with array[:4] as part:
            part.freebuffer()
        self.assertEqual(address(part), address(array))

    def test_a_finalizer_in_a_cycle_can_use_its_array(self) -> None:
        seen = []

        class Driver:
            def __init__(self, ring: buddypool.Array) -> None:
                self.ring, self.itself = ring, self

            def __del__(self) -> None:
                self.ring.flush()
                seen.append(self.ring[0])

        Driver(self.pool.zeros(1))
        gc.collect()
        self.assertEqual((seen, self.used()), ([0], 0))

    def test_arrays_outlive_their_pool_and_share_its_descriptor(self) -> None:
        before = len(os.listdir("/proc/self/fd"))
        with buddypool.Pool("pool0") as pool:
            arrays = [pool.zeros(1) for _ in range(20)]
            arrays += [buddypool.allocate(1, cacheable=True) for _ in range(20)]
        self.assertEqual(len(os.listdir("/proc/self/fd")), before + 2)
        arrays[0].flush()
        with self.fails(errno.EBADF, "closed"):
            pool.zeros(1)
        del arrays
        self.assertEqual(len(os.listdir("/proc/self/fd")), before)

    def test_a_copy_of_a_pool_is_open_apart(self) -> None:
        for other in (copy.copy(self.pool), copy.deepcopy(self.pool),
                      pickle.loads(pickle.dumps(self.pool))):
            self.assertEqual(other.zeros(1).sum(), 0)
            other.close()
        self.assertEqual(self.pool.zeros(1).sum(), 0)
        with self.assertRaisesRegex(TypeError, "cannot be copied"):
            copy.deepcopy(self.pool.recycler())

    def test_a_child_leaves_its_parents_buffers_alone(self) -> None:
        recycler = self.pool.recycler()
        arrays = [self.pool.zeros(1), self.pool.zeros(1), recycler.get(1)]
        recycler.get(MIB, "u1")

        def body(pause: Callable[[], None]) -> None:
            arrays[0][0] = 5
            arrays[0].freebuffer()
            arrays[0][0] = 6
            arrays.clear()
            # These are still there when it dies.
            arrays.extend([self.pool.zeros(1), recycler.get(MIB, "u1")])
            arrays[1][:] = 9
            recycler.close()
            self.pool.close()

        with child(body):
            pass
        for array in arrays:
            array.flush()
        self.assertEqual((arrays[0][0], self.pool.stats()["buffers"]), (5, 4))
        self.assertFalse(recycler.get(MIB, "u1").any())

    def test_arrays_work_until_the_interpreter_ends(self) -> None:
        script = """if True:
            import atexit
            atexit.register(lambda: print(array.sum() + frame.sum(), array.flush()))
            import buddypool
            array = buddypool.allocate(4, cacheable=True)
            frame = buddypool.Pool().recycler().get(4, "u4")
            array[:] = frame[:] = 1"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
        self.assertEqual((done.stdout, done.stderr, self.used()), (b"8 None\n", b"", 0))
