# SPDX-License-Identifier: MIT
"""The kernels that guests boot, and the module built for each."""
import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import data
import debian
from debian import Archive
from host import BUILD, JOBS, TESTS, TOP, Failure, cached, make, run, say


class Arch(NamedTuple):
    kbuild: str  # the kernel's name for it
    prefix: str  # of its tools
    qemu: str = ""
    console: str = ""


ARCHES = {
    "amd64": Arch("x86", "", "qemu-system-x86_64 -M q35", "ttyS0 tsc=reliable no_timer_check"),
    "arm64": Arch("arm64", "aarch64-linux-gnu-",
                  "qemu-system-aarch64 -M virt -cpu max,pauth-impdef=on", "ttyAMA0"),
    "armhf": Arch("arm", "arm-linux-gnueabihf-",
                  "qemu-system-arm -M virt,highmem=off -cpu cortex-a15", "ttyAMA0"),
    "riscv64": Arch("riscv", "riscv64-linux-gnu-", "qemu-system-riscv64 -M virt", "ttyS0"),
    "i386": Arch("x86", "i686-linux-gnu-"),
    "um": Arch("um", ""),
}
IMAGES = {"amd64": "arch/x86/boot/bzImage", "arm64": "arch/arm64/boot/Image", "um": "linux"}

# The sanitizers skip code that never holds a pointer of ours, which saves minutes of
# building and of emulation. kbuild expands this for each directory.
UNSANITIZED = ("$(if $(filter arch/x86/events% arch/x86/kernel% drivers/acpi% drivers/gpu% "
               "drivers/i2c% drivers/tty% drivers/video% kernel/bpf kernel/cgroup kernel/events "
               "kernel/irq kernel/sched kernel/time net%,$(obj)),n)")
UNSANITIZED_FILES = ("lockdep.o", "kmemleak.o", "stacktrace.o", "extable.o")


@dataclass(frozen=True)
class Spec:
    """Where a kernel comes from. Each file in tests/kernels/ has these fields."""
    arch: str = "amd64"
    package: str = ""  # for one of Debian's, what follows "linux-image-" in its metapackage
    suite: str = ""  # the suite that has it or its source, if not the host's
    compiler: str = ""  # with a suite, the package there that its modules are built with
    fragments: tuple[str, ...] = ()  # for one that is built, its .config files; the later wins
    programs: str = ""  # the architecture of its guests' programs, if not its own
    without: str = ""  # a word that boards must leave out of its command line
    patience: int = 1  # how many times as long as others its guests may take
    suites: str = ""  # the only ones that run on it, if not all
    target: str = ""  # the least make target that tests on it
    repeats: tuple[str, ...] = ()  # boards left to test-kernels: slow, or covered elsewhere


SPECS = data.read_all("kernels", Spec)
# Their modules are always built with W=1, so that one build serves make lint and the tests.
LINTED = ("6.1", "6.12")
# Each differs from the other only in its programs, so one build of the modules serves both.
TWINS = {"i386": "6.12"}


@dataclass(frozen=True)
class Kernel:
    name: str
    arch: str
    image: Path
    build_dir: Path
    modules_dir: Path | None  # lib/modules/<release>, after depmod
    programs: str = "amd64"  # the architecture of the test programs that its guests run
    spec: Spec = Spec()
    tools: Path | None = None  # a folder to look in before the host's PATH


def arch_flags(arch: str) -> list[str]:
    return [f"ARCH={ARCHES[arch].kbuild}", f"CROSS_COMPILE={ARCHES[arch].prefix}"]


def only(root: Path, *patterns: str) -> Path:
    return next(path for pattern in patterns for path in root.glob(pattern))


def image_and_headers(archive: Archive, package: str) -> tuple[str, str]:
    """Those that the metapackage names, or else the newest pair of the same series and flavour.

    For some days after an update, the metapackage waits for the new image's signature, and
    names headers that have left the archive.
    """
    image = debian.dependency(archive, f"linux-image-{package}", r"linux-image-\S+")
    named = image.removeprefix("linux-image-")
    series, flavour = re.findall(r"^(\d+\.\d+)[^-]*(?:-\d+)?-(.*)", named)[0]
    known = debian.names(archive, "linux-")
    pattern = rf"^linux-headers-({re.escape(series)}\b[^-]*(?:-\d+)?-{flavour})$"
    others = sorted((found[1] for name in known if (found := re.match(pattern, name))),
                    key=lambda name: [int(part) for part in re.findall(r"\d+", name)], reverse=True)
    for release in (named, *others):
        for image in (f"linux-image-{release}", f"linux-image-{release}-unsigned"):
            if image in known and f"linux-headers-{release}" in known:
                return image, f"linux-headers-{release}"
    raise Failure(f"Debian has no {series} kernel for {flavour} with both an image and headers")


