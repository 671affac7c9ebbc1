# SPDX-License-Identifier: MIT
"""Holds today's product to what each release in tests/release/commits.txt promised."""
import json
import re
import shutil
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import guest
import kernels
import python
import suites
from boards import BOARDS, TIME_LIMIT, Board
from host import BUILD, TESTS, TOP, Failure, empty_directory, make, run
from kernels import Kernel
from suites import Report, Run

# The kernels that a release's tests run on unless KERNEL is set, and their boards; none is all.
KERNELS = {"6.12": "", "arm64": "pools"}
JSON_TYPES = {int: "number", float: "number", str: "string", bool: "boolean", type(None): "null"}


class Visit(NamedTuple):
    """The tests of one release that run on one board."""
    commit: str
    kernel: str
    board: str
    tests: list[str]


def entries(path: Path) -> list[str]:
    return [line for line in path.read_text().splitlines()
            if line.strip() and not line.startswith("#")]


def commits() -> list[str]:
    return entries(TESTS / "release/commits.txt")


def last() -> str:
    return commits()[-1]


def has_history() -> bool:
    return bool((TOP / ".git").exists() and shutil.which("git") and
                run("git", f"--git-dir={TOP}/.git", "rev-parse",
                    "--is-shallow-repository") == "false\n")


def check_out(commit: str) -> Path | None:
    """The tree of a release, or None in a tarball or a shallow clone that lacks it."""
    tree = BUILD / "releases" / commit
    if not tree.exists():
        unpacked = empty_directory(tree.with_suffix(".new"))
        try:
            run("git", f"--git-dir={TOP}/.git", "archive", "-o", unpacked / "tar", commit)
        except (Failure, FileNotFoundError):
            if has_history():
                raise
            return None
        run("tar", "-xf", "tar", cwd=unpacked)
        unpacked.rename(tree)
    return tree


@cache
def tests_of(commit: str) -> list[str]:
    tree = check_out(commit)
    return suites.tests_in(tree / "tests/guest") if tree else []


def exceptions(path: Path = TESTS / "release/exceptions.txt") -> dict[tuple[str, str], str]:
    """The reason for each, by release and test."""
    reasons = {}
    for line in entries(path):
        words = line.split(maxsplit=2)
        if len(words) < 3 or words[0] not in commits():
            raise Failure(f"{path}: write a released commit, a test and a reason, not: {line}")
        commit, test, reason = words
        if check_out(commit) and test not in tests_of(commit):
            raise Failure(f"{path}: the release {commit} has no test called {test}")
        reasons[commit, test] = reason
    return reasons


def verdict(test: str, wanted: set[str], found: set[str], where: str) -> Report:
    problems = [f"not in {where}: {line}" for line in sorted(wanted - found)]
    if not wanted:
        problems.append("there is nothing to compare")
    return Report(f"release {test}", [f"{'not ok' if problems else 'ok'} release.{test}"], problems)


def frozen(file: str) -> set[str]:
    return set(entries(TESTS / "abi" / file))


def stored(tree: Path) -> set[str]:
    """The lines that a tree holds frozen, and its stored traces and pool files as a whole."""
    lines = {f"abi/{file}: {line}" for file in ("placement.txt", "names.txt", "frozen.inc")
             if (path := tree / "tests/abi" / file).exists() for line in entries(path)
             if file != "frozen.inc" or re.match(r"[A-Z_]+\(", line)}
    return lines | {f"{folder}/{path.name}: {path.read_bytes()!r}" for folder in ("traces", "pools")
                    for path in tree.glob(f"tests/{folder}/*")}


def digests(tree: Path) -> set[str]:
    out = BUILD / "host" if tree == TOP else tree / "digest"
    make(TESTS, f"O={out}", f"CORE_TREE={tree}", f"{out}/digest")
    return set(run("env", f"WORKLOADS={BUILD}/host/workloads", out / "digest").splitlines())


