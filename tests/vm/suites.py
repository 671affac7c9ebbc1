# SPDX-License-Identifier: MIT
"""Which suites there are, where each runs, and how its results are read."""
import os
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import guest
import kernels
from boards import BOARDS, TIME_LIMIT, Board
from host import BUILD, TESTS, TOP, empty_directory, make
from kernels import Kernel

# Results go through the kernel's log, so that its own lines cannot split them.
TO_LOG = "dmesg -n 7; exec >/dev/kmsg 2>&1\n"
RESULT = re.compile(r"\s*(ok|not ok) (?:\d+ )?(\S+)(.*# SKIP)?")

FUZZERS = ("core", "room", "arena", "size", "trace", "poolfile", "cma", "command")
KUNIT_JOB = "insmod buddypool.ko && insmod buddypool_kunit.ko"


@dataclass
class Report:
    """What one process or guest had to say."""
    name: str
    lines: list[str]
    problems: list[str]

    def count(self) -> tuple[int, int, int]:
        """Passed, failed and skipped. A run that goes wrong outside a test is one failure."""
        results = [found for line in self.lines if (found := RESULT.match(line))]
        failed = sum(found[1] != "ok" for found in results)
        skipped = sum(found[1] == "ok" and bool(found[3]) for found in results)
        passed = len(results) - failed - skipped
        return passed, failed or int(bool(self.problems) or not results), skipped


Run = Callable[[], Report]


def select(suites: str, wanted: list[str]) -> list[str]:
    """Of the wanted SUITE and SUITE.TEST names, those among these suites; none wanted is all.

    They keep the order of the suites, since one may leave its machine unfit for an earlier one.
    """
    return [name for suite in suites.split() for name in wanted or [suite]
            if name.split(".")[0] == suite]


def covers(names: list[str], test: str) -> bool:
    """Whether one of the names is that of the test, or of a group that has it."""
    return any(f"{test}.".startswith(f"{name}.") for name in names)


def tests_in(folder: Path) -> list[str]:
    """The SUITE.TEST names of a folder of C files, in the order in which they run."""
    pattern = re.compile(r"^TEST(_BOTH)?\((\w+),\s*(\w+)", re.MULTILINE)
    return [f"{suite}.{test}{ending}" for path in sorted(folder.glob("*.c"))
            for both, suite, test in pattern.findall(path.read_text())
            for ending in (("", "_with_iommufd") if both else ("",))]


HOST_SUITES = " ".join(dict.fromkeys(test.split(".")[0] for test in tests_in(TESTS / "host")))


