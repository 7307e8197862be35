"""What the selectors do with one fold or subsample. Each is a `Work`, and travels to workers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dask_npn._inference.pairs import pair_numbers
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._samples.maps.factors import HiddenFactors
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.resampling.resampler import Resampler


@dataclass(frozen=True)
class HeldOutLoss:
    """Fits all samples but a fold, and gives the loss on that fold at each level.

    With the `jackknife`, the fold's correlations are what it adds to those of the other samples.
    Otherwise the fold is ranked and correlated on its own.
    """

    method: Method
    alphas: Alphas
    scored: np.ndarray  # the columns whose losses count
    jackknife: bool

    @property
    def key(self) -> str:
        return (
            f"_Fold(method={self.method.columns_key(self.alphas)}, scored={key_of(self.scored)}, "
            f"jackknife={self.jackknife})"
        )

    def __call__(self, resampler: Resampler, fold: np.ndarray) -> Record:
        everyone = np.arange(resampler.n_samples)
        with resampler.subset(everyone if self.jackknife else fold, held_out=True) as test:
            recipe = replace(resampler.recipe, targets=self.scored)
            factors = test.profile.chain.find(HiddenFactors)
            if self.jackknife and recipe.adjustment and factors:
                # The two must differ in their samples alone, and so lose equally many factors.
                adjustment = replace(recipe.adjustment, hidden_factors=factors.count)
                recipe = replace(recipe, adjustment=adjustment)

            share = len(fold) / test.profile.n_samples
            with replace(resampler, recipe=recipe).subset(np.delete(everyone, fold)) as train:
                return {"loss": solving.loss_on(train, self.method, self.alphas, test, share)}


@dataclass(frozen=True)
class PathGraphs:
    """Fits a subsample, and gives its edges as the rows of a sparse table of levels x pairs."""

    method: Method
    alphas: Alphas

    @property
    def key(self) -> str:
        return f"_Graphs(path={self.method.key(self.alphas)})"

    def __call__(self, resampler: Resampler, draw: np.ndarray) -> Record:
        edges = []
        with resampler.subset(draw) as dataset:
            columns = solving.solve(dataset, self.method, self.alphas)
            for level in columns.levels():
                upper = sparse.triu(assemble(dataset, self.method, level).precision, 1)
                edges.append(pair_numbers(upper.row, upper.col, resampler.n_variables))
        return {
            "pairs": np.concatenate(edges),
            "start": np.cumsum([0, *map(len, edges)]),
            "solved": columns.solved,
        }
