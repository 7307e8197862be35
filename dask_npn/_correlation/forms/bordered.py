"""R where few variables have missing values, at a cost that follows their number.

Pairs of complete variables are products, and stay implicit. The rows of the incomplete ones, the
*border*, are computed once on each pair's own samples, and kept.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.partners import Partners
from dask_npn._correlation.forms.sieve import RowSieve, mask_of
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.kernels.row_sums import sum_rows
from dask_npn._correlation.rows import Rows, spans
from dask_npn._correlation.scores import Scores
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray


class BorderedR:
    """A `CorrelationMatrix` from the scores, and from the rows of q `incomplete` variables.

    `border` is R[incomplete, :], shape (q, p), and `transposed` is R[:, incomplete].
    """

    has_twins = True

    def __init__(
        self, scores: Scores, incomplete: Array, border: Rows, transposed: Rows, kernel: str
    ) -> None:
        self.incomplete = incomplete
        self.border = border
        self.transposed = transposed
        self.n_variables = scores.n_variables
        self.usable = scores.scale > 0

        # Each variable's place in the border. That of the complete ones is just past its end.
        self.place = np.full(self.n_variables, len(incomplete))
        self.place[incomplete] = np.arange(len(incomplete))
        self.is_complete = self.place == len(incomplete)

        complete_scores = Scores(
            scores.rows,
            np.where(self.is_complete, scores.scale, 0.0),
            replace(scores.measure, has_gaps=False),
            scores.block_size,
        )
        self.inner = ImplicitR(complete_scores, kernel)
        self.screens = self.inner.screens

    def with_partners(self, partners: Partners) -> "BorderedR":
        """The same matrix, with lists of partners for the complete variables."""
        matrix = copy.copy(self)
        matrix.inner = self.inner.with_partners(partners)
        return matrix

    def row_squares(self, variables: Array) -> Array:
        return self._by_rows().row_squares(variables)

    def block(self, variables: Array) -> Array:
        block = self.inner.block(variables)
        self._put_border(block, variables)
        return block

    def fill(self, sets: WorkingSets) -> None:
        has_incomplete = np.bincount(sets.owner, ~self.is_complete[sets.members]) > 0
        needs_border = np.flatnonzero(has_incomplete & (sets.known < sets.sizes))
        self.inner.fill(sets)
        for c in needs_border.tolist():
            self._put_border(sets.block(c), sets.members[sets.start[c] : sets.start[c + 1]])

    def links(self, variables: Array, alpha: float) -> Iterator[tuple[Array, Array]]:
        is_complete = self.is_complete[variables]
        yield from self._by_rows().links(variables[~is_complete], alpha)

        complete = variables[is_complete]
        if len(complete):
            yield from self.inner.links(complete, alpha)
        for span in spans(len(complete), self.transposed.step):
            row, column = np.nonzero(np.abs(self.transposed.take(complete[span])) > alpha)
            yield complete[span][row], self.incomplete[column]

    def violators(self, query: Query) -> tuple[Array, Array]:
        n_vectors = len(query.bound)
        width = query.limit.max() + 1
        violated = np.zeros(n_vectors, bool)
        offenders = np.full((n_vectors, 2 * width), -1)

        def ask(answer: Callable[[Query], tuple[Array, Array]], which: Array, first: int) -> None:
            """Add an answer for some vectors, with its offenders from column `first` on."""
            vectors = np.flatnonzero(which)
            if len(vectors):
                found, names = answer(query if len(vectors) == n_vectors else query.subset(vectors))
                violated[vectors] |= found
                offenders[vectors, first : first + names.shape[1]] = names

        is_incomplete_entry = ~self.is_complete[query.vectors.indices]
        has_incomplete = np.bincount(query.vectors.rows, is_incomplete_entry, n_vectors) > 0
        ask(self._by_rows().violators, has_incomplete, first=0)
        ask(self.inner.violators, ~has_incomplete, first=0)
        ask(self._violators_in_border, ~has_incomplete, first=width)
        return violated, offenders

    def _put_border(self, block: Array, members: Array) -> None:
        """Overwrite the incomplete members' rows and columns in block = R[members, members]."""
        incomplete = np.flatnonzero(~self.is_complete[members])
        if not len(incomplete):
            return
        border_columns = self.place[members[incomplete]]
        for requests, rows, place in self.transposed.gather_in_parts(members):
            entries = rows[np.ix_(place, border_columns)]
            block[np.ix_(requests, incomplete)] = entries
            block[np.ix_(incomplete, requests)] = entries.T

        corner = np.ix_(incomplete, incomplete)
        square = block[corner]
        block[corner] = (square + square.T) / 2  # its two halves are equal but for rounding

    def _violators_in_border(self, query: Query) -> tuple[Array, Array]:
        """Among the incomplete variables alone, which are numbered by their places in the border.

        One more column, which never counts, stands for all the complete members of the sets.
        """
        sets = replace(query.sets, members=self.place[query.sets.members])
        sieve = RowSieve(replace(query, sets=sets))
        mask = mask_of(np.append(query.among(self.usable)[self.incomplete], False))
        for span in spans(len(query.bound), self.transposed.step):
            sums = sum_rows(query.vectors, span, self.transposed)
            sieve.take(np.pad(sums, ((0, 0), (0, 1))), span.start, mask)
        violated, places = sieve.result()
        return violated, np.append(self.incomplete, -1)[places]  # -1, for no offender, stays -1

    def _by_rows(self) -> TabulatedR:
        return TabulatedR(_BorderedRows(self), self.usable, self.inner.scores.diagonal)


class _BorderedRows(Rows):
    """Whole rows of R, put together from products and the border."""

    def __init__(self, R: BorderedR) -> None:
        self.R = R
        self.shape = (R.n_variables, R.n_variables)
        self.step = max(1, R.inner.scores.block_size // (16 * R.n_variables))

    def take(self, rows: Array) -> Array:
        R = self.R
        entries = np.empty((len(rows), R.n_variables))
        is_complete = R.is_complete[rows]
        if is_complete.any():
            entries[is_complete] = R.inner.scores.panel(rows[is_complete])
            entries[:, R.incomplete] = R.transposed.take(rows)
        if not is_complete.all():
            entries[~is_complete] = R.border.take(R.place[rows[~is_complete]])
        return entries
