import numpy as np
import pytest

from dask_npn._correlation.screening.screens import Screens
from dask_npn._correlation.screening.strong_pairs import strong_pairs
from tests.correlation.hard_data import KERNELS, hard_table, scores_of


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("most", [3, 1000])
@pytest.mark.parametrize("partners", [None, np.arange(0, 300, 3)])
def test_the_strongest_pairs_equal_those_of_a_dense_product(kernel, most, partners):
    scores, signs = scores_of(hard_table(50, 300), "pearson"), np.repeat([1, -1], [30, 20])
    units = scores.take(np.arange(300)) * scores.scale[:, None]
    sizes = np.abs(units * signs @ units.T)
    variables, threshold = np.arange(30, 90), sizes[30, 33] - 1e-12
    i, j = strong_pairs(Screens(scores, kernel), variables, partners, threshold, most, signs)
    assert len(i) > 100
    for k in variables:
        others = np.arange(k + 1, 300) if partners is None else np.setdiff1d(partners, k)
        strongest = others[np.argsort(-sizes[k, others])][:most]
        assert j[i == k].tolist() == strongest[sizes[k, strongest] > threshold].tolist()
