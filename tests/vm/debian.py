# SPDX-License-Identifier: MIT
"""Unpacks Debian's packages into the cache. Nothing is installed, and root is not needed."""
import functools
import re
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from host import CACHE, Failure, locked, run, say

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


class Archive(NamedTuple):
    arch: str = "amd64"
    suite: str = ""  # another than the host's, such as "trixie-backports"


def mirrors() -> dict[str, str]:
    """The host's own mirror for each of Debian 12's suites."""
    listing = run("apt-get", "indextargets", *apt_options(Archive()), "--format",
                  "$(CODENAME) $(REPO_URI)", "Origin: Debian")
    return dict(re.findall(r"^(bookworm(?:-security|-updates)?) (\S+)", listing, re.MULTILINE))


def sources(suite: str) -> str:
    """Backports go on top of their release."""
    return "".join(f"deb [signed-by={KEYRING}] {mirrors()['bookworm']} {name} main\n"
                   for name in sorted({suite, suite.removesuffix("-backports")}))


@functools.cache
def apt_options(archive: Archive) -> list[str]:
    """Options for a fresh, private apt state that uses the host's mirror."""
    if not shutil.which("apt-get"):
        raise Failure("Debian's kernels need apt. To use a kernel of your own, pass "
                      "KERNEL=own KIMAGE=<bzImage> KDIR=<its build directory>.")
    state = CACHE / "-".join(["apt", *filter(None, archive)])
    (state / "lists/partial").mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = [f"-oDir::State={state}", f"-oDir::State::status={state}/status",
               f"-oDir::Cache={state}", f"-oAPT::Architecture={archive.arch}",
               f"-oAPT::Architectures={archive.arch}", "-oAcquire::Retries=3"]
    if archive.suite:
        (state / "sources.list").write_text(sources(archive.suite))
        options += [f"-oDir::Etc::SourceList={state}/sources.list", "-oDir::Etc::SourceParts=-",
                    f"-oAPT::Default-Release={archive.suite}"]
    with locked(state.name):
        run("apt-get", *options, "update")
    return options


def dependencies(archive: Archive, package: str, pattern: str) -> list[str]:
    """Those of a package whose names match; metapackages lead to versions this way."""
    try:
        listing = run("apt-cache", *apt_options(archive), "depends", package)
    except Failure as failure:
        raise Failure(f"apt does not know {package}. It needs Debian 12's sources, "
                      f"bookworm-security included; or pass KERNEL=own.\n{failure}") from None
    return re.findall(rf"Depends: <?({pattern})(?<!>)>?$", listing, re.MULTILINE)


def names(archive: Archive, prefix: str) -> list[str]:
    """Of the packages that can be fetched."""
    return run("apt-cache", *apt_options(archive), "pkgnames", prefix).split()


def dependency(archive: Archive, package: str, pattern: str) -> str:
    if found := dependencies(archive, package, pattern):
        return found[0]
    raise Failure(f"{package} no longer depends on a package like {pattern}")


def with_all_they_need(archive: Archive, packages: list[str]) -> list[str]:
    plan = run("apt-get", *apt_options(archive), "--simulate", "--no-install-recommends",
               "install", *packages)
    return re.findall(r"^Inst (\S+)", plan, re.MULTILINE)


def unpack(archive: Archive, packages: list[str], into: Path) -> None:
    say(f"Fetching {' '.join(packages)}")
    with tempfile.TemporaryDirectory(dir=CACHE) as downloads:
        run("apt-get", *apt_options(archive), "download", *packages, cwd=Path(downloads))
        for deb in Path(downloads).iterdir():
            run("dpkg-deb", "-x", deb, into)


def relocate(root: Path) -> None:
    """Makes the host programs of another suite use the libraries that were unpacked with them."""
    libraries = f"{root}/usr/lib/x86_64-linux-gnu:{root}/lib/x86_64-linux-gnu"
    loader = next(root.glob("**/x86_64-linux-gnu/ld-linux-x86-64.so.2"))
    for path in (path for folder in ("bin", "lib/gcc*", "libexec", "lib/linux-kbuild*")
                 for path in root.glob(f"usr/{folder}/**/*")):
        if path.is_file() and not path.is_symlink():
            with open(path, "rb") as file:
                is_program = b"/lib64/ld-linux-x86-64.so.2\0" in file.read(4096)
            if is_program:
                run("patchelf", "--force-rpath", "--set-rpath", libraries, path)
                run("patchelf", "--set-interpreter", loader, path)