def fetch_stock(spec: Spec, root: Path) -> None:
    target, tools = Archive(spec.arch, spec.suite), Archive(suite=spec.suite)
    image, headers = image_and_headers(target, spec.package)
    debian.unpack(target, [image, *debian.dependencies(target, image, r"linux-\w+-\d\S+"),
                           headers, debian.dependency(target, headers, r"\S+-common\S*")], root)
    # These are the host's tools, whatever the kernel is for.
    kbuild_tools = [debian.dependency(target, headers, r"linux-kbuild-\S+")]
    if spec.suite:
        debian.unpack(tools, debian.with_all_they_need(tools, [*kbuild_tools, spec.compiler]), root)
        debian.relocate(root)
    else:
        debian.unpack(tools, kbuild_tools, root)

    makefile = root / "usr/src" / headers / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{root}/usr/src/"))
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")
    run("depmod", "-b", root, only(root, "lib/modules/*").name)


def stock(name: str, spec: Spec) -> Kernel:
    root = cached("-".join(filter(None, ["debian", spec.suite, spec.package])),
                  lambda path: fetch_stock(spec, path))
    modules = only(root, "lib/modules/*")
    return Kernel(name, spec.arch, only(root, "boot/vmlinu[xz]-*", "lib/modules/*/vmlinuz"),
                  root / f"usr/src/linux-headers-{modules.name}", modules,
                  spec.programs or spec.arch, spec, root / "usr/bin" if spec.suite else None)


def fetch_source(suite: str, root: Path) -> None:
    archive = Archive(suite=suite)
    package = (debian.dependency(archive, "linux-source", r"linux-source-\S+") if suite
               else "linux-source-6.12")
    debian.unpack(archive, [package], root / "deb")
    run("tar", "-C", root, "--strip-components=1", "-xf", only(root, "deb/usr/src/linux-source*"))
    shutil.rmtree(root / "deb")


def source(suite: str = "") -> Path:
    """Of 6.12, or of the newest kernel in another suite."""
    if os.environ.get("KSRC") and not suite:
        return Path(os.environ["KSRC"]).resolve()
    return cached(f"linux-source-{suite or '6.12'}", lambda root: fetch_source(suite, root))


def compile_with_progress(name: str, command: list[str], log: Path) -> None:
    say(f"Building the {name} kernel, once; the log is {log}")
    started = time.monotonic()
    with open(log, "wb") as output, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
            env=os.environ | {"KASAN_SANITIZE": UNSANITIZED, "UBSAN_SANITIZE": UNSANITIZED,
                              "KCSAN_SANITIZE": "n"}) as build:
        while build.returncode is None:
            try:
                build.wait(30)
            except subprocess.TimeoutExpired:
                files = len(re.findall(rb"^  CC ", log.read_bytes(), re.MULTILINE))
                say(f"  {name} kernel: {files} files after {time.monotonic() - started:.0f} s")
    if build.returncode:
        raise Failure(f"the build failed:\n{log.read_text()[-4000:]}")


def make_room_for_amx(tree: Path, out: Path) -> None:
    """UML 6.12 starts no program on a host whose XSAVE state passes 2,696 bytes.

    kbuild prefers a source that is in the build directory, so the tree stays as it is.
    """
    name = "arch/x86/um/user-offsets.c"
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    (out / name).write_text((tree / name).read_text().replace("FP_SIZE, 2696", "FP_SIZE, 11008"))


