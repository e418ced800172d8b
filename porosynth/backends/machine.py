"""How many processors and how much memory this process may use, also inside a cluster job."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")


def granted_cpus() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory() -> int:
    """Bytes that can still be allocated, by the tightest limit that the system states."""
    limits = [sys.maxsize]
    for source in (_physical_limits, _address_space_limits, _job_limits):
        with suppress(OSError, ValueError, KeyError, AttributeError):
            limits.extend(source())
    return max(0, min(limits))


def _physical_limits() -> Iterator[int]:
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield _field(PROC / "meminfo", "MemAvailable:") * 1024


def _address_space_limits() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        limit, _hard = resource.getrlimit(resource.RLIMIT_AS)
        if limit != resource.RLIM_INFINITY:
            yield limit - _field(PROC / "self/status", "VmSize:") * 1024


def _job_limits() -> Iterator[int]:
    """Slurm and containers limit a control group, or one of its ancestors."""
    for line in (PROC / "self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            root, limit_file, used_field = CGROUP, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, used_field = CGROUP / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            with suppress(OSError, ValueError, KeyError):  # No such file, or a limit of "max".
                yield int((folder / limit_file).read_text()) - _field(folder / "memory.stat", used_field)


def _field(path: Path, name: str) -> int:
    rows = (line.split() for line in path.read_text().splitlines())
    return int({row[0]: row[1] for row in rows if len(row) > 1}[name])
