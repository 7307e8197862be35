"""The neighbours that tests condition on, and the pairs that they single out."""

import numpy as np
from scipy import sparse

from dask_npn._inference.pairs import pair_numbers
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import DANTZIG, Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile

_MOST_NEIGHBOURS = 1000
_LARGEST_SHARED = 32  # the degree beyond which sharing a neighbour says little


def find_neighbours(dataset: Dataset, first_stage: Columns | None = None) -> sparse.csr_array:
    """p x p, with each target's neighbours in its row: the Dantzig selector at the chance level.

    A lower alpha overfits, and the tests lose their level, whatever a selector would choose.
    `first_stage` is that fit, if it is at hand.
    """
    profile = dataset.profile
    max_degree = min(max(profile.n_effective // 4, 1), _MOST_NEIGHBOURS)
    is_usable = (
        first_stage is not None
        and not first_stage.figures["capped"].any()
        and first_stage.degrees.max(initial=0) <= max_degree
    )
    if first_stage is None or not is_usable:
        method = Nodewise(DANTZIG, "parametric", max_degree)
        first_stage = solving.solve(dataset, method, Alphas.of([profile.chance]))
    return sparse.csr_array(first_stage.matrix(profile.n_variables).T != 0)


def no_neighbours(profile: Profile) -> sparse.csr_array:
    """Tests given these are of plain correlations."""
    return sparse.csr_array((profile.n_variables, profile.n_variables), dtype=bool)


def sharing_a_neighbour(neighbours: sparse.csr_array, profile: Profile) -> np.ndarray:
    """The numbers of the pairs that can become edges and have a neighbour in common.

    Hubs are passed over, which keeps the result linear in p.
    """
    graph = sparse.csr_array(neighbours + neighbours.T, dtype=np.int32)
    modest = graph[np.diff(graph.indptr) <= _LARGEST_SHARED]
    i, j = (modest.T @ modest).nonzero()
    can_be_edge = np.isin(i, profile.targets) & np.isin(j, profile.predictors)
    return pair_numbers(i[can_be_edge], j[can_be_edge], profile.n_variables)
