"""The stage that finds each variable's strongest partners, from half of Z'Z."""

import numpy as np

from dask_npn._correlation.forms import partners
from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.rows import spans
from dask_npn._runtime.checkpoints.records import Record, Records, key_of
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.planner import band_height


def find_partners(
    job: Job, matrix: Handle, usable: np.ndarray, plan: Plan, key: str | None
) -> Handle:
    """A handle of the `Partners`. With a `key` for the data, the work is kept in the store."""
    width = plan.partners
    height = band_height(plan)
    bands = {str(span.start): (usable[span],) for span in spans(len(usable), height)}

    def records(*parts: object) -> Records | None:
        return job.records("partners", lambda: key_of(key, width, height, *parts)) if key else None

    levels = np.zeros(plan.n_variables, np.float32)
    for name, record in job.resume(
        "Sampling", records("levels"), _sample, lambda: (matrix, width), bands
    ):
        levels[bands[name][0]] = record["levels"]
    lists = partners.PartnerLists(levels, width)
    for name, record in job.resume(
        "Finding partners",
        records(levels),
        _find_partners,
        lambda: (matrix, job.executor.share(levels), 3 * height * width),
        bands,
    ):
        lists.add(*bands[name], **record)
    return job.executor.share(lists.finished())


def _sample(R: ImplicitR | BorderedR, width: int, variables: np.ndarray) -> Record:
    return {"levels": partners.thresholds(R.screens, width, variables)}


def _find_partners(
    R: ImplicitR | BorderedR, levels: np.ndarray, most: int, variables: np.ndarray
) -> Record:
    return partners.band(R.screens, levels, most, variables)
