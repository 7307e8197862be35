"""What a solver may ask of the correlation matrix R, however it is held."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from dask_npn._solvers.sets import WorkingSets, offsets, ranges


class Vectors(NamedTuple):
    """Sparse rows, as in SciPy's CSR form, but without its costly checks. Indices are int64."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The vector that each entry belongs to."""
        return np.repeat(np.arange(len(self.indptr) - 1), np.diff(self.indptr))

    def subset(self, which: np.ndarray | slice) -> "Vectors":
        starts = self.indptr[:-1][which]
        sizes = self.indptr[1:][which] - starts
        entries = ranges(starts, sizes)
        return Vectors(self.data[entries], self.indices[entries], offsets(sizes))


@dataclass(frozen=True)
class Query:
    """The question "is |(R v)_j| at most `bound` for every j outside a set?", for many v."""

    vectors: Vectors
    bound: np.ndarray
    limit: np.ndarray  # how many offenders to name for each v
    owner: np.ndarray  # which of `sets` each v leaves out
    sets: WorkingSets  # of which only the members matter, and not the blocks
    candidates: np.ndarray | None = None  # the j that count, if not all
    follows_glance: bool = False  # which has already tried the likeliest offenders

    def subset(self, which: np.ndarray | slice) -> "Query":
        """The same question about some of the vectors."""
        return replace(
            self,
            vectors=self.vectors.subset(which),
            bound=self.bound[which],
            limit=self.limit[which],
            owner=self.owner[which],
        )

    def among(self, usable: np.ndarray) -> np.ndarray:
        """Which of the p variables count."""
        if self.candidates is None:
            return usable
        counts = np.zeros_like(usable)
        counts[self.candidates] = usable[self.candidates]
        return counts


class CorrelationMatrix(Protocol):
    """A symmetric p x p matrix with no entry above 1 in size.

    Its diagonal is 1, or less where the measure weights its variables.
    """

    @property
    def n_variables(self) -> int: ...

    @property
    def usable(self) -> np.ndarray:
        """False for isolated variables, which take no part in any problem."""

    @property
    def has_twins(self) -> bool:
        """Whether two usable variables may have a correlation of 1 or -1."""

    def row_squares(self, variables: np.ndarray) -> np.ndarray:
        """The sum of R[k, j]^2 over usable j, for usable variables k in rising order."""

    def block(self, variables: np.ndarray) -> np.ndarray:
        """R[variables, variables] for usable variables in rising order."""

    def fill(self, sets: WorkingSets) -> None:
        """Complete the block R[S, S] of every working set."""

    def links(self, variables: np.ndarray, alpha: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In parts, usable pairs with |R| > alpha: all of `variables` with later ones, at least."""

    def violators(self, query: Query) -> tuple[np.ndarray, np.ndarray]:
        """Say exactly which vectors break their bound.

        Also returns, for each vector, the variables that break it worst or come close,
        padded with -1. Isolated variables never count.
        """


class Glance(NamedTuple):
    """What `violators` returns, except that nothing is known of the open vectors."""

    violated: np.ndarray
    offenders: np.ndarray
    is_open: np.ndarray


@runtime_checkable
class GlancingMatrix(Protocol):
    """A matrix that answers most of a query far more cheaply than all of it."""

    def glance(self, query: Query) -> Glance:
        """Settle the vectors that need no pass over all variables."""
