# SPDX-License-Identifier: MIT
"""Runs the commands under "Cross-compiling" in docs/install.md as they are written."""
import re
import shutil

import guest
import kernels
from host import BUILD, TOP, empty_directory, run
from suites import Report


def documented_commands() -> Report:
    text = (TOP / "docs/install.md").read_text()
    script = re.findall(r"## Cross-compiling.*?```sh\n(.*?)```", text, re.DOTALL)[0]
    work = empty_directory(BUILD / "cross")
    shutil.copytree(TOP, work / "source", ignore=shutil.ignore_patterns("build", ".git"))
    lines = []
    for name in ("without_jansson", "with_jansson"):
        sysroot = empty_directory(work / name)
        if name == "with_jansson":
            shutil.copytree(guest.jansson_root("arm64"), sysroot, dirs_exist_ok=True,
                            ignore=shutil.ignore_patterns("*.so"))
        run("env", f"KDIR={kernels.get('arm64').build_dir}", f"SYSROOT={sysroot}",
            "MAKEFLAGS=-j2 KCFLAGS=-g0 CONFIG_DEBUG_INFO_BTF_MODULES=", "sh", "-ec", script,
            cwd=work / "source")
        made = [work / "source/buddypool.ko", sysroot / "usr/lib/libbuddypool.so.1",
                *sysroot.glob("usr/bin/buddyctl")]
        right = (len(made) == 2 + (name == "with_jansson") and
                 all("AArch64" in run("readelf", "-h", path) for path in made))
        lines.append(f"{'ok' if right else 'not ok'} cross.{name}")
    return Report("cross", lines, [])
