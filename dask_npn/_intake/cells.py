"""Whether the input is sparse counts of many samples, which can stay sparse under its recipe."""

from dataclasses import replace
from typing import Any

from dask_npn._correlation.measures.spearman import Spearman
from dask_npn._io.arrays.views import view_of
from dask_npn._runtime.planning.cells import suits_cells
from dask_npn._runtime.planning.needs import Needs
from dask_npn._stages.cells.copying import starts_with_counts
from dask_npn._stages.recipe import Recipe

_GROUP_COPIES = 6  # of a matrix of variables x groups, while the groups' effects are removed


def offering_cells(needs: Needs, values: Any, recipe: Recipe) -> Needs:
    """The needs with `n_counts`, if the planner may keep these values sparse."""
    view = view_of(values)
    if view is None or view.blocks.nonzeros is None or not _has_low_rank_maps(recipe):
        return needs
    n, p = values.shape
    density = view.blocks.nonzeros / (view.shape[0] * view.shape[1])
    if not (suits_cells(n, p, density) and starts_with_counts(view)):
        return needs
    # Variables that were selected may hold any share of the source's counts.
    n_counts = min(view.blocks.nonzeros, n * p)
    return replace(needs, n_counts=n_counts, sparse_design_bytes=_design_bytes(recipe, p))


def _has_low_rank_maps(recipe: Recipe) -> bool:
    """Whether all variables lose combinations of the same few regressors, and nothing else."""
    adjustment = recipe.adjustment
    if not isinstance(recipe.measure, Spearman) or recipe.design.time is not None:
        return False
    return adjustment is None or (adjustment.strata is None and len(adjustment.sizes) == 1)


def _design_bytes(recipe: Recipe, n_variables: int) -> int:
    adjustment = recipe.adjustment
    if adjustment is None:
        return 0
    groupings = [*adjustment.categories, recipe.design.subjects]
    n_groups = sum(int(codes.max()) + 1 for codes in groupings if codes is not None)
    n_groups += adjustment.n_crossed_columns
    return replace(adjustment, whiten=False).n_bytes + 8 * _GROUP_COPIES * n_variables * n_groups
