"""How much memory a factorisation may take."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_memory() -> float:
    """Bytes, as far as the system tells: the least of what is free and of this process's limits."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits += [1024 * int(kib) for kib in re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())]
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    with suppress(ImportError):
        import resource

        soft_limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [limit for limit in soft_limits if limit != resource.RLIM_INFINITY]
    return min(limits)


def _cgroup_limit_files() -> Iterator[Path]:
    """Those of this process's own group and of each above it, in both versions of cgroups.

    A scheduler limits the job's group, and the process runs in one below it. A container sees its own as the root.
    """
    memberships = "0::/\n0:memory:/"
    with suppress(OSError):
        memberships = _MEMBERSHIP.read_text(errors="surrogateescape")
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", memberships, re.MULTILINE):
        for level in (Path(group), *Path(group).parents):
            if not controllers:
                yield _CGROUPS / level / "memory.max"
            elif "memory" in controllers.split(","):
                yield _CGROUPS / controllers / level / "memory.limit_in_bytes"
