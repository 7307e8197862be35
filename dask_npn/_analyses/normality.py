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
    is_lazy = isinstance(data.data, da.Array)
    results = _test_lazy_columns(data.data) if is_lazy else _test_columns(data.data)
    table = pd.DataFrame(results.T, index=data.indexes["variable"], columns=_COLUMNS)

    infinite = table.index[np.isinf(table["n_observed"])]
    if len(infinite):
        raise InputError(
            f"Infinite values cannot be tested for normality, and {len(infinite):,} of the "
            f"variables hold some, first {infinite[0]!r}. Set them to NaN to leave them out; if "
            "they are logarithms of zero, use log1p."
        )
    return table.astype({"n_observed": np.int64})


def _test_lazy_columns(values: da.Array) -> _Floats:
    # Whole input chunks go to a task where they can, so that none is read twice.
    columns = values if values.numblocks[0] == 1 else values.rechunk({0: -1, 1: "auto"})
    chunks = ((len(_COLUMNS),), columns.chunks[1])
    return columns.map_blocks(_test_columns, chunks=chunks, meta=np.empty((0, 0))).compute()


def _test_columns(values: NDArray[Any]) -> _Floats:
    """Test the columns of (n, k) values. The result has one row for each entry of `_COLUMNS`.

    The count of a variable that holds an infinite value is infinite.
    """
    results = np.full((len(_COLUMNS), values.shape[1]), np.nan)
    width = max(1, _BLOCK_VALUES // values.shape[0])
    for start in range(0, values.shape[1], width):
        ordered = np.array(values[:, start : start + width].T, dtype=np.float64, order="C")
        ordered.sort(axis=1)  # which puts the missing values last
        counts = np.count_nonzero(~np.isnan(ordered), axis=1)
        is_finite = ~np.isinf(ordered).any(axis=1)
        results[0, start : start + width] = np.where(is_finite, counts, np.inf)

        is_testable = is_finite & (counts >= _FEWEST_VALUES)
        for n in np.unique(counts[is_testable]):
            varies = ordered[:, 0] < ordered[:, n - 1]
            rows = np.flatnonzero(is_testable & (counts == n) & varies)
            results[1:, start + rows] = _test_sorted(ordered[rows, :n])
    return results


def _test_sorted(ordered: _Floats) -> tuple[_Floats, ...]:
    """The statistics and p-values of sorted rows, shape (k, n), in the order of `_COLUMNS`.

    With standardized values z_i, and the gaps d_i = Phi(z_i) - (i - 1/2) / n (Thode 2002):

    - Cramer-von Mises: W = 1 / (12 n) + sum d_i^2.
    - Lilliefors: D = 1 / (2 n) + max |d_i|.
    - Shapiro-Francia: W' is the squared correlation of z with the normal quantiles of
      (i - 3/8) / (n + 1/4).
    """
    n = ordered.shape[1]
    z = _standardized(ordered)
    ranks = np.arange(1, n + 1)
    gaps = ndtr(z) - (ranks - 0.5) / n
    cramer_von_mises = 1 / (12 * n) + (gaps**2).sum(axis=1)
    lilliefors = 0.5 / n + np.abs(gaps).max(axis=1)

    quantiles = ndtri((ranks - 3 / 8) / (n + 1 / 4))
    products = (z * quantiles).sum(axis=1)
    shapiro_francia = np.minimum(products**2 / ((n - 1) * (quantiles @ quantiles)), 1)
    return (
        cramer_von_mises,
        _cramer_von_mises_pvalue(cramer_von_mises, n),
        lilliefors,
        _lilliefors_pvalue(lilliefors, n),
        shapiro_francia,
        _shapiro_francia_pvalue(shapiro_francia, n),
    )


def _standardized(ordered: _Floats) -> _Floats:
    """Sorted rows at mean 0 and sample variance 1."""
    # A power of two rescales exactly, and keeps the squares from overflowing or vanishing.
    _, exponent = np.frexp(np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True))
    z = np.ldexp(ordered, -exponent)
    z -= z[:, [z.shape[1] // 2]]  # taking off the median first keeps the digits of a large mean
    z -= z.mean(axis=1, keepdims=True)
    z /= z.std(axis=1, ddof=1, keepdims=True)
    return z


def _cramer_von_mises_pvalue(statistic: _Floats, n: int) -> _Floats:
    """Stephens (1986): log p, or for small w log(1 - p), is a parabola in w = W (1 + 1 / (2 n))."""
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
    """Dallal and Wilkinson (1986) up to 0.1, and above it quartics in Stephens's (1974) statistic.

    The first formula is for at most 100 values. For more, D is scaled by (n / 100)^0.49.
    """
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
    """Royston (1993): log(1 - W') is about normal, with a mean and deviation that depend on n."""
    if n > 5000:
        return np.full_like(statistic, np.nan)
    log_n = np.log(n)
    mean = -1.2725 + 1.0521 * (np.log(log_n) - log_n)
    deviation = 1.0308 - 0.26758 * (np.log(log_n) + 2 / log_n)
    with np.errstate(divide="ignore"):
        return ndtr((mean - np.log1p(-statistic)) / deviation)
