# SPDX-License-Identifier: MIT
"""Boots one guest, with no network card, in QEMU or User Mode Linux, and judges its console."""
import functools
import os
import re
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

import debian
import kernels
from boards import DEVICES, LOW_MIB, Board, answer_pings
from host import BUILD, TESTS, TOP, Failure, cached, empty_directory, make, run
from kernels import ARCHES, Kernel

KERNEL_REPORT = re.compile(
    r"WARNING:|BUG:|Oops|Internal error:|Kernel panic|UBSAN:|Call [Tt]race:|^unreferenced object"
    r"|DMA-API: .*(device driver|exceeded|disabling|overlapping)|DMAR: .*fault")
OUT_OF_MEMORY = re.compile(r"vmalloc error|allocation fail(ure|ed)|invoked oom-killer")
OOPS = re.compile(r"^Internal error: .*?^---\[ end trace", re.DOTALL | re.MULTILINE)
FINISHED = re.compile(r"guest finished with status (\d+)")


@dataclass
class Outcome:
    log: Path
    lines: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@functools.cache
def accelerator() -> str:
    """Some hosts have a /dev/kvm that cannot run an ordinary guest; their CPU flags tell."""
    usable = (os.access("/dev/kvm", os.R_OK | os.W_OK) and
              re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text()))
    return os.environ.get("ACCEL") or ("kvm" if usable else "tcg")


def threads(board: Board) -> str:
    """Emulated x86 CPUs take turns on one thread, unless the board needs them in parallel.

    With a thread each, QEMU 7.2 can keep its translation of an int3 that the kernel put into its
    own text for a moment, as it does for every static key. The guest then dies by chance.
    """
    return ",thread=single" if accelerator() == "tcg" and not board.parallel else ""


def busybox(arch: str, suite: str = "") -> Path:
    if os.environ.get("BUSYBOX"):
        return Path(os.environ["BUSYBOX"])
    if not shutil.which("apt-get"):
        raise Failure("install a static busybox, and pass BUSYBOX=<its path>")
    root = cached(f"busybox-{arch}{suite}",
                  lambda path: debian.unpack(debian.Archive(arch, suite), ["busybox-static"], path))
    return kernels.only(root, "**/bin/busybox")


def jansson_root(arch: str) -> Path:
    return cached(f"jansson-{arch}",
                  lambda path: debian.unpack(debian.Archive(arch), ["libjansson-dev"], path))


def jansson(arch: str) -> list[str]:
    """Where make finds what buddyctl needs. Debian 12 has no RISC-V, which so goes without."""
    if arch not in ("arm64", "armhf"):
        return []
    return [f"JANSSON={kernels.only(jansson_root(arch), '**/libjansson.a')}"]


def build_programs(arch: str, *arguments: str) -> Path:
    out = BUILD / "guest" / arch
    make(TOP / "tests", f"O={out}", f"CC={ARCHES[arch].prefix}gcc", *jansson(arch), *arguments)
    return out


@functools.cache
def payload(kernel: Kernel) -> dict[str, Path]:
    """What every guest of this kernel carries, by its path there."""
    if kernel.arch == "um":
        return {"init": TESTS / "scripts/init", "bin/busybox": busybox("amd64")}
    programs = build_programs(kernel.programs, "guest")
    files = {f"bin/{path.name}": path for path in programs.glob("bin/*")}
    files |= {path.name: path for path in kernels.build_modules(kernel).glob("**/*.ko")}
    return files | {"init": TESTS / "scripts/init",
                    "bin/busybox": busybox(kernel.arch, kernel.spec.suite)}


def add_kernel_modules(kernel: Kernel, names: tuple[str, ...], root: Path) -> None:
    """Copies those that are not built in, with all that they depend on."""
    if not kernel.modules_dir or not names:
        return
    release = (kernel.build_dir / "include/generated/utsrelease.h").read_text().split('"')[1]
    target = empty_directory(root / "lib/modules" / release)
    for line in (kernel.modules_dir / "modules.dep").read_text().splitlines():
        paths = line.replace(":", "").split()
        if Path(paths[0]).name.split(".")[0] in names:
            for path in paths:
                shutil.copy(kernel.modules_dir / path, target)
    for packed in target.glob("*.xz"):
        run("xz", "-d", packed)
    shutil.copy(kernel.modules_dir / "modules.builtin", target)
    run("depmod", "-b", root, release)


def pack_initramfs(kernel: Kernel, board: Board, job: str, files: dict[str, Path],
                   work: Path) -> None:
    root = work / "root"
    (root / "bin").mkdir(parents=True)
    for name, path in (payload(kernel) | files).items():
        shutil.copy(path, root / name)
    for blob in board.blobs:
        run("dtc", "-q", "-O", "dtb", "-o", (root / blob).with_suffix(".dtbo"),
            TESTS / "boards" / blob)
    (root / "job").write_text(job)
    add_kernel_modules(kernel, board.modules, root)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    run("cpio", "-o", "-H", "newc", "-R", "0:0", "-O", work / "initramfs", cwd=root, stdin=names)
    shutil.rmtree(root)


