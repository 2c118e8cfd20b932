"""The cores and the memory that this process may use, within its container's limits (cgroup v1 or v2)."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from petrigsmp.common.errors import OutOfMemory

_ROOT = Path("/")
_WORTH_CHECKING = 1 << 23  # bytes
# Of each version: the limit, the usage, and the start of the names in memory.stat that cover inner groups.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def count_cores() -> int:
    """Return how many cores this process can keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups(_ROOT, "cpu"):
        words = _text(group / "cpu.max").split() or [
            _text(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        with suppress(ValueError, ZeroDivisionError):  # no limit is "max", or -1
            quota, period = map(int, words)
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def memory_limit() -> float:
    """Return the most bytes that this process could ever hold. It is infinite where that is not known."""
    limits = [limit for limit, _ in _memory_limits()]
    with suppress(AttributeError, ValueError):  # Windows
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits, default=math.inf)


def free_memory() -> float:
    """Return how many more bytes this process can take now."""
    machine = _text(_ROOT / "proc/meminfo")
    free = 1024 * (_field(machine, "MemAvailable:", math.inf) + _field(machine, "SwapFree:"))
    free = min(
        [memory_limit() if free == math.inf else free, *[cap - used for cap, used in _memory_limits()]]
    )
    return max(free, 0)


def require_memory(size: float, what: str) -> None:
    """Raise OutOfMemory unless this many more bytes are free.

    Linux grants memory that it does not have, and kills the process that then uses it.
    """
    if size >= _WORTH_CHECKING and size > (free := free_memory()):
        raise OutOfMemory(
            f"there is not enough memory for {what}: it takes {size / 2**20:,.0f} MiB more, "
            f"and {free / 2**20:,.0f} MiB are free"
        )


@contextmanager
def memory_for(what: str) -> Iterator[None]:
    """Turn a MemoryError into OutOfMemory, in a block or as a decorator."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        raise OutOfMemory(f"there is not enough memory for {what}") from error


def _memory_limits() -> Iterator[tuple[float, float]]:
    """Yield each limit on this process, and how much of it is taken for good."""
    for group in _groups(_ROOT, "memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if (limit := _field(_text(group / limit_file), "", math.inf)) < math.inf:
                stat = _text(group / "memory.stat")
                cached = _field(stat, f"{prefix}inactive_file") + _field(stat, f"{prefix}active_file")
                yield limit, max(_field(_text(group / usage_file), "") - cached, 0)
    if (limit := _field(_text(_ROOT / "proc/self/limits"), "Max address space", math.inf)) < math.inf:
        yield limit, 1024 * _field(_text(_ROOT / "proc/self/status"), "VmSize:")


@cache
def _groups(root: Path, controller: str) -> list[Path]:
    """Return the folders of this process's control group and of those around it, whose limits all hold."""
    own = {
        name: Path(path)
        for names, path in re.findall(r"^\d+:([^:\n]*):(.*)", _text(root / "proc/self/cgroup"), re.MULTILINE)
        for name in names.split(",")
    }
    groups = []
    mounts = r"^(?:\S+ ){3}(\S+) /(\S+) .*- cgroup(2?) \S* (\S+)"
    for top, point, is_v2, options in re.findall(mounts, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        path = own.get("" if is_v2 else controller)
        if path is not None and (is_v2 or controller in options.split(",")):
            inner = path.relative_to(top) if path.is_relative_to(top) else Path()
            groups += [root / point / folder for folder in (inner, *inner.parents)]
    return groups


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _field(text: str, name: str, default: float = 0) -> float:
    """Return the number after a name at the start of a line."""
    found = re.search(rf"^{name}[ \t]*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else default
