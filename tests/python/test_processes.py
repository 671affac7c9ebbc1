# SPDX-License-Identifier: MIT
"""Arrays that multiprocessing passes on. A new interpreter is slow here, so few are started."""
import errno
import multiprocessing
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

import numpy as np
from buddypool._keeper import Keeper

import workers
from fixture import MIB, PAGE, SIZE, PoolTest, address, child, soon

FORK = multiprocessing.get_context("fork")
FORKSERVER = multiprocessing.get_context("forkserver")
FORKSERVER.set_forkserver_preload(["workers", "buddypool._transfer", "concurrent.futures.process"])
PATIENCE = 200  # seconds, after which a test fails and does not hang


def descriptors(pid: int | str = "self") -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


def keeper_pid() -> int:
    assert Keeper.running
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if Keeper.running.address.encode() in path.read_bytes():
                return int(path.parent.name)
        except OSError:
            continue
    return 0


def packed(thing: Any) -> bytes:
    # Python 3.13 complains when it collects the view that dumps() gives in a cycle.
    return bytes(ForkingPickler.dumps(thing))


def passed(thing: Any) -> Any:
    return ForkingPickler.loads(packed(thing))


def run(target: Callable[..., None], *arguments: Any) -> Any:
    """In a process that does not share this one's keeper."""
    process = FORKSERVER.Process(target=target, args=arguments)
    process.start()
    return process


