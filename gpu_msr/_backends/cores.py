"""How many threads the `cpu` backend should use."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .._errors import BackendError


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's CPU control group and of all above it, in either version.

    A container mostly sees its own group at the top, whatever path the group has on the machine.
    """
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                for mount in {controllers, "cpu" * bool(controllers)}:
                    yield from (root / "sys/fs/cgroup" / mount / up for up in (own, *own.parents))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that this process may use, or infinity."""
    least = math.inf
    for group in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no limit is "max" or -1
                text = " ".join((group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    least = min(least, quota / period)
    return least


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def chosen_threads(default: int | None = None) -> int:
    """What the user has set, or else `default`, or else one for each core."""
    text = os.environ.get("GPU_MSR_THREADS")
    if not text:
        return default or usable_cores()
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise BackendError(f"GPU_MSR_THREADS is {text!r}; set it to a number from 1 to 1024")
    return int(text)