def build(name: str, spec: Spec, settings: list[str], out: Path) -> None:
    """Builds tinyconfig with the settings on top; of two for one option, the later wins."""
    tree, flags = source(spec.suite), [f"O={out}", *arch_flags(spec.arch)]
    wanted = {re.findall(r"CONFIG_\w+", line)[0]: line for line in settings}
    make(tree, *flags, "tinyconfig")
    with open(out / ".config", "a", encoding="ascii") as config:
        print(*wanted.values(), sep="\n", file=config)
    make(tree, *flags, "olddefconfig")

    got = (out / ".config").read_text().splitlines()
    lost = [line for line in wanted.values() if line.startswith("CONFIG_") and line not in got]
    if lost:
        raise Failure(f"the {name} kernel's configuration lost: {' '.join(lost)}")

    if spec.arch == "um":
        make_room_for_amx(tree, out)
    skip = [f"KASAN_SANITIZE_{file}=n" for file in UNSANITIZED_FILES]
    compile_with_progress(name, ["make", f"-j{JOBS}", "-C", str(tree), *flags, *skip],
                          out / "build.log")
    make(tree, *flags, f"INSTALL_MOD_PATH={out}/installed", "modules_install")


def built(name: str, spec: Spec) -> Kernel:
    arch, image = spec.arch, IMAGES[spec.arch]
    text = "".join((TESTS / f"kernels/{part}.config").read_text() for part in spec.fragments)
    settings = re.findall(r"^(?:# )?CONFIG_.*", text, re.MULTILINE)
    out = cached(name, lambda path: build(name, spec, settings, path), "\n".join(settings), True)
    return Kernel(name, arch, out / image, out, only(out, "installed/lib/modules/*"), arch)


def own() -> Kernel:
    image, build_dir = os.environ.get("KIMAGE"), os.environ.get("KDIR")
    if not image or not build_dir:
        raise Failure("KERNEL=own needs KIMAGE=<bzImage> and KDIR=<its build directory>")
    release = (Path(build_dir) / "include/config/kernel.release").read_text().strip()
    modules = Path(os.environ.get("KMODULES") or f"/lib/modules/{release}")
    return Kernel("own", "amd64", Path(image).resolve(), Path(build_dir).resolve(),
                  modules if modules.exists() else None)


def spec_of(name: str) -> Spec:
    if name not in SPECS and name != "own":
        raise Failure(f"no kernel is called {name}; choose from {' '.join(SPECS)} own")
    return SPECS.get(name, Spec())


def get(name: str) -> Kernel:
    spec = spec_of(name)
    if name == "own":
        return own()
    return stock(name, spec) if spec.package else built(name, spec)


def tested_by(*targets: str) -> list[str]:
    """Those that are built come first: their guests take longest."""
    return sorted((name for name, spec in SPECS.items() if spec.target in targets),
                  key=lambda name: not SPECS[name].fragments)


def link(path: Path, target: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.symlink_to(target)


def link_tree(out: Path, *patterns: str) -> None:
    """kbuild writes beside its sources, so each kernel gets its own tree of links to them."""
    for stale in [path for path in out.rglob("*") if not path.exists()]:
        stale.unlink()
    for pattern in patterns:
        for path in TOP.glob(pattern):
            if path.name != "probed.h":
                link(out / path.relative_to(TOP), path)


def kbuild(kernel: Kernel, directory: Path, *arguments: str) -> None:
    # Without a vmlinux there is no BTF to make, and asking for it would need pahole.
    # Debugging information would make a module of 16 MB, which every test in a guest reads.
    path = [f"PATH={kernel.tools}:{os.environ['PATH']}"] if kernel.tools else []
    run("env", *path, "make", "-s", f"-j{JOBS}", "-C", kernel.build_dir, f"M={directory}",
        "CONFIG_DEBUG_INFO_BTF_MODULES=", "KCFLAGS=-g0 -Werror", *arch_flags(kernel.arch),
        *arguments)


def build_modules(kernel: Kernel, *arguments: str) -> Path:
    name = TWINS.get(kernel.name, kernel.name)
    out = BUILD / "modules" / name
    link_tree(out, "Kbuild", "dkms.conf", "uapi/**/*.h", "module/**/*.[ch]", "module/**/Kbuild",
              "module/probes/Makefile", "tests/kunit/*", "tests/drivers/*")
    kbuild(kernel, out, "BUDDYPOOL_TESTS=m", *["W=1"] * (name in LINTED), *arguments, "modules")
    return out
