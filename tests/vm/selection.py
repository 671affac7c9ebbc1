# SPDX-License-Identifier: MIT
"""What SUITE and KERNEL select in each target. Nothing is built until a job is started."""
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import bench
import cross
import gcov
import kernels
import lint
import mutants
import python
import release
import suites
from boards import BOARDS, TIME_LIMIT
from host import TESTS, Failure
from suites import Run, covers, select

TEST_TARGETS = ("test", "test-all", "test-kernels")
# For the other targets that read it, what SUITE can name.
PARTS: dict[str, Iterable[str]] = {
    "lint": [linter.__name__ for linter in lint.LINTERS],
    "test-mutants": [mutant.name for mutant in mutants.MUTANTS],
    "coverage": gcov.PARTS,
    "fuzz": suites.FUZZERS,
    "bench": bench.PARTS,
}


class Job(NamedTuple):
    names: list[str]  # of suites, or of single tests
    kernel: str  # empty on the host
    start: Callable[[], list[Run]]  # builds what the runs need
    seconds: int = TIME_LIMIT  # its board's limit


def exists(name: str) -> bool:
    """False for a SUITE.TEST that no source has. A release's tests are looked up in its tree."""
    suite, dot, test = name.partition(".")
    if suite == "python" and dot:
        return any(re.search(rf"def test_{re.escape(test)}\(", path.read_text())
                   for path in TESTS.glob("python/test_*.py"))
    return not dot or suite == "release" or any(
        name in suites.tests_in(TESTS / folder) for folder in ("host", "guest"))


def in_guests(kernel: str, wanted: list[str], slow_too: bool) -> dict[str, Job]:
    """By board. KUnit and the harness's canaries stand for boards of their own."""
    spec = kernels.spec_of(kernel)
    chosen = select(spec.suites, wanted) if spec.suites else wanted
    if spec.arch == "um" or (spec.suites and not chosen):
        return {}
    jobs = {name: Job(names, kernel, partial(suites.on_board, kernel, name, names), board.seconds)
            for name, board in suites.boards_of(kernel, slow_too or bool(chosen)).items()
            if (names := select(board.suites, chosen))}
    if ((slow_too or chosen) and kernel in BOARDS["python"].kernels
            and (names := select("python", chosen))):
        jobs["python"] = Job(names, kernel, partial(python.guest_runs, kernel, names))
    return jobs | {check.__name__: Job(names, kernel, partial(suites.on_kernel, kernel, check))
                   for check in (suites.kunit, suites.harness)
                   if (kernel == "debug" or spec.suites)
                   and (names := select(check.__name__, chosen))}


def guest_jobs(target: str, wanted: list[str], kernel_names: list[str]) -> Iterator[Job]:
    """A run that nothing narrows leaves each kernel's repeats to test-kernels."""
    targets = ("test", "test-all") if target == "test-all" else (target,)
    narrowed = wanted or kernel_names
    for kernel in kernel_names or kernels.tested_by(*targets):
        yield from (job for board, job in in_guests(kernel, wanted, target != "test").items()
                    if narrowed or board not in kernels.spec_of(kernel).repeats)
    if target == "test-kernels" and not narrowed:
        for kernel, spec in kernels.SPECS.items():
            yield from (in_guests(kernel, [], True)[board] for board in spec.repeats)


def other_jobs(wanted: list[str], kernel_names: list[str]) -> Iterator[Job]:
    """Those that run only when they are named, or in the whole of test-all."""
    if select("cross", wanted):
        yield Job(["cross"], "", lambda: [cross.documented_commands])
    if "python" in select("python", wanted):
        yield Job(["python"], "", python.host_runs)
    if names := select("release", wanted):
        if frozen := [name for name in names if covers([name], "release.frozen")]:
            yield Job(frozen, "", release.frozen_runs)
        if lost := [name for name in names if release.is_unavailable(name)]:
            yield Job(lost, "", release.unavailable)
        for visit in release.visits(names, kernel_names):
            tests = [f"release.{visit.commit}.{test}" for test in visit.tests]
            yield Job([name for name in names if any(covers([name], test) for test in tests)],
                      visit.kernel, partial(release.guests, visit, bool(wanted)))
    if select("fuzz", wanted):
        yield Job(["fuzz"], "", partial(suites.fuzz_runs, "-runs=5000"))


def jobs(target: str, wanted: list[str], kernel_names: list[str]) -> list[Job]:
    """Of one of the TEST_TARGETS. The longest start first, so that none ends up running alone."""
    found = []
    if wanted or target != "test-kernels":
        if names := select(suites.HOST_SUITES, wanted):
            found.append(Job(names, "", partial(suites.host_runs, names)))
        if names := select("selftest", wanted):
            found.append(Job(names, "", lambda: [suites.selftest]))
    found += guest_jobs(target, wanted, kernel_names)
    if wanted or (target == "test-all" and not kernel_names):
        found += other_jobs(wanted, kernel_names)
    return sorted(found, key=lambda job: -job.seconds)


def used(target: str, wanted: list[str], kernel_names: list[str]) -> tuple[set[str], set[str]]:
    """The suites and the kernels that the target would do something with."""
    if target in TEST_TARGETS:
        planned = jobs(target, wanted, kernel_names)
        return ({name for job in planned for name in job.names if exists(name)},
                {job.kernel for job in planned})
    booted = {"demo": kernel_names[:1], "shell": kernel_names[:1], "test-boots": kernel_names,
              "soak": [name for board in BOARDS.values() if board.soak for name in board.kernels],
              "lint": kernel_names if select("sparse_and_warnings", wanted) else []}
    return set(PARTS.get(target, ())), set(booted.get(target, ()))


def advice(target: str, name: str) -> str:
    for other in (*TEST_TARGETS, *PARTS):
        if name in used(other, [name], [])[0]:
            return f"use make {other} SUITE={name}"
    for kernel in kernels.SPECS:
        if name in used("test-all", [name], [kernel])[0]:
            return f"use make test-all SUITE={name} KERNEL={kernel}"
    if target in TEST_TARGETS:
        known = sorted(used("test-all", [], [])[0] | used("test-kernels", [], [])[0])
        return f"no target has such a suite or test, and the suites are {' '.join(known)}"
    return f"choose from {' '.join(PARTS[target])}" if target in PARTS else "leave SUITE out"


def check(target: str, wanted: list[str], kernel_names: list[str]) -> None:
    """Every name must select something, or a run could pass without what was asked of it."""
    specs = {name: kernels.spec_of(name) for name in kernel_names}
    suites_used, kernels_used = used(target, wanted, kernel_names)
    for name in wanted:
        if name not in suites_used:
            on = f" on {' and '.join(kernel_names)}" if kernel_names else ""
            raise Failure(f"SUITE={name} selects nothing in make {target}{on}; "
                          f"{advice(target, name)}")
    for name, spec in specs.items():
        if name not in kernels_used:
            among = f" among {' '.join(wanted)}" if wanted else ""
            raise Failure(f"KERNEL={name} selects nothing in make {target}{among}; to test on it, "
                          f"use make {spec.target or f'test-all KERNEL={name}'}")
