# SPDX-License-Identifier: MIT
"""Runs the benchmarks one at a time, and prints each figure beside its peer's."""
import json
import math
import os
import re
import struct
import subprocess
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import chart
import guest
import kernels
import release
from boards import Board
from host import BUILD, TOP, Failure, listed, make, run, say

HOST = BUILD / "host"
WORKLOADS = ("camera", "rings", "mixed")
MIB = 1 << 20
SIZES = {4096: "4 KiB", 3110400: "3 MB frame", 24662016: "25 MB frame"}


class Timing(NamedTuple):
    """In nanoseconds."""
    median: float
    p99: float
    mean: float


Results = dict[str, Timing]


def parse(text: str) -> Results:
    return {name: Timing(*map(float, figures))
            for name, *figures in re.findall(r"result (\S+) (\S+) (\S+) (\S+)", text)}


def in_guest(kernel: kernels.Kernel, board: Board, job: str,
             files: dict[str, Path]) -> Results:
    outcome = guest.boot("bench", kernel, board, f"set -e\n{job}", 900, files=files)
    if outcome.problems:
        raise Failure("\n".join([*outcome.problems, f"see {outcome.log}"]))
    return parse("\n".join(outcome.lines))


def with_program(name: str, kernel_name: str, board: Board, set_up: str,
                 files: dict[str, Path] | None = None) -> Results:
    """Runs tests/bench/NAME.c in a guest."""
    kernel = kernels.get(kernel_name)
    program = BUILD / "guest" / kernel.programs / f"bench-{name}"
    guest.build_programs(kernel.programs, str(program))
    return in_guest(kernel, board, f"{set_up}\nbench", {"bin/bench": program, **(files or {})})


def heading(title: str, unit: str) -> None:
    say(f"\n{title}\n{f'({unit})':<40}{'median':>10}{'p99':>10}{'mean':>10}")


def row(label: str, timing: Timing, scale: float, note: str = "") -> None:
    say(f"  {label:<38}{''.join(f'{value / scale:>10,.1f}' for value in timing)}  {note}".rstrip())


def ratio(value: float, what: str, at_least: float = 0, at_most: float = 0) -> str:
    if not at_least and not at_most:
        return f"{value:.2f}x {what}"
    met = value >= at_least if at_least else value <= at_most
    return f"{value:.2f}x {what} ({'meets' if met else 'MISSES'} {at_least or at_most:g})"


def heaps_at(results: Results, kind: str, size: int) -> None:
    """Allocations are compared by their medians, and cycles by their means."""
    timings = {name.split("/")[2]: timing for name, timing in results.items()
               if name.startswith(f"{kind}/{size}/")}
    figure = {name: timing.median if kind != "cycle" else timing.mean
              for name, timing in timings.items()}
    over_cma = 3 if kind == "cycle" else 10 if size == 4096 else 100
    for name, timing in timings.items():
        targeted = kind == "alloc" or (kind, name) == ("cycle", "heap")
        notes = [ratio(figure["cma"] / figure[name], "CMA", over_cma * targeted),
                 ratio(figure["system"] / figure[name], "system",
                       targeted and (kind == "cycle" or size == 4096))]
        row(f"{kind} {SIZES[size]}, {name}", timing, 1000,
            "" if name in ("cma", "system") else ", ".join(notes))


def draw(results: Results, where: str) -> None:
    names = {"cma": "CMA heap", "system": "System heap", "heap": "buddypool, heap node",
             "native": "buddypool, native node"}
    groups = [(f"{kind.capitalize()}, {label}",
               [getattr(results[f"{kind}/{size}/{name}"], figure) / 1000 for name in names])
              for kind, figure in (("alloc", "median"), ("cycle", "mean"))
              for size, label in SIZES.items()]
    (BUILD / "bench.svg").write_text(
        chart.bars(f"Time in {where}; shorter is better", list(names.values()), groups))
    say(f"\nThe chart is {BUILD / 'bench.svg'}")


