# SPDX-License-Identifier: MIT
"""Makes clean Debian roots, runs commands in them, and boots them."""
import os
import shutil
from functools import partial
from pathlib import Path

import debian
import guest
from boards import Board
from host import BUILD, CACHE, TESTS, Failure, cached, empty_directory, run, say
from kernels import Kernel, image_and_headers
from suites import Report, Run

SYSTEM = ("systemd-sysv", "udev", "dkms", "adduser", "libjansson4", "python3-numpy", "ccache")
PATH = "/usr/lib/ccache:/usr/local/bin:/usr/sbin:/usr/bin"
PC = Board(1536, ("nvme", "edu"),
           "root=/dev/nvme0n1 rw systemd.unit=checks.service systemd.show_status=0", "-cpu max")


def bootstrap(suite: str, root: Path) -> None:
    say(f"Bootstrapping Debian's {suite}")
    sources = debian.mirrors()
    if suite != "bookworm":
        # Debian 11's backports have left the mirrors.
        names = [suite] if suite == "bullseye" else [suite, f"{suite}-backports"]
        sources = dict.fromkeys(names, sources["bookworm"])
    run("debootstrap", "--variant=minbase", suite, root, sources[suite])
    (root / "etc/apt/sources.list").write_text(
        "".join(f"deb {uri} {name} main\n" for name, uri in sources.items()))
    (root / "etc/dpkg/dpkg.cfg.d/no-sync").write_text("force-unsafe-io\n")
    # No package may start a service on the host.
    (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")
    (root / "usr/sbin/policy-rc.d").chmod(0o755)


def inside(root: Path, script: str) -> list[str]:
    """A command that runs the script in the root, where nothing can load a module.

    Its mounts and processes end with it. The roots share what ccache keeps, since DKMS builds
    the same source in several.
    """
    for folder in (CACHE / "ccache", root / "ccache"):
        folder.mkdir(exist_ok=True)
        folder.chmod(0o777)
    return ["unshare", "--mount", "--pid", "--fork", "--kill-child", f"--mount-proc={root}/proc",
            "sh", "-ec", 'mount --bind "$1" "$2"; shift 2; exec "$@"', "sh",
            str(CACHE / "ccache"), str(root / "ccache"), "setpriv", "--bounding-set=-sys_module",
            "env", "-i", f"PATH={PATH}", "HOME=/root", "DEBIAN_FRONTEND=noninteractive",
            "chroot", str(root), "sh", "-ec", script]


def furnish(suite: str, packages: tuple[str, ...], root: Path) -> None:
    run("cp", "-a", f"{cached(suite, partial(bootstrap, suite))}/.", root)
    for file in ("etc/resolv.conf", "etc/hosts"):
        shutil.copy(f"/{file}", root / file)
    (root / "etc/initramfs-tools/conf.d").mkdir(parents=True)
    (root / "etc/initramfs-tools/conf.d/small").write_text("MODULES=list\n")
    (root / "etc/initramfs-tools/modules").write_text("nvme\next4\n")
    say(f"Installing {' '.join(packages)}")
    run(*inside(root, "apt-get update; apt-get -y --no-install-recommends -oDpkg::Options::="
                      f"--force-confold install {' '.join(packages)}; apt-get clean"))


def new_root(name: str, *packages: str, suite: str = "bookworm", copy: str = "") -> Path:
    if os.geteuid():
        raise Failure("making a Debian root needs root")
    base = cached(name, partial(furnish, suite, packages), " ".join(packages))
    root = empty_directory(BUILD / (copy or name))
    run("cp", "-a", f"{base}/.", root)
    (root / "etc/ccache.conf").write_text("cache_dir = /ccache\numask = 0\nmax_size = 1G\n")
    (root / "etc/apt/apt.conf.d/path").write_text(f'DPkg::Path "{PATH}";\n')
    return root


def kernel_packages(*flavours: str) -> list[str]:
    return [name for flavour in flavours for name in image_and_headers(debian.Archive(), flavour)]


def at_boot(root: Path, script: str) -> None:
    """Adds a script of tests/scripts/, and the service that runs it at each boot."""
    for name in (script.split()[0], "checks.sh"):
        shutil.copy(TESTS / "scripts" / name, root)
    (root / "etc/systemd/system/checks.service").write_text(
        f"[Unit]\nAfter=basic.target\n[Service]\nExecStart=/{script}\n")


def drop_drivers(root: Path) -> None:
    """The initrd has those that a guest needs, and depmod would read all the rest each time."""
    for folder in root.glob("lib/modules/*/kernel"):
        shutil.rmtree(folder)


def boot_root(root: Path, image: Path, board: Board) -> Report:
    version = image.name.removeprefix("vmlinuz-")
    work = empty_directory(BUILD / "runs" / f"{root.name}-{version}")
    run("mkfs.ext4", "-q", "-d", root, work / "disk", "4G")
    shutil.copy(root / f"boot/initrd.img-{version}", work / "initramfs")
    outcome = guest.launch(Kernel(version, "amd64", image, root, None), board, work, board.seconds)
    return Report(f"{root.name} on {version}", outcome.lines, outcome.problems)


def boots(root: Path, board: Board = PC) -> list[Run]:
    return [partial(boot_root, root, image, board) for image in sorted(root.glob("boot/vmlinuz-*"))]
