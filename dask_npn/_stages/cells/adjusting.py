"""The stage that adjusts sparse scores, by taking terms of low rank off them and their Gram matrix.

A map that turns Z into Z - A V' turns G = Z Z' into G - A M' - M A' + A V'V A', where M = Z V is
one pass over the counts. For a projection on V that is G - A M'.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from dask.utils import format_bytes
from scipy import sparse

from dask_npn._correlation.measures.facts import FACTS
from dask_npn._correlation.rows import spans
from dask_npn._errors import ResourceError
from dask_npn._messages import Option, compose
from dask_npn._runtime.planning.memory import INTERPRETER_BYTES, limit_for, usable_memory
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.gram_spectrum import leading_spectrum_from_gram
from dask_npn._samples.maps import ScoreMap
from dask_npn._samples.maps.projection import EXPLAINED, FurtherProjection, Projection
from dask_npn._samples.maps.subjects import SubjectScaling, membership_of
from dask_npn._samples.maps.whitening import Whitening
from dask_npn._samples.regressions import OnCategories, Regression
from dask_npn._samples.spectrum import Spectrum
from dask_npn._stages.adjusting.adjusting import AdjustedScores, evenness, learn_chain
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.cells.sparse_scores import SparseScores, Term
from dask_npn._stages.cells.stored_counts import Band
from dask_npn._stages.dataset import Dataset

_STAGE = "Adjusting"
_ROWS_AT_ONCE = 256  # of the Gram matrix


def adjust_cells(plain: Dataset, adjustment: Adjustment) -> AdjustedScores:
    assert isinstance(plain, CellDataset)
    mapped = _Mapped(plain)
    chain = learn_chain(plain, adjustment, mapped.after)
    mapped.after(chain.maps)

    facts = np.zeros(plain.profile.n_variables, FACTS)
    facts["observed"] = plain.profile.n_samples
    facts["scale"] = mapped.passes.scores.scale > 0  # each map leaves rows of norm 1
    blocks = replace(
        plain.blocks,
        rows=mapped.passes.handle,
        records=[{"facts": facts}],
        passes=mapped.passes,
        gram=plain.stored("adjusted", mapped.gram),
    )
    if adjustment.is_uneven:
        chain = replace(chain, evenness=evenness(mapped.passes.stacked(_STAGE, _energy)))
    return AdjustedScores(blocks, chain)


class _Mapped:
    """Z and G as some maps leave them. See `_samples.maps.base.Products`."""

    def __init__(self, plain: CellDataset) -> None:
        self.plan = plain.plan
        self.passes, self.gram = plain.normal_scores()
        self.n_applied = 0

    def after(self, maps: tuple[ScoreMap, ...]) -> "_Mapped":
        """Apply those of the maps that are new."""
        for score_map in maps[self.n_applied :]:
            self._apply(score_map)
        self.n_applied = len(maps)
        return self

    @property
    def squares(self) -> np.ndarray:
        return self.gram.diagonal().copy()

    def times(self, columns: Any) -> np.ndarray:
        return self.passes.total(_STAGE, SparseScores.times_columns, columns)

    def leading_spectrum(self, width: int, sample_order: np.ndarray) -> Spectrum:
        return leading_spectrum_from_gram(self.gram, self.times, self._combine, width, sample_order)

    def _combine(self, weights: np.ndarray) -> np.ndarray:
        """Z' @ weights."""
        n_directions = weights.shape[1]
        if not n_directions:
            return np.empty((self.plan.n_samples, 0))
        self._check_room(n_directions)
        return self.passes.stacked(_STAGE, SparseScores.combinations, weights)

    def _check_room(self, n_directions: int) -> None:
        """The plan cannot know how many there will be. They take the place of R's second copy."""
        plan = self.plan
        size = 8 * plan.n_samples * n_directions
        planned = plan.memory - min(INTERPRETER_BYTES, plan.memory_limit // 2)
        needed = planned + size - (self.gram.nbytes if plan.form == "memory" else 0)
        if needed > usable_memory(plan.memory_limit):
            raise ResourceError(
                compose(
                    "The {n:,} samples share {count} directions, which take {size} and do not fit "
                    "a worker of {limit}. Give each worker {needed} ({memory}), or fewer threads.",
                    n=plan.n_samples,
                    count=n_directions,
                    size=format_bytes(size),
                    limit=format_bytes(plan.memory_limit),
                    needed=format_bytes(limit_for(2 * needed)),  # blocks grow with the limit
                    memory=Option("memory"),
                )
            )

    def _apply(self, score_map: ScoreMap) -> None:
        """Map Z and G, and bring the rows back to norm 1, or to 0 if nothing is left of them."""
        if isinstance(score_map, FurtherProjection):
            score_map = score_map.projection
        squares_before = self.squares
        if isinstance(score_map, Projection):
            (regression,) = score_map.regressions
            self._project(regression)
        elif isinstance(score_map, SubjectScaling):
            self._scale_subjects(score_map)
        elif isinstance(score_map, Whitening):
            self._whiten(score_map)
        else:
            raise TypeError(f"{type(score_map).__name__} needs dense scores.")

        squares = self.squares
        is_left = squares > EXPLAINED * squares_before
        factors = is_left / np.sqrt(np.where(is_left, squares, 1))
        self.gram *= factors
        self.gram *= factors[:, None]
        self.passes = replace(self.passes, scores=self.passes.scores.times(factors))

    def _project(self, regression: Regression) -> None:
        if not isinstance(regression, OnCategories):
            loadings = self.times(regression.basis)
            self._subtract(Term(loadings, regression.basis), loadings, loadings)
            return
        # The coefficients of `_Absorbed.residuals`, from the products with its regressors.
        groups, others, inverse_root = regression.absorbed
        regressors = sparse.hstack([groups, others], "csr")
        loadings = self.times(regressors)
        of_groups, of_others = np.hsplit(loadings, [groups.shape[1]])
        overlap = groups.T @ others
        slopes = (of_others - of_groups @ overlap) @ inverse_root @ inverse_root.T
        coefficients = np.hstack([of_groups - slopes @ overlap.T, slopes])
        self._subtract(Term(coefficients, regressors), coefficients, loadings)

    def _scale_subjects(self, scaling: SubjectScaling) -> None:
        """V is the membership, so V'V = diag(sizes). G loses A H' + H A', for H = M - A V'V / 2."""
        membership = membership_of(scaling.subjects)
        sizes = membership.sum(axis=0)
        sums = self.times(membership)
        shifts = scaling.shifts(sums, self.squares)
        shifts -= (shifts @ sizes / sizes.sum())[:, None]  # so that the rows stay centred
        halves = sums - shifts * sizes / 2
        left = np.hstack([shifts, halves])
        right = np.hstack([halves, shifts])
        self._subtract(Term(shifts, membership), left, right)

    def _whiten(self, whitening: Whitening) -> None:
        """For orthonormal V and the shrinkage s, A = M (1 - s), and G loses M (1 - s^2) M'."""
        if len(whitening.shrinkage):
            loadings = self.times(whitening.directions)
            term = Term(loadings * (1 - whitening.shrinkage), whitening.directions)
            self._subtract(term, loadings * (1 - whitening.shrinkage**2), loadings)

    def _subtract(self, term: Term, left: np.ndarray, right: np.ndarray) -> None:
        """Take the term off Z, and left @ right' off G."""
        self.passes = replace(self.passes, scores=self.passes.scores.less(term))
        for rows in spans(len(self.gram), _ROWS_AT_ONCE):
            self.gram[rows] -= left[rows] @ right.T


def _energy(scores: SparseScores, band: Band) -> np.ndarray:
    """Each sample's sum of squares over the variables."""
    runs = scores.dense_runs(band, np.arange(scores.shape[0]))
    return np.concatenate([np.square(run, out=run).sum(axis=0, dtype=float) for _, run in runs])
