"""The plan for sparse counts of many samples, whose scores are never held whole.

It holds a copy of the counts on disk, and the variables' Gram matrix in memory. See
`_stages.cells`.
"""

import math
from dataclasses import replace

from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning import refusals
from dask_npn._runtime.planning.budget import Budget
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.memory import interpreter_bytes
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.plan import Plan

_FEWEST_SAMPLES = 4096  # above any number for which a map takes the samples' whole Gram matrix
_SAMPLES_PER_VARIABLE = 4
_FEWEST_VALUES = 2**23  # a smaller table is not worth compiling for
_DENSEST = 0.25
_ENTRY_BYTES = 3  # most take 2, and those of rare variables 3
_GRAM_COPIES = 3  # on disk: of the ranks, of the normal scores for tests, and a checkpoint
PANEL_WIDTH = 256  # variables, whose columns of the Gram matrix one task sums
_PASSES = 4  # over the bands: copying, depths, and two for adjusting


def suits_cells(n_samples: int, n_variables: int, density: float) -> bool:
    """Whether a table with this share of values above 0 is tall and sparse enough."""
    is_tall = n_samples >= max(_FEWEST_SAMPLES, _SAMPLES_PER_VARIABLE * n_variables)
    return is_tall and n_samples * n_variables >= _FEWEST_VALUES and 0 < density <= _DENSEST


def plan_for_cells(
    needs: Needs, resources: Resources, disk: Disk, form: str, batch_size: int
) -> Plan | None:
    """None if the scores must be made dense after all."""
    if needs.n_counts is None:
        return None
    # Whitening finds out how many directions it needs, and checks their room itself.
    sparse_needs = replace(needs, adjusted_bytes=0, design_bytes=needs.sparse_design_bytes)
    budget = Budget(sparse_needs, resources)
    # Tests load the Gram matrix beside R.
    holds_both = 2 * needs.matrix_bytes <= budget.room
    if form == "auto":
        form = "memory" if holds_both else "stored"
    matrix_bytes = needs.matrix_bytes * (2 if form == "memory" else 1)
    if not budget.fits_in_blocks or matrix_bytes > budget.room or not disk.is_shared():
        return None

    n_bands = math.ceil(8 * needs.n_counts / budget.block_size)
    n_panels = math.ceil(needs.n_variables / PANEL_WIDTH)
    plan = Plan(
        n_samples=needs.n_samples,
        n_variables=needs.n_variables,
        form=form,
        workers=resources.workers,
        threads=resources.threads,
        memory_limit=resources.memory,
        memory=interpreter_bytes(resources.memory) + budget.committed + matrix_bytes,
        disk=_ENTRY_BYTES * needs.n_counts + _GRAM_COPIES * needs.matrix_bytes,
        tasks=_PASSES * n_bands + 3 * n_panels + math.ceil(needs.n_columns / batch_size),
        batch_size=min(batch_size, needs.n_variables),
        block_size=budget.block_size,
        streams_ranks=True,
        sparse_counts=needs.n_counts,
    )
    if disk.free is None or plan.disk <= disk.free:
        return plan
    # Dense scores may need no disk, or be in the store already. If not, they would need more.
    if Budget(needs, resources).streams_scores and not disk.keeps_checkpoints:
        refusals.check_disk_serves(plan, budget, disk)
    return None
