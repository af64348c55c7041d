"""Refusing a job that cannot fit in memory before it starts."""

import contextlib
import functools
import os
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 64e9  # where the system does not tell, as on Windows


@functools.cache
def machine_bytes() -> float:
    """Return the memory of this machine, or of the container that we run in."""
    try:
        limit = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):
        limit = _ASSUMED_BYTES
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, float(Path(path).read_text()))
    return limit


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    """Raise ValueError, with the estimate and the remedy, if a job would not fit."""
    if needed_bytes > machine_bytes():
        gigabytes = min(needed_bytes, 1e300) / 1e9
        raise ValueError(
            f"{job} needs about {gigabytes:.3g} GB of memory, but this machine has "
            f"{machine_bytes() / 1e9:.3g} GB. {remedy}"
        )