def emulator(kernel: Kernel, board: Board) -> list[str]:
    machine = ARCHES[kernel.arch].qemu
    if kernel.arch == "amd64":
        machine += (f"{f',max-ram-below-4g={LOW_MIB}M' * board.high} "
                    f"-accel {accelerator()}{threads(board)} -m {board.mib}")
    else:
        # These machines' RAM is one piece, and the 32-bit one ends at 4 GiB.
        high = board.high and kernel.arch != "armhf"
        machine += f" -m {4096 if high else board.mib}"
    cpus = 1 if board.patched else 2
    devices = " ".join(DEVICES[name] for name in board.devices)
    return (f"{machine} -smp {cpus},sockets={cpus} -nodefaults -nic none -display none "
            f"{devices} {board.qemu}").split()


def device_tree(kernel: Kernel, board: Board, work: Path) -> list[str]:
    if not board.overlay:
        return []
    run(*emulator(kernel, board), "-M", "dumpdtb=qemu.dtb", cwd=work)
    tree = run("dtc", "-q", "-O", "dts", "qemu.dtb", cwd=work)
    tree += (TESTS / "boards" / board.overlay).read_text()
    run("dtc", "-q", "-o", "guest.dtb", "-", cwd=work, stdin=tree)
    return ["-dtb", "guest.dtb"]


def command(kernel: Kernel, board: Board, work: Path) -> list[str]:
    if kernel.arch == "um":
        return [str(kernel.image), "mem=512M", "initrd=initramfs", "con=null", "con0=null,fd:1",
                "loglevel=5", "uml_dir=."]
    console = ARCHES[kernel.arch].console
    # KASLR would put the kernel anywhere in RAM, and so split the room for large pools.
    cmdline = (f"console={console} loglevel=5 panic=-1 oops=panic printk.time=0 nokaslr "
               f"printk.devkmsg=on cryptomgr.notests iomem=relaxed buddypool_guest "
               f"{board.cmdline.replace(kernel.spec.without, '')}")
    return [*emulator(kernel, board), *device_tree(kernel, board, work),
            "-serial", "mon:stdio", *(() if board.reboots else ("-no-reboot",)),
            "-kernel", str(kernel.image), "-initrd", "initramfs", "-append", cmdline]


def judge(outcome: Outcome, board: Board) -> None:
    """What follows the job is the kernel's shutdown, where NVMe draws lockdep reports itself."""
    console = re.sub(rf"({FINISHED.pattern}).*", r"\1", "\n".join(outcome.lines), flags=re.DOTALL)
    if board.oopses:
        console = OOPS.sub("", console, board.oopses)
    # The other CPU can print between a complaint and its stack dump, so those are counted.
    excused = 0
    for line in console.split("\n"):
        if board.starved and OUT_OF_MEMORY.search(line):
            excused += 1
        elif excused and "call trace:" in line.lower():
            excused -= 1
        elif KERNEL_REPORT.search(line):
            outcome.problems.append(f"kernel report: {line}")
    finished = FINISHED.search(console)
    if not finished:
        outcome.problems.append("the guest did not finish")
    elif finished[1] != "0":
        outcome.problems.append(f"the job ended with status {finished[1]}")


def boot(name: str, kernel: Kernel, board: Board, job: str, seconds: int,
         interactive: bool = False, files: dict[str, Path] | None = None) -> Outcome:
    """Runs a shell script as root in a new guest, for at most so many seconds."""
    work = empty_directory(BUILD / "runs" / f"{kernel.name}-{name}")
    pack_initramfs(kernel, board, job, files or {}, work)
    run("truncate", "-s", "8G", work / "disk")
    return launch(kernel, board, work, seconds, interactive)


def launch(kernel: Kernel, board: Board, work: Path, seconds: int,
           interactive: bool = False) -> Outcome:
    """Boots the initramfs and the disk that are in the work directory, and removes them."""
    outcome = Outcome(work / "console.log")

    # A harness that is killed takes the timer with it, and would leave its guest running.
    with open(outcome.log, "wb", buffering=0) as log, subprocess.Popen(
            ["setpriv", "--pdeathsig=TERM", *command(kernel, board, work)], cwd=work, bufsize=0,
            stdin=None if interactive else subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            start_new_session=not interactive) as qemu:
        def expire() -> None:
            outcome.problems.append(f"out of time after {seconds} s")
            qemu.terminate()

        timer = threading.Timer(seconds, expire)
        timer.start()
        over = threading.Event()
        if "ivshmem" in board.devices:
            threading.Thread(target=answer_pings, args=(work, over)).start()
        tail = b""
        try:
            while qemu.stdout and (chunk := qemu.stdout.read(4096)):
                log.write(chunk)
                if interactive:
                    os.write(sys.stdout.fileno(), chunk)
                # A PC without ACPI cannot power off, and a board that may reboot would go on
                # panicking. Both would run until their time is up.
                tail = tail[-32:] + chunk
                if b"System halted" in tail or (board.reboots and b"Kernel panic" in tail):
                    break
        finally:
            timer.cancel()
            over.set()
            qemu.terminate()

    (work / "initramfs").unlink()
    (work / "disk").unlink()
    outcome.lines = [line.rstrip() for line in outcome.log.read_text(errors="replace").split("\n")]
    judge(outcome, board)
    return outcome
