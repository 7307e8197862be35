"""A correlation matrix from the user, checked a block of rows at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from dask_npn._correlation.measures.base import Measure, Record
from dask_npn._correlation.measures.facts import FACTS, digests
from dask_npn._errors import InputError
from dask_npn._messages import Option, compose, warn

_ROUNDING = 1e-6  # a float32 matrix is off by less
_FOR_NAN = 3.0  # no correlation has this value, so NaN on one side only shows as asymmetry

_SCALE_OR_LEAVE_OUT = compose(
    "If this is a covariance matrix, scale it; if it is data, leave {option} out.",
    option=Option("correlation"),
)


class Precomputed(Measure):
    """The input is R itself, and a variable's scores are its row of R."""

    name = "precomputed"
    dtype = np.dtype(np.float64)
    has_samples = False
    is_ranked = False
    is_gram = False

    def score_block(self, values: np.ndarray, first: int) -> tuple[np.ndarray, Record]:
        """Clean rows of R, from row `first` on, and what they add to the checks of `verify`."""
        rows = np.array(values, np.float64, order="C")
        variables = first + np.arange(len(rows))
        on_diagonal = (np.arange(len(rows)), variables)
        undefined = np.isnan(rows)
        record = {
            "diagonal": rows[on_diagonal],
            "largest": np.fmax.reduce(np.abs(rows), axis=1),
            "undefined": undefined.sum(axis=1),
        }

        # R z = R' z for a random z shows symmetry without ever holding a row and its column.
        np.clip(rows, -1, 1, out=rows)
        rows[undefined] = _FOR_NAN
        z = 1 + np.random.default_rng(0).random(size=rows.shape[1:])
        record["by_rows"] = rows @ z
        record["by_columns"] = z[variables] @ rows

        rows[undefined] = 0.0
        rows[on_diagonal] = 1.0
        facts = np.zeros(len(rows), FACTS)
        facts["observed"] = rows.shape[1]
        facts["scale"] = np.where(np.isnan(record["diagonal"]), 0.0, 1.0)
        facts["digest"] = digests(rows)
        facts["pattern"] = _patterns(np.abs(rows), variables)
        return rows, record | {"facts": facts}

    def verify(
        self, records: Sequence[Record], names: Sequence[str], cross: Callable, eps: float
    ) -> None:
        """Raise unless the input is a correlation matrix.

        `cross(k)` fetches row k and column k, shape (2, p). `eps` is the input's machine epsilon.
        """

        def joined(name: str) -> np.ndarray:
            return np.concatenate([record[name] for record in records])

        diagonal = joined("diagonal")
        n_undefined = joined("undefined")
        # A constant variable's row and column are all NaN, as pandas and `correlation` give them.
        is_constant = np.isnan(diagonal)
        asymmetry = joined("by_rows") - sum(record["by_columns"] for record in records)

        _check_range(diagonal, joined("largest"), names)
        _check_constants(is_constant, n_undefined, names)
        _check_symmetry(np.abs(asymmetry), names, cross, eps)
        _warn_of_undefined_pairs(is_constant, n_undefined, names)

    def key_parts(self, facts: np.ndarray) -> list[object]:
        """Format 1 took any perfect correlation for a duplicate, and so solved other problems."""
        has_no_twin = facts["pattern"] == digests(np.arange(len(facts))[:, None])
        return [] if has_no_twin.all() else ["equal rows"]


def _check_range(diagonal: np.ndarray, largest: np.ndarray, names: Sequence[str]) -> None:
    is_not_one = np.abs(diagonal - 1) > _ROUNDING
    if is_not_one.any():
        k = int(np.argmax(is_not_one))
        raise InputError(
            compose(
                "A precomputed correlation matrix has a unit diagonal, but {name!r} has "
                "{value:.6g}. {advice}",
                name=names[k],
                value=diagonal[k],
                advice=_SCALE_OR_LEAVE_OUT,
            )
        )
    is_too_large = largest > 1 + _ROUNDING
    if is_too_large.any():
        k = int(np.argmax(is_too_large))
        raise InputError(
            compose(
                "Correlations lie in [-1, 1], but {name!r} has one of size {value:.6g}. {advice}",
                name=names[k],
                value=largest[k],
                advice=_SCALE_OR_LEAVE_OUT,
            )
        )


def _check_constants(
    is_constant: np.ndarray, n_undefined: np.ndarray, names: Sequence[str]
) -> None:
    is_partly_defined = is_constant & (n_undefined < len(is_constant))
    if is_partly_defined.any():
        name = names[int(np.argmax(is_partly_defined))]
        raise InputError(
            f"The precomputed correlation of {name!r} with itself is NaN, but not all its "
            "others are. Put 1 on the diagonal, or drop the variable."
        )


def _check_symmetry(
    asymmetry: np.ndarray, names: Sequence[str], cross: Callable, eps: float
) -> None:
    """`asymmetry` is |R z - R' z|, shape (p,)."""
    p = len(asymmetry)
    rounding = 1e-9 + 1e-14 * p + 8 * eps * np.sqrt(p)
    if asymmetry.max() > rounding:
        k = int(np.argmax(asymmetry))
        row, column = cross(k)
        difference = np.nan_to_num(row, nan=_FOR_NAN) - np.nan_to_num(column, nan=_FOR_NAN)
        j = int(np.argmax(np.abs(difference)))
        raise InputError(
            f"The precomputed matrix is not symmetric: for {names[k]!r} and {names[j]!r} it "
            f"has {row[j]:.10g} and {column[j]:.10g}. If that is only rounding, pass "
            "(R + R.T) / 2."
        )


def _warn_of_undefined_pairs(
    is_constant: np.ndarray, n_undefined: np.ndarray, names: Sequence[str]
) -> None:
    n_pairs = np.where(is_constant, 0, n_undefined - is_constant.sum())
    if n_pairs.any():
        warn(
            f"{n_pairs.sum() // 2:,} pair(s) of variables have NaN for a correlation, as pairs "
            "that share too few samples do, and count as uncorrelated. The variable with the "
            f"most is {names[int(np.argmax(n_pairs))]!r}."
        )


def _patterns(sizes: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """Hashes that are equal for perfectly correlated variables with the same row of |R|.

    `sizes` is |R[variables, :]|. Two variables that share few samples can reach 1 by chance, and
    their rows then differ.
    """
    p = sizes.shape[1]
    is_perfect = sizes > 1 - 1e-12
    has_twin = np.count_nonzero(is_perfect, axis=1) > 1
    first_twin = is_perfect[has_twin].argmax(axis=1)

    # A few random projections tell rows apart, and rounding seldom splits equal ones.
    projections = sizes[has_twin] @ np.random.default_rng(0).normal(size=(p, 3)) / np.sqrt(p)
    marks = np.column_stack([first_twin, np.rint(1000 * projections).astype(int)])

    patterns = digests(variables[:, None]).copy()
    patterns[has_twin] = digests(np.ascontiguousarray(marks))
    return patterns
