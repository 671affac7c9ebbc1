# SPDX-License-Identifier: MIT
"""freebuffer() never kills its process. These guests have no swap."""
import errno
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from buddypool import _headroom

from fixture import IVSHMEM, MIB, PoolTest

PRELUDE = """
import sys
for group in sys.argv[1:]:
    with open(group + "/cgroup.procs", "w") as procs:
        procs.write("0")
import buddypool
pool = buddypool.Pool()
def freed(mib):
    with buddypool.allocate(mib << 20, "u1", cacheable=True) as array:
        array[:] = 1
    assert array.device_address is None and array[0] == array[-1] == 1
    return array
def used():
    return (pool.info().total_bytes - pool.info().free_bytes) >> 20
"""


class Headroom(PoolTest):
    def group(self, limit: str) -> Path:
        """A new cgroup with a limit of 128 MiB, under a mount whose name needs escaping."""
        self.reload("size=200M limit=4G")
        top = Path(self.enterContext(tempfile.TemporaryDirectory(" groups")))
        subprocess.run(["mount", "-t", "cgroup2", "none", top], check=True)
        self.addCleanup(lambda: subprocess.run(["umount", top], check=True))
        group = self.subgroup(top)
        (group / limit).write_text("128M")
        return group

    def subgroup(self, parent: Path) -> Path:
        (parent / "cgroup.subtree_control").write_text("+memory")
        (group := parent / "job").mkdir()
        self.addCleanup(group.rmdir)
        return group

    def output(self, script: str, *group: Path) -> str:
        done = subprocess.run([sys.executable, "-c", PRELUDE + script, *group], text=True,
                              capture_output=True, check=False, timeout=120)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout.strip()

    def test_freeing_keeps_to_memory_max(self) -> None:
        script = "a = freed(200); print(used()); del a; a = freed(16); print(used())"
        self.assertEqual(self.output(script, self.group("memory.max")), "200\n0")

    def test_freeing_keeps_to_an_ancestors_memory_high(self) -> None:
        self.assertEqual(self.output("a = freed(80); print(used())",
                                     self.subgroup(self.group("memory.high"))), "80")

    def test_many_copies_leave_the_process_room(self) -> None:
        script = ("kept = [freed(8) for _ in range(20)]; print(0 < used() < 160)\n"
                  "own = b'.' * (40 << 20); del own, kept; a = freed(32); print(used())")
        self.assertEqual(self.output(script, self.group("memory.max")), "True\n0")

    def test_the_pages_of_a_dead_copy_give_way(self) -> None:
        script = ("a = pool.zeros(40 << 20, 'u1'); b = freed(40); print(used())\n"
                  "del b; own = b'.' * (92 << 20)")
        self.assertEqual(self.output(script, self.group("memory.max")), "40")

    def test_limits_are_read_in_a_container(self) -> None:
        """The guests have neither cgroup v1 nor a disk for page cache, so this makes files up."""
        for group, mount, limit, use, prefix in (
                ("4:cpu,memory", "cgroup x rw,cpu,memory", "limit_in_bytes", "usage_in_bytes",
                 "total_"), ("0:", "cgroup2 x rw", "max", "current", "")):
            files = {"/proc/meminfo": "MemAvailable:    1048576 kB\n",
                     "/proc/self/cgroup": f"5:pids:/other\n{group}:/box/job\n",
                     "/proc/self/mountinfo": f"9 8 0:7 /box /in rw shared:3 - {mount}\n"
                                             f"10 8 0:7 /bo /out rw - {mount}\n",
                     f"/out/memory.{limit}": "0\n",
                     f"/in/job/memory.{limit}": f"{64 * MIB}\n",
                     f"/in/job/memory.{use}": f"{60 * MIB}\n",
                     "/in/job/memory.stat": f"{prefix}shmem {MIB}\n{prefix}active_file {2 * MIB}\n"
                                            f"{prefix}inactive_file {40 * MIB}\n"}
            with mock.patch.object(_headroom, "read", lambda path: files.get(path, "")):
                self.assertEqual(_headroom.headroom(), 46 * MIB)

    def test_freeing_does_not_read_a_removed_bar(self) -> None:
        self.reload_on_a_bar()
        self.addCleanup(Path("/sys/bus/pci/rescan").write_text, "1")
        script = ("a = freed(1); print(used())\n"
                  f"with pool.zeros(1) as b, open('{IVSHMEM}/remove', 'w') as f: f.write('1')\n"
                  "print(b.device_address)")
        self.assertEqual(self.output(script), "0\nNone")
        with self.fails(errno.ENODEV):
            self.pool.zeros(1)
