"""The stage that finds each variable's strongest partners, from half of Z'Z.

A task takes one *band* of variables. A first pass estimates for each variable the level of
correlation that about `plan.partners` others exceed, and a second finds the pairs above it.
"""

import numpy as np

from dask_npn._correlation.forms import partners
from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.rows import spans
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.planner import band_height


def find_partners(
    job: Job, matrix: Handle, usable: np.ndarray, plan: Plan, key: str | None
) -> Handle:
    """A handle of the `Partners`. With a `key` for the data, the work is kept in the store."""
    length = plan.partners
    height = band_height(plan)
    bands = {str(span.start): usable[span] for span in spans(len(usable), height)}
    tasks = {name: (variables,) for name, variables in bands.items()}

    def records(step: str | np.ndarray) -> Records | None:
        if not key:
            return None
        return job.records("partners", lambda: key_of(key, length, height, step))

    levels = np.zeros(plan.n_variables, np.float32)
    sampled = job.map_unordered(
        "Sampling", records("levels"), _sample, lambda: (matrix, length), tasks
    )
    for name, record in sampled:
        levels[bands[name]] = record["levels"]

    # Together the records are larger than the lists, so each is merged as soon as it comes.
    lists = partners.PartnerLists(levels, length)
    most_pairs = 3 * height * length
    found = job.map_unordered(
        "Finding partners",
        records(levels),
        _find_partners,
        lambda: (matrix, job.executor.share(levels), most_pairs),
        tasks,
    )
    for name, record in found:
        lists.add(bands[name], **record)
    return job.executor.share(lists.finished())


def _sample(R: ImplicitR | BorderedR, length: int, variables: np.ndarray) -> Record:
    return {"levels": partners.thresholds(R.screens, length, variables)}


def _find_partners(
    R: ImplicitR | BorderedR, levels: np.ndarray, most_pairs: int, variables: np.ndarray
) -> Record:
    return partners.band(R.screens, levels, most_pairs, variables)
