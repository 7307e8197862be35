"""The model's own fit, beside which its pairs are tested."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._estimators.diagnostics.table import ColumnDiagnostics
from dask_npn._inference.pairs import pair_numbers
from dask_npn._selection.tuning import Choice, Tuner
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.dataset import Dataset


class PlainFit(NamedTuple):
    choice: Choice
    columns: Columns
    first_stage: Columns | None  # if it is the fit from which the tests take their neighbours

    def diagnostics(self, n_variables: int) -> ColumnDiagnostics:
        return ColumnDiagnostics.of(self.columns, self.choice, n_variables)


def plain_fit(dataset: Dataset, tuner: Tuner) -> PlainFit:
    choice = tuner.choose(dataset)
    first_stage = None
    if tuner.method.is_plain_dantzig and choice.alpha == dataset.profile.chance:
        first_stage = solving.solve(dataset, tuner.method, Alphas.of([choice.alpha]))
    columns = solving.solve(dataset, tuner.method, choice.alphas, first_stage=first_stage)
    return PlainFit(choice, columns, first_stage)


def edge_numbers(precision: sparse.csr_array) -> np.ndarray:
    upper = sparse.triu(precision, 1)
    return pair_numbers(upper.row, upper.col, precision.shape[0])