def heaps() -> None:
    board = Board(2048, ("nvme",), "cma=256M", parallel=True)
    results = with_program("guest", "peer", board, "insmod buddypool.ko size=512M")
    where = "an emulated guest" if guest.accelerator() == "tcg" else "a KVM guest"
    heading(f"The pool beside the kernel's heaps, in {where}", "microseconds")
    for kind in ("alloc", "first", "cycle"):
        for size in SIZES:
            heaps_at(results, kind, size)
    for name, limit in (("cma", 0), ("heap", 2)):
        idle, full = results[f"idle/{name}"], results[f"full/{name}"]
        row(f"alloc with RAM idle, {name}", idle, 1000)
        row(f"alloc with RAM full, {name}", full, 1000,
            ratio(full.p99 / idle.p99, "the idle p99", at_most=limit))
    few, many = results["live/10000"], results["live/100000"]
    row("ioctl among 10,000 buffers", few, 1000)
    row("ioctl among 100,000 buffers", many, 1000, ratio(many.median / few.median, "that", 0, 1.5))
    for name, label, target in (("threads", "alloc and free", 1.3), ("getppid", "20 getppid", 0)):
        one, two = results[f"{name}/1"], results[f"{name}/2"]
        row(f"{label}, one thread", one, 1000)
        row(f"{label}, two threads", two, 1000,
            ratio(one.median / two.median, "the throughput", target))
    row("a cache line from CPU to CPU, in ns", results["line"], 1)
    draw(results, where)


def recycler() -> None:
    results = with_program("recycler", "peer", Board(1024, (), "cma=256M", parallel=True),
                           "insmod buddypool.ko size=64M")
    heading("Get a 3 MB frame, write to every page, and put it, in a guest", "microseconds")
    cma = results["cycle/cma"]
    row("the CMA heap's cycle", cma, 1000)
    for name, label, target in (("recycler", "through a recycler", 300), ("kept", "by hand", 0)):
        timing = results[f"cycle/{name}"]
        row(label, timing, 1000, ratio(cma.mean / timing.mean, "CMA", target))
    for name, label in (("getppid", "getppid"), ("recycler", "get and put")):
        one, two = results[f"{name}/1"], results[f"{name}/2"]
        row(f"{label} in ns, one thread", one, 1)
        row(f"{label} in ns, two threads", two, 1,
            ratio(one.median / two.median, "the throughput"))
    say(f"  Two threads gain {ratio(results['gain'].median / 100, 'as much', 0.9)}")


def stall() -> None:
    results = with_program("stall", "peer", Board(3072), "insmod buddypool.ko size=1G")
    heading("A pool of 1 GiB whose every odd page is free, in a guest", "microseconds")
    ordinary = results["stall/ordinary"]
    row("an ordinary page", ordinary, 1000)
    for name, label in (("first", "the first aligned page, refused"), ("refused", "all of them")):
        timing = results[f"stall/{name}"]
        row(label, timing, 1000, ratio(timing.median / ordinary.median, "that", at_most=20))


def moves() -> None:
    results = with_program("moves", "6.12", Board(), "insmod buddypool.ko size=32M")
    heading("Movable buffers of 8 MiB, in a guest", "microseconds")
    row("memcpy()", results["memcpy"], 1000)
    row("a request that moves one", results["move"], 1000,
        ratio(results["move"].median / results["memcpy"].median, "that"))
    row("a hold and its release", results["hold"], 1000)


def counting(mib: int) -> Board:
    """The guest's clock counts instructions, and not the host's time."""
    return Board(mib, qemu="-smp 1,sockets=1 -icount shift=0,sleep=off")


def beside_the_release(name: str, params: str, mib: int) -> dict[str, Timing]:
    """Runs a program on both modules."""
    tree, kernel = release.check_out(release.last()), kernels.get("6.12")
    if not tree:
        say("\nSkipped the comparison with the last release: git cannot give it")
        return {}
    program = BUILD / f"guest/amd64/bench-{name}"
    guest.build_programs("amd64", str(program))
    return in_guest(kernel, counting(mib), f"""
        for module in released buddypool; do
            insmod $module.ko {params}; bench $module; rmmod buddypool
        done""", {"bin/bench": program, "released.ko": release.build_its_modules(tree, kernel)})


