# SPDX-License-Identifier: MIT
"""Installs the Python package in each way that pip has, and runs its tests in guests."""
import shutil
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import debian
import guest
import kernels
from boards import BOARDS
from debian import Archive
from host import BUILD, TESTS, TOP, Failure, cached, empty_directory, run
from kernels import ARCHES, Kernel
from suites import Report, Run, in_guest

WORK = BUILD / "python"
# Not the first in PATH, which may lack Debian's setuptools and NumPy.
PYTHON = "/usr/bin/python3"
OFFLINE = ("--no-index", "--no-build-isolation", "--no-cache-dir")
# Debian 13 has NumPy 2, so two guests cover both versions and both widths.
SUITES = {"armhf": "trixie"}
UNUSED = ("*.a", "gconv", "tests", "f2py", "perl*", "libdb-*", "libapt*", "libsqlite*", "security")

JOB = """set -e
tar -xf /python.tar -C /
tar -xf /package.tar -C /
rm /python.tar
mkdir -p /dev/shm
[ -e /lib ] || ln -s usr/lib /lib
export LD_LIBRARY_PATH=$(echo /usr/lib/*/blas):$(echo /usr/lib/*/lapack) PYTHONPATH=/site
/usr/bin/python3 /python {}
"""
IMPORTS = """
import buddypool, importlib.resources
assert importlib.resources.files(buddypool).joinpath("py.typed").is_file()
try:
    buddypool.Pool("no-such-pool")
except FileNotFoundError:
    print(buddypool.__version__, buddypool.__path__[0] + "/libbuddypool" in
          open("/proc/self/maps").read())
"""


@cache
def repository() -> str:
    """The URL of one that has the working tree's files, whether or not those are committed."""
    top = empty_directory(WORK / "repository")
    for name in ("LICENSES", "uapi", "userspace"):
        shutil.copytree(TOP / name, top / name)
    for name in ("dkms.conf", "pyproject.toml"):
        shutil.copy(TOP / name, top)
    for words in ("init", "add .", "-c user.name=test -c user.email= -c commit.gpgsign=false "
                  "commit --no-verify -m test"):
        run("git", *words.split(), cwd=top)
    return f"git+{top.as_uri()}"


def wheel(source: str | Path, name: str, arch: str = "amd64") -> Path:
    out = empty_directory(WORK / f"wheel-{name}")
    run("env", f"CC={ARCHES[arch].prefix}gcc", PYTHON, "-m", "pip", "wheel", *OFFLINE, "--no-deps",
        "-w", out, source)
    return kernels.only(out, "*.whl")


def source_distribution() -> Path:
    out = empty_directory(WORK / "sdist")
    run(PYTHON, "setup.py", "sdist", "-d", out, cwd=WORK / "repository/userspace/python")
    return kernels.only(out, "*.tar.gz")


def install(source: str | Path, name: str) -> Path:
    """Into a new environment that sees the system's packages. Returns its folder of packages."""
    home = empty_directory(WORK / f"env-{name}")
    run(PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", home)
    run(home / "bin/python", "-m", "pip", "install", *OFFLINE, source)
    return kernels.only(home, "lib/*/site-packages")


def installs(url: str) -> Report:
    """Each must load its own copy of the library, on a host that has no pool."""
    ways: dict[str, Callable[[], str | Path]] = {
        "a_git_url": lambda: url,
        "a_wheel": lambda: wheel(f"{url}#subdirectory=userspace/python", "host"),
        "a_source_distribution": source_distribution}
    version = (TOP / "debian/changelog").read_text().split()[1].strip("()")
    report = Report("python on the host", [], [])
    for name, source in ways.items():
        try:
            said = run(install(source(), name).parents[2] / "bin/python", "-Ic", IMPORTS)
        except Failure as failure:
            said = str(failure)
        right = said == f"{version} True\n"
        report.lines.append(f"{'ok' if right else 'not ok'} python.installs_from_{name}")
        report.problems += [] if right else [said]
    return report


def fetch_interpreter(archive: Archive, path: Path) -> None:
    root = path / "root"
    debian.unpack(archive, debian.with_all_they_need(archive, ["python3-numpy"]), root)
    parts = [str(part.relative_to(root)) for pattern in ("lib*", "usr/lib*", "usr/bin/python3*")
             for part in root.glob(pattern)]
    run("tar", "-cf", path / "python.tar", *(f"--exclude={name}" for name in UNUSED), *parts,
        cwd=root)
    shutil.rmtree(root)


def tests(kernel: Kernel, url: str, names: list[str]) -> Report:
    archive = Archive(kernel.programs, SUITES.get(kernel.programs, ""))
    interpreter = cached("-".join(["python", *filter(None, archive)]),
                         partial(fetch_interpreter, archive), " ".join(UNUSED))
    site = install(wheel(url, kernel.name, kernel.programs), kernel.name)
    package = site.parent / "package.tar"
    run("tar", "-cf", package, "--transform=s/^site-packages/site/", "-C", site.parent, site.name,
        "-C", TESTS, "python", "-C", TOP / "userspace/python/examples", "edu_copy.py")
    return in_guest("python", kernel, BOARDS["python"], JOB.format(" ".join(names)),
                    files={"python.tar": interpreter / "python.tar", "package.tar": package})


def guest_runs(kernel_name: str, names: list[str]) -> list[Run]:
    kernel = kernels.get(kernel_name)
    guest.payload(kernel)
    return [partial(tests, kernel, repository(), names)]


def host_runs() -> list[Run]:
    return [partial(installs, repository())]
