# SPDX-License-Identifier: MIT
"""Measures coverage with gcov: the core on the host, and the rest in the debug kernels' guests."""
import base64
import json
import shutil
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import guest
import kernels
import suites
from boards import BOARDS, Board
from host import BUILD, JOBS, TOP, Failure, empty_directory, listed, make, run, say
from kernels import Kernel

OUT = BUILD / "coverage"
# Optimisation and forced inlining would count one branch of the source many times.
FLAGS = "CFLAGS=-O0 --coverage -D__always_inline__=__unused__"
# The kernel's own messages about counters begin with "gcov:".
MARK = "counters="
# The counters leave through the console. Files in debugfs have no size, so tar needs copies.
SEND = f"""
cd /sys/kernel/debug/gcov 2>/dev/null &&
find ./{BUILD} -name '*.gcda' | while read -r f; do mkdir -p "/${{f%/*}}"; cat "$f" >"/$f"; done
tar -cz -C {BUILD} . | base64 | sed 's/^/{MARK}/' >/dev/console
"""

# By file: whether each line, or each (line, branch), was reached.
Reached = dict[str, dict[tuple[int, int], bool]]


class Job(NamedTuple):
    name: str
    kernel: Kernel
    board: Board
    script: str


def gather(directory: Path, lines: Reached, branches: Reached, arch: str = "amd64") -> None:
    """Reads the counters in a directory that mirrors build/."""
    for counters in directory.rglob("*.gcda"):
        notes = BUILD / counters.relative_to(directory).with_suffix(".gcno")
        shutil.copy(notes, counters.parent)
        report = json.loads(run("sh", "-c", '"$0"gcov -jtb "$1" 2>/dev/null',
                                kernels.ARCHES[arch].prefix, counters))
        for file in report["files"]:
            path = (Path(report["current_working_directory"]) / file["file"]).resolve()
            if not path.is_relative_to(TOP):
                continue
            name = str(path.relative_to(TOP))
            for line in file["lines"]:
                number = line["line_number"]
                lines[name][number, 0] = lines[name].get((number, 0)) or bool(line["count"])
                for index, branch in enumerate(line["branches"]):
                    branches[name][number, index] = (branches[name].get((number, index)) or
                                                     bool(branch["count"]))


def judge(title: str, reached: Reached, prefix: str, target: float) -> bool:
    files = {name: marks for name, marks in sorted(reached.items()) if name.startswith(prefix)}
    total = sum(map(len, files.values()))
    if not total:
        raise Failure(f"nothing of {prefix} was measured")
    hit = sum(sum(marks.values()) for marks in files.values())
    say(f"{title}: {hit} of {total}, {100 * hit / total:.1f}% (at least {target:g}%)")
    for name, marks in files.items():
        if missed := sorted({line for (line, _), seen in marks.items() if not seen}):
            say(f"    {name}: {' '.join(map(str, missed))}")
    return 100 * hit >= target * total


def core() -> bool:
    out = empty_directory(BUILD / "coverage-host")
    make(TOP / "tests", f"O={out}", FLAGS, "SANITIZE=", f"{out}/host-tests")
    run(out / "host-tests", "core", "room")
    branches: Reached = defaultdict(dict)
    shutil.copytree(out, OUT / "host" / out.name, ignore=shutil.ignore_patterns("*.o", "*.gcno"))
    gather(OUT / "host", defaultdict(dict), branches)
    return judge("Branches of the core", branches, "module/buddy/", 100)


def jobs_of(kernel: Kernel) -> list[Job]:
    """Builds what the kernel's guests need."""
    programs = BUILD / "coverage-guest" / kernel.programs
    make(TOP / "tests", f"O={programs}", f"CC={kernels.ARCHES[kernel.programs].prefix}gcc", FLAGS,
         f"{programs}/bin/guest-tests")
    suites.prepare(kernel)
    return [Job(name, kernel, board, f"guest-tests {board.suites}")
            for name, board in suites.boards_of(kernel.name, True).items()
            if name not in ("reload", "soak") and
            suites.select(kernels.SPECS[kernel.name].suites or board.suites, board.suites.split())]


def visit(job: Job) -> tuple[Path, list[str]]:
    """Returns where the counters are, and what went wrong."""
    program = BUILD / "coverage-guest" / job.kernel.programs / "bin/guest-tests"
    outcome = guest.boot(f"coverage-{job.name}", job.kernel, job.board,
                         f"umask 0; {job.script}; status=$?; {SEND}exit $status",
                         2 * job.board.seconds, files={"bin/guest-tests": program})
    into = empty_directory(OUT / f"{job.kernel.name}-{job.name}")
    problems = outcome.problems + [line for line in outcome.lines if line.startswith("not ok")]
    counters = "".join(line[len(MARK):] for line in outcome.lines if line.startswith(MARK))
    try:
        (into / "tar").write_bytes(base64.b64decode(counters))
        run("tar", "-xzf", "tar", cwd=into)
    except (Failure, ValueError):
        problems.append("its counters are missing or damaged")
    return into, [f"{outcome.log}: {problem}" for problem in problems]


def in_guests() -> bool:
    """A line counts if either kernel has it, and is reached if either reaches it."""
    pc, arm = kernels.get("debug"), kernels.get("debug-arm64")
    # The longest start first.
    jobs = sorted(jobs_of(arm) + jobs_of(pc),
                  key=lambda job: (job.name != "lending-kasan", -job.board.seconds))
    jobs.append(Job("kunit", pc, BOARDS["plain"], suites.KUNIT_JOB + "; rmmod buddypool_kunit"))
    # Only this kernel leads the library to iommufd and dmem. It keeps no counters of its own.
    small = kernels.get("dmem")
    suites.prepare(small)
    jobs += [Job(board, small, BOARDS[board], f"guest-tests {suite}")
             for board, suite in (("server", "vfio"), ("dmem", "dmem"))]
    lines: Reached = defaultdict(dict)
    problems: list[str] = []
    with ThreadPoolExecutor(min(JOBS, 4)) as pool:
        for job, (directory, its_problems) in zip(jobs, pool.map(visit, jobs)):
            gather(directory, lines, defaultdict(dict), job.kernel.arch)
            problems += its_problems
            say(f"{'FAIL' if its_problems else 'pass'}  {job.kernel.name} {job.name}")
    for name in ("module/example/edu.c", "module/buddy/check.c"):
        lines.pop(name, None)
    for problem in problems:
        say(problem)
    return all([not problems, judge("Lines of the module", lines, "module/", 96.1),
                judge("Lines of the library", lines, "userspace/lib/", 94.5)])


PARTS = {"core": core, "guests": in_guests}


def coverage() -> bool:
    empty_directory(OUT)
    return all([PARTS[name]() for name in listed("SUITE") or PARTS])
