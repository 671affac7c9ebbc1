# SPDX-License-Identifier: MIT
"""Checks in clean Debian roots: the packages, real clients, and a first run on a bare system."""
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import docs
import kernels
import release
import roots
from host import BUILD, TESTS, TOP, empty_directory, run, say
from roots import PC, SYSTEM, boots, inside, new_root
from suites import Report, Run

A_USERS_SETTINGS = """
    useradd -m -G buddypool member
    useradd -m nobody-else
    sed -i 's/^#options .*/options buddypool size=96M/' /etc/modprobe.d/buddypool.conf
    echo buddypool >/etc/modules-load.d/buddypool.conf"""
# The first release has no such files.
A_POOL_FILE = """
    useradd -m -G video viewer
    if [ -d /etc/buddypool ]; then
        printf 'size = 8M\\nheaps = frames\\nuser_limit = 4M\\n' >/etc/buddypool/camera.conf
    fi"""


def copy_packages(source: Path, target: Path) -> None:
    for deb in source.glob("*.deb"):
        if "dbgsym" not in deb.name:
            shutil.copy(deb, target)


def install(root: Path, script: str, set_up: str, packages: Path = BUILD / "deb") -> None:
    """Our packages, and a service that runs a script of tests/scripts/ at the next boot."""
    copy_packages(packages, root / "tmp")
    roots.at_boot(root, script)
    say("Installing our packages; DKMS builds the modules for each kernel")
    run(*inside(root, f"apt-get -y --no-install-recommends install /tmp/*.deb\n{set_up}"))


def packages_root(copy: str = "") -> Path:
    return new_root("packages-root", *roots.kernel_packages("amd64", "6.12-amd64"), *SYSTEM,
                    "pkgconf", "gcc", "libc6-dev", copy=copy)


def upgrade_runs(installed: Path, commit: str) -> list[Run]:
    """From one release, on one kernel.

    The guest's DKMS does all but compile, which is slow there: it is handed the modules that it
    has built from the same package in the installed root.
    """
    tree = release.check_out(commit)
    if not tree:
        return [lambda: Report("upgrade", ["ok upgrade.all # SKIP git has no release here"], [])]
    if not list(tree.glob("build/deb/*.changes")):
        run("make", "-C", tree, "deb")
    root = packages_root(f"upgrade-{commit}")
    run(*inside(root, "rm -r /lib/modules/6.12* /boot/*-6.12*"))
    roots.drop_drivers(root)
    shutil.copy(tree / "userspace/examples/hello.c", root)
    install(root, "upgrade.sh", A_USERS_SETTINGS + A_POOL_FILE, tree / "build/deb")

    copy_packages(BUILD / "deb", empty_directory(root / "new"))
    version = kernels.only(root, "lib/modules/*").name
    for module in installed.glob(f"lib/modules/{version}/updates/dkms/*.ko"):
        shutil.copy(module, root / "new")
    (root / "etc/dkms/buddypool.conf").write_text('MAKE[0]="cp /new/*.ko ."\nCLEAN=true\n')
    return boots(root, replace(PC, reboots=True, seconds=1200))


def package_runs() -> list[Run]:
    run("lintian", "--fail-on=error,warning", "--info", *(BUILD / "deb").glob("*.changes"))
    root = packages_root()
    shutil.copy(TOP / "userspace/examples/hello.c", root)
    copy_packages(BUILD / "deb", root / "tmp")
    run(*inside(root, """
        dpkg --unpack /tmp/buddypool-dkms_*.deb
        getent group buddypool >/group-when-unpacked || true
        dpkg --purge buddypool-dkms"""))
    install(root, "packages.sh", A_USERS_SETTINGS)
    upgrades = [each for commit in release.commits() for each in upgrade_runs(root, commit)]
    return upgrades + boots(root)


def clients_root() -> Path:
    return new_root("clients-root", "linux-image-amd64", "linux-headers-amd64", *SYSTEM, "python3",
                    "libcamera-tools/trixie-backports", "libcamera-ipa/trixie-backports",
                    "libcamera-v4l2/trixie-backports", "libcamera0.7/trixie-backports",
                    "systemd-container", "dbus", "promtool", "prometheus-node-exporter",
                    suite="trixie")


def client_runs() -> list[Run]:
    root = clients_root()
    run("cp", "-r", f"{TESTS}/clients/.", root)
    for name, text in docs.blocks().items():
        if name.startswith("containers-"):
            (root / name).write_text(text)
    install(root, "clients.sh", "useradd -m -G video viewer; useradd -m -G buddypool member")
    return boots(root, replace(PC, seconds=1200))


def on_debian_11() -> Report:
    """Userspace on the compiler, the C library and the Jansson of the oldest kernel's system."""
    root = new_root("debian11-root", "make", "gcc", "libc6-dev", "pkg-config", "libjansson-dev",
                    suite="bullseye")
    shutil.copytree(TOP, root / "project", ignore=shutil.ignore_patterns("build", ".git"))
    run(*inside(root, """
        /project/tests/scripts/userspace.sh /opt
        /opt/bin/buddyctl plan /project/tests/traces/v2.trace | grep 'repeated *12 of 12'
        """))
    return Report("Debian 11", ["ok debian11.userspace"], [])


def first_run(target: str) -> bool:
    """Runs a make target on the last commit, in a new root with nothing but git and make."""
    root = new_root("bare-root", "git", "make")
    run("git", "-C", TOP, "bundle", "create", root / "project.bundle", "HEAD")
    script = f"""
        git -c advice.detachedHead=false clone -q /project.bundle /project
        start=$(date +%s)
        make -C /project {target}
        echo "make {target} took $(($(date +%s) - start)) s"
        """
    return not subprocess.call(inside(root, script), stdin=subprocess.DEVNULL)
