"""What is to be removed, as directions among the samples."""

from dataclasses import dataclass, replace

import numpy as np

_SPLINE_COLUMNS = 4


@dataclass(frozen=True)
class Adjustment:
    covariates: np.ndarray  # samples x columns, which may be redundant
    hidden_factors: int | None  # None lets the data decide
    tables: np.ndarray  # for each variable, its table
    sizes: tuple[np.ndarray, ...]  # for each table, samples x measures of a sample's size
    is_uneven: bool = False  # deep samples weigh more than shallow ones, as in single cells
    strata: np.ndarray | None = None  # for each sample its group, if each is adjusted by itself

    def subset(self, samples: np.ndarray) -> "Adjustment":
        sizes = tuple(size[samples] for size in self.sizes)
        strata = None if self.strata is None else self.strata[samples]
        return replace(self, covariates=self.covariates[samples], sizes=sizes, strata=strata)

    def bases(self) -> list[np.ndarray]:
        """For each table, an orthonormal basis of the intercept and all that is known."""
        bases = [orthonormal(self.covariates, *map(spline, size.T)) for size in self.sizes]
        return list(map(self.in_each_stratum, bases))

    def in_each_stratum(self, basis: np.ndarray) -> np.ndarray:
        """The same directions, with a coefficient of their own in every group."""
        if self.strata is None:
            return basis
        return orthonormal(*(basis * (self.strata[:, None] == s) for s in np.unique(self.strata)))

    @property
    def is_external(self) -> bool:
        """Whether nothing that is removed is made of the variables themselves."""
        return self.hidden_factors == 0 and not any(size.size for size in self.sizes)

    @property
    def key_parts(self) -> tuple[object, ...]:
        return (
            self.covariates,
            self.hidden_factors,
            self.tables,
            *self.sizes,
            self.is_uneven,
            self.strata,
        )


def orthonormal(*columns: np.ndarray) -> np.ndarray:
    """A basis of the constant and these columns, in any units. Redundant ones add nothing."""
    matrix = np.column_stack(columns)
    # Taking off one of the values first leaves a constant column exactly zero.
    matrix = matrix - matrix[:1]
    matrix = matrix[:, matrix.any(axis=0)]
    matrix /= np.abs(matrix).max(axis=0, initial=0)
    matrix -= matrix.mean(axis=0)
    matrix /= np.linalg.norm(matrix, axis=0)
    directions, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    constant = np.full(len(matrix), len(matrix) ** -0.5)
    return np.column_stack([constant, directions[:, lengths > 1e-7]])


def spline(x: np.ndarray) -> np.ndarray:
    """A natural cubic spline with knots at quantiles, and fewer of them for few samples."""
    columns = int(np.clip(len(x) // 8, 1, _SPLINE_COLUMNS))
    knots = np.unique(np.quantile(x, np.linspace(0, 1, columns + 1)))
    if len(knots) < 3:
        return x[:, None]
    cubes = np.maximum(x[:, None] - knots[:-1], 0) ** 3 / (knots[-1] - knots[:-1])
    return np.column_stack([x, cubes[:, :-1] - cubes[:, -1:]])
