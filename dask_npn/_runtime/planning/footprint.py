"""The bytes that the parts of a plan take on one worker."""

from dask_npn._correlation.forms.sparse_ranks import ENTRY_BYTES
from dask_npn._correlation.measures import Measure
from dask_npn._runtime.planning.plan import TABLE, Plan

_BORDER_ENTRY_BYTES = 16  # two copies in float64, on disk or for a moment in memory
PARTNER_BYTES = 4  # one entry of a list


def score_bytes(plan: Plan, measure: Measure) -> int:
    """The scores, unless they stay in files. A precomputed R counts under `matrix_bytes`."""
    if plan.streams_ranks or not measure.has_samples:
        return 0
    return plan.n_samples * plan.n_variables * measure.dtype.itemsize


def matrix_bytes(plan: Plan) -> int:
    """R once it is built, or what screens an implicit R."""
    if plan.form == "memory":
        return 8 * plan.n_variables**2
    return screen_bytes(plan)


def screen_bytes(plan: Plan) -> int:
    """The scores rounded to one byte each, and the rows of incomplete variables."""
    size = 0
    has_integer_kernel = plan.kernel not in (None, "float32", TABLE)
    if has_integer_kernel or plan.partners:
        size += plan.n_samples * plan.n_variables
    if not plan.stores_border:
        size += border_bytes(plan.border, plan.n_variables)
    return size


def solving_bytes(plan: Plan) -> int:
    """What only a worker that solves columns holds: the 16-bit table, or the lists of partners."""
    if plan.kernel == TABLE:
        return table_bytes(plan.n_samples, plan.n_variables)
    return PARTNER_BYTES * plan.n_variables * plan.partners


def border_bytes(n_incomplete: int, n_variables: int) -> int:
    return _BORDER_ENTRY_BYTES * n_incomplete * n_variables


def table_bytes(n_samples: int, n_variables: int) -> int:
    """R in 16 bits, and the sparse ranks from which its exact entries are computed."""
    return 2 * n_variables**2 + int(ENTRY_BYTES * n_samples * n_variables)
