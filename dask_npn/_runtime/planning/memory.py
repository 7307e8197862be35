"""How much of a worker's memory is left for arrays, and the blocks into which that is cut."""

from dask_npn._runtime.executors.resources import Resources

INTERPRETER_BYTES = 250 * 2**20  # Python, Dask and the compiled code
BLOCKS_PER_THREAD = 6  # what one task may hold at its peak
SMALLEST_BLOCK = 2**14
_LARGEST_BLOCK = 2**25
_SMALLEST_QUICK_BLOCK = 2**22
_WARM_WORKER_BYTES = 330 * 2**20  # a Dask worker that has run every kind of task
_PAUSED_SHARE = 0.8  # of its limit, at which Dask pauses a worker
_SAFE_SHARE = 0.7
_LEAST_SHARE = 0.35  # under a limit so small that the interpreter would take most of it


def interpreter_bytes(limit: int) -> int:
    """What a plan counts for the interpreter: at most half of a small limit."""
    return min(INTERPRETER_BYTES, limit // 2)


def usable_memory(limit: int) -> int:
    """The bytes that are left for arrays on a worker with this limit."""
    return int(max(_SAFE_SHARE * limit - INTERPRETER_BYTES, _LEAST_SHARE * limit))


def limit_for(array_bytes: int) -> int:
    """The inverse of `usable_memory`, with a margin for the rounding in a message."""
    limit = min((array_bytes + INTERPRETER_BYTES) / _SAFE_SHARE, array_bytes / _LEAST_SHARE)
    return int(1.02 * limit)


def block_size_for(resources: Resources) -> int:
    """The largest power of two at which the running tasks take half of the usable memory.

    It is the same wherever memory is not tight, so that checkpoints suit another cluster.
    """
    n_blocks = BLOCKS_PER_THREAD * resources.threads
    share = usable_memory(resources.memory) // (2 * n_blocks)
    if resources.is_cluster:
        until_paused = int(_PAUSED_SHARE * resources.memory) - _WARM_WORKER_BYTES
        share = min(share, max(until_paused // (2 * n_blocks), _SMALLEST_QUICK_BLOCK))
    power_of_two = 2 ** max(share.bit_length() - 1, 0)
    return min(_LARGEST_BLOCK, power_of_two)
