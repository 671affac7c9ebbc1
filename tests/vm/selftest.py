# SPDX-License-Identifier: MIT
"""Tests of the harness that need no guest: it must refuse or fail where a pass would mislead."""
import multiprocessing
import os
import runpy
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from unittest import SkipTest, mock

import gcov
import guest
import kernels
import lint
import mutants
import release
import selection
import suites
from boards import BOARDS, Board
from host import TESTS, Failure


def refused(message: str, call: Callable[..., object], *arguments: object) -> None:
    try:
        call(*arguments)
    except Failure as failure:
        assert message in str(failure), failure
    else:
        raise AssertionError(f"{arguments} was accepted")


def names_refused(target: str, suite: str, kernel: str, message: str) -> None:
    refused(message, selection.check, target, suite.split(), kernel.split())


def need_releases() -> None:
    if not all(map(release.check_out, release.commits())):
        raise SkipTest("git cannot give the releases")


def test_a_suite_of_another_target_is_refused() -> None:
    names_refused("test", "abi pi", "", "use make test-all SUITE=pi")
    names_refused("test-all", "pi", "6.12", "use make test-all SUITE=pi")
    names_refused("test-all", "tree_faults", "", "use make test-kernels SUITE=tree_faults")
    names_refused("test", "abi shellcheck", "", "use make lint SUITE=shellcheck")
    for target in ("coverage", "lint", "test-mutants", "bench", "fuzz", "soak", "test-docs"):
        names_refused(target, "abi", "", "use make test SUITE=abi")


def test_a_name_that_nothing_has_is_refused() -> None:
    for name in ("absent", "abi.absent", "core.absent", "python.absent", "kunit.absent",
                 "fuzz.absent", "cross.absent", "release.absent", "abi."):
        names_refused("test-all", f"abi {name}", "", f"SUITE={name} selects nothing")
    names_refused("test-mutants", "absent", "", "SUITE=absent selects nothing")


def test_a_kernel_that_would_not_boot_is_refused() -> None:
    names_refused("test", "", "6.12 absent", "no kernel is called absent")
    names_refused("test", "abi", "6.12 tiny", "KERNEL=tiny selects nothing")
    names_refused("test", "core", "6.1", "KERNEL=6.1 selects nothing")
    names_refused("test", "", "uml", "use make bench")
    names_refused("soak", "", "debug 6.1", "KERNEL=6.1 selects nothing")
    names_refused("demo", "", "6.12 6.1", "KERNEL=6.1 selects nothing")
    names_refused("coverage", "", "debug", "use make test-all")


def test_good_names_select_just_their_tests() -> None:
    wanted, chosen = ["core", "abi.queries", "pi"], ["6.1", "arm64"]
    selection.check("test", wanted, chosen)
    assert sorted((job.kernel, *job.names) for job in selection.jobs("test", wanted, chosen)) == [
        ("", "core"), ("6.1", "abi.queries"), ("arm64", "abi.queries"), ("arm64", "pi")]


def test_named_suites_keep_their_boards_order() -> None:
    [job] = selection.jobs("test-all", ["lending", "cma"], ["armmp"])
    assert job.names == ["cma", "lending"]


def test_every_suite_runs_somewhere() -> None:
    run = {name for target in selection.TEST_TARGETS for name in selection.used(target, [], [])[0]}
    written = {test.split(".")[0] for test in suites.tests_in(TESTS / "guest")}
    assert written and written <= run, f"no board has {written - run}"


def test_a_repeat_is_slow_or_runs_elsewhere_and_is_in_test_kernels() -> None:
    in_ci = selection.used("test-all", [], [])[0]
    later = [(job.kernel, job.names) for job in selection.jobs("test-kernels", [], [])]
    for kernel, spec in kernels.SPECS.items():
        for board in spec.repeats:
            names = selection.in_guests(kernel, [], True)[board].names
            assert BOARDS[board].slow or set(names) <= in_ci, f"{board} on {kernel}"
            assert (kernel, names) in later, f"{board} on {kernel}"


def launch(work: str, script: str, board: Board = Board()) -> guest.Outcome:
    """With a script in the emulator's place."""
    for name in ("initramfs", "disk"):
        Path(work, name).touch()
    with mock.patch("guest.command", return_value=["sh", "-c", script]):
        return guest.launch(mock.Mock(), board, Path(work), 60)


def test_a_guest_that_cannot_power_off_is_ended() -> None:
    for first, rest in (("System", "halted"), ("Kernel", "panic")):
        with tempfile.TemporaryDirectory() as work:
            outcome = launch(work, f"printf '{first} '; sleep 0.2; echo {rest}; exec sleep 99",
                             Board(reboots=True))
        assert outcome.problems[0].startswith(("the guest did not finish", "kernel report"))


def test_a_guest_ends_with_its_harness() -> None:
    with tempfile.TemporaryDirectory() as work:
        os.mkfifo(f"{work}/pipe")
        script = "exec >pipe; sleep 30 & trap 'kill $!; echo ended; exit' TERM; echo up; wait"
        harness = multiprocessing.Process(target=launch, args=(work, script))
        harness.start()
        with open(f"{work}/pipe", encoding="ascii") as pipe:
            assert pipe.readline() == "up\n"
            harness.kill()
            assert pipe.readline() == "ended\n"


