"""Tests of normality, one variable at a time."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from dask_npn._errors import InputError
from dask_npn._io.read import read

_Floats = NDArray[np.float64]

_COLUMNS = (
    "n_observed",
    "cramer_von_mises",
    "cramer_von_mises_pvalue",
    "lilliefors",
    "lilliefors_pvalue",
    "shapiro_francia",
    "shapiro_francia_pvalue",
)
_FEWEST_VALUES = 5
_BLOCK_VALUES = 2**20


def normality(X: Any) -> pd.DataFrame:
    """Test every variable for normality with an unknown mean and variance.

    These are the three tests of Table 1 of Xue and Zou (2012). Variables that fail them are a
    reason to prefer rank correlations to Pearson's.

    Parameters
    ----------
    X : array, table, path or URL
        Anything that `read` takes, with samples in rows. Lazy input is processed in blocks of
        variables, on the current Dask client if there is one.

    Returns
    -------
    pandas.DataFrame
        One row per variable, in input order. `n_observed` counts its values; missing ones are
        dropped. `cramer_von_mises`, `lilliefors` and `shapiro_francia` are the statistics, and
        each has a column such as `lilliefors_pvalue`. All six are NaN for a variable that is
        constant or has fewer than 5 values.

    Notes
    -----
    The p-values are the approximations that R's nortest package uses, and are not adjusted for
    multiple testing. A p-value is NaN where its approximation does not cover the sample size.

    Cramer-von Mises
        Stephens's formulas, for 8 values or more. They end at a p-value of 7.4e-10, which is
        returned, as an upper bound, for any larger statistic.
    Lilliefors
        Dallal and Wilkinson's formula below 0.1, and a fit to Stephens's modified statistic above.
    Shapiro-Francia
        Royston's formula, for 5 to 5,000 values.

    Very small p-values are extrapolations: good for rejecting, not for their digits. The tests
    assume continuous data, so many ties lead to rejection.

    Examples
    --------
    >>> z = np.random.default_rng(0).normal(size=200)
    >>> table = normality(pd.DataFrame({"normal": z, "skewed": np.exp(z)}))
    >>> (table["lilliefors_pvalue"] < 0.01).to_dict()
    {'normal': False, 'skewed': True}
    """
    data = read(X)
    names = data.indexes["variable"]
    if isinstance(data.data, da.Array):
        # Whole input chunks go to a task where they can, so that none is read twice.
        columns = data.data if data.data.numblocks[0] == 1 else data.data.rechunk((-1, "auto"))
        chunks = ((len(_COLUMNS),), columns.chunks[1])
        results = columns.map_blocks(_test_columns, chunks=chunks, meta=np.empty((0, 0))).compute()
    else:
        results = _test_columns(data.data)
    infinite = names[np.isinf(results[0])]
    if len(infinite):
        raise InputError(
            f"Infinite values cannot be tested for normality, and {len(infinite):,} of the "
            f"variables hold some, first {infinite[0]!r}. Set them to NaN to leave them out; if "
            "they are logarithms of zero, use log1p."
        )
    return pd.DataFrame(results.T, index=names, columns=_COLUMNS).astype({"n_observed": np.int64})


def _test_columns(values: NDArray[Any]) -> _Floats:
    """One row per entry of `_COLUMNS`. The count is infinite where a value is."""
    results = np.full((len(_COLUMNS), values.shape[1]), np.nan)
    width = max(1, _BLOCK_VALUES // values.shape[0])
    for start in range(0, values.shape[1], width):
        ordered = np.array(values[:, start : start + width].T, dtype=np.float64, order="C")
        ordered.sort(axis=1)
        counts = np.where(np.isinf(ordered).any(axis=1), np.inf, (~np.isnan(ordered)).sum(axis=1))
        results[0, start : start + width] = counts
        for n in np.unique(counts[np.isfinite(counts) & (counts >= _FEWEST_VALUES)]).astype(int):
            rows = np.flatnonzero((counts == n) & (ordered[:, 0] < ordered[:, n - 1]))
            results[1:, start + rows] = _test_sorted(ordered[rows, :n])
    return results


def _test_sorted(ordered: _Floats) -> tuple[_Floats, ...]:
    n = ordered.shape[1]
    # A power of two rescales exactly, and keeps the squares from overflowing or vanishing.
    _, exponent = np.frexp(np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True))
    z = np.ldexp(ordered, -exponent)
    z -= z[:, [n // 2]]
    z -= z.mean(axis=1, keepdims=True)
    z /= z.std(axis=1, ddof=1, keepdims=True)

    ranks = np.arange(1, n + 1)
    gaps = ndtr(z) - (ranks - 0.5) / n
    cramer_von_mises = 1 / (12 * n) + (gaps**2).sum(axis=1)
    lilliefors = 0.5 / n + np.abs(gaps).max(axis=1)
    scores = ndtri((ranks - 3 / 8) / (n + 1 / 4))
    shapiro_francia = np.minimum((z * scores).sum(axis=1) ** 2 / ((n - 1) * (scores @ scores)), 1)
    return (
        cramer_von_mises,
        _cramer_von_mises_pvalue(cramer_von_mises, n),
        lilliefors,
        _lilliefors_pvalue(lilliefors, n),
        shapiro_francia,
        _shapiro_francia_pvalue(shapiro_francia, n),
    )


def _cramer_von_mises_pvalue(statistic: _Floats, n: int) -> _Floats:
    if n < 8:
        return np.full_like(statistic, np.nan)
    # The last parabola turns upwards past 1.33, and would call the worst variables normal.
    w = np.minimum(statistic * (1 + 0.5 / n), 1.1)
    coefficients = np.array(
        [
            (-13.953, 775.5, -12542.61),
            (-5.903, 179.546, -1515.29),
            (0.886, -31.62, 10.897),
            (1.111, -34.242, 12.832),
        ]
    )
    piece = np.digitize(w, [0.0275, 0.051, 0.092])
    tail = np.exp(polyval(w, coefficients[piece].T, tensor=False))
    return np.where(piece < 2, 1 - tail, tail)


def _lilliefors_pvalue(statistic: _Floats, n: int) -> _Floats:
    size = min(n, 100)
    d = statistic * (n / size) ** 0.49 * np.sqrt(size + 2.78019)
    constant = -0.122119 + 0.974598 / np.sqrt(size) + 1.67997 / size
    tail = np.exp(polyval(d, (constant, 2.99587, -7.01256)))

    modified = statistic * (np.sqrt(n) - 0.01 + 0.85 / np.sqrt(n))
    coefficients = np.array(
        [
            (1, 0, 0, 0, 0),
            (2.76773, -19.828315, 80.709644, -138.55152, 81.218052),
            (-4.901232, 40.662806, -97.490286, 94.029866, -32.355711),
            (6.198765, -19.558097, 23.186922, -12.234627, 2.423045),
        ]
    )
    piece = np.digitize(modified, [0.302, 0.5, 0.9], right=True)
    body = polyval(modified, coefficients[piece].T, tensor=False)
    return np.where(tail > 0.1, np.minimum(body, 1), tail)


def _shapiro_francia_pvalue(statistic: _Floats, n: int) -> _Floats:
    if n > 5000:
        return np.full_like(statistic, np.nan)
    log_n = np.log(n)
    mean = -1.2725 + 1.0521 * (np.log(log_n) - log_n)
    deviation = 1.0308 - 0.26758 * (np.log(log_n) + 2 / log_n)
    with np.errstate(divide="ignore"):
        return ndtr((mean - np.log1p(-statistic)) / deviation)
