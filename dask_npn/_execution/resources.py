"""The cores and memory that a fit may use."""

import numbers
import os
from dataclasses import dataclass

from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from dask_npn._errors import InputError


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of each worker
    memory: int  # bytes, of each worker


def granted_cpus() -> int:
    """The cores that affinity, a container and Slurm all allow."""
    return min(CPU_COUNT, _from_slurm("SLURM_CPUS_PER_TASK") or CPU_COUNT)


def granted_memory() -> int:
    """The bytes that the machine, a container and Slurm all allow."""
    from distributed.system import MEMORY_LIMIT

    cpus = _from_slurm("SLURM_CPUS_ON_NODE") or granted_cpus()
    megabytes = _from_slurm("SLURM_MEM_PER_NODE") or _from_slurm("SLURM_MEM_PER_CPU") * cpus
    return min(MEMORY_LIMIT, megabytes * 2**20 or MEMORY_LIMIT)


def as_bytes(memory: object) -> int:
    """Read a number of bytes, or a text such as "4GB"."""
    try:
        if isinstance(memory, bool) or not isinstance(memory, str | numbers.Real):
            raise ValueError
        size = parse_bytes(memory) if isinstance(memory, str) else int(float(memory))
        if size <= 0:
            raise ValueError
    except (ValueError, OverflowError, StopIteration):
        raise InputError(
            f"memory must be a number of bytes or a size such as '4GB', not {memory!r}."
        ) from None
    return size


def _from_slurm(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0