def test_a_lack_of_memory_excuses_its_own_stack_dump_and_no_more() -> None:
    def reports(*lines: str, starved: bool = True) -> list[str]:
        outcome = guest.Outcome(Path(), [*lines, "guest finished with status 0"])
        guest.judge(outcome, Board(starved=starved))
        return [problem.removeprefix("kernel report: ") for problem in outcome.problems]

    kill, dump = "a invoked oom-killer: order=0", ("CPU: 0 PID: 9", "Call Trace:")
    assert not reports(kill, *dump)
    assert not reports(kill, "buddypool: pool0: refused a request", *dump)
    assert not reports(kill, "b: page allocation failure: order:4", *dump, *dump)
    assert reports(kill, dump[0], "BUG: KCSAN: data-race", dump[1]) == ["BUG: KCSAN: data-race"]
    assert reports(kill, *dump, *dump) == reports(*dump, kill) == ["Call Trace:"]
    assert reports(kill, *dump, starved=False) == ["Call Trace:"]


def test_a_run_without_results_fails() -> None:
    assert suites.Report("", ["booted"], []).count() == (0, 1, 0)
    assert suites.Report("", ["ok a.b"], ["oops"]).count() == (1, 1, 0)
    assert suites.Report("", ["ok a.b", "not ok a.c", "ok a.d # SKIP"], []).count() == (1, 1, 1)
    assert release.verdict("empty", set(), {"a"}, "").count() == (0, 1, 0)


def test_coverage_of_nothing_fails() -> None:
    refused("nothing of module/ was measured", gcov.judge, "", {}, "module/", 0)
    job = gcov.Job("silent", kernels.Kernel("none", "amd64", Path(), Path(), None), Board(), "")
    with tempfile.TemporaryDirectory() as out, mock.patch("gcov.OUT", Path(out)), \
            mock.patch("guest.boot", return_value=guest.Outcome(Path("log"))):
        assert gcov.visit(job)[1] == ["log: its counters are missing or damaged"]


def test_a_linter_without_files_fails() -> None:
    refused("no file matches absent/*.c", lint.files, ("tests/vm/*.py", "absent/*.c"))


def test_a_stale_mutant_fails() -> None:
    good = mutants.MUTANTS[0]
    for stale in (good._replace(old="no such text"), good._replace(file="absent.c"),
                  good._replace(new=good.old), good._replace(test="abi.absent"),
                  good._replace(board="absent")):
        with mock.patch("mutants.MUTANTS", [stale]):
            refused(f"the mutant {good.name}", mutants.mutants_apply)


def test_an_exception_must_name_a_test_of_its_release() -> None:
    need_releases()
    release.exceptions()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "exceptions.txt"
        for line, message in {"bf27a89 recycler.data_stays_in_its_own_recycler Why": "has no test",
                              "ad68dd7 abi Why": "has no test",
                              "0000000 abi.queries Why": "a released commit",
                              "ad68dd7 abi.queries": "a reason"}.items():
            path.write_text(line)
            refused(message, release.exceptions, path)


def test_an_exception_is_skipped_with_its_reason() -> None:
    need_releases()
    visit, = release.visits(["release.ad68dd7.abi"], [])
    with mock.patch.multiple("release", kernels=mock.Mock(), build_its_driver=mock.Mock(),
                             build_its_programs=lambda *_: {"its-library": {}},
                             exceptions=lambda: {("ad68dd7", "abi.queries"): "It is mended.",
                                                 ("bf27a89", "abi.bad_headers"): "So is this."}), \
            mock.patch("suites.prepare"), \
            mock.patch("suites.in_guest", return_value=suites.Report("", [], [])) as boot:
        assert release.guests(visit, True)[0]().lines == ["ok abi.queries # SKIP It is mended."]
    assert set(visit.tests) - set(boot.call_args.args[3].split()) == {"abi.queries"}


def test_a_mistyped_release_is_not_skipped() -> None:
    if not release.has_history():
        raise SkipTest("this is not a whole clone")
    refused("0000000", release.check_out, "0000000")


def test_a_soak_that_skips_fails() -> None:
    for line, failed in (("ok random.steps", 0), ("ok random.steps # SKIP no disk", 1)):
        report = suites.Report("", ["ok idle_races.one", line], [])
        assert suites.unskipped(mock.Mock(return_value=report)).count()[1] == failed


def test_the_demo_hides_only_the_kernels_lines() -> None:
    job_output = runpy.run_path(str(TESTS / "vm/run"))["job_output"]
    console = ["qemu: warning", "[    0.1] mtrr", "the demo begins", "# frames",
               "fra[    2.50] tainting kernel", "me 1", "[   12.0] Power down", ""]
    assert job_output(console) == "# frames\nframe 1\n"


def main() -> None:
    for name, test in list(globals().items()):
        if name.startswith("test_"):
            name = name.replace("test_", "selftest.", 1)
            try:
                test()
                print(f"ok {name}")
            except SkipTest as why:
                print(f"ok {name} # SKIP {why}")
            except Exception:
                print(*(f"# {line}" for line in traceback.format_exc().splitlines()), sep="\n")
                print(f"not ok {name}")


if __name__ == "__main__":
    main()
