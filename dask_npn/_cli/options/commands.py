"""The commands and their flags. A new one is an entry here and a file in ``_cli/commands``."""

from typing import NamedTuple

from dask_npn._cli.options.flag import Flag, Group
from dask_npn._cli.options.flags import analyses, data, job, model, modules


class Command(NamedTuple):
    help: str
    module: str  # its file in _cli/commands
    groups: tuple[Group, ...]
    input: str | None = "INPUT"  # what the usage calls the first word; INPUT can be several tables
    ignores: tuple[Flag, ...] = ()

    @property
    def flags(self) -> list[Flag]:
        return [flag for group in (*self.groups, job.MESSAGES) for flag in group.flags]

    @property
    def resumes(self) -> bool:
        """Whether a store lets a stopped run go on where it was."""
        return job.STORE in self.flags and self.has("output")

    def has(self, key: str) -> bool:
        return any(flag.key == key for flag in self.flags)


_NETWORK_OUTPUT = job.output("folder or URL of the network", data.LABEL, job.STRICT)
_TABLE_OUTPUT = job.output("a .csv, .tsv or .parquet file", data.LABEL, job.ESCAPE_FORMULAS)
_DATA_OUTPUT = job.output("folder or URL of the data store")
_RANK_STORE = job.STORE._replace(help="folder or URL for the ranks, which `fit` can reuse")
_MODULES = (modules.MODULES, modules.SCORING, data.READING, data.SAMPLES, job.RUNNING)
_ADAPTIVE_DANTZIG = model.ESTIMATOR.without(
    *(flag.key for flag in model.MEASURE.flags),
    "method",
    "n_samples",
    "columnwise",
    "threshold",
    "project",
)
_FITTING = (
    model.ESTIMATOR,
    model.ADJUSTMENT,
    model.FOCUS,
    analyses.SIGNIFICANCE,
    model.SELECTOR,
    analyses.BOOTSTRAP,
    *data.INPUT,
    job.RUNNING,
)

COMMANDS = {
    "discover": Command(
        help="find each variable's closest partners at a false discovery rate, and save them",
        module="discover",
        groups=(
            _NETWORK_OUTPUT,
            job.JOB,
            analyses.DISCOVERY,
            model.ADJUSTMENT,
            model.FOCUS,
            *data.INPUT,
            model.MEASURE,
            _ADAPTIVE_DANTZIG,
            model.SELECTOR,
            job.RUNNING,
            job.OUTCOME,
        ),
    ),
    "fit": Command(
        help="estimate a network and save it",
        module="fit",
        groups=(_NETWORK_OUTPUT, job.JOB, *_FITTING, job.OUTCOME),
    ),
    "plan": Command(
        help="show the memory, disk and tasks that a fit would need",
        module="plan",
        groups=(Group("job", (*job.JOB.flags, job.JSON)), *_FITTING),
        # The words of a fit can then follow `plan` unchanged.
        ignores=(*_NETWORK_OUTPUT.flags, *job.OUTCOME.flags),
    ),
    "test-pairs": Command(
        help="test the pairs of a table or a network, and no others",
        module="named_pairs",
        groups=(
            _TABLE_OUTPUT,
            job.JOB,
            analyses.NAMED_PAIRS,
            model.MEASURE,
            model.ADJUSTMENT,
            model.FOCUS.without("targets"),
            *data.INPUT,
            job.RUNNING,
            job.OUTCOME,
        ),
    ),
    "compare": Command(
        help="find the links that differ between groups of samples, or change with a trait",
        module="compare",
        groups=(
            Group("output", (*_TABLE_OUTPUT.flags, job.REPORT, job.TITLE)),
            job.JOB,
            analyses.COMPARISON,
            model.MEASURE,
            model.ADJUSTMENT,
            model.FOCUS,
            *data.INPUT,
            job.RUNNING,
            job.OUTCOME,
        ),
    ),
    "modules": Command(
        help="write a network's modules, with their scores, traits and gene sets",
        module="modules",
        input="NETWORK",
        groups=(
            job.output(
                "a folder for the tables",
                job.TABLE_FORMAT,
                data.LABEL,
                job.ESCAPE_FORMULAS,
                job.REPORT,
                job.TITLE,
                job.MAX_EDGES,
            ),
            Group("job", (job.JOB_FILE,)),
            *_MODULES,
            job.OUTCOME,
        ),
    ),
    "convert": Command(
        help="write data to a Zarr store that is chunked for fitting",
        module="convert",
        groups=(_DATA_OUTPUT, *data.INPUT, job.OUTCOME),
    ),
    "correlate": Command(
        help="write the correlation matrix to a Zarr store",
        module="correlate",
        groups=(
            job.output("folder or URL of the matrix", _RANK_STORE),
            model.MEASURE,
            model.ADJUSTMENT,
            *data.INPUT,
            job.RUNNING,
            job.OUTCOME,
        ),
    ),
    "info": Command(
        help="describe a network, data, a correlation matrix or checkpoints",
        module="info",
        input="STORE",
        groups=(Group("output", (job.JSON,)), data.READING),
    ),
    "export": Command(
        help="write a network's edges for another program",
        module="export",
        input="NETWORK",
        groups=(
            job.output("a .csv, .tsv, .parquet, .graphml or .mtx file", job.ESCAPE_FORMULAS),
            data.NAMING,
        ),
    ),
    "report": Command(
        help="write an HTML page about a network",
        module="report",
        input="NETWORK",
        groups=(job.output("an .html file", job.TITLE, job.MAX_EDGES, data.LABEL), *_MODULES),
    ),
    "simulate": Command(
        help="write data whose graph is known",
        module="simulate",
        input=None,
        groups=(_DATA_OUTPUT, data.SIMULATION),
    ),
}
