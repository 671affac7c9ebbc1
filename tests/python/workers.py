# SPDX-License-Identifier: MIT
"""What the workers of test_processes.py run. A spawned one imports no more than this."""
import dataclasses
import errno
import os
import resource
from typing import Any

import buddypool
import numpy as np

NOBODY = 65534
given: list[Any] = []


@dataclasses.dataclass
class Job:
    views: list[Any]


def describe(view: Any) -> tuple[Any, ...]:
    return (type(view), view.shape, view.strides, view.dtype, view.flags.writeable, view.tobytes(),
            buddypool.asarray(view).device_address)


def remember(*things: Any) -> None:
    given[:] = things


def mark_remembered(value: int) -> None:
    given[0][...] = value
    given[0].flush()


def examine(job: Job) -> tuple[list[tuple[Any, ...]], Job]:
    return [describe(view) for view in job.views], job


def increment(view: Any) -> Any:
    view += 1
    return view


def allocate(value: int) -> buddypool.Array:
    return buddypool.Pool().array([value] * 3, "u1")


def put_and_exit(first: Any, queue: Any) -> None:
    first[:] = 1
    queue.put(allocate(7))


def send_and_die(pipe: Any) -> None:
    pipe.send(allocate(8))
    os.kill(os.getpid(), 9)


def send_too_many(pipe: Any) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
    pool = buddypool.Pool()
    try:
        while True:
            pipe.send(pool.array([9]))
    except OSError as error:
        pipe.send(errno.errorcode[error.errno or 0])


def relay(pipe: Any) -> None:
    """Sends one array that nobody reads, through a worker that has started its own keeper."""
    import multiprocessing

    ours, theirs = multiprocessing.Pipe()
    worker = multiprocessing.get_context("fork").Process(target=send_and_die, args=(theirs,))
    worker.start()
    worker.join()
    pipe.send(ours.poll())
    pipe.recv()


def hold(view: Any) -> tuple[Any, ...]:
    before = view.device_address
    with view.hold() as address:
        view[:] = 5
        return before, address, view.device_address


def free(array: Any) -> Any:
    array.freebuffer()
    array += 1
    return array


def become_nobody() -> None:
    os.setuid(NOBODY)


def visit(array: Any, ring: Any) -> tuple[Any, ...]:
    array[:] = np.arange(len(array))
    try:
        array.flush()
    except PermissionError as error:
        return array.device_address, str(error), ring.tolist(), array[1:]
    return ()