def on_host(name: str, *command: str | Path) -> Report:
    environment = os.environ | {"WORKLOADS": str(BUILD / "host/workloads"), "TOP": str(TOP),
                                "PATH": f"{BUILD}/host:{os.environ['PATH']}",
                                # buddyctl leaves its last objects to exit().
                                "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(["timeout", str(TIME_LIMIT), *command],
                          env=environment, text=True, errors="replace", check=False,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return Report(name, done.stdout.splitlines(),
                  [f"exit status {done.returncode}"] if done.returncode else [])


def selftest() -> Report:
    return on_host("selftest", sys.executable, TESTS / "vm/selftest.py")


def in_guest(name: str, kernel: Kernel, board: Board, job: str,
             seconds: int = TIME_LIMIT, files: dict[str, Path] | None = None) -> Report:
    outcome = guest.boot(name, kernel, board, TO_LOG + job, seconds, files=files)
    where = [f"see {outcome.log}"] if outcome.problems else []
    return Report(f"{kernel.name} {name}", outcome.lines, outcome.problems + where)


def kunit(kernel: Kernel) -> Report:
    report = in_guest("kunit", kernel, Board(), KUNIT_JOB)
    # An unindented result sums up a suite, whose cases are counted already unless it skips.
    report.lines = [line for line in report.lines if not line.startswith("ok ") or "SKIP" in line]
    return report


def harness(kernel: Kernel) -> Report:
    """The harness must fail a guest that misbehaves in any of these ways."""
    job = "for f in leak lockdep warning kasan; do insmod buddypool_canary.ko fault=$f; done\n"
    crash = job + "exit 3"
    seen = "\n".join(guest.boot("canary", kernel, Board(), crash, TIME_LIMIT).problems +
                     guest.boot("hang", kernel, Board(), "sleep 99", 1).problems)
    signs = {"warning": "WARNING: CPU", "kasan": "BUG: KASAN", "lockdep": "circular locking",
             "leak": "unreferenced object", "status": "status 3", "hang": "out of time"}
    return Report("harness", [f"{'ok' if sign in seen else 'not ok'} harness.notices_{name}"
                              for name, sign in signs.items()], [])


def race_canary(kernel: Kernel) -> Report:
    """A soak under KCSAN shows nothing unless a race would be reported."""
    outcome = guest.boot("canary", kernel, Board(parallel=True),
                         "insmod buddypool_canary.ko fault=race", TIME_LIMIT)
    seen = any("KCSAN: data-race" in problem for problem in outcome.problems)
    return Report("harness", [f"{'ok' if seen else 'not ok'} harness.notices_a_race"], [])


def fuzz(name: str, limit: str) -> Report:
    corpus = empty_directory(BUILD / "fuzz" / f"{name}-corpus")
    done = subprocess.run([BUILD / "fuzz" / name, "-seed=1", limit, "-max_len=1024", "-timeout=60",
                           corpus, TOP / "tests/traces", TOP / "tests/pools",
                           TOP / "tests/fuzz/seeds"],
                          cwd=corpus.parent, text=True, check=False,
                          errors="replace", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    last = done.stdout.splitlines()[-40:]
    if done.returncode:
        return Report(f"fuzz {name}", [f"not ok fuzz.{name}"], last)
    return Report(f"fuzz {name}", [f"ok fuzz.{name}", f"# total: {last[-1]}"], [])


def fuzz_runs(limit: str, names: Sequence[str] = ()) -> list[Run]:
    make(TOP / "tests", f"O={BUILD}/fuzz", "CC=clang", "fuzz")
    return [partial(fuzz, name, limit) for name in names or FUZZERS]


def unskipped(run: Run) -> Report:
    """The other guests would carry a soak in which this one did nothing."""
    report = run()
    if report.count()[2]:
        report.problems.append("a soak may skip nothing")
    return report


def soak_runs(kernel_names: list[str], seconds: int, seed: int) -> list[Run]:
    """On each kernel of each board that is for soaking; no names is all of them."""
    runs: list[Run] = []
    for name, board in BOARDS.items():
        job = f"SECONDS={seconds} SEED={seed} guest-tests {board.suites}"
        # On a busy host a PC can take its TSC for much slower than it is, and so end early.
        timed = replace(board, parallel=True, cmdline=f"{board.cmdline} clocksource=hpet")
        for kernel in (kernels.get(kernel_name) for kernel_name in board.kernels
                       if board.soak and kernel_name in (kernel_names or board.kernels)):
            guest.payload(kernel)
            runs.append(partial(unskipped, partial(in_guest, name, kernel, timed, job,
                                                   seconds + TIME_LIMIT)))
            if kernel.name == "kcsan":
                runs.append(partial(race_canary, kernel))
    return runs


def boot_runs(kernel_names: list[str], count: int) -> list[Run]:
    """Each boot patches the kernel's text some more, while both CPUs run through it."""
    job = ("while usleep 50; do :; done &\n"
           "for i in $(seq 20); do echo $((i % 2)) >/proc/sys/kernel/sched_schedstats; done\n"
           "insmod buddypool.ko && echo ok boot")
    chosen = [kernels.get(name) for name in kernel_names]
    for kernel in chosen:
        guest.payload(kernel)
    return [partial(in_guest, f"boot-{number}", chosen[number % len(chosen)], Board(), job)
            for number in range(count)]


@cache
def prepare(kernel: Kernel) -> None:
    guest.build_programs(kernel.programs, "selftest", f"KSRC={kernels.source()}")
    guest.payload(kernel)


def boards_of(kernel_name: str, slow_too: bool = False) -> dict[str, Board]:
    spec = kernels.spec_of(kernel_name)
    return {name: board for name, board in BOARDS.items()
            if board.is_for(kernel_name, spec.programs or spec.arch)
            and (slow_too or not board.slow)}


def host_runs(names: list[str]) -> list[Run]:
    make(TOP / "tests", "host")
    return [partial(on_host, "host", BUILD / "host/host-tests", *names)]


def on_kernel(kernel_name: str, check: Callable[[Kernel], Report]) -> list[Run]:
    kernel = kernels.get(kernel_name)
    prepare(kernel)
    return [partial(check, kernel)]


def on_board(kernel_name: str, name: str, names: list[str]) -> list[Run]:
    seconds = BOARDS[name].seconds * kernels.spec_of(kernel_name).patience
    return on_kernel(kernel_name, partial(in_guest, name, board=BOARDS[name], seconds=seconds,
                                          job=f"guest-tests {' '.join(names)}"))
