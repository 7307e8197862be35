"""The column problem that all nodewise estimators share, and an engine's answer to it.

For a target variable k and weights w (Xue and Zou 2012, sections 2.2, 3.2 and 3.3):

    minimise sum_j w_j |x_j|   subject to   |(b - R x)_j| <= alpha w_j for every j

CLIME has b = R_kk e_k, so that x is R_kk times column k of the inverse. The Dantzig selector has
b = R[:, k] and leaves variable k out. The dual is

    maximise b'y - alpha sum_j w_j |y_j|   subject to   |(R y)_j| <= w_j for every j.

Columnwise CLIME has the bounds alpha w_j x_k (Cai, Liu and Zhou 2016). That moves a term of the
dual's objective into its constraint for k:

    maximise b'y   subject to   (R y)_k + alpha sum_j w_j |y_j| <= w_k,   |(R y)_j| <= w_j.

The neighbourhood lasso has the Dantzig selector's constraints with w = 1/2, and in place of
the objective it wants row j to be tight wherever x_j is not zero.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.sets import WorkingSets

# The kinds of problem. The keys of checkpoints hold these numbers.
CLIME = 0
DANTZIG = 1
LASSO = 2
COLUMNWISE = 3

# How an engine left one problem at one alpha.
SOLVED = 0
TOO_DENSE = 1  # the support passed the cap, or the lasso stopped being convex at x
INFEASIBLE = 2  # on the working set; y holds the ray that proves it
FAILED = 3
SKIPPED = 4  # left for a later round

TOLERANCE = 1e-6  # of a certificate
TIE = 1e-9  # a constraint that is this near its bound, relatively, is taken to be at it
NEGLIGIBLE = 1e-11  # a smaller coefficient is the rounding error of a zero
RAY_TOLERANCE = 1e-9  # R y counts as zero if no entry is above this share of |y|_1


def is_regression(kind: int) -> bool:
    """Whether x predicts the target from the others. Otherwise it is a column of the inverse."""
    return kind in (DANTZIG, LASSO)


class Alphas(NamedTuple):
    """Falling values for each stage. A result has one *level* for each pair of them."""

    first: tuple[float, ...] = ()
    second: tuple[float, ...] = ()

    @classmethod
    def of(cls, first: Iterable[float], second: Iterable[float] = ()) -> "Alphas":
        return cls(tuple(map(float, first)), tuple(map(float, second)))

    def levels(self) -> list["Alphas"]:
        """The alphas of each level by itself, in the order of a result's levels."""
        if not self.second:
            return [Alphas((first,)) for first in self.first]
        return [Alphas((first,), (second,)) for first in self.first for second in self.second]


@dataclass(frozen=True)
class Problems:
    """Which problems to solve. Variables are given by position, in rising order."""

    targets: np.ndarray  # whose columns
    candidates: np.ndarray | None  # who may enter them, if not every usable variable
    alphas: Alphas
    first_stage: Columns | None = None  # the targets' columns at `alphas.first`, if they are known


class Restricted(NamedTuple):
    """Solutions on the working sets, for m problems at L falling alphas each."""

    x: np.ndarray  # L x members
    y: np.ndarray  # L x members
    state: np.ndarray  # m x L
    piece: np.ndarray  # m x L; along one piece of the path, x is linear and y is constant
    reached: np.ndarray  # m; an unsolved problem needs an alpha above this

    @classmethod
    def blank(cls, sets: WorkingSets, alphas: np.ndarray) -> "Restricted":
        """An answer in which every problem has failed, for an engine to fill in."""
        shape = (alphas.shape[1], len(sets.members))
        return cls(
            x=np.zeros(shape),
            y=np.zeros(shape),
            state=np.full(alphas.shape, FAILED),
            piece=np.zeros(alphas.shape, np.int64),
            reached=np.zeros(len(sets)),
        )