class Processes(PoolTest):
    def worker(self, context: Any = FORK, *initializer: Any) -> ProcessPoolExecutor:
        """It has started, and so inherits no array that is made later."""
        executor = self.enterContext(ProcessPoolExecutor(1, context, *initializer))
        executor.submit(int).result(PATIENCE)
        return executor

    def shares_views(self, context: Any) -> None:
        first = self.pool.zeros(4, "u1")
        worker = self.worker(context, workers.remember, (first[1:3],))
        worker.submit(workers.mark_remembered, 9).result(PATIENCE)
        self.assertEqual(first.tolist(), [0, 9, 9, 0])

        array = self.pool.array(np.arange(1024).reshape(32, 32), "u4")
        frozen = array[3]
        frozen.flags.writeable = False
        views = [array, array[5:, 7], array[::-1, ::-3], array.T, array[1, 2, ...], array[4:4],
                 array.view(">i2")[2], array.view("u2,u2")["f1"], frozen, np.asarray(array)[2:],
                 np.broadcast_to(array[1], (3, 32)), np.frombuffer(array.data, "u4", offset=41,
                                                                   count=2),
                 np.lib.stride_tricks.sliding_window_view(array[0], 4),
                 array.view("u2,u2").view(np.recarray), array.ring()[30:35], array.ring()[40]]
        seen, back = worker.submit(workers.examine, workers.Job(views)).result(PATIENCE)
        self.assertEqual(seen, [workers.describe(view) for view in views])
        self.assertEqual([view.__array_interface__ for view in back.views],
                         [view.__array_interface__ for view in views])
        worker.submit(workers.increment, array.ring()[31:33]).result(PATIENCE)
        self.assertEqual(array[[30, 31, 0, 1], 0].tolist(), [960, 993, 1, 32])

        with worker.submit(workers.allocate, 4).result(PATIENCE) as theirs:
            worker.submit(workers.increment, theirs[1:]).result(PATIENCE)
            theirs.flush()
        self.assertEqual(theirs.tolist(), [4, 5, 5])
        del array, frozen, views, back
        soon(lambda: self.used() == PAGE)

    def test_views_are_shared_with_a_forked_worker(self) -> None:
        self.shares_views(FORK)

    def test_views_are_shared_with_a_spawned_worker(self) -> None:
        self.shares_views(multiprocessing.get_context("spawn"))

    def test_views_are_shared_with_a_forkservers_worker(self) -> None:
        self.shares_views(FORKSERVER)

    def test_a_result_outlives_its_worker(self) -> None:
        first, queue, (ours, theirs) = self.pool.zeros(2), FORKSERVER.Queue(), FORK.Pipe()
        for process in (run(workers.put_and_exit, first, queue), run(workers.send_and_die, theirs)):
            process.join(PATIENCE)
        results = [queue.get(timeout=PATIENCE), ours.poll() and ours.recv()]
        self.assertEqual([each.tolist() for each in (first, *results)], [[1, 1], [7] * 3, [8] * 3])
        self.assertEqual(len({address(each) for each in results}), 2)
        results.clear()
        self.assertEqual(self.used(), PAGE)

    def test_an_unread_array_ends_with_its_senders_parent(self) -> None:
        ours, theirs = FORK.Pipe()
        process = run(workers.relay, theirs)
        self.assertTrue(ours.poll(PATIENCE) and ours.recv())
        self.assertEqual(self.used(), PAGE)
        ours.send(None)
        process.join(PATIENCE)
        soon(lambda: not self.used())

    def test_too_many_buffers_under_way_are_refused(self) -> None:
        ours, theirs = FORK.Pipe()
        run(workers.send_too_many, theirs).join(PATIENCE)
        got = []
        while ours.poll():
            got.append(ours.recv())
        self.assertEqual((got.pop(), {each[0] for each in got}), ("EMFILE", {9}))

    def test_a_sender_may_drop_or_free_its_array(self) -> None:
        ours, theirs = FORK.Pipe()
        with self.pool.array([1]) as array:
            start = address(array)
            ours.send(array)
        ours.send(array)
        ours.send(self.pool.array([2]))
        got = [theirs.recv() for _ in range(3)]
        self.assertEqual([(each[0], each.device_address) for each in got[:2]],
                         [(1, start), (1, None)])
        self.assertEqual((got[2][0], got[2].offset, self.used()), (2, 0, 2 * PAGE))

    def test_a_child_sends_what_it_has_inherited(self) -> None:
        arrays, (ours, theirs) = [self.pool.array([1]), self.pool.array([2])], FORK.Pipe()
        passed(arrays)

        def body(pause: Callable[[], None]) -> None:
            pause()
            theirs.send([*arrays, arrays[1][:]])
            # This one is the child's own, although its parent has let go of the array.
            theirs.recv().flush()

        with child(body):
            ours.send(arrays.pop())
        same, *copies = ours.recv()
        self.assertEqual([(each[0], each.device_address) for each in (same, *copies)],
                         [(1, address(arrays[0])), (2, None), (2, None)])

    def test_thousands_of_slices_take_no_descriptors(self) -> None:
        passed(self.pool.zeros(1))
        with FORK.Pool(2) as processes:
            array = self.pool.zeros((2000, 2), "u1")
            keeper = keeper_pid()
            before = descriptors(), descriptors(keeper)
            rows = processes.map_async(workers.increment, list(array)).get(PATIENCE)
            rows += processes.map_async(workers.increment, list(array[:50]), 1).get(PATIENCE)
            self.assertEqual((array.sum(), rows[-1].virtual_address),
                             (4100, array[49].virtual_address))
            messages = [packed(row) for row in array[:50]]
            soon(lambda: descriptors(keeper) == before[1] + 1)
            self.assertEqual([ForkingPickler.loads(each)[0] for each in messages], [2] * 50)
            soon(lambda: (descriptors(), descriptors(keeper)) == before)

    def test_what_is_not_on_a_pool_is_copied(self) -> None:
        array = self.pool.array([1, 2])
        for other in (array + 0, array.copy(), np.array([1, 2]), np.array([1, 2], object),
                      np.frombuffer(b"\1\2", "u1")):
            got = passed(other)
            self.assertEqual((type(got), got.tolist(), np.shares_memory(got, other)),
                             (type(other), [1, 2], False))
        self.assertTrue(np.shares_memory(passed(array), array))
        self.assertFalse(np.shares_memory(pickle.loads(pickle.dumps(array)), array))

    def test_each_process_holds_and_frees_for_itself(self) -> None:
        worker = self.worker()
        array = self.pool.zeros(8, "u1", movable=True)
        with array.hold() as start:
            self.assertEqual(worker.submit(workers.hold, array[4:]).result(PATIENCE),
                             (None, start + 4, start + 4))
        copy = worker.submit(workers.free, array).result(PATIENCE)
        self.assertEqual((array[4], array.offset, copy[4], copy.offset, self.pool.stats()["held"]),
                         (5, 0, 6, None, 0))

    def test_a_frame_that_a_worker_has_is_neither_reused_nor_taken(self) -> None:
        worker, recycler = self.worker(), self.pool.recycler()
        worker.submit(workers.remember, recycler.get(MIB, "u1")).result(PATIENCE)
        other = recycler.get(MIB, "u1")
        worker.submit(workers.mark_remembered, 1).result(PATIENCE)
        self.assertFalse(other.any())
        del other
        with self.fails(errno.ENOMEM):
            self.pool.zeros(SIZE, "u1")
        worker.submit(workers.remember).result(PATIENCE)
        self.pool.zeros(SIZE, "u1", timeout=PATIENCE)

    def test_a_read_only_buffer_stays_so(self) -> None:
        fd = self.pool.array([3]).export(read_only=True)
        message = packed(self.pool.import_dmabuf(fd))
        os.close(fd)
        with self.assertRaises(ValueError):
            ForkingPickler.loads(message).flags.writeable = True

    def test_a_worker_needs_no_access_to_the_node(self) -> None:
        passed(self.pool.zeros(1))
        os.chmod("/dev/buddypool/pool0", 0o600)
        worker = self.worker(FORK, workers.become_nobody)
        array = self.pool.zeros(PAGE // 2, "u2")
        where, error, ends, back = worker.submit(
            workers.visit, array, array.ring()[len(array) - 1:][:3]).result(PATIENCE)
        self.assertEqual((where, ends, array[9], address(back)),
                         (None, [len(array) - 1, 0, 1], 9, address(array) + 2))
        self.assertIn("cannot open the pool 'pool0'", error)

    def test_a_lost_message_is_an_error_and_the_next_is_sent(self) -> None:
        array = self.pool.zeros(1)
        read, lost = packed(array), packed(array)
        ForkingPickler.loads(read)
        self.assertRaisesRegex(pickle.UnpicklingError, "read before", ForkingPickler.loads, read)
        os.kill(keeper := keeper_pid() or self.fail("no keeper"), signal.SIGKILL)
        soon(lambda: keeper_pid() != keeper)
        self.assertRaisesRegex(pickle.UnpicklingError, "of pool0", ForkingPickler.loads, lost)
        self.addCleanup(socket.setdefaulttimeout, None)
        socket.setdefaulttimeout(0)
        self.assertEqual(address(passed(array)), address(array))

    def test_the_import_starts_nothing(self) -> None:
        script = """if True:
            import numpy, os, sys
            threads = os.listdir("/proc/self/task")
            import buddypool
            assert "multiprocessing" not in sys.modules
            buddypool.Pool().zeros(1)
            assert os.listdir("/proc/self/task") == threads and not buddypool._keeper.Keeper.running
            # A program that ends takes its unread arrays with it.
            sys.modules["multiprocessing.reduction"].ForkingPickler.dumps(buddypool.Pool().zeros(1))
            """
        done = subprocess.run([sys.executable, "-Werror", "-c", script], capture_output=True)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        soon(lambda: not self.used())
