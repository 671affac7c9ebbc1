# SPDX-License-Identifier: MIT
"""The hardware that guests get. Each file in tests/boards/ has the fields of a Board."""
import mmap
import threading
from dataclasses import dataclass
from pathlib import Path

import data

TIME_LIMIT = 600
LOW_MIB = 768  # what a PC with high RAM keeps below 4 GiB
DEVICES = {
    "edu": "-device edu,addr=10,dma_mask=0xffffffffffffffff",
    "nvme": "-drive file=disk,format=raw,if=none,id=disk -device nvme,addr=11,drive=disk,serial=1",
    # Indirect descriptors need atomic allocations, which fail while a hibernation makes room.
    "virtio-disk": "-drive file=disk,format=raw,if=none,id=disk "
                   "-device virtio-blk-pci,drive=disk,indirect_desc=off",
    "ivshmem": "-object memory-backend-file,id=shared,mem-path=shared,size=4M,share=on "
               "-device ivshmem-plain,addr=12,memdev=shared",
    "intel-iommu": "-device intel-iommu",
}


@dataclass(frozen=True)
class Board:
    """Under KASAN and kmemleak each gigabyte costs seconds, so guests are small.

    A pool above 4 GiB shares that RAM with the kernel's own unmovable pages: leave it slack.
    """
    mib: int = 512
    devices: tuple[str, ...] = ()  # from DEVICES
    cmdline: str = ""
    qemu: str = ""  # any other arguments
    modules: tuple[str, ...] = ()  # the kernel's, for the job to load
    overlay: str = ""  # a file of nodes to add to the device tree
    blobs: tuple[str, ...] = ()  # overlays for its tests to apply
    high: bool = False  # some of the RAM must be above 4 GiB
    starved: bool = False  # allocations fail or kill on purpose, and the kernel may say so
    parallel: bool = False  # an emulated PC's CPUs run at the same time; see guest.threads()
    patched: bool = False  # kprobes put breakpoints into the kernel's text, so it has one CPU
    reboots: bool = False  # its tests reboot it, and the job then starts again
    oopses: int = 0  # how many its tests cause on purpose

    suites: str = ""  # the guest tests that run on it
    kernels: tuple[str, ...] = ()  # the kernels that boot it, if not all
    programs: tuple[str, ...] = ()  # the architectures of programs that it is for, if not all
    slow: bool = False  # left to "make test-all", unless a suite is asked for by name
    soak: bool = False  # "make soak" runs its suites for long
    seconds: int = TIME_LIMIT

    def is_for(self, kernel: str, programs: str) -> bool:
        return kernel in (self.kernels or [kernel]) and programs in (self.programs or [programs])


def answer_pings(directory: Path, over: threading.Event) -> None:
    """Answers a message that the guest leaves in the memory of its ivshmem device."""
    shared = directory / "shared"
    while not over.wait(0.2):
        if not shared.exists() or not shared.stat().st_size:
            continue
        with open(shared, "r+b") as file, mmap.mmap(file.fileno(), 0) as memory:
            at = memory.find(b"ping from the guest")
            if at >= 0:
                memory[at:at + 19] = b"pong from the host!"


BOARDS = data.read_all("boards", Board)
