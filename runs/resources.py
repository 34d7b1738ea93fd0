"""The cores and the memory that this job may use, which on a cluster are not the machine's."""

import math
import multiprocessing
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def own_cores() -> set[int]:
    """The ids of the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def available_cores(cores: set[int] | None = None) -> int:
    """The number of `cores` (by default this process's own), capped by cgroups and by SLURM."""
    version_2 = _cgroup_limits("cpu", "cpu.max")
    version_1 = _cgroup_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = [quota / period for quota, period in (*version_2, *version_1)]
    return max(
        1, round(min(len(cores or own_cores()), *quotas, _slurm_limit("SLURM_CPUS_ON_NODE")))
    )


def default_jobs() -> int:
    """The available cores; but 1 in a worker of the user's own pool, which shares them out."""
    return 1 if multiprocessing.parent_process() else available_cores()


def job_memory() -> float:
    """The bytes that all the job's processes on this machine may hold together."""
    import psutil

    groups = (
        *_cgroup_limits("memory", "memory.max"),
        *_cgroup_limits("memory", "memory.limit_in_bytes"),
    )
    per_core = _slurm_limit("SLURM_MEM_PER_CPU") * _slurm_limit("SLURM_CPUS_ON_NODE")
    allotted = 2**20 * min(_slurm_limit("SLURM_MEM_PER_NODE"), per_core)
    return min(psutil.virtual_memory().total, allotted, *(limit for (limit,) in groups))


def free_memory() -> float:
    """The bytes that are free on this machine now, capped by `job_memory`."""
    import psutil

    return min(job_memory(), psutil.virtual_memory().available)


def address_space() -> float:
    """The bytes that one process may map, by `ulimit -v` and `ulimit -d`."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def _slurm_limit(name: str) -> float:
    """The limit in one of SLURM's environment variables; infinite if it is unset or 0."""
    text = os.environ.get(name, "")
    return (int(text) if text.isdecimal() else 0) or math.inf


def _cgroup_limits(controller: str, *files: str) -> Iterator[list[int]]:
    """Yield the numbers in a controller's `files`, for each enclosing cgroup that sets a limit."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            # Version 2 has one hierarchy, and names no controllers.
            if not controllers or controller in controllers.split(","):
                own_group = Path(path.lstrip("/"))
                for group in (own_group, *own_group.parents):
                    with suppress(OSError, ValueError):  # no limit is "max", or −1
                        texts = [(CGROUPS / controllers / group / f).read_text() for f in files]
                        numbers = [int(word) for text in texts for word in text.split()]
                        if min(numbers) > 0:
                            yield numbers
