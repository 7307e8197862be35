"""The stage in which workers make the lists of partners in files, a shard of variables to each.

A band's pairs concern the lists of all later variables. So each band writes its offers to one file,
sorted by shard, and each shard then reads its range from every band's file. The caller sees only
where the ranges start, and one number for each variable.
"""

from dataclasses import dataclass

import numpy as np

from dask_npn._correlation.forms import partner_lists
from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.rows import for_kernels, spans
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Filed, Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.footprint import OFFER_BYTES, PARTNER_BYTES
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.planner import shard_height
from dask_npn._stages.scores.sharded_rows import sharded, sort_by_shard
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import ByteRange


@dataclass(frozen=True)
class BandSearch:
    """What every band looks for."""

    levels: np.ndarray  # (p,): the products above which a pair is kept
    most_pairs: int  # of one band
    records: Records | None  # where a job that has its lists in memory keeps its bands

    def band(self, R: ImplicitR | BorderedR, variables: np.ndarray) -> Record:
        return partner_lists.band(R.screens, self.levels, self.most_pairs, variables)


@dataclass(frozen=True)
class _Layout:
    records: Records  # whose folder holds the files too
    n_variables: int
    length: int  # of a list
    height: int  # of a shard
    block_size: int

    @property
    def shards(self) -> list[slice]:
        return spans(self.n_variables, self.height)


@dataclass(frozen=True)
class _Inbox:
    """Where the offers to one shard lie: in each of the bands' files, between two bytes."""

    files: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @property
    def ranges(self) -> list[ByteRange]:
        files = self.files.astype(str).tolist()
        return list(map(ByteRange, files, self.starts.tolist(), self.stops.tolist()))


def lists_in_shards(
    job: Job,
    matrix: Handle,
    search: BandSearch,
    bands: dict[str, np.ndarray],
    plan: Plan,
    records: Records,
) -> Handle:
    """A handle of the `Partners`. Files that `records` vouch for are not made again."""
    layout = _Layout(records, plan.n_variables, plan.partners, shard_height(plan), plan.block_size)
    lists = _kept_lists(job, layout)
    missing = [shard for shard in range(len(layout.shards)) if shard not in lists]
    if missing:
        lists |= _new_lists(job, matrix, search, bands, layout, missing)

    files, of_shards = zip(*(lists[shard] for shard in sorted(lists)), strict=True)
    rest = np.concatenate([record["rest"] for record in of_shards])
    dtype = np.dtype(f"u{PARTNER_BYTES}")
    stored = StoredRows(records.folder, files, layout.shards, layout.length, dtype, plan.block_size)
    return job.executor.hold(Partners, sharded(job, stored), job.executor.share(rest))


def _kept_lists(job: Job, layout: _Layout) -> dict[int, Filed]:
    """The sound files of an earlier run, by shard."""
    present = layout.records.keys()
    names = map(_name_of_lists, layout.shards)
    tasks = {shard: (name,) for shard, name in enumerate(names) if name in present}
    if not tasks:
        return {}
    shared = (layout.records,)
    found = job.run("Checking partners", Records.load_with_file, shared, list(tasks.values()))
    return {shard: kept for shard, kept in zip(tasks, found, strict=True) if kept is not None}


def _new_lists(
    job: Job,
    matrix: Handle,
    search: BandSearch,
    bands: dict[str, np.ndarray],
    layout: _Layout,
    shards: list[int],
) -> dict[int, Filed]:
    shared = (matrix, job.executor.share(search), layout)
    written = job.run("Finding partners", _write_offers, shared, list(bands.items()))

    offer_files = np.array([file for file, _ in written], "S")
    bounds = np.array([record["bounds"] for _, record in written])  # bands x (shards + 1)
    firsts = [variables[0] for variables in bands.values()]
    lifts = [float(record["lift"]) for _, record in written]
    levels = partner_lists.lifted(search.levels, dict(zip(firsts, lifts, strict=True)))
    shard_spans = layout.shards

    def task(shard: int) -> tuple[slice, np.ndarray, _Inbox]:
        span = shard_spans[shard]
        has_offers = bounds[:, shard] < bounds[:, shard + 1]
        starts = OFFER_BYTES * bounds[has_offers, shard]
        stops = OFFER_BYTES * bounds[has_offers, shard + 1]
        return span, levels[span], _Inbox(offer_files[has_offers], starts, stops)

    merged = job.run("Sorting partners", _write_lists, (layout,), list(map(task, shards)))
    return dict(zip(shards, merged, strict=True))


def _name_of_lists(span: slice) -> str:
    return f"lists-{span.start}"


def _write_offers(
    R: ImplicitR | BorderedR, search: BandSearch, layout: _Layout, name: str, variables: np.ndarray
) -> Filed:
    """The file of one band's offers, and a record of where those to each shard start."""
    kept = layout.records.load_with_file(f"offers-{name}")
    if kept is not None:
        return kept

    band = None if search.records is None else search.records.load(name)
    if band is None:
        band = search.band(R, variables)
    offers = partner_lists.offers(search.levels, variables, band["row"], band["entry"])
    recipients = offers[:, 0]
    order, bounds = sort_by_shard(recipients // layout.height, len(layout.shards))
    record = {"bounds": bounds, "lift": band["lift"]}
    return layout.records.save_with_file(f"offers-{name}", offers.take(order, axis=0), record)


def _write_lists(layout: _Layout, span: slice, levels: np.ndarray, inbox: _Inbox) -> Filed:
    """The file of one shard's lists, and a record of their bounds on all other products."""
    lists = partner_lists.PartnerLists(span, layout.length, layout.n_variables)
    for content in layout.records.folder.get_ranges(inbox.ranges, layout.block_size):
        interrupt()
        offers = np.frombuffer(content, np.uint32).reshape(-1, 2)
        lists.add(for_kernels(offers))
    entries, rest = lists.finished(levels)
    return layout.records.save_with_file(_name_of_lists(span), entries, {"rest": rest})
