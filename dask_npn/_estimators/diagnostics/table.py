"""The table of a network's diagnostics, with one row for each variable."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dask_npn._correlation.variable_status import DUPLICATE, NOT_REQUESTED, STATUSES
from dask_npn._selection.tuning import Choice
from dask_npn._solvers.columns import ENGINES, Columns
from dask_npn._stages.profile import Profile

# Marks that become a column only if some variable has them, and their fields among the figures.
_RARE_MARKS = {"tied": "tied", "solver_failed": "failed"}


class ColumnDiagnostics(NamedTuple):
    """How each variable's problem was solved. Every array has shape (p,)."""

    table: dict[str, np.ndarray]
    capped: np.ndarray  # solved at a larger alpha than was asked for

    @classmethod
    def of(cls, level: Columns, choice: Choice, n_variables: int) -> "ColumnDiagnostics":
        def figure(name: str, otherwise: Any) -> np.ndarray:
            return spread(level.figures[0][name], level.variables, n_variables, otherwise)

        stages = ["alpha"] if choice.adaptive_alpha is None else ["alpha", "adaptive_alpha"]
        table = {name: figure(name, np.nan) for name in [*stages, "violation", "gap"]}
        table["solver"] = np.array(ENGINES, dtype=object)[figure("engine", 0)]
        for heading, name in _RARE_MARKS.items():
            if level.figures[0][name].any():
                table[heading] = figure(name, False)
        return cls(table, figure("capped", False))

    def marked(self, heading: str) -> np.ndarray:
        return self.table.get(heading, np.zeros_like(self.capped))


def spread(values: np.ndarray, solved: np.ndarray, n_variables: int, otherwise: Any) -> np.ndarray:
    """From one value for each solved column to one for each variable."""
    full = np.full(n_variables, otherwise, values.dtype)
    full[solved] = values
    return full


def diagnostics_table(
    profile: Profile,
    names: pd.Index,
    columns: ColumnDiagnostics,
    diagonal: np.ndarray,
    thin_pairs: np.ndarray,
) -> pd.DataFrame:
    variables = profile.variables
    codes = np.where(variables.usable, NOT_REQUESTED, variables.status)
    codes[profile.targets] = variables.status[profile.targets]
    status = np.array(STATUSES, dtype=object)[codes]
    status[diagonal <= 0] = "nonpositive-diagonal"
    status[columns.capped] = "capped"

    table = {"status": status, **columns.table, "diagonal": diagonal}
    if profile.measure.has_samples:
        table["n_observed"] = variables.facts["observed"].astype(np.int64)
    if profile.measure.pairwise:
        table["thin_pairs"] = thin_pairs
    if profile.weights is not None:
        table["weight"] = np.where(variables.usable, profile.weights, np.nan)

    is_duplicate = variables.status == DUPLICATE
    table["representative"] = np.full(len(status), "", dtype=object)
    table["representative"][is_duplicate] = names[variables.representative[is_duplicate]]
    return pd.DataFrame(table)
