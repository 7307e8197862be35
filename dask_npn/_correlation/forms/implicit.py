"""R that exists only as the scores Z, so that memory is linear in p.

R v is close to a multiple of Z (Z' v). The members' lists of partners, or else a screen of all
variables, give the entries that may be large, each with a proved margin. Only those that this
leaves in doubt are computed exactly, so the answer is exact as well.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.forms.sieve import HitSieve, accumulate
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.kernels import products
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import ComputedRows, Scores
from dask_npn._correlation.screening.screen import Hits, Probes
from dask_npn._correlation.screening.screens import Screens
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets

_MOST_DOUBTFUL = 2**16  # most wait until a sure offender makes them needless
_MOST_VECTORS = 1024


class ImplicitR:
    def __init__(self, scores: Scores, kernel: str = "float32") -> None:
        self.scores, self.screens = scores, Screens(scores, kernel)
        self.n_variables = scores.n_variables
        self.usable = scores.scale > 0
        self.partners: Partners | None = None
        self.has_twins = not scores.measure.is_product

    def __reduce__(self) -> tuple[Any, ...]:
        return ImplicitR, (self.scores, self.screens.kernel)

    def with_partners(self, partners: Partners) -> "ImplicitR":
        twin = ImplicitR(self.scores)
        twin.screens, twin.partners = self.screens, partners
        return twin

    def row_squares(self, variables: np.ndarray) -> np.ndarray:
        return self._by_rows().row_squares(variables)

    def block(self, variables: np.ndarray) -> np.ndarray:
        scores, out = self.scores, np.empty((len(variables), len(variables)))
        parts = spans(len(variables), scores.step)
        for index, rows in enumerate(parts):
            left = scores.take(variables[rows]), scores.scale[variables[rows]]
            out[rows, rows] = scores.measure.block(*left, *left)
            for other in parts[:index]:
                right = scores.take(variables[other]), scores.scale[variables[other]]
                out[rows, other] = scores.measure.block(*left, *right)
                out[other, rows] = out[rows, other].T
        np.fill_diagonal(out, 1.0)
        return scores.weighted(out, variables, variables)

    def fill(self, sets: WorkingSets) -> None:
        scores = self.scores
        if not scores.measure.is_product:
            for c in np.flatnonzero(sets.known < sets.sizes).tolist():
                sets.block(c)[:] = self.block(sets.members[sets.start[c] : sets.start[c + 1]])
            sets.known = sets.sizes
            return
        self._multiply(sets)
        products.finish_blocks(
            sets.start, sets.known, sets.block_start, sets.blocks, scores.scale[sets.members],
            scores.measure.sine,
        )  # fmt: skip
        sets.known = sets.sizes

    def _multiply(self, sets: WorkingSets) -> None:
        for run in self._runs(sets.start):
            members = sets.members[sets.start[run.start] : sets.start[run.stop]]
            products.multiply_blocks(
                sets.start[run.start : run.stop + 1], sets.known[run],
                sets.block_start[run.start : run.stop + 1], sets.blocks,
                *self.scores.gather(members),
            )  # fmt: skip

    def violators(self, query: Query) -> tuple[np.ndarray, np.ndarray]:
        if not self.scores.measure.is_product:
            return self._by_rows().violators(query)
        violated = np.empty(len(query.bound), bool)
        worst = np.full((len(violated), query.limit.max() + 1), -1)
        for run in self._runs(query.vectors.indptr):
            violated[run], names = self._violators(query.subset(run))
            worst[run, : names.shape[1]] = names
        return violated, worst

    def links(self, variables: np.ndarray, alpha: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        scores, sine = self.scores, self.scores.measure.sine
        if not scores.measure.is_product:
            yield from self._by_rows().links(variables, alpha)
            return
        level = 6 / math.pi * math.asin(min(alpha, 2) / 2) if sine else alpha
        later = variables[0] + np.flatnonzero(self.usable[variables[0] :])
        for span in spans(len(variables), scores.step):
            own = variables[span]
            operands, levels = scores.take(own), np.full(len(own), level)
            for hits in self.screens.fastest.hits(self.screens.probes(own), later, levels):
                left, linked = own.take(hits.probe), hits.size - hits.margin > level + 1e-6
                doubtful = np.flatnonzero(~linked)
                for served, others, place in scores.gather_in_parts(hits.variable[doubtful]):
                    pair = doubtful[served]
                    scale = scores.scale[left[pair]] * scores.scale[hits.variable[pair]]
                    exact = products.entries(operands, hits.probe[pair], others, place, scale, sine)
                    linked[pair] = np.abs(exact) > alpha
                yield left[linked], hits.variable[linked]

    def _by_rows(self) -> TabulatedR:
        return TabulatedR(ComputedRows(self.scores), self.usable, self.scores.diagonal)

    def _runs(self, start: np.ndarray) -> list[slice]:
        """Cut sets or vectors, given their offsets, into runs whose operands fill one block."""
        most = max(1, self.scores.block_size // (4 * self.scores.n_samples))
        by_count = np.arange(len(start) - 1) // _MOST_VECTORS
        cuts = np.flatnonzero(np.diff(start[:-1] // most + by_count)) + 1
        return [slice(a, b) for a, b in pairwise([0, *cuts.tolist(), len(start) - 1])]

    def _violators(self, query: Query) -> tuple[np.ndarray, np.ndarray]:
        counts, rest = query.among(self.usable), np.arange(len(query.bound))
        violated = np.zeros(len(rest), bool)
        worst = np.full((len(rest), query.limit.max() + 1), -1)
        if self.partners is not None:
            check = _Check(self.scores, query)
            steepest = products.STEEPEST if self.scores.measure.sine else 1.0
            *pairs, complete = self.partners.suspects(query.vectors, query.bound / steepest, counts)
            violated, worst = check.result([self.screens.table.hits(check.probes, *pairs)])
            rest = np.flatnonzero(~complete & ~violated)
        if len(rest):
            check = _Check(self.scores, query.subset(rest) if len(rest) < len(worst) else query)
            tiles = self.screens.fastest.hits(
                check.probes, np.flatnonzero(counts), check.sieve.levels
            )
            violated[rest], names = check.result(tiles)
            worst[rest] = -1
            worst[rest, : names.shape[1]] = names
        return violated, worst


class _Check:
    """The probes Z' v of a query, and the exact answer from their hits."""

    def __init__(self, scores: Scores, query: Query) -> None:
        self.scores, self.query = scores, query
        vectors, count = query.vectors, len(query.bound)
        vector, members = vectors.rows, vectors.indices
        norm = np.bincount(vector, np.abs(vectors.data), count) + 1e-300
        weights = vectors.data / norm[vector] * scores.scale[members]
        sums = np.zeros((count, scores.n_samples))
        accumulate(sums, vector, weights, *scores.gather(members))
        length = np.sqrt(np.einsum("vs,vs->v", sums, sums))
        length[length < 1e-13] = 0  # rounding is all that is left, and the margin covers it
        scale = np.divide(1, length, out=np.zeros(count), where=length > 0)
        self.probes = Probes(sums.astype(np.float32), scale)
        slope, deviation = (products.SLOPE, products.DEVIATION) if scores.measure.sine else (1, 0)
        gain = slope * norm * np.maximum(length, 1e-13)
        self.sieve = HitSieve(query, gain, (deviation + 1e-11) * norm)

    def result(self, tiles: Iterable[Hits]) -> tuple[np.ndarray, np.ndarray]:
        for hits in tiles:
            self.sieve.take(hits)
            if self.sieve.n_doubtful > _MOST_DOUBTFUL:
                self._settle()
        self._settle()
        return self.sieve.result()

    def _settle(self) -> None:
        find_culprits(self.scores, self.query, self.sieve.pop_doubtful(), self.sieve.culprit)


def find_culprits(scores: Scores, query: Query, pairs: np.ndarray, culprit: np.ndarray) -> None:
    """Compute (R v)_j exactly for the (v, j) pairs, and note the j that break a bound."""
    if not len(pairs):
        return
    vectors = query.vectors
    start, members = vectors.indptr, vectors.indices
    needed = np.repeat(np.bincount(pairs[:, 0], minlength=len(culprit)) > 0, np.diff(start))
    place = np.zeros(len(members), np.int64)
    operands, place[needed] = scores.gather(members[needed])
    for served, others, other_place in scores.gather_in_parts(pairs[:, 1]):
        products.settle(
            pairs[served], others, other_place, scores.scale, scores.measure.sine,
            start, members, vectors.data, operands, place, query.bound, culprit,
        )  # fmt: skip
