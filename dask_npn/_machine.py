"""The cores and memory that this process is granted.

A batch job usually gets a part of a machine. Slurm says so in environment variables, and Linux
enforces it with control groups (version 1 or 2), whose limits are files under /sys/fs/cgroup.
"""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil
from dask.system import CPU_COUNT

_PROCESS = Path("/proc/self")
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")


def granted_cpus() -> int:
    """The cores that affinity, control groups and Slurm all allow."""
    limits = [CPU_COUNT, _from_slurm("SLURM_CPUS_PER_TASK"), _from_slurm("SLURM_CPUS_ON_NODE")]
    limits.extend(_cpu_quotas())
    return min(limit for limit in limits if limit > 0)


def granted_memory() -> int:
    """The bytes that the machine, control groups and Slurm all allow."""
    limits = [psutil.virtual_memory().total, _slurm_memory()]
    for group in _control_groups("memory", _PROCESS):
        for name in _MEMORY_FILES:
            limits += _numbers(group / name)
    if sys.platform != "win32":
        import resource

        _, hard_limit = resource.getrlimit(resource.RLIMIT_RSS)
        limits.append(hard_limit)
    return min(limit for limit in limits if limit > 0)


def _from_slurm(name: str) -> int:
    """0 where Slurm does not say."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _slurm_memory() -> int:
    megabytes = _from_slurm("SLURM_MEM_PER_NODE")
    if not megabytes:
        n_cpus = _from_slurm("SLURM_CPUS_ON_NODE") or granted_cpus()
        megabytes = _from_slurm("SLURM_MEM_PER_CPU") * n_cpus
    return megabytes * 2**20


def _cpu_quotas() -> Iterator[int]:
    """In cores. A group may run for `quota` microseconds in every `period`."""
    for group in _control_groups("cpu", _PROCESS):
        numbers = _numbers(group / "cpu.max")
        if not numbers:  # version 1 has a file for each
            numbers = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(numbers) == 2 and min(numbers) > 0:
            quota, period = numbers
            yield math.ceil(quota / period)


@functools.cache
def _control_groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's groups and of all above them, whose limits bind it too."""
    folders: list[Path] = []
    with contextlib.suppress(OSError, ValueError):
        groups = _groups_of(process, controller)
        for line in (process / "mountinfo").read_text().splitlines():
            # The fields are described in proc_pid_mountinfo(5).
            fields = line.split()
            mounted_group, mount_point = fields[3:5]
            file_system = fields[fields.index("-") + 1]
            has_controller = file_system == "cgroup2" or controller in fields[-1].split(",")
            if file_system not in groups or not has_controller:
                continue
            group = groups[file_system]
            if group.is_relative_to(mounted_group):
                relative = group.relative_to(mounted_group)
            else:  # a container may see only its own group, mounted as if it were the top
                relative = PurePosixPath()
            folders += [Path(mount_point, path) for path in (relative, *relative.parents)]
    return folders


def _groups_of(process: Path, controller: str) -> dict[str, PurePosixPath]:
    """The process's group in each version, by the name of that version's file system."""
    groups = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    return groups


def _numbers(file: Path) -> list[int]:
    """Nothing for a file that is absent or says "max"."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
