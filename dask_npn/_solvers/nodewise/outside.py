"""The other half of a certificate: the constraints of the variables outside a working set.

There x_j = y_j = 0, so the solution on the set is optimal among all variables if every such j has

    |(R x - b)_j| <= alpha w_j   and   |(R y)_j| <= w_j.

A ray y that proves the set infeasible does so for all variables if (R y)_j = 0. Each of these is a
`Query`, which the correlation matrix answers exactly, with the names of the worst offenders.

Some matrices settle most vectors at a *glance*, and need a pass over all variables for the rest.
That pass costs as much for one vector as for dozens, so a few open problems *wait* for others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit
from dask_npn._solvers.matrix import CorrelationMatrix, GlancingMatrix, Query, Vectors
from dask_npn._solvers.nodewise.batch import Additions, Batch, last_marked
from dask_npn._solvers.nodewise.weights import Weights
from dask_npn._solvers.problem import (
    COLUMNWISE,
    DANTZIG,
    INFEASIBLE,
    LASSO,
    RAY_TOLERANCE,
    TIE,
    TOO_DENSE,
    Restricted,
)
from dask_npn._solvers.sets import SetArrays, distinct

Array = np.ndarray

_FULL_PASS = 192  # open vectors that are worth a pass of their own


def dead_end(kind: int) -> int:
    """The verdict that comes with a vector, and holds only if no other variable overturns that."""
    return TOO_DENSE if kind == LASSO else INFEASIBLE


class _Asked(NamedTuple):
    """Which vectors to check, for m problems at L alphas, and against what."""

    primal: Array  # m x L: x
    dual: Array  # m x L: y
    weight: float  # of the variables outside
    largest: float  # no entry of R outside the diagonal is larger


class Search:
    """One round's look outside the working sets of a batch.

    With `may_wait`, it can leave problems undecided, and marks them as `waiting`.
    """

    def __init__(
        self,
        R: CorrelationMatrix,
        kind: int,
        weights: Weights,
        candidates: Array | None,
        batch: Batch,
        answer: Restricted,
        may_wait: bool = False,
    ) -> None:
        self.R = R
        self.kind = kind
        self.weights = weights
        self.candidates = candidates
        self.sets = batch.sets
        self.answer = answer
        self.hidden = weights.hidden(batch.sets)
        # A path that ended early keeps the vector that ended it in its last level.
        self.ended = np.zeros(batch.alphas.shape, bool)
        self.ended[:, -1] = answer.state[:, -1] == dead_end(kind)
        self.alphas = np.where(self.ended, answer.reached[:, None], batch.alphas)
        self.broken = np.zeros(batch.alphas.shape, bool)
        self.has_waited = batch.has_waited
        self.may_wait = may_wait and not batch.has_waited and not self.ended.any()
        self.unsettled = np.zeros(batch.alphas.shape, bool)
        self.offenders = [np.empty(0, np.int64)]  # as set number times p, plus variable

    def optimal_among_all(self, certified: Array) -> Array:
        """Which of the solutions that are `certified` on their sets break nothing outside."""
        # The smallest alpha needs the largest set, so it settles before the others are checked.
        last = last_marked(certified)
        primal = last | self.ended if self.kind == LASSO else last
        self._ask(primal, dual=last | self.ended)
        optimal = certified & ~(self.broken | self.unsettled).any(axis=1, keepdims=True)
        earlier = optimal & ~last
        if not earlier.any():
            return optimal

        # Constraints are convex, so the two ends of a piece of the path vouch for all of it.
        piece = np.where(optimal, self.answer.piece, -1)
        opens_piece = np.diff(piece, axis=1, prepend=-2) != 0
        closes_piece = np.diff(piece, axis=1, append=-2) != 0
        self._ask(primal=earlier & (opens_piece | closes_piece), dual=earlier & closes_piece)
        number = np.cumsum(opens_piece).reshape(piece.shape)
        return optimal & ~np.isin(number, number[self.broken])

    @property
    def waiting(self) -> Array:
        """m x L: the solutions that break nothing so far, but have not met all variables."""
        return self.unsettled & ~self.broken

    def additions(self) -> Additions:
        """The variables that broke a constraint or nearly did."""
        keys = distinct(np.concatenate(self.offenders))
        owner, variables = np.divmod(keys, self.R.n_variables)
        return Additions(owner, variables, self.weights.of(self.sets.targets[owner], variables))

    def _ask(self, primal: Array, dual: Array) -> None:
        if self.kind == LASSO:
            dual = np.zeros_like(dual)
        largest = 1.0 if self.R.has_twins else 1 - 2 * TIE
        self._query(_Asked(primal, dual, self.weights.usual, largest), self.candidates)
        for problem, variables, weight in self.weights.remainders(self.sets):
            only = (np.arange(len(self.sets)) == problem)[:, None]
            self._query(_Asked(primal & only, dual & only, weight, largest), variables)

    def _query(self, asked: _Asked, candidates: Array | None) -> None:
        slots, bounds, vectors = _vectors(
            self.sets.arrays, self.kind, self.alphas, self.answer, asked
        )
        if not len(slots):
            return
        owner = slots // self.alphas.shape[1]
        # Sets grow geometrically, so that hard problems take few rounds, but slowly where the
        # support stays small. The many levels of a path name few each.
        supports = np.diff(vectors.indptr)
        limit = np.clip(self.sets.sizes[owner] // 16 + supports // 2, 13, 256)
        limit[asked.primal.sum(axis=1)[owner] > 1] = 4

        query = Query(vectors, bounds, limit, owner, self.hidden, candidates, self.has_waited)
        if self.has_waited or not isinstance(self.R, GlancingMatrix):
            self._note(slots, *self.R.violators(query))
            return

        glance = self.R.glance(query)
        self._note(slots, glance.violated, glance.offenders)
        # A solution that is known to break one constraint will be solved again in any case.
        still_open = np.flatnonzero(glance.is_open & ~self.broken.flat[slots])
        if not len(still_open):
            return
        if self.may_wait and len(still_open) < min(_FULL_PASS, len(slots)):
            self.unsettled.flat[slots[still_open]] = True
            return
        remainder = replace(query.subset(still_open), follows_glance=True)
        self._note(slots[still_open], *self.R.violators(remainder))

    def _note(self, slots: Array, violated: Array, offenders: Array) -> None:
        self.broken.flat[slots[violated]] = True
        worst = offenders[violated]
        owner = slots[violated] // self.alphas.shape[1]
        keys = owner[:, None] * self.R.n_variables + worst
        self.offenders.append(keys[worst >= 0])


@jit
def _vectors(
    sets: SetArrays, kind: int, alphas: Array, answer: Restricted, asked: _Asked
) -> tuple[Array, Array, Vectors]:
    """The sparse v and bounds of "|R v| <= bound", and each one's flat index into m x L.

    As |(R v)_j| <= largest |v|_1, a vector within its bound by that needs no question.
    Constraints that are just tight count as broken, so that a set comes to hold all its ties.
    """
    is_regression = kind in (DANTZIG, LASSO)
    n_levels = alphas.shape[1]
    slots = np.empty(2 * alphas.size, np.int64)
    bounds = np.empty(2 * alphas.size)
    indptr = np.zeros(2 * alphas.size + 1, np.int64)
    indices = np.empty(2 * answer.x.size, np.int64)
    data = np.empty(2 * answer.x.size)
    count = 0
    for c in range(len(alphas)):
        target = sets.start[c]
        for level in range(n_levels):
            for is_primal in (True, False):
                marks = asked.primal if is_primal else asked.dual
                if not marks[c, level]:
                    continue
                solutions = answer.x if is_primal else answer.y
                end = indptr[count]
                norm = 0.0
                for j in range(target, sets.start[c + 1]):
                    value = solutions[level, j]
                    if j == target and is_regression and is_primal:
                        value = -1.0  # R x - b is R (x - e_k)
                    if value != 0:
                        indices[end] = sets.members[j]
                        data[end] = value
                        norm += abs(value)
                        end += 1

                if answer.state[c, level] == INFEASIBLE:
                    bound = RAY_TOLERANCE * norm
                elif not is_primal:
                    bound = asked.weight
                elif kind == COLUMNWISE:
                    bound = alphas[c, level] * asked.weight * answer.x[level, target]
                else:
                    bound = alphas[c, level] * asked.weight
                bound *= 1 - TIE
                if norm * asked.largest > bound:
                    slots[count] = c * n_levels + level
                    bounds[count] = bound
                    count += 1
                    indptr[count] = end
    end = indptr[count]
    return slots[:count], bounds[:count], Vectors(data[:end], indices[:end], indptr[: count + 1])