def reclaim() -> None:
    results = beside_the_release("reclaim", "size=0", 1536)
    if not results:
        return

    def compare(label: str, name: str, other: str, what: str, at_most: float) -> None:
        timing = results[f"{name}/buddypool"]
        row(label, timing, 1000,
            ratio(timing.median / results[other].median, what, at_most=at_most))

    heading("Evicting, taking back and faulting", "thousands of guest instructions")
    compare("a hold of an evicted 32 MiB", "hold", "hold/released", "the release", 1)
    for order in ("backwards", "scattered"):
        compare(f"touching 8 MiB, {order}", f"touch-{order}", "touch-forwards/buddypool",
                "forwards", 3)
    for verb in ("evict", "take"):
        compare(f"{verb} one of 2,000", f"{verb}-2000", f"{verb}-2000/released", "the release", 1)
        compare(f"{verb} one of 20,000", f"{verb}-20000", f"{verb}-2000/buddypool", "that", 2)


def ordinary() -> None:
    commit, results = release.last(), beside_the_release("ordinary", "size=16M", 512)
    heading(f"Ordinary buffers beside release {commit[:7]}", "guest instructions")
    for name, timing in results.items():
        kind, size, module = name.split("/")
        if module == "buddypool":
            before = results[f"{kind}/{size}/released"].median
            row(f"{kind} {SIZES[int(size)]}", timing, 1,
                ratio(timing.median / before, "the release", at_most=1.03))


def limits() -> None:
    """The cgroup lies as deep as a container's."""
    program = BUILD / "guest/amd64/bench-ordinary"
    guest.build_programs("amd64", str(program))
    results = in_guest(kernels.get("6.12"), counting(512), """
        insmod buddypool.ko size=16M; bench root
        mount -t cgroup2 none /tmp; cd /tmp
        for level in 1 2 3; do
            echo +memory >cgroup.subtree_control; mkdir group; cd group; echo 1G >memory.max
        done
        echo $$ >cgroup.procs
        for limit in 0 1G memory.max; do
            echo $limit >/sys/class/buddypool/pool0/cgroup_limit; bench $limit
        done""", {"bin/bench": program})
    heading("Allocating a page in a cgroup three levels down", "guest instructions")
    free = results["alloc/4096/0"]
    row("in the root cgroup", results["alloc/4096/root"], 1)
    row("with no limit", free, 1)
    for limit in ("1G", "memory.max"):
        timing = results[f"alloc/4096/{limit}"]
        row(f"cgroup_limit={limit}", timing, 1, ratio(timing.median / free.median, "that"))


def kept() -> None:
    results = with_program("kept", "6.12", counting(512), "insmod buddypool.ko size=64M")
    heading("Finding a kept buffer", "guest instructions")
    few, many = results["find/1000"], results["find/10000"]
    row("among 1,000", few, 1)
    row("among 10,000", many, 1, ratio(many.median / few.median, "that", at_most=2))


def frames_from(label: str, cmdline: str, params: str, mib: int = 1024, mode: str = "") -> Results:
    """The frames' quarter of RAM lies at the same place. Short queues keep NVMe out of CMA.

    With the reserve that huge pages ask for, the kernel beside CMA kills with 100 MiB free.
    """
    board = Board(mib, ("nvme",), f"{cmdline} nvme.io_queue_depth=32", parallel=True, starved=True)
    heap = "pool0" if params else "reserved"
    program = BUILD / "guest/amd64/bench-lending"
    guest.build_programs("amd64", str(program))
    return in_guest(kernels.get("peer"), board, f"""
        echo 4096 >/proc/sys/vm/min_free_kbytes
        until [ -e /dev/nvme0n1 ]; do sleep 0.1; done
        mkdir /mnt; mke2fs -b 4096 /dev/nvme0n1 65536 >/dev/null; mount /dev/nvme0n1 /mnt
        {f'insmod buddypool.ko size={mib // 4}M resident=0 {params}' if params else ''}
        bench {label} /dev/dma_heap/{heap} {mode}""", {"bin/bench": program})


