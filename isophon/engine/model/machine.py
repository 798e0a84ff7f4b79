"""The CPUs and the memory that this process may use, in a container or a batch job too."""

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_LARGEST_TRACKED_BYTES = 31 << 20
# Of Slurm, PBS, Torque, Grid Engine and LSF.
_ALLOCATION_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)


def default_threads() -> int:
    """The least of the CPU affinity, the cgroup's quota and the batch job's allocation."""
    if hasattr(os, "sched_getaffinity"):
        limits = [len(os.sched_getaffinity(0))]
    else:
        limits = [os.cpu_count() or 1]
    allocated = next(filter(None, map(os.environ.get, _ALLOCATION_VARIABLES)), "")
    if allocated.isdecimal() and int(allocated) > 0:
        limits.append(int(allocated))
    for folder in _cgroup_folders("cpu"):
        quota = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and min(quota) > 0:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def memory_bytes() -> int:
    """The least of the machine's memory and the cgroup's limit."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for folder in _cgroup_folders("memory"):
        limits += _numbers(folder / "memory.max") or _numbers(folder / "memory.limit_in_bytes")
    return min(limits)


def peak_memory_bytes() -> int:
    """The most that this process has held so far; off Linux, what it holds now."""
    if found := re.search(r"VmHWM:\s*(\d+) kB", _text(Path("/proc/self/status"))):
        return int(found[1]) * 1024
    import psutil

    return psutil.Process().memory_info().rss


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's group and all above it, since a limit on any of them holds."""
    for line in _text(_OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        # Version 2 has one tree with no name; version 1 has a tree for each controller.
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / level for level in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Leaves out "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


@functools.cache
def keep_freed_memory() -> None:
    """So that a tile's arrays reuse the pages of the last one.

    glibc hands free memory back once it exceeds twice the largest block freed so far, up to
    32 MiB. Faulting it in again takes as long as a tile with a few sources does.
    """
    np.empty(_LARGEST_TRACKED_BYTES, np.uint8)
