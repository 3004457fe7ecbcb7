"""The limits that Linux's control groups, of version 1 or 2, put on this process."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """In bytes, or inf."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = (n for folder in _folders("memory") for name in names for n in _numbers(folder / name))
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """In cores, or inf."""
    quota = math.inf
    for folder in _folders("cpu"):
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        match _numbers(folder / "cpu.max") or old:
            case [share, period] if share > 0 and period > 0:
                quota = min(quota, share / period)
    return quota


def _folders(controller: str) -> Iterator[Path]:
    """Those of the process's own group and of each one above it, whose limits hold too."""
    own = {}
    for line in _text(PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for root, mount, kind, options in re.findall(mounts, _text(PROCESS / "mountinfo"), re.M):
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            # A container may see only a part of the tree, mounted as if it were the whole.
            below = PurePosixPath()
            with suppress(ValueError):
                below = own[kind].relative_to(_unescaped(root))
            yield from (Path(_unescaped(mount), part) for part in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _numbers(file: Path) -> list[float]:
    """None if it is missing, or says "max"."""
    try:
        return [float(word) for word in _text(file).split()]
    except ValueError:
        return []


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""