def lending() -> None:
    results = (frames_from("cma", "cma=256M@512M", "") |
               frames_from("pool", "cma=256M@512M", "source=cma") |
               frames_from("ordinary", "cma=0", "floor=512M limit=768M"))

    def beside_cma(name: str) -> float:
        return results[f"{name}/pool"].median / results[f"{name}/cma"].median

    heading("A pool that lends 256 MiB beside the CMA heap, in a guest of 1 GiB", "microseconds")
    cma, pool, never = (results[f"cached/{name}"] for name in ("cma", "pool", "never"))
    row("a frame beside page cache, CMA", cma, 1000)
    row("a frame, a pool that never lends", never, 1000)
    row("a frame, the pool that lends", pool, 1000,
        f"{ratio(pool.median / never.median, 'that', at_most=1.1)}, "
        f"{ratio(cma.median / pool.median, 'CMA')}, {ratio(cma.p99 / pool.p99, 'its p99')}")
    for name, label in (("first", "the first frame"), ("64-mib", "64 MiB of frames")):
        row(f"all lent: {label}, CMA", results[f"{name}/cma"], 1000)
        row(f"all lent: {label}, pool", results[f"{name}/pool"], 1000,
            ratio(beside_cma(name), "CMA's time", at_most=1.5))

    def counts(label: str, name: str, unit: int, note: str = "") -> None:
        cells = (f"{results[key].median / unit:>10,.0f}" if key in results else f"{'':>10}"
                 for key in (f"{name}/{side}" for side in ("cma", "pool", "ordinary")))
        say(f"  {label:<38}{''.join(cells)}  {note}".rstrip())

    say(f"\n{'':<40}{'CMA heap':>10}{'in CMA':>10}{'in a zone':>10}")
    counts("MiB that a program gets", "most", MIB, ratio(beside_cma("most"), "CMA", 0.97))
    counts("MiB lent, to migrate, beside the cache", "lent", MIB)
    for load, label in enumerate(("page cache and anonymous", "+ slab, page tables",
                                  "+ 64 io_uring pins", "+ 64 pages in pipes", "+ a file writer")):
        counts(f"frames: {label}", f"load-{load}", 1, ratio(beside_cma(f"load-{load}"), "CMA", 1))


def ageing() -> None:
    results = (frames_from("pool", "cma=64M@128M", "source=cma", 256, "age") |
               frames_from("ordinary", "cma=0", "floor=128M limit=192M", 256, "age"))
    say(f"\n{'MiB of 64 that are stuck':<40}{'in CMA':>10}{'in a zone':>10}")
    for cycles in (1, 10, 200):
        cells = (results[f"stuck-{cycles}/{side}"].median / MIB for side in ("pool", "ordinary"))
        say(f"  {f'after {cycles} shortages':<38}{''.join(f'{cell:>10.1f}' for cell in cells)}")
    kills = (results[f"kills/{side}"].median for side in ("pool", "ordinary"))
    say(f"{'Shortages that ended in a kill':<40}{''.join(f'{count:>10.0f}' for count in kills)}")


def passes() -> None:
    results = with_program("passes", "debug-arm64", Board(cmdline="cma=32M", patched=True), """
        insmod buddypool.ko size=8M; insmod buddypool_rig.ko; insmod buddypool_caches.ko
        until grep -qx 0 /sys/class/buddypool/pool0/dirty; do sleep 1; done""")
    say("\nPasses over a buffer for a write bracket and a read bracket, on arm64")
    for importers in (1, 3):
        ours, cma = (results[f"passes/{importers}/{name}"].mean for name in ("heap", "cma"))
        say(f"  {importers} importer(s): CMA heap {cma:g}, heap node {ours:g}  "
            f"{ratio(cma / ours, 'fewer', importers)}")


