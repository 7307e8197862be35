"""Solved columns of a precision matrix, along a path of alphas."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from dask_npn._solvers.sets import offsets, ranges

ENGINES = ("", "highs", "parametric", "descent", "direct")

# What is known of one column at one level, besides its nonzeros. Checkpoints hold this layout.
FIGURES = np.dtype(
    [
        ("count", "i4"),  # nonzeros of the column
        ("alpha", "f8"),  # as solved, which is more than was asked for if capped
        ("adaptive_alpha", "f8"),  # the same for the second stage, or NaN
        ("diagonal", "f8"),  # theta_kk
        ("log_determinant", "f8"),  # of a graphical lasso's component, at its first variable
        ("violation", "f8"),  # the largest breach of a constraint
        ("gap", "f8"),  # the relative duality gap
        ("capped", "?"),  # solved at a larger alpha than was asked for
        ("engine", "i1"),  # index into ENGINES
        ("tied", "?"),  # the optimum is not unique
        ("failed", "?"),  # capped because no answer was certified within the limit of work
    ]
)


def upgraded(figures: np.ndarray) -> np.ndarray:
    """Stored figures, with zeros for the fields that their release did not have."""
    if figures.dtype == FIGURES:
        return figures
    whole = np.zeros(figures.shape, FIGURES)
    for name in figures.dtype.names or ():
        whole[name] = figures[name]
    return whole


@dataclass
class Columns:
    """m sparse columns at each of L alphas, which are called levels.

    A *slot* is one column at one level, numbered as a flat index into `figures`.
    """

    variables: np.ndarray  # m: whose columns they are
    figures: np.ndarray  # L x m, of dtype FIGURES
    rows: np.ndarray  # the nonzeros, by level and then by column
    values: np.ndarray

    def __post_init__(self) -> None:
        self.figures = upgraded(self.figures)

    @classmethod
    def from_entries(
        cls,
        variables: np.ndarray,
        figures: np.ndarray,
        slots: np.ndarray,
        rows: np.ndarray,
        values: np.ndarray,
    ) -> "Columns":
        """Build from nonzeros in any order; `slots` says where each belongs."""
        order = np.argsort(slots, kind="stable")
        figures["count"] = np.bincount(slots, minlength=figures.size).reshape(figures.shape)
        return cls(variables, figures, rows[order].astype(np.int32), values[order])

    @classmethod
    def stack(cls, parts: Sequence["Columns"]) -> "Columns":
        """The levels of several results for the same variables, one after another."""
        return cls(
            parts[0].variables,
            np.concatenate([part.figures for part in parts]),
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.values for part in parts]),
        )

    @classmethod
    def join(cls, parts: Sequence["Columns"]) -> "Columns":
        """The columns of several results at the same levels, side by side."""
        by_level = zip(*(part.levels() for part in parts), strict=True)
        pieces = [piece for level in by_level for piece in level]
        return cls(
            np.concatenate([part.variables for part in parts]),
            np.concatenate([part.figures for part in parts], axis=1),
            np.concatenate([piece.rows for piece in pieces]),
            np.concatenate([piece.values for piece in pieces]),
        )

    def levels(self) -> list["Columns"]:
        """Each level by itself."""
        ends = offsets(self.figures["count"].sum(axis=1))
        return [
            Columns(
                self.variables,
                self.figures[level : level + 1],
                self.rows[start:stop],
                self.values[start:stop],
            )
            for level, (start, stop) in enumerate(pairwise(ends))
        ]

    def split(self, batches: Sequence[np.ndarray]) -> list["Columns"]:
        """For each batch of our variables, which must be in rising order, its columns."""
        counts = self.figures["count"]
        starts = offsets(counts.ravel())[:-1].reshape(counts.shape)
        parts = []
        for batch in batches:
            chosen = np.searchsorted(self.variables, batch)
            entries = ranges(starts[:, chosen].ravel(), counts[:, chosen].ravel())
            figures = self.figures.take(chosen, axis=1)
            parts.append(Columns(batch, figures, self.rows[entries], self.values[entries]))
        return parts

    @property
    def slots(self) -> np.ndarray:
        """Each nonzero's slot."""
        return np.repeat(np.arange(self.figures.size), self.figures["count"].ravel())

    @property
    def owner(self) -> np.ndarray:
        """Which of the m columns each nonzero is in."""
        return self.slots % max(len(self.variables), 1)

    @property
    def is_off_diagonal(self) -> np.ndarray:
        """For each nonzero, whether it links two different variables."""
        return self.rows != self.variables[self.owner]

    @property
    def solved(self) -> np.ndarray:
        """L: whether the level has a solution, which only a lenient graphical lasso may lack."""
        return np.isfinite(self.figures["gap"]).all(axis=1)

    @property
    def degrees(self) -> np.ndarray:
        """L x m: the nonzeros off the diagonal."""
        slots = self.slots[self.is_off_diagonal]
        return np.bincount(slots, minlength=self.figures.size).reshape(self.figures.shape)

    def regression_to_precision(self) -> "Columns":
        """Turn neighbourhood coefficients beta into the columns theta_kk (e_k - beta).

        An indefinite R can leave theta_kk negative, or 0 for no value. The other entries then
        still have the signs of -beta.
        """
        slots = self.slots
        diagonal = self.figures["diagonal"].ravel()
        scale = np.where(diagonal == 0, 1.0, np.abs(diagonal))
        return Columns.from_entries(
            self.variables,
            self.figures.copy(),
            slots=np.concatenate([np.arange(len(diagonal)), slots]),
            rows=np.concatenate([np.tile(self.variables, len(self.figures)), self.rows]),
            values=np.concatenate([diagonal, -scale[slots] * self.values]),
        )

    def matrix(self, n_variables: int) -> csc_array:
        """The p x p matrix of a single level."""
        columns = self.variables[self.owner].astype(np.int32)
        return csc_array((self.values, (self.rows, columns)), shape=(n_variables, n_variables))

    def arrays(self) -> dict[str, np.ndarray]:
        """The record from which `Columns(**record)` makes these columns again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
