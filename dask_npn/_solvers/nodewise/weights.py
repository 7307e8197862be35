"""The weight w_j of each variable in each column problem, without a table of all of them.

Most variables have one usual weight, and the search outside a working set assumes it. Prior
knowledge changes a few, and each kind of change has its own way in:

- A favoured partner has less, which the search would overlook. So it starts in the set.
- A discouraged partner has more. The search may name it needlessly, and it then joins the set
  with its true weight.
- A forbidden partner has neither a coefficient nor a constraint, and is hidden from the search.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.sets import WorkingSets, offsets

# An LP with weights further from 1 cannot be solved in floating point. The first stands for 0,
# and loosens a constraint by less than a certificate's tolerance. Above the second is infinity.
_SMALLEST = 1e-7
_LARGEST = 1e7
_MOST_SEEDS = 256  # favoured partners that start in a set, whose block grows with their square


class Remainder(NamedTuple):
    """The favoured partners of one problem that did not fit its first working set."""

    problem: int
    variables: np.ndarray
    least_weight: float


class Weights:
    """For the problems of `targets`: the weight `usual`, times that of the pair in `penalties`.

    `eligible` marks the variables that may enter a problem.
    """

    def __init__(
        self, usual: float, penalties: Penalties | None, targets: np.ndarray, eligible: np.ndarray
    ) -> None:
        self.usual = usual
        self._targets = targets
        self._penalties = penalties
        self._remainders: dict[int, Penalties] = {}
        if penalties is None:
            return
        listed = penalties.rows_of(targets)
        listed = listed.subset(eligible[listed.columns])
        self._forbidden = listed.subset(listed.weights > _LARGEST)

        favoured = listed.subset(listed.weights < 1)
        by_row_and_weight = np.lexsort((favoured.weights, favoured.rows))
        rank = np.empty(len(favoured.pairs), np.int64)
        rank[by_row_and_weight] = np.arange(len(rank))
        rank -= np.searchsorted(favoured.rows, favoured.rows)
        self._seeds = favoured.subset(rank < _MOST_SEEDS)
        others = favoured.subset(rank >= _MOST_SEEDS)
        for target in np.unique(others.rows):
            self._remainders[int(target)] = others.rows_of(np.array([target]))

    def first_sets(self, owner: np.ndarray, known: np.ndarray, weights: np.ndarray) -> WorkingSets:
        """Each target with its favoured partners, and with `known` variables of other `weights`."""
        all_owners = owner
        members = known
        if self._penalties is not None:
            all_owners = np.concatenate([owner, np.searchsorted(self._targets, self._seeds.rows)])
            members = np.concatenate([known, self._seeds.columns])
        sets = WorkingSets.around(self._targets, all_owners, members, self.usual)
        sets.weights[sets.locate(owner, known)] = weights
        sets.weights = self._with_prior(sets.weights, sets.targets[sets.owner], sets.members)
        return sets

    def of(self, targets: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """The weight of `variables[i]`, which was not in the first set, for `targets[i]`."""
        return self._with_prior(np.full(len(variables), self.usual), targets, variables)

    def hidden(self, sets: WorkingSets) -> WorkingSets:
        """What the search leaves out: the members and the forbidden partners, without blocks."""
        if self._penalties is None or not len(self._forbidden.pairs):
            return sets
        targets = sets.targets
        forbidden = self._forbidden.rows_of(targets)
        owner = np.concatenate([sets.owner, np.searchsorted(targets, forbidden.rows)])
        members = np.concatenate([sets.members, forbidden.columns])
        return WorkingSets(
            start=offsets(np.bincount(owner)),
            members=members[np.argsort(owner, kind="stable")],
            weights=np.ones(len(members)),
            known=np.zeros(len(sets), np.int64),
            block_start=np.zeros(len(sets) + 1, np.int64),
            blocks=np.empty(0),
        )

    def remainders(self, sets: WorkingSets) -> Iterator[Remainder]:
        """The favoured partners that need a search of their own, under their least weight."""
        if not self._remainders:
            return
        for problem, target in enumerate(sets.targets.tolist()):
            if target not in self._remainders:
                continue
            listed = self._remainders[target]
            listed = listed.subset(~np.isin(listed.columns, sets.members[sets.span(problem)]))
            if len(listed.pairs):
                least = max(self.usual * float(listed.weights.min()), _SMALLEST)
                yield Remainder(problem, listed.columns, least)

    def _with_prior(
        self, weights: np.ndarray, targets: np.ndarray, variables: np.ndarray
    ) -> np.ndarray:
        if self._penalties is None:
            return weights
        return np.maximum(weights * self._penalties.lookup(targets, variables), _SMALLEST)