def members(value: object, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from members(member, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from members(item, f"{path}[]")
    else:
        yield f"{path} {JSON_TYPES[type(value)]}"


def names_in_guest(label: str, kernel: Kernel, files: dict[str, Path]) -> set[str]:
    files = files | {path.name: path for path in TESTS.glob("traces/*")}
    files["bin/with-buffer"] = BUILD / "guest/amd64/with-buffer"
    outcome = guest.boot(f"names-{label}", kernel, Board(devices=("edu",)),
                         "dmesg -n 1\n" + (TESTS / "scripts/names").read_text(), TIME_LIMIT,
                         files=files)
    if outcome.problems:
        raise Failure("\n".join([*outcome.problems, f"see {outcome.log}"]))
    console = "\n".join(outcome.lines)
    return {*re.findall(r"^name (.*)", console, re.MULTILINE),
            *(member for command, text in re.findall(r"^json (\w+) (.+)", console, re.MULTILINE)
              for member in members(json.loads(text), f"json {command}"))}


def names(tree: Path, modules: Path, programs: Path, kernel: Kernel) -> set[str]:
    """Of one version, given the folders in which its modules and programs were built."""
    files = {f"named-{path.name}": path for path in modules.glob("*.ko")}
    found = names_in_guest(tree.name, kernel, files | {"bin/buddyctl": programs / "bin/buddyctl"})
    found |= {f"symbol {symbol} {kind}" for symbol, kind in re.findall(
        r"\t(buddypool_\w+)\t.*\t(EXPORT_\w+)", (modules / "Module.symvers").read_text())}
    if (package := tree / "userspace/python").exists():
        found.update(run("env", f"PYTHONPATH={package}", python.PYTHON,
                         TESTS / "release/calls.py").splitlines())
    return found


def build_its_modules(tree: Path, kernel: Kernel) -> Path:
    out, wanted = tree / "modules", {"Kbuild", "dkms.conf", "module", "uapi"}
    shutil.copytree(tree, out, dirs_exist_ok=True,
                    ignore=lambda folder, found: set(found) - wanted if Path(folder) == tree
                    else [])
    kernels.kbuild(kernel, out, "modules")
    return out / "buddypool.ko"


def its_names(tree: Path, kernel: Kernel) -> set[str]:
    return names(tree, build_its_modules(tree, kernel).parent, tree / "own-amd64", kernel)


def redeclaration(header: str) -> str:
    """A release's header for drivers, in a form that compiles after today's only if both agree.

    C lets a function or a macro be repeated, but not an enum, whose values are compared instead.
    """
    def compare(found: re.Match[str]) -> str:
        return (f"enum {{{found[1].replace('BUDDYPOOL_', 'RELEASED_')}}};\n" +
                "".join(f"static_assert((int)BUDDYPOOL_{name} == (int)RELEASED_{name});\n"
                        for name in re.findall(r"^\tBUDDYPOOL_(\w+)", found[1], re.MULTILINE)))

    return re.sub(r"enum \w+ \{(.*?)\};", compare, header.replace("_LINUX_", "_RELEASED_"),
                  flags=re.DOTALL)


@cache
def build_its_driver(tree: Path, kernel: Kernel) -> Path:
    """Its example, and a file that uses all its symbols under both headers, on today's module."""
    out, today = tree / f"driver-{kernel.name}", kernels.build_modules(kernel)
    header = "module/include/linux/buddypool_kernel.h"
    text = (tree / header).read_text()
    symbols = re.findall(r"(buddypool_\w+)\(", text)
    shutil.copytree(tree / "module/example", out, dirs_exist_ok=True)
    (out / "symbols.c").write_text(
        f'#include <linux/build_bug.h>\n#include "{TOP / header}"\n{redeclaration(text)}'
        f"void *const released_symbols[] = {{ {', '.join(symbols)} }};\n")
    with open(out / "Kbuild", "a", encoding="ascii") as kbuild:
        # The last folder has probed.h, which tells compat.h about this kernel.
        print("buddypool_edu-y += symbols.o\n"
              f"ccflags-y += -I{tree}/module -I{tree}/module/include -I{today}/module", file=kbuild)
    kernels.kbuild(kernel, out, "modules", f"KBUILD_EXTRA_SYMBOLS={today}/Module.symvers")
    return out / "buddypool_edu.ko"


@cache
def build_its_programs(tree: Path, arch: str) -> dict[str, dict[str, Path]]:
    """Its guest tests and examples, linked with its own library and with today's."""
    own, compiler = tree / f"own-{arch}", f"{kernels.ARCHES[arch].prefix}gcc"
    # A test that compares the module's version with its tree's has today's module before it.
    version = re.findall(r'^PACKAGE_VERSION="(.*)"', (TOP / "dkms.conf").read_text(), re.MULTILINE)
    make(tree / "tests", f"O={own}", f"CC={compiler}", f"VERSION={version[0]}",
         *guest.jansson(arch), "guest")
    library = [BUILD / f"guest/{arch}/plain" / path.relative_to(TOP).with_suffix(".o")
               for path in TOP.glob("userspace/lib/**/*.c")]
    mains = {path.stem: [path] for path in own.glob("plain/userspace/examples/*.o")}
    mains["guest-tests"] = list(own.glob("plain/tests/*/*.o"))
    relinked = empty_directory(tree / f"relinked-{arch}")
    for name, objects in mains.items():
        run(compiler, "-static", "-o", relinked / name, *objects, *library)
    return {label: {f"bin/{path.name}": path for path in folder.iterdir()}
            for label, folder in (("its-library", own / "bin"), ("todays-library", relinked))}


def visits(wanted: list[str], kernel_names: list[str]) -> list[Visit]:
    """A name is release, release.COMMIT, release.COMMIT.SUITE or release.COMMIT.SUITE.TEST."""
    found = []
    for kernel, boards in (dict.fromkeys(kernel_names, "") or KERNELS).items():
        for commit in commits():
            chosen = [test for test in tests_of(commit)
                      if suites.covers(wanted, f"release.{commit}.{test}")]
            for name, board in suites.boards_of(kernel).items():
                tests = [test for suite in board.suites.split() for test in chosen
                         if suites.covers([suite], test)]
                if tests and name in (boards or name).split():
                    found.append(Visit(commit, kernel, name, tests))
    return found


def guests(visit: Visit, named: bool) -> list[Run]:
    """One with today's library and buddyctl, and one with the release's own.

    Unless SUITE has named the tests, the second is only for the board that has the library's suite.
    """
    reasons = {test: reason for (commit, test), reason in exceptions().items()
               if commit == visit.commit and test in visit.tests}
    tests = [test for test in visit.tests if test not in reasons]
    tree, kernel = BUILD / "releases" / visit.commit, kernels.get(visit.kernel)
    suites.prepare(kernel)
    driver = {"buddypool_edu.ko": build_its_driver(tree, kernel)}

    def boot(label: str, programs: dict[str, Path]) -> Report:
        name = f"{visit.board}-{visit.commit}-{label}"
        report = Report(f"{kernel.name} {name}", [], []) if not tests else suites.in_guest(
            name, kernel, BOARDS[visit.board], f"guest-tests {' '.join(tests)}",
            files=programs | driver)
        report.lines += [f"ok {test} # SKIP {reason}" for test, reason in reasons.items()]
        return report

    return [partial(boot, *each) for each in build_its_programs(tree, kernel.programs).items()
            if named or each[0] == "todays-library" or visit.board == "plain"]


def is_unavailable(name: str) -> bool:
    """Whether a name takes in, or lies in, a release that git cannot give."""
    return any(name == "release" or suites.covers([f"release.{commit}"], name)
               for commit in commits() if not check_out(commit))


def unavailable() -> list[Run]:
    return [partial(Report, f"release {commit}",
                    [f"ok release.{commit} # SKIP git has no such commit here"], [])
            for commit in commits() if not check_out(commit)]


def frozen_by(tree: Path, kernel: Kernel) -> list[Run]:
    """The frozen files must hold all that a release had.

    Only the last one is built to find its names. Its names.txt holds those of the earlier ones.
    """
    checks: list[Run] = [
        lambda: verdict(f"placement_of_{tree.name}_is_frozen", digests(tree),
                        frozen("placement.txt"), "tests/abi/placement.txt"),
        lambda: verdict(f"files_of_{tree.name}_are_kept", stored(tree), stored(TOP), "tests/")]
    if tree.name == last():
        build_its_programs(tree, "amd64")
        checks.append(lambda: verdict(f"names_of_{tree.name}_are_frozen", its_names(tree, kernel),
                                      frozen("names.txt"), "tests/abi/names.txt"))
    return checks


def frozen_runs() -> list[Run]:
    kernel = kernels.get("6.12")
    suites.prepare(kernel)
    programs = guest.build_programs("amd64", f"{BUILD}/guest/amd64/with-buffer")
    make(TESTS, "workloads")
    return [lambda: verdict("placement_is_kept", frozen("placement.txt"), digests(TOP),
                            "today's placement"),
            lambda: verdict("names_are_kept", frozen("names.txt"),
                            names(TOP, BUILD / "modules/6.12", programs, kernel), "today's names"),
            *(check for commit in commits() if (tree := check_out(commit))
              for check in frozen_by(tree, kernel))]
