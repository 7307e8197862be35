"""The rules that choose the form of R, and what speeds up an implicit one.

Every choice gives the same network. The thresholds say where each was measured to be faster.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask

from dask_npn._correlation.forms.partners import MOST_VARIABLES
from dask_npn._correlation.screening.integer_screen import KERNELS, kernel_here
from dask_npn._errors import InputError
from dask_npn._runtime.planning.budget import Budget
from dask_npn._runtime.planning.disk import Disk
from dask_npn._runtime.planning.footprint import (
    PARTNER_BYTES,
    border_bytes,
    sharded_list_bytes,
    table_bytes,
)
from dask_npn._runtime.planning.needs import Needs

_SMALL_MATRIX = 2**28  # bytes; a larger R takes longer to build and pass around than it saves
_ROWS_PER_TARGET = 50  # of R, over all rounds of one column
_MANY_SAMPLES = 1000  # from here on a row of R is much cheaper to read than to compute
_VERY_WIDE = 50  # variables for each sample, at which R is a hundred times the size of the scores
_MANY_TARGETS = 128
_MUCH_WORK = 10**9  # multiplications in one product of the targets with all variables
_COSTLY_PRODUCT = 2**22  # multiplications for one vector; lists save nothing on fewer
_VARIABLES_PER_PARTNER = 512  # longer lists cost more to make than they save
# A few lengths serve all limits on memory, so that checkpoints suit another cluster.
_LIST_LENGTHS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 640, 768, 1024)
_LONGEST_IN_FILES = 384  # longer lists cost more to write and to fetch than they save

# `ask(function, *args)` gives the distinct results of the function on the workers.
Ask = Callable[..., set[Any]]


class Border(NamedTuple):
    """The rows of R that are kept for incomplete variables, whose entries are no dot products."""

    n_rows: int = 0
    is_stored: bool = False


class Lists(NamedTuple):
    """The lists of partners."""

    length: int = 0
    are_stored: bool = False


def _list_length(longest: int) -> int:
    return max((length for length in _LIST_LENGTHS if length <= longest), default=0)


@dataclass(frozen=True)
class Choices:
    """One method for each decision. `make_plan` puts their answers together."""

    needs: Needs
    budget: Budget
    disk: Disk
    has_own_disks: bool = True  # whether the workers' temporary folders have the room

    def form(self, border: Border) -> str:
        """The form that "auto" stands for."""
        needs = self.needs
        reads_few_rows = _ROWS_PER_TARGET * needs.n_columns < needs.n_variables
        if reads_few_rows and not needs.is_precomputed:
            return "implicit"

        rows_are_products = needs.measure.is_product or border.n_rows > 0
        is_very_wide = needs.n_variables >= _VERY_WIDE * needs.n_samples
        rows_are_cheap = rows_are_products and (needs.n_samples < _MANY_SAMPLES or is_very_wide)
        is_small = needs.matrix_bytes <= _SMALL_MATRIX
        has_wide_border = 32 * border.n_rows > needs.n_variables
        if self.budget.matrix_fits and (is_small or has_wide_border or not rows_are_cheap):
            return "memory"
        if rows_are_cheap or self.uses_table():
            return "implicit"
        if not rows_are_products or self.disk.can_serve_workers(self.disk_bytes("stored")):
            return "stored"
        return "implicit"

    def disk_bytes(self, form: str) -> int:
        """What the rechunked input, the scores and R take on disk in this form."""
        needs = self.needs
        keeps = self.disk.keeps_checkpoints
        if needs.is_precomputed:
            writes_scores = form == "stored"
            writes_matrix = False
        else:
            writes_scores = self.budget.streams_scores or keeps
            writes_matrix = form == "stored" or (form == "memory" and keeps)

        size = needs.rechunked_bytes
        if writes_scores:
            size += needs.score_bytes
        if self.budget.streams_adjusted_scores:
            size += needs.adjusted_bytes
        if writes_matrix:
            size += needs.matrix_bytes
        return size

    def border(self) -> Border:
        """In memory if it takes half of what is spare, else on disk, else none."""
        needs = self.needs
        n_rows = needs.n_incomplete
        # With more than an eighth, few checks could do without whole rows.
        most_rows = min(needs.n_variables // 8, _ROWS_PER_TARGET * needs.n_columns)
        if not needs.measure.is_gram or n_rows > most_rows:
            return Border()
        size = border_bytes(n_rows, needs.n_variables)
        if 2 * size <= max(self._spare_beside_bytes(Border()), 0):
            return Border(n_rows)
        if self.disk.can_serve_workers(self.disk_bytes("implicit") + size):
            return Border(n_rows, is_stored=True)
        return Border()

    def uses_table(self) -> bool:
        """Whether to screen with a 16-bit copy of R, and take exact entries from the scores."""
        needs = self.needs
        n, p = needs.n_samples, needs.n_variables
        rows_are_dear = n >= _MANY_SAMPLES
        exact_entries_are_cheap = n < 2 * p
        if not (rows_are_dear and exact_entries_are_cheap and self._solves_many_columns):
            return False
        if not needs.measure.is_product or needs.measure.makes_operands:
            return False
        if self.budget.streams_scores or table_bytes(n, p) > self.budget.spare:
            return False
        return self.disk.can_serve_workers(self.disk_bytes("implicit") + self.table_disk_bytes)

    @property
    def table_disk_bytes(self) -> int:
        """The upper triangle, at two bytes an entry."""
        return self.needs.n_variables**2

    def kernel(self, border: Border, ask: Ask) -> str:
        """What screens an implicit R: the workers' integer kernels, or float32."""
        needs = self.needs
        wanted = dask.config.get("npn.kernel", "auto")
        if wanted not in KERNELS:
            raise InputError(
                f"Set the Dask setting npn.kernel to one of {KERNELS}, not {wanted!r}."
            )
        if wanted == "float32" or self._spare_beside_bytes(border) < 0:
            return "float32"
        # Rounding costs as much as a hundred products with every variable, and compiling a second.
        work = needs.n_samples * needs.n_variables * needs.n_columns
        rounding_pays = needs.n_columns >= _MANY_TARGETS and work >= _MUCH_WORK
        if wanted == "auto" and not rounding_pays:
            return "float32"
        return " and ".join(sorted(ask(kernel_here, wanted)))

    def lists(self, border: Border, disk_bytes: int) -> Lists:
        """In files on a cluster, or where memory would make them shorter; else in memory."""
        p = self.needs.n_variables
        products_are_dear = self.needs.n_samples * p >= _COSTLY_PRODUCT
        if not (products_are_dear and self._solves_many_columns and p <= MOST_VARIABLES):
            return Lists()
        spare = self._spare_beside_bytes(border)
        paying = p // _VARIABLES_PER_PARTNER
        # Against no lists at all, the shortest pay even at twice the usual length.
        best = _list_length(max(paying, min(2 * paying, _LIST_LENGTHS[0])))
        fitting = min(best, _list_length(spare // (PARTNER_BYTES * p)))

        wants_files = self.budget.resources.is_cluster or fitting < best
        files_are_near = self.has_own_disks or not self.disk.is_remote
        if best and spare >= 0 and wants_files and files_are_near:
            length = min(best, _LONGEST_IN_FILES)
            if self.disk.can_serve_workers(disk_bytes + sharded_list_bytes(p, length)):
                return Lists(length, are_stored=True)
        return Lists(fitting)

    @property
    def _solves_many_columns(self) -> bool:
        """Whether a pass over all pairs can pay, which takes a quarter of the columns."""
        return 4 * self.needs.n_columns >= self.needs.n_variables

    def _spare_beside_bytes(self, border: Border) -> int:
        """The memory that is left beside the border and a copy of the scores in single bytes."""
        spare = self.budget.spare
        is_on_disk = self.budget.streams_scores and self.has_own_disks
        if not is_on_disk:
            spare -= self.needs.n_samples * self.needs.n_variables
        if not border.is_stored:
            spare -= border_bytes(border.n_rows, self.needs.n_variables)
        return spare
