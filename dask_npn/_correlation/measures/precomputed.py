"""A correlation matrix from the user, checked a block of rows at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from dask_npn._correlation.measures.base import Measure, Record
from dask_npn._correlation.measures.facts import FACTS, digests
from dask_npn._errors import InputError
from dask_npn._messages import Message, Option, warn

_ROUNDING = 1e-6  # a float32 matrix is off by less


class Precomputed(Measure):
    name = "precomputed"
    dtype = np.dtype(np.float64)
    has_samples = is_ranked = is_gram = False

    def score_block(self, values: np.ndarray, first: int) -> tuple[np.ndarray, Record]:
        """Clean rows of R, from row `first` on, and what they add to the checks."""
        rows = np.array(values, np.float64, order="C")
        own: tuple[np.ndarray, ...] = np.arange(len(rows)), first + np.arange(len(rows))
        undefined, diagonal = np.isnan(rows), rows[own]
        largest = np.fmax.reduce(np.abs(rows), axis=1)
        np.clip(rows, -1, 1, out=rows)
        z = 1 + np.random.default_rng(0).random(size=rows.shape[1:])
        rows[undefined] = 3.0  # so that NaN on one side only shows as asymmetry
        record = {"diagonal": diagonal, "largest": largest, "undefined": undefined.sum(axis=1)}
        # R z = R' z for a random z shows symmetry without ever holding a row and its column.
        record |= {"by_rows": rows @ z, "by_columns": z[own[1]] @ rows}
        rows[undefined] = 0.0
        rows[own] = 1.0

        facts = np.zeros(len(rows), FACTS)
        facts["observed"] = rows.shape[1]
        facts["scale"] = ~np.isnan(diagonal)
        facts["digest"] = digests(rows)
        facts["pattern"] = _patterns(np.abs(rows), own[1])
        return rows, record | {"facts": facts}

    def verify(
        self, records: Sequence[Record], names: Sequence[str], cross: Callable, eps: float
    ) -> None:
        """Raise unless the matrix is one. `cross(k)` fetches row k and column k as 2 x p."""
        diagonal, largest, undefined, by_rows = (
            np.concatenate([record[name] for record in records])
            for name in ("diagonal", "largest", "undefined", "by_rows")
        )
        p, constant = len(diagonal), np.isnan(diagonal)
        scale = "If this is a covariance matrix, scale it; if it is data, leave "
        advice = Message(scale, Option("correlation"), " out.")
        for k in np.flatnonzero(np.abs(diagonal - 1) > _ROUNDING)[:1]:
            found = f"{names[k]!r} has {diagonal[k]:.6g}. "
            raise InputError(
                Message("A precomputed correlation matrix has a unit diagonal, but ", found, advice)
            )
        for k in np.flatnonzero(largest > 1 + _ROUNDING)[:1]:
            found = f"{names[k]!r} has one of size {largest[k]:.6g}. "
            raise InputError(Message("Correlations lie in [-1, 1], but ", found, advice))
        # A constant variable's row and column are all NaN, as pandas and `correlation` give them.
        for k in np.flatnonzero(constant & (undefined < p))[:1]:
            raise InputError(
                f"The precomputed correlation of {names[k]!r} with itself is NaN, but not all its "
                "others are. Put 1 on the diagonal, or drop the variable."
            )
        difference = np.abs(by_rows - sum(record["by_columns"] for record in records))
        if difference.max() > 1e-9 + 1e-14 * p + 8 * eps * np.sqrt(p):
            k = int(np.argmax(difference))
            row, column = cross(k)
            j = int(np.argmax(np.abs(np.nan_to_num(row, nan=3) - np.nan_to_num(column, nan=3))))
            raise InputError(
                f"The precomputed matrix is not symmetric: for {names[k]!r} and {names[j]!r} it "
                f"has {row[j]:.10g} and {column[j]:.10g}. If that is only rounding, pass "
                "(R + R.T) / 2."
            )
        if (thin := np.where(constant, 0, undefined - constant.sum())).any():
            warn(
                f"{thin.sum() // 2:,} pair(s) of variables have NaN for a correlation, as pairs "
                "that share too few samples do, and count as uncorrelated. The variable with the "
                f"most is {names[int(np.argmax(thin))]!r}."
            )

    def key_parts(self, facts: np.ndarray) -> list[object]:
        """Format 1 took any perfect correlation for a duplicate, and so solved other problems."""
        alone = facts["pattern"] == digests(np.arange(len(facts))[:, None])
        return [] if alone.all() else ["equal rows"]


def _patterns(sizes: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Equal for variables that are perfectly correlated and have the same row of |R|.

    Two variables that share few samples can reach 1 by chance, and their rows then differ.
    """
    perfect, p = sizes > 1 - 1e-12, sizes.shape[1]
    paired = np.count_nonzero(perfect, axis=1) > 1
    # A few random projections tell rows apart, and rounding seldom splits equal ones.
    sketch = sizes[paired] @ np.random.default_rng(0).normal(size=(p, 3)) / np.sqrt(p)
    marks = np.column_stack([perfect[paired].argmax(axis=1), np.rint(1000 * sketch).astype(int)])
    patterns = digests(own[:, None]).copy()
    patterns[paired] = digests(np.ascontiguousarray(marks))
    return patterns