def pack_trace(path: Path) -> Path:
    """A workload as the struct steps of tests/bench/kernel/replay.c."""
    pages: dict[str, int] = {}
    steps = bytearray()
    for kind, ident, size in re.findall(r"^([af]) (\d+) ?(\d*)", path.read_text(), re.MULTILINE):
        steps += struct.pack("III", int(ident), pages.setdefault(ident, int(size or 0) // 4096),
                             kind == "f")
    packed = HOST / f"{path.name}.packed"
    packed.write_bytes(steps)
    return packed


def uml() -> None:
    kernel, out = kernels.get("uml"), BUILD / "modules/uml"
    kernels.link_tree(out, "module/**/*.[ch]")
    for name, path in {"Kbuild": TOP / "tests/bench/kernel/Kbuild",
                       "replay.c": TOP / "tests/bench/kernel/replay.c",
                       "peer_buddy.c": kernels.source() / "drivers/gpu/buddy.c"}.items():
        kernels.link(out / name, path)
    make(kernel.build_dir, "ARCH=um", f"M={out}", "modules")

    files = {path.name: path for path in out.glob("*.ko")}
    files |= {path.name: pack_trace(path) for path in (HOST / "workloads").iterdir()}
    results = in_guest(kernel, Board(),
                       "insmod peer_buddy.ko; insmod buddypool_bench.ko", files)
    heading("The core beside the kernel's allocators, native under UML", "ns an operation")
    for name in WORKLOADS:
        peers = {peer: results[f"uml/{peer}/{name}"] for peer in ("gen_pool", "gpu_buddy")}
        ours = results[f"uml/core/{name}"]
        for peer, timing in peers.items():
            row(f"{name}, {peer}", timing, 1)
        row(f"{name}, exact", ours, 1,
            ratio(min(peers.values()).median / ours.median, "the faster", 3))


def instructions(*arguments: str) -> float:
    output = run("valgrind", "--tool=callgrind", "--toggle-collect=workload_replay",
                 f"--callgrind-out-file={HOST}/callgrind.out", HOST / "bench-core", *arguments)
    return (int(re.findall(r"Collected : (\d+)", output)[0]) /
            int(re.findall(r"steps (\d+)", output)[0]))


def core() -> None:
    heading("The core, native on the host", "ns an operation")
    output = run(HOST / "bench-core")
    for name, timing in parse(output).items():
        row(name.removeprefix("host/").replace("/", ", "), timing, 1)
    for line in re.findall(r".* bytes a page", output):
        say(f"  {line}")

    say("\nThe core's instructions an operation, by callgrind")
    for name in WORKLOADS:
        base = instructions(name, "1")
        say(f"  {name + ', 1 GiB':<38}{base:>10.0f}")
        for label, arguments in (("16 GiB", ["16"]), ("1 TiB", ["1024"]),
                                 ("checkerboard", ["2", "holes"])):
            count = instructions(name, *arguments)
            say(f"  {f'{name}, {label}':<38}{count:>10.0f}  {ratio(count / base, 'that', 0, 3)}")


def arena() -> None:
    results = parse(run(HOST / "bench-arena"))
    heading("The arena beside glibc, native on the host over a memfd", "ns to free and allocate")
    for name, label in (("64", "64 B"), ("2048", "2 KiB"), ("mixed", "64 B to 2 KiB")):
        for threads in (1, 2):
            ours, theirs = (results[f"{who}/{name}/{threads}"] for who in ("arena", "malloc"))
            row(f"{label}, {threads} thread(s), malloc", theirs, 1)
            row(f"{label}, {threads} thread(s), arena", ours, 1,
                ratio(theirs.median / ours.median, "malloc", 1))


def leaks() -> None:
    results = parse(run(HOST / "bench-leaks"))
    heading("The leak finder, native on the host over a memfd", "milliseconds")
    small, large = results["time/small"], results["time/large"]
    few, many = (results[f"bytes/{name}"].median for name in ("small", "large"))
    row(f"reading {few / MIB:.0f} MiB of heap and objects", small, 1e6)
    row(f"reading {many / MIB:.0f} MiB", large, 1e6,
        f"{ratio(many / few, 'the memory')} in "
        f"{ratio(large.median / small.median, 'the time', at_most=12)}")


def planned(trace: Path, size: int | None = None) -> dict[str, Any]:
    """What buddyctl plan reports: without a size, for buffers that stay where they are."""
    options = ["--movable", "--size", str(size)] if size else []
    done = subprocess.run([BUILD / "userspace/buddyctl", "plan", "--json", *options, trace],
                          text=True, check=False, capture_output=True)
    if not done.stdout:
        raise Failure(done.stderr)
    report: dict[str, Any] = json.loads(done.stdout)
    return report


def copying(label: str, traces: list[Path]) -> None:
    """A refusal counts as copying without end."""
    fixed = []
    at_peak: list[float] = []
    with_margin: list[float] = []
    for trace in traces:
        report = planned(trace)
        peak, page = report["trace"]["peak"], report["trace"]["page_size"]
        fixed.append(report["pool"]["ratio"])
        for figures, size in ((at_peak, -(-peak // MIB) * MIB),
                              (with_margin, peak // page * 105 // 100 * page)):
            figures.append(planned(trace, size).get("pool", {}).get("copied_per_byte", math.inf))
    refusals = "REFUSED" if math.inf in at_peak else "no refusal"
    say(f"  {label:<38}{mean(fixed):>10.2f}{mean(at_peak):>10.2f}  {refusals:<12}"
        f"{ratio(mean(with_margin), 'in 1.05 times the peak', at_most=0.2)}")


def movable() -> None:
    make(TOP / "userspace", "buddyctl")
    say("\nBytes copied for each byte allocated with every buffer movable, by the planner\n"
        f"{'(unmoved: the pool needed, in peaks)':<40}{'unmoved':>10}{'at peak':>10}")
    for name in WORKLOADS:
        copying(f"{name}, mean of 5 seeds", sorted((HOST / "workloads").glob(f"{name}.[1-5]")))
    if directory := os.environ.get("TRACES"):
        traces = sorted(Path(directory).glob("*.trace"))
        if not traces:
            raise Failure(f"{directory} has no file named *.trace")
        for trace in traces:
            copying(trace.stem, [trace])

    results = parse(run(HOST / "bench-room"))
    few, many = results["room/10000"], results["room/100000"]
    heading("Choosing moves, native on the host", "microseconds")
    row("among 10,000 buffers", few, 1000)
    row("among 100,000 buffers", many, 1000, ratio(many.median / few.median, "that", at_most=15))


def peak() -> None:
    make(TOP / "userspace", "buddyctl")
    say("\nWith every buffer movable, on the module, in a pool of the peak")
    directory = os.environ.get("TRACES")
    for trace in [*(HOST / "workloads" / f"{name}.1" for name in WORKLOADS),
                  *(sorted(Path(directory).glob("*.trace")) if directory else [])]:
        mib = -(-planned(trace)["trace"]["peak"] // MIB)
        if mib > 4096:
            say(f"  {trace.name:<38}skipped: a guest has no room for {mib} MiB")
            continue
        board = Board(mib + 1536, high=True) if mib > 2048 else Board(mib + 768)
        with_program("peak", "6.12", board, f"insmod buddypool.ko size={mib}M; exec <trace",
                     {"trace": trace})
        say(f"  {trace.name:<38}no refusal in {mib} MiB")


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part for part in (heaps, recycler, stall, passes, uml, core, arena, leaks,
                                     movable, moves, reclaim, lending, ageing, ordinary, limits,
                                     kept, peak)}


def bench() -> bool:
    os.environ["WORKLOADS"] = str(HOST / "workloads")
    make(TOP / "tests", "bench")
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    say(f"Host: {len(cpu)} CPUs, {cpu[0] if cpu else 'unknown'}")
    for name in listed("SUITE") or PARTS:
        PARTS[name]()
    return True
