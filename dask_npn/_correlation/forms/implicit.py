"""R that exists only as the operands Z, shape (p, n), so that memory is linear in p.

With rows of norm 1, R v is close to a multiple of Z (Z' v). The members' lists of partners, or else
a screen of all variables, give the entries that may be large, each with a proved margin. Only those
that this leaves in doubt are computed exactly, so the answer is exact as well.

A measure that is no product, such as Kendall's, has its rows computed each time instead.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.forms.sieve import HitSieve
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.blocks import Gathered, SetBlocks
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import ComputedRows, Scores
from dask_npn._correlation.screening.screen import Hits, Probes
from dask_npn._correlation.screening.screens import Screens
from dask_npn._solvers.matrix import Glance, Query
from dask_npn._solvers.sets import WorkingSets, offsets

Array = np.ndarray

_MOST_DOUBTFUL = 2**16  # most wait until a sure offender makes them needless
_MOST_VECTORS = 1024
_SHORTEST_PROBE = 1e-13  # below this, rounding is all that is left, and the margin covers it


class ImplicitR:
    """A `CorrelationMatrix` from the scores. `kernel` names the screen that is wanted."""

    def __init__(self, scores: Scores, kernel: str = "float32") -> None:
        self.scores = scores
        self.screens = Screens(scores, kernel)
        self.partners: Partners | None = None
        self.n_variables = scores.n_variables
        self.usable = scores.scale > 0
        self.has_twins = not scores.measure.is_product

    def __reduce__(self) -> tuple[Any, ...]:
        return ImplicitR, (self.scores, self.screens.kernel)

    def with_partners(self, partners: Partners) -> "ImplicitR":
        """The same matrix, which shares this one's screens and looks in the lists first."""
        matrix = ImplicitR(self.scores)
        matrix.screens = self.screens
        matrix.partners = partners
        return matrix

    def row_squares(self, variables: Array) -> Array:
        return self._by_rows().row_squares(variables)

    def block(self, variables: Array) -> Array:
        scores = self.scores
        block = np.empty((len(variables), len(variables)))
        for rows in spans(len(variables), scores.step):
            left = scores.take(variables[rows])
            left_scale = scores.scale[variables[rows]]
            block[rows, rows] = scores.measure.block(left, left_scale, left, left_scale)
            for columns in spans(rows.start, scores.step):
                right = scores.take(variables[columns])
                right_scale = scores.scale[variables[columns]]
                block[rows, columns] = scores.measure.block(left, left_scale, right, right_scale)
                block[columns, rows] = block[rows, columns].T
        np.fill_diagonal(block, 1.0)
        return scores.weighted(block, variables, variables)

    def fill(self, sets: WorkingSets) -> None:
        scores = self.scores
        if scores.measure.is_product:
            blocks = SetBlocks.of(sets)
            self._multiply(blocks)
            products.finish_blocks(blocks, scores.scale[sets.members], scores.measure.sine)
        else:
            for c in np.flatnonzero(sets.known < sets.sizes).tolist():
                sets.block(c)[:] = self.block(sets.members[sets.start[c] : sets.start[c + 1]])
        sets.known = sets.sizes

    def links(self, variables: Array, alpha: float) -> Iterator[tuple[Array, Array]]:
        scores = self.scores
        if not scores.measure.is_product:
            yield from self._by_rows().links(variables, alpha)
            return

        level = products.undo_sine(min(alpha, 2)) if scores.measure.sine else alpha
        later = variables[0] + np.flatnonzero(self.usable[variables[0] :])
        for span in spans(len(variables), scores.step):
            batch = variables[span]
            operands = scores.take(batch)
            levels = np.full(len(batch), level)
            for hits in self.screens.fastest.hits(self.screens.probes(batch), later, levels):
                is_linked = hits.size - hits.margin > level + 1e-6
                doubtful = np.flatnonzero(~is_linked)
                exact = self._entries(
                    batch, operands, hits.probe[doubtful], hits.variable[doubtful]
                )
                is_linked[doubtful] = np.abs(exact) > alpha
                yield batch.take(hits.probe[is_linked]), hits.variable[is_linked]

    def violators(self, query: Query) -> tuple[Array, Array]:
        if not self.scores.measure.is_product:
            return self._by_rows().violators(query)

        violated, offenders, is_open = self.glance(query)
        for numbers, part in self._parts(query, np.flatnonzero(is_open)):
            violated[numbers], names = self._screened(part)
            offenders[numbers] = -1
            offenders[numbers, : names.shape[1]] = names
        return violated, offenders

    def glance(self, query: Query) -> Glance:
        """What the lists of partners show."""
        n_vectors = len(query.bound)
        violated = np.zeros(n_vectors, bool)
        offenders = np.full((n_vectors, query.limit.max() + 1), -1)
        is_open = np.ones(n_vectors, bool)
        if self.partners is None or not self.scores.measure.is_product:
            return Glance(violated, offenders, is_open)

        asked = np.flatnonzero(self._suit_lists(self.partners, query))
        for numbers, part in self._parts(query, asked):
            violated[numbers], names, is_open[numbers] = self._from_lists(self.partners, part)
            offenders[numbers, : names.shape[1]] = names
        return Glance(violated, offenders, is_open)

    def _by_rows(self) -> TabulatedR:
        return TabulatedR(ComputedRows(self.scores), self.usable, self.scores.diagonal)

    def _runs(self, start: Array) -> list[slice]:
        """Cut sets or vectors, given their offsets, into runs whose operands fill one block."""
        count = len(start) - 1
        most_members = max(1, self.scores.block_size // (4 * self.scores.n_samples))
        run_number = start[:-1] // most_members + np.arange(count) // _MOST_VECTORS
        cuts = np.flatnonzero(np.diff(run_number)) + 1
        return [slice(first, last) for first, last in pairwise([0, *cuts.tolist(), count])]

    def _multiply(self, sets: SetBlocks) -> None:
        """Write the inner products in the rows of the blocks that are not known."""
        for run in self._runs(sets.start):
            part = sets.part(run)
            products.multiply_blocks(part, Gathered(*self.scores.gather(part.members)))

    def _entries(self, batch: Array, operands: Array, rows: Array, others: Array) -> Array:
        """R[batch[rows[i]], others[i]] for each i. `operands` are those of `batch`."""
        scores = self.scores
        scale = scores.scale[batch[rows]] * scores.scale[others]
        entries = np.empty(len(others))
        for requests, other_operands, place in scores.gather_in_parts(others):
            left = Gathered(operands, rows[requests])
            right = Gathered(other_operands, place)
            entries[requests] = products.entries(left, right, scale[requests], scores.measure.sine)
        return entries

    def _screened(self, query: Query) -> tuple[Array, Array]:
        """The exact answer, from a pass over all variables."""
        candidates = np.flatnonzero(query.among(self.usable))
        check = _Check(self.scores, query)
        return check.result(self.screens.fastest.hits(check.probes, candidates, check.sieve.levels))

    def _from_lists(self, partners: Partners, query: Query) -> Glance:
        bound = self._bound_on_products(query)
        suspects = partners.suspects(query.vectors, bound, query.among(self.usable))
        check = _Check(self.scores, query)
        hits = self.screens.table.hits(check.probes, suspects.vector, suspects.variable)
        violated, offenders = check.result([hits])
        return Glance(violated, offenders, is_open=~suspects.is_complete & ~violated)

    def _suit_lists(self, partners: Partners, query: Query) -> Array:
        """Whether the lists may settle each vector or, at first glance, name its worst offenders.

        In crowded lists, a sum finds only lesser offenders. They would swell its working set, and
        cost a round.
        """
        vectors = query.vectors
        terms = np.abs(vectors.data) * partners.rest[vectors.indices]
        off_lists = np.bincount(vectors.rows, terms, len(query.bound))  # no other j gets more
        may_settle = off_lists < self._bound_on_products(query)
        if query.follows_glance:
            return may_settle
        is_sum = np.diff(vectors.indptr) > 1
        return may_settle | ~(is_sum & partners.are_crowded(self.scores.n_samples))

    def _bound_on_products(self, query: Query) -> Array:
        return query.bound / (products.STEEPEST if self.scores.measure.sine else 1.0)

    def _parts(self, query: Query, which: Array) -> Iterator[tuple[Array, Query]]:
        """Runs of the vectors numbered in `which`, each with its part of the query."""
        if not len(which):
            return
        sizes = np.diff(query.vectors.indptr)[which]
        for run in self._runs(offsets(sizes)):
            is_whole = run.stop - run.start == len(query.bound)
            yield which[run], query if is_whole else query.subset(which[run])


class _Check:
    """The probes of a query, and the exact answer from their hits.

    The probe of v is u = sum_l v_l z_l / |v|_1, for operands z of norm 1. Every R_lj is within
    `deviation` of `slope` z_l' z_j, so (R v)_j is within deviation |v|_1 of slope |v|_1 u' z_j.
    """

    def __init__(self, scores: Scores, query: Query) -> None:
        self.scores = scores
        self.query = query
        n_vectors = len(query.bound)
        vectors = query.vectors
        vector_of_entry = vectors.rows

        l1_norm = np.bincount(vector_of_entry, np.abs(vectors.data), n_vectors) + 1e-300
        weights = vectors.data / l1_norm[vector_of_entry] * scores.scale[vectors.indices]
        members = Gathered(*scores.gather(vectors.indices))
        probes, length = products.combinations(vectors, weights, members)

        scale = np.divide(1, length, out=np.zeros(n_vectors), where=length >= _SHORTEST_PROBE)
        self.probes = Probes(probes, scale)

        slope = products.SLOPE if scores.measure.sine else 1
        deviation = products.DEVIATION if scores.measure.sine else 0
        gain = slope * l1_norm * np.maximum(length, _SHORTEST_PROBE)
        self.sieve = HitSieve(query, gain, margin=(deviation + 1e-11) * l1_norm)

    def result(self, tiles: Iterable[Hits]) -> tuple[Array, Array]:
        """Which vectors break their bound, and their offenders."""
        for hits in tiles:
            self.sieve.take(hits)
            if self.sieve.n_doubtful > _MOST_DOUBTFUL:
                self._settle()
        self._settle()
        return self.sieve.result()

    def _settle(self) -> None:
        find_culprits(self.scores, self.query, self.sieve.pop_doubtful(), self.sieve.culprit)


def find_culprits(scores: Scores, query: Query, pairs: Array, culprit: Array) -> None:
    """Compute (R v)_j exactly for the (v, j) `pairs`, and note a `culprit` that breaks a bound."""
    if not len(pairs):
        return
    vectors = query.vectors
    is_asked = np.bincount(pairs[:, 0], minlength=len(culprit)) > 0
    is_needed = np.repeat(is_asked, np.diff(vectors.indptr))
    member_place = np.zeros(len(vectors.indices), np.int64)
    member_operands, member_place[is_needed] = scores.gather(vectors.indices[is_needed])
    members = Gathered(member_operands, member_place)

    for requests, operands, place in scores.gather_in_parts(pairs[:, 1]):
        products.settle(
            pairs[requests],
            Gathered(operands, place),
            vectors,
            members,
            scores.scale,
            scores.measure.sine,
            query.bound,
            culprit,
        )
