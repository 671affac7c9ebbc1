# SPDX-License-Identifier: MIT
"""Paths and commands on the host."""
import fcntl
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
TOP = TESTS.parent
BUILD = TOP / "build"
CACHE = Path(os.environ.get("BUDDYPOOL_CACHE") or
             Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "buddypool")
JOBS = len(os.sched_getaffinity(0))

# Variables given to the make that called us must not reach the ones that we call.
for _name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES"):
    os.environ.pop(_name, None)
os.environ["PATH"] += ":/usr/sbin:/sbin"


class Failure(Exception):
    """Something that the user must mend; the message says what."""


def say(text: str) -> None:
    print(text, flush=True)


def listed(variable: str) -> list[str]:
    """The names in SUITE or KERNEL. selection.check() sees that each selects something."""
    return os.environ.get(variable, "").split()


def run(*command: str | Path, cwd: Path | None = None, stdin: str = "") -> str:
    """Returns what a command prints, which is shown only if it fails."""
    if "/" not in str(command[0]) and not shutil.which(command[0]):
        raise Failure(f"{command[0]} is not installed; tests/vm/tools.txt names its package")
    done = subprocess.run(command, cwd=cwd, input=stdin, text=True, errors="replace",
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
    if done.returncode:
        raise Failure(f"{' '.join(map(str, command))} failed:\n{done.stdout[-8000:]}")
    return done.stdout


def make(directory: Path, *arguments: str) -> str:
    return run("make", "-s", f"-j{JOBS}", "-C", directory, *arguments)


def empty_directory(path: Path) -> Path:
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    return path


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Waits for any other command that is at work on this part of the cache."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(CACHE / f".{name}.lock", "w", encoding="ascii") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def cached(name: str, fill: Callable[[Path], None], version: str = "", keep: bool = False) -> Path:
    """A directory in the cache, filled unless a fill for this version has finished.

    With keep, fill finds what an earlier or an interrupted one left.
    """
    path = CACHE / name
    stamp = path / ".complete"
    with locked(name):
        if not stamp.exists() or stamp.read_text() != version:
            stamp.unlink(missing_ok=True)
            fill(path if keep and path.exists() else empty_directory(path))
            stamp.write_text(version)
    return path
