"""The stage that finds each variable's strongest partners, from half of Z'Z.

A task takes one *band* of variables. A first pass estimates for each variable the level of
correlation that about `plan.partners` others exceed, and a second finds the pairs above it. Those
are gathered here, or by the workers in `partner_shards`.
"""

import numpy as np

from dask_npn._correlation.forms import partner_lists
from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.rows import MemoryRows, spans
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.planner import band_height
from dask_npn._runtime.scratch import Scratch
from dask_npn._runtime.tasks import from_both_ends
from dask_npn._stages.matrix.partner_shards import BandSearch, lists_in_shards


def find_partners(
    job: Job, matrix: Handle, usable: np.ndarray, plan: Plan, key: str | None
) -> tuple[Handle, Scratch | None]:
    """A handle of the `Partners`, and the scratch that it needs.

    With a `key` for the data, the work is kept in the store.
    """
    length = plan.partners
    height = band_height(plan)
    bands = {str(span.start): usable[span] for span in from_both_ends(spans(len(usable), height))}

    def records(*step: object) -> Records | None:
        if not key:
            return None
        return job.records("partners", lambda: key_of(key, length, height, *step))

    levels = np.zeros(plan.n_variables, np.float32)
    tasks = {name: (variables,) for name, variables in bands.items()}
    sampled = job.map_unordered(
        "Sampling", records("levels"), _sample, lambda: (matrix, length), tasks
    )
    for name, record in sampled:
        levels[bands[name]] = record["levels"]

    search = BandSearch(levels, most_pairs=3 * height * length, records=records(levels))
    if not plan.stores_partners:
        return _lists_in_memory(job, matrix, search, bands, length), None

    kept = records(levels, "shards", plan.block_size)
    if kept is not None:
        return lists_in_shards(job, matrix, search, bands, plan, kept), None
    scratch = job.scratch()
    return lists_in_shards(job, matrix, search, bands, plan, Records(scratch.folder)), scratch


def _lists_in_memory(
    job: Job, matrix: Handle, search: BandSearch, bands: dict[str, np.ndarray], length: int
) -> Handle:
    """Together the bands are larger than the lists, so each is merged as soon as it comes."""
    levels = search.levels
    lists = partner_lists.PartnerLists(slice(0, len(levels)), length, len(levels))
    lifts = {}
    found = job.map_unordered(
        "Finding partners",
        search.records,
        _find_partners,
        lambda: (matrix, job.executor.share(search)),
        {name: (variables,) for name, variables in bands.items()},
    )
    for name, band in found:
        variables = bands[name]
        lists.add(partner_lists.offers(levels, variables, band["row"], band["entry"]))
        lifts[variables[0]] = float(band["lift"])

    entries, rest = lists.finished(partner_lists.lifted(levels, lifts))
    return job.executor.share(Partners(MemoryRows(entries), rest))


def _sample(R: ImplicitR | BorderedR, length: int, variables: np.ndarray) -> Record:
    return {"levels": partner_lists.thresholds(R.screens, length, variables)}


def _find_partners(R: ImplicitR | BorderedR, search: BandSearch, variables: np.ndarray) -> Record:
    return search.band(R, variables)
