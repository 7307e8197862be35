"""From latent normal values to observed ones, with every rank kept."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

_Floats = NDArray[np.float64]


def _squeeze_tails(z: _Floats) -> _Floats:
    """z on [-1, 1], and beyond that pieces which join it and level off at -2 and 1.5."""
    return np.select([z < -1, z > 1], [np.exp(z + 1) - 2, expit(z - 1) + 0.5], z)


_TRANSFORMS: tuple[Callable[[_Floats], _Floats], ...] = (
    lambda z: z,
    np.exp,
    lambda z: z * z * z,
    expit,
    _squeeze_tails,
)


def transformed(standardized: _Floats, first: int) -> _Floats:
    """Apply the paper's five maps in turn to rows that hold variables first, first + 1, ..."""
    values = np.empty_like(standardized)
    for index, transform in enumerate(_TRANSFORMS):
        first_row = (index - first) % len(_TRANSFORMS)
        rows = slice(first_row, None, len(_TRANSFORMS))
        values[rows] = transform(standardized[rows])
    return values


def rounded(values: _Floats, latent: _Floats, dtype: np.dtype) -> NDArray[np.floating]:
    """Round to `dtype`, and part values that this makes equal, in the order of `latent`."""
    result = values.astype(dtype)
    ordered = np.sort(result, axis=1)
    has_ties = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    for row in np.flatnonzero(has_ties):
        result[row, np.argsort(latent[row])] = _strictly_rising(ordered[row])
    return result


def _strictly_rising(ordered: NDArray[np.floating]) -> NDArray[np.floating]:
    """Raise tied values, in place, by the least steps that their type has."""
    while True:
        stuck = np.flatnonzero(ordered[1:] <= ordered[:-1])
        if not stuck.size:
            return ordered
        ordered[stuck + 1] = np.nextafter(ordered[stuck], np.inf)
