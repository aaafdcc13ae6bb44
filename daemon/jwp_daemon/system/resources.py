"""Limits that were set from outside, and what our processes use of them."""

from __future__ import annotations

import os
import resource
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple


def cpu_quota(root: str = "/") -> float:
    """How many cores' worth of time our control groups allow."""
    quota = float("inf")
    for folder in _cpu_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # "max" is no number, and means no limit
                allowed, period = map(int, " ".join(_read(folder, name) for name in names).split())
                quota = min(quota, allowed / period) if allowed > 0 else quota
    return quota


def _cpu_groups(root: str) -> Iterator[str]:
    """Ours and all above it, in either version of the hierarchy. A container has only some of these folders."""
    with suppress(OSError, ValueError):
        for line in _read(root, "proc/self/cgroup").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                parts = path.rstrip("/").split("/")
                for depth in range(len(parts)):
                    yield os.path.join(root, "sys/fs/cgroup", controllers, *parts[: depth + 1])


def _read(folder: str, name: str) -> str:
    with open(os.path.join(folder, name), "rb") as stream:
        return os.fsdecode(stream.read())


def used_up_cpu_time(seconds: float) -> bool:
    """Whether a child has reached the limit that it got from us. The kernel's two clocks differ a little."""
    limit = resource.getrlimit(resource.RLIMIT_CPU)[0]
    return limit != resource.RLIM_INFINITY and seconds >= 0.9 * limit


def leave_no_core_at_cpu_limit() -> None:
    if resource.getrlimit(resource.RLIMIT_CPU)[0] != resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def volunteer_for_oom_kill() -> None:
    """When the machine or our control group runs out of memory, the kernel ends this process before its parents."""
    with suppress(OSError), open("/proc/self/oom_score_adj", "wb", buffering=0) as score:
        score.write(b"1000")


def is_out_of_memory(error: BaseException) -> bool:
    """Under a limit on the address space, it is often a library that cannot be loaded."""
    return isinstance(error, MemoryError) or (isinstance(error, ImportError) and "failed to map" in str(error))


def memory_size() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


class Branch(NamedTuple):
    """A process, first in `pids`, and what it started."""

    size: int
    pids: list[int]


def branches_if_over(pid: int, limit: float, ignored: Collection[int]) -> list[Branch]:
    """The process alone and then each child's tree, if together they hold more bytes than the limit.

    Shared pages count once. That is slow to find out, so the plain sum goes first.
    """
    import psutil

    children: dict[int, list[psutil.Process]] = {}
    tree, resident = [], 0
    with suppress(psutil.Error):
        tree = [top := psutil.Process(pid), *top.children(recursive=True)]
    for process in tree:
        with suppress(psutil.Error):
            if process.pid not in ignored:
                resident += process.memory_info().rss
                children.setdefault(process.ppid(), []).append(process)
    if resident <= limit:
        return []

    def branch(process: psutil.Process, *, whole: bool = True) -> Branch:
        size, below = 0, [branch(child) for child in children.get(process.pid, ()) if whole]
        with suppress(psutil.Error):
            details = process.memory_full_info()
            size = getattr(details, "pss", details.uss)
        return Branch(size + sum(b.size for b in below), [process.pid, *(pid for b in below for pid in b.pids)])

    branches = [branch(top, whole=False), *map(branch, children.get(pid, ()))]
    return branches if sum(b.size for b in branches) > limit else []
