"""R where few variables have missing values, at a cost that follows their number.

Pairs of complete variables are products, and stay implicit. The rows of the incomplete ones, the
*border*, are computed once on each pair's own samples, and kept.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.forms.sieve import RowSieve, accumulate
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.rows import Rows, spans
from dask_npn._correlation.scores import Scores
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray


class BorderedR:
    has_twins = True

    def __init__(
        self, scores: Scores, incomplete: Array, border: Rows, transposed: Rows, kernel: str
    ) -> None:
        """`border` is R[incomplete, :], and `transposed` is R[:, incomplete]."""
        self.incomplete, self.border, self.transposed = incomplete, border, transposed
        self.n_variables, self.usable = scores.n_variables, scores.scale > 0
        self.place = np.full(self.n_variables, len(incomplete))  # in the border, or past its end
        self.place[incomplete] = np.arange(len(incomplete))
        self.is_complete = self.place == len(incomplete)
        measure, scale = replace(scores.measure, has_gaps=False), scores.scale * self.is_complete
        self.inner = ImplicitR(Scores(scores.rows, scale, measure, scores.block_size), kernel)
        self.screens = self.inner.screens

    def with_partners(self, partners: Partners) -> "BorderedR":
        twin = copy.copy(self)
        twin.inner = self.inner.with_partners(partners)
        return twin

    def row_squares(self, variables: Array) -> Array:
        return self._by_rows().row_squares(variables)

    def block(self, variables: Array) -> Array:
        out = self.inner.block(variables)
        self._mend(out, variables)
        return out

    def fill(self, sets: WorkingSets) -> None:
        has_gaps = np.bincount(sets.owner, ~self.is_complete[sets.members]) > 0
        touched = np.flatnonzero(has_gaps & (sets.known < sets.sizes))
        self.inner.fill(sets)
        for c in touched.tolist():
            self._mend(sets.block(c), sets.members[sets.start[c] : sets.start[c + 1]])

    def _mend(self, block: Array, members: Array) -> None:
        own = np.flatnonzero(~self.is_complete[members])
        for served, rows, place in self.transposed.gather_in_parts(members if len(own) else own):
            entries = rows[np.ix_(place, self.place[members[own]])]
            block[np.ix_(served, own)], block[np.ix_(own, served)] = entries, entries.T
        square = block[np.ix_(own, own)]
        block[np.ix_(own, own)] = (square + square.T) / 2  # equal but for rounding

    def links(self, variables: Array, alpha: float) -> Iterator[tuple[Array, Array]]:
        complete = variables[self.is_complete[variables]]
        yield from self._by_rows().links(variables[~self.is_complete[variables]], alpha)
        if len(complete):
            yield from self.inner.links(complete, alpha)
        for span in spans(len(complete), self.transposed.step):
            row, column = np.nonzero(np.abs(self.transposed.take(complete[span])) > alpha)
            yield complete[span][row], self.incomplete[column]

    def violators(self, query: Query) -> tuple[Array, Array]:
        count, width = len(query.bound), query.limit.max() + 1
        vector = query.vectors.rows
        has_gaps = np.bincount(vector, ~self.is_complete[query.vectors.indices], count) > 0
        violated, worst = np.zeros(count, bool), np.full((count, 2 * width), -1)
        for which, ask, first in (
            (has_gaps, self._by_rows().violators, 0),
            (~has_gaps, self.inner.violators, 0),
            (~has_gaps, self._in_border, width),
        ):
            if len(own := np.flatnonzero(which)):
                found, names = ask(query if len(own) == count else query.subset(own))
                violated[own] |= found
                worst[own, first : first + names.shape[1]] = names
        return violated, worst

    def _in_border(self, query: Query) -> tuple[Array, Array]:
        """Among the incomplete variables alone. A last column stands for all the others."""
        start, q = query.vectors.indptr, len(self.incomplete)
        sets = replace(query.sets, members=self.place[query.sets.members])
        sieve = RowSieve(replace(query, sets=sets))
        factor = np.append(np.where(query.among(self.usable)[self.incomplete], 1.0, np.nan), np.nan)
        vector = query.vectors.rows
        for span in spans(len(query.bound), self.transposed.step):
            entries = slice(start[span.start], start[span.stop])
            target, values = vector[entries] - span.start, query.vectors.data[entries]
            sums = np.zeros((span.stop - span.start, q))
            members = query.vectors.indices[entries]
            for served, rows, place in self.transposed.gather_in_parts(members):
                accumulate(sums, target[served], values[served], rows, place)
            sieve.take(np.pad(sums, ((0, 0), (0, 1))), span.start, factor)
        violated, names = sieve.result()
        return violated, np.append(self.incomplete, -1)[names]

    def _by_rows(self) -> TabulatedR:
        return TabulatedR(_BorderedRows(self), self.usable, self.inner.scores.diagonal)


class _BorderedRows(Rows):
    def __init__(self, R: BorderedR) -> None:
        self.R, self.shape = R, (R.n_variables, R.n_variables)
        self.step = max(1, R.inner.scores.block_size // (16 * R.n_variables))

    def take(self, rows: Array) -> Array:
        R = self.R
        out, complete = np.empty((len(rows), R.n_variables)), R.is_complete[rows]
        if complete.any():
            out[complete] = R.inner.scores.panel(rows[complete])
            out[:, R.incomplete] = R.transposed.take(rows)
        if not complete.all():
            out[~complete] = R.border.take(R.place[rows[~complete]])
        return out
