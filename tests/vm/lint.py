# SPDX-License-Identifier: MIT
"""Runs every linter over the files that are its business."""
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import guest
import kernels
import layers
import mutants
from host import BUILD, JOBS, TOP, Failure, listed, make, run, say

KERNEL_CODE = ("module/**/*.[ch]", "uapi/**/*.h", "tests/kunit/*.[ch]", "tests/drivers/*.[ch]",
               "tests/bench/kernel/*.c")
USER_CODE = ("userspace/**/*.[ch]", "tests/bench/*.[ch]", "tests/common/*.[ch]",
             "tests/guest/*.[ch]", "tests/host/**/*.[ch]", "tests/fuzz/*.[ch]", "tests/release/*.c")
SCRIPTS = (".ci/run", "tests/vm/setup", "tests/scripts/*",
           "userspace/buddyctl/completion.bash", "debian/*.preinst")
PYTHON = ("tests/vm/*.py", "tests/vm/run", "tests/workloads/generate",
          "tests/clients/usr/local/bin/capture",
          "tests/clients/*.py")
PACKAGE = ("userspace/python/buddypool/*.py", "userspace/python/examples/*.py", "tests/python/*.py",
           "tests/release/*.py")
# Debian's setuptools has no types.
UNTYPED = ("userspace/python/*.py",)


def files(patterns: tuple[str, ...]) -> list[str]:
    if stale := [pattern for pattern in patterns if not any(TOP.glob(pattern))]:
        raise Failure(f"no file matches {' or '.join(stale)}")
    return sorted(str(path.relative_to(TOP)) for pattern in patterns for path in TOP.glob(pattern)
                  if not path.name.endswith((".mod.c", "probed.h")))


def in_parallel(command: list[str], paths: list[str], *after: str) -> None:
    with ThreadPoolExecutor(JOBS) as pool:
        runs = [pool.submit(run, *command, path, *after, cwd=TOP) for path in paths]
    if complaints := [str(done.exception()) for done in runs if done.exception()]:
        raise Failure("\n".join(complaints))


def checkpatch() -> None:
    command = [str(kernels.source() / "scripts/checkpatch.pl"), "--strict", "--no-tree",
               "--terse", "--show-types", "--file"]
    in_parallel(command, files(KERNEL_CODE))


def sparse_and_warnings() -> None:
    for name in listed("KERNEL") or kernels.LINTED:
        kernels.build_modules(kernels.get(name), "W=1", "C=2", "CF=-Wsparse-error")


def calls() -> None:
    layers.calls(kernels.build_modules(kernels.get("6.12")), "module",
                 "module/include/linux/buddypool_kernel.h")
    layers.calls(guest.build_programs("amd64", "guest") / "plain", "userspace/lib",
                 "userspace/include/buddypool.h")


def kernel_doc() -> None:
    run(kernels.source() / "scripts/kernel-doc", "-none", "-Werror", *files(KERNEL_CODE), cwd=TOP)


def clang_format() -> None:
    run("clang-format", "--dry-run", "--Werror", *files(USER_CODE), cwd=TOP)


def clang_tidy() -> None:
    in_parallel(["clang-tidy", "--quiet"], [path for path in files(USER_CODE) if path[-1] == "c"],
                "--", *make(TOP / "tests", "flags").replace("../", "").split())


def shellcheck() -> None:
    run("shellcheck", "-x", *files(SCRIPTS), cwd=TOP)


def python() -> None:
    run("flake8", "--max-line-length=100", *files(PYTHON + PACKAGE + UNTYPED), cwd=TOP)
    for group in (PYTHON, PACKAGE):
        run("mypy", "--strict", "--scripts-are-modules", f"--cache-dir={BUILD}/mypy", *files(group),
            cwd=TOP)


LINTERS: list[Callable[[], None]] = [
    layers.includes, mutants.mutants_apply, checkpatch, sparse_and_warnings, calls, kernel_doc,
    clang_format, clang_tidy, shellcheck, python]


def lint() -> bool:
    clean = True
    wanted = listed("SUITE")
    for linter in LINTERS:
        if wanted and linter.__name__ not in wanted:
            continue
        try:
            linter()
            say(f"pass  {linter.__name__}")
        except Failure as failure:
            say(f"FAIL  {linter.__name__}: {failure}")
            clean = False
    return clean
