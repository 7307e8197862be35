"""A rough estimate of a fit's CPU time, from its plan.

The constants are seconds on one core of a server of 2025, from the rows of docs/performance.md.
The plan has not seen the values, so they are those of data shaped like omics tables, which
have strong factors. A plain fit of data without any is several times faster.
"""

from dataclasses import dataclass

from dask_npn._correlation.measures import Measure
from dask_npn._runtime.planning.plan import TABLE, Plan

_PER_JOB = 0.02
_PER_VALUE = 4e-8  # to read and rank it, or to adjust it
_PER_COUNT = 5.5e-8  # the same for a sparse count
_PER_VALUE_OF_COUNTS = 1e-8  # zeros too, of which a panel is made dense at a time
_PER_PRODUCT_OF_COUNT = 3.5e-11
_PER_SHARDED_VARIABLE = 6e-4  # to write, fetch and read its rows
_MOST_COSTLY_SAMPLES = 500  # working sets grow with the samples, up to about this many
_HALF_COSTLY_VARIABLES = 10_000  # and with the variables, to half of their size at this many

# One multiplication in a product of scores, by the kernel that does it.
_PER_PRODUCT = {
    "avx512-vnni": 3.0e-12,
    "avx-vnni": 5.5e-12,
    "avx2": 6.5e-12,
    "float32": 1.25e-11,
}
_PER_EXACT_PRODUCT = 2.5e-11
_PER_SAMPLE_OF_PAIR = 7e-10  # for a measure that is no product


@dataclass(frozen=True)
class _Difficulty:
    screens: float  # products of one vector with all variables, for each column
    seconds: float  # of everything else, for each column and sample


_WHITENED = _Difficulty(screens=0.5, seconds=4.4e-7)
_PLAIN = _Difficulty(screens=2.5, seconds=2e-6)


@dataclass(frozen=True, kw_only=True)
class Work:
    """What a plan does not say of the fit."""

    measure: Measure
    n_columns: int
    is_adjusted: bool
    is_whitened: bool
    n_fits: float  # how many fits at one alpha the choice of alpha costs, with the last one


def cpu_seconds(plan: Plan, work: Work) -> float:
    """Summed over all workers."""
    difficulty = _WHITENED if work.is_whitened else _PLAIN
    costly_samples = min(plan.n_samples, _MOST_COSTLY_SAMPLES)
    crowding = plan.n_variables / (plan.n_variables + _HALF_COSTLY_VARIABLES)
    solving = work.n_columns * costly_samples * crowding * difficulty.seconds
    if plan.stores_partners:
        solving += _PER_SHARDED_VARIABLE * plan.n_variables
    if plan.form == "implicit" and plan.kernel != TABLE:
        solving += _screening(plan, work, difficulty)
        correlating = 0.0
    else:
        correlating = _correlating(plan, work.measure)
    return _PER_JOB + _scoring(plan, work) + correlating + work.n_fits * solving


def _scoring(plan: Plan, work: Work) -> float:
    n_values = plan.n_samples * plan.n_variables
    n_passes = 1 + work.is_adjusted + work.is_whitened
    if plan.sparse_counts:
        return _PER_COUNT * plan.sparse_counts + _PER_VALUE_OF_COUNTS * n_values * n_passes
    return _PER_VALUE * n_values * n_passes


def _correlating(plan: Plan, measure: Measure) -> float:
    """All of R."""
    if not measure.has_samples:
        return 0.0
    if plan.sparse_counts:
        return _PER_PRODUCT_OF_COUNT * plan.sparse_counts * plan.n_variables
    each = _PER_EXACT_PRODUCT if measure.is_product else _PER_SAMPLE_OF_PAIR
    return each * plan.n_samples * plan.n_variables**2 / 2


def _screening(plan: Plan, work: Work, difficulty: _Difficulty) -> float:
    """Half of Z'Z for the lists of partners, and the checks that they leave open."""
    if plan.kernel is None:
        each = _PER_SAMPLE_OF_PAIR
    else:
        each = max(_PER_PRODUCT[name] for name in plan.kernel.split(" and "))
    n_screens = work.n_columns * (difficulty.screens + (0 if plan.partners else 2))
    if plan.partners:
        n_screens += plan.n_variables / 2
    return each * plan.n_samples * plan.n_variables * n_screens
