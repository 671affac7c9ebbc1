# SPDX-License-Identifier: MIT
"""Takes the examples from the documentation, for tests/scripts/docs.sh to run as a new user."""
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import kernels
import roots
from host import BUILD, TOP, empty_directory, run, say
from suites import Report

NOT_HERE = ("README-try-it.sh",  # make test-first-run has it
            "install-cross-compiling.sh",  # cross.py has it
            "containers-stable-numbers.sh", "containers-passing-a-heap-in.sh",  # clients.sh
            "containers-limits.sh", "containers-limits-2.sh",
            "containers-monitoring.sh", "containers-monitoring-2.sh",
            "install-secure-boot.sh", "install-secure-boot-2.sh")
EDU = "0000:00:10.0"
STAND_INS = {"0000:03:00.0": EDU, "0001:01:00.0": EDU, "fe801000.csi": EDU,
             "sudo rmmod u-dma-buf\n": "",
             # Debian 12's kernel for PCs has no CMA.
             " source=cma": "", "source = cma\\n": ""}

PROGRAM = """#include <buddypool.h>
#include <stdio.h>
struct buddypool *pool;
struct buddypool_buf *buf;
struct buddypool_arena *arena;
struct descriptor { uint64_t next, payload; } *ring;
size_t offset, size;
void transfer(uint64_t address), capture(void *pixels, uint64_t address);
"""
DRIVER = """#include <linux/buddypool_kernel.h>
#include <linux/fcntl.h>
#include <linux/gfp.h>
#include <linux/module.h>
MODULE_LICENSE("GPL");
size_t size;
"""


def blocks() -> dict[str, str]:
    """Each is named after its page, its heading and its language: python-installing-2.sh."""
    found: dict[str, str] = {}
    for page in (TOP / "README.md", *sorted(TOP.glob("docs/*.md"))):
        names, place = [], page.stem
        for heading, language, text in re.findall(r"^##+ ([^\n]*)|^```(\w*)\n(.*?)^```",
                                                  page.read_text(), re.DOTALL | re.MULTILINE):
            if heading:
                place = "-".join([page.stem, *re.findall(r"\w+", heading.lower())])
                continue
            names.append((place, language))
            count = names.count((place, language))
            found[f"{place}{f'-{count}' * (count > 1)}.{language or 'txt'}"] = text
    return found


def complete(name: str, text: str) -> str:
    """Gives a fragment the surroundings that its page leaves to the reader."""
    for placeholder, stand_in in STAND_INS.items():
        text = text.replace(placeholder, stand_in)
    if name.endswith(".dts"):
        cells = re.findall(r"#address-cells.*#size-cells = <\d>;", text)[0]
        return f"/dts-v1/;\n/ {{\n{cells}\nengine: engine {{}};\n{text}}};\n"
    if name.endswith(".c") and "main(" not in text:
        functions, body = re.findall(r"\A(static .*?\n}\n)?(.*)", text, re.DOTALL)[0]
        return (f"{DRIVER if 'for-drivers' in name else PROGRAM}{functions}"
                f"void example(void);\nvoid example(void)\n{{\n{body}}}\n")
    return text.replace("\\\n", "")


def newcomers_root() -> Path:
    """It has a user with sudo and a fresh clone of the working tree; apt asks no questions."""
    root = roots.new_root("docs-root", *roots.kernel_packages("amd64"), *roots.SYSTEM,
                          "sudo", "git")
    roots.drop_drivers(root)
    empty_directory(root / "blocks")
    for name, text in blocks().items():
        (root / "blocks" / name).write_text(complete(name, text))
    clone = empty_directory(root / "buddypool")
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=TOP).splitlines():
        if (TOP / name).exists():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(TOP / name, clone / name)
    for name, text in {
            "etc/sudoers.d/user": f"Defaults secure_path={roots.PATH}, !fqdn, !use_pty\n"
                                  "Defaults env_keep+=DEBIAN_FRONTEND\nuser ALL=NOPASSWD: ALL\n",
            "etc/apt/apt.conf.d/yes": "APT::Get::Assume-Yes 1;\nAPT::Install-Recommends 0;\n",
            # Under chroot, the real one tells the host's kernel.
            "usr/local/bin/uname": '#!/bin/sh\n[ "$*" = -r ] || exec /bin/uname "$@"\n'
                                   "ls /lib/modules\n"}.items():
        (root / name).write_text(text)
    run(*roots.inside(root, """
        chmod +x /usr/local/bin/uname
        apt-get update
        apt-get install device-tree-compiler
        useradd -m user
        cd /buddypool
        git init && git add . && git -c user.name=user -c user.email= commit -m clone
        chown -R user: ."""))
    return root


def stage(root: Path, way: str) -> Report:
    """Installs under chroot, and uses what was installed in a guest."""
    log = BUILD / f"docs-{way}.log"
    say(f"Installing from {way}, as the documentation says; the log is {log}")
    roots.at_boot(root, f"docs.sh use_{way}")
    with open(log, "wb") as output:
        subprocess.run(roots.inside(root, f"/docs.sh install_{way}"), stdin=subprocess.DEVNULL,
                       stdout=output, stderr=output, check=False)
    report = roots.boot_root(root, kernels.only(root, "boot/vmlinuz-*"),
                             replace(roots.PC, mib=4096))
    report.lines += log.read_text(errors="replace").splitlines()
    return report


def follow() -> Report:
    root = newcomers_root()
    reports = [stage(root, way) for way in ("source", "packages")]
    lines = [line for report in reports for line in report.lines
             if re.match(r"(not )?ok docs\.", line)]
    tried = {line.split("docs.", 1)[1] for line in lines}
    return Report("docs", lines, [problem for report in reports for problem in report.problems] +
                  [f"docs.sh does not run {name}" for name in blocks()
                   if name not in (*tried, *NOT_HERE) and not name.endswith(".txt")])
