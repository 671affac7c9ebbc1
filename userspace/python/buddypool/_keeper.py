# SPDX-License-Identifier: MIT
"""A small process that keeps the dma-bufs of the messages that are under way.

The pipes of multiprocessing carry no descriptors, so a message has a ticket for each of its
buffers. The sender cannot redeem those itself, as multiprocessing.reduction.DupFd would have it:
a worker may exit, and be joined, before anybody reads its message.

A process starts a keeper when it first sends an array, and its children of fork() share that one.
Deposits come over a socket pair that only they have. Anybody may redeem a ticket, once, at an
abstract address; a ticket cannot be guessed. Each request brings its own socket for the answer,
so threads and processes need no lock, and the keeper waits for no client.

The keeper runs this file as a program, which therefore imports nothing of the package.
"""
from __future__ import annotations

import array
import contextlib
import errno
import os
import resource
import select
import socket
import sys

TOKEN = 16  # the length of a ticket, and of the key that names a buffer
DONE, FULL = b"+", b"-"
POLL_SECONDS = 0.1


def send(line: socket.socket, data: bytes, fds: list[int]) -> None:
    line.sendmsg([data], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", fds))],
                 socket.MSG_NOSIGNAL)


def receive(line: socket.socket) -> tuple[bytes, list[int]]:
    """socket.recv_fds() would drop the flag."""
    fds = array.array("i")
    data, controls, _, _ = line.recvmsg(2 * TOKEN, socket.CMSG_LEN(2 * fds.itemsize),
                                        socket.MSG_CMSG_CLOEXEC)
    for _, _, packed in controls:
        fds.frombytes(packed)
    return data, list(fds)


def ask(line: socket.socket, request: bytes, fds: list[int]) -> tuple[bytes, list[int]]:
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours:
        with theirs:
            # The program may have set a default timeout.
            for each in (line, ours):
                each.setblocking(True)
            send(line, request, [theirs.fileno(), *fds])
        answer = receive(ours)
        # The end comes when the keeper has closed its descriptor, which would delay a free.
        ours.recv(1)
    return answer


class Keeper:
    """As its senders see it."""
    running: Keeper | None = None

    def __init__(self, python: str, readers: list[int]) -> None:
        """It keeps unread messages for as long as a sender, or one of these processes, lives."""
        self.address = f"buddypool-{os.urandom(TOKEN).hex()}"
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            theirs.setblocking(True)
            # subprocess waits for the end of a pipe, which another thread's fork() may keep open.
            pid = os.posix_spawn(python, [python, "-IS", __file__, self.address,
                                          *map(str, readers)], os.environ,
                                 file_actions=[(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)])
        with contextlib.suppress(ChildProcessError):
            os.waitpid(pid, 0)

    def deposit(self, key: bytes, fd: int) -> tuple[str, bytes]:
        """Gives the arguments for redeem(), or raises ConnectionError if the keeper is gone."""
        ticket = os.urandom(TOKEN)
        answer = ask(self._line, ticket + key, [fd])[0]
        if answer == FULL:
            raise OSError(errno.EMFILE, "cannot send the array: the buffers that are under way "
                                        "have reached the hard limit on open files")
        if answer != DONE:
            raise OSError(errno.EPIPE, f"cannot send the array: {__file__} has ended")
        return self.address, ticket

    def __del__(self) -> None:
        if hasattr(self, "_line"):
            self._line.close()


def redeem(address: str, ticket: bytes) -> int:
    answer, fds = b"", [-1]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line, \
            contextlib.suppress(ConnectionError):
        line.connect(f"\0{address}")
        answer, fds = ask(line, ticket, [])
    if answer != DONE:
        raise OSError(errno.ENOENT, "its message was read before, has outlived its sender, or "
                                    "comes from another machine; send a copy() there")
    if not fds:
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
    return fds[0]


class Store:
    """It has one descriptor for each buffer, however many messages name that."""

    def __init__(self) -> None:
        self.keys: dict[bytes, bytes] = {}  # by ticket
        self._fds: dict[bytes, int] = {}  # by key
        self._counts: dict[bytes, int] = {}  # of tickets, by key

    def deposit(self, request: bytes, fds: list[int], client: socket.socket) -> None:
        ticket, key = request[:TOKEN], request[TOKEN:]
        if key not in self._fds and fds:
            self._fds[key], self._counts[key] = fds.pop(), 0
        if key in self._fds:
            self.keys[ticket] = key
            self._counts[key] += 1
        client.send(DONE if key in self._fds else FULL)

    def redeem(self, ticket: bytes, fds: list[int], client: socket.socket) -> None:
        if (key := self.keys.pop(ticket, None)) is None:
            return
        fd = self._fds[key]
        self._counts[key] -= 1
        if not self._counts[key]:
            del self._counts[key]
            fds.append(self._fds.pop(key))
        send(client, DONE, [fd])

    def serve(self, line: socket.socket, private: bool) -> bool:
        """One request. False if there was none, as when the last sender has gone."""
        request, fds = receive(line)
        client = None
        with contextlib.suppress(OSError, IndexError):
            client = socket.socket(fileno=fds[0])
            del fds[0]
            client.setblocking(False)
            (self.deposit if private else self.redeem)(request, fds, client)
        for fd in fds:
            os.close(fd)
        if client:
            # close() alone would not do if a fork() in the client has copied this end.
            with client, contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        return bool(request)


def lives(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True


def main(address: str, readers: list[int]) -> None:
    # Ctrl-C is for the program, which may still read its messages afterwards.
    os.setsid()
    os.chdir("/")
    for fd in set(map(int, os.listdir("/proc/self/fd"))) - {0, 2}:
        with contextlib.suppress(OSError):
            os.close(fd)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    senders, public = socket.socket(fileno=0), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    public.bind(f"\0{address}")
    # The program gets no child that its wait() could trip over.
    if os.fork():
        os._exit(0)
    # A parent that reads the program's errors to their end would never reap it otherwise.
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    store, lines = Store(), [senders, public]
    while senders in lines or store.keys and any(map(lives, readers)):
        for line in select.select(lines, [], [], None if senders in lines else POLL_SECONDS)[0]:
            if not store.serve(line, line is senders) and line is senders:
                lines.remove(senders)


if __name__ == "__main__":
    main(sys.argv[1], list(map(int, sys.argv[2:])))
