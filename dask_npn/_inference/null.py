"""The law of a pair's r when the pair is unrelated, and the z values and intervals that follow."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

_MEDIAN_OF_HALF_NORMAL = 0.6745
_ERROR_OF_MEDIAN = 1.17  # relative, times the root of the number of values
_HARMFUL_LEAN = 0.1
_Z_95 = 1.959964
_SMALLEST = 1e-300


class Width(NamedTuple):
    """How much wider than a standard normal the z values of unrelated pairs are."""

    value: float  # at least 1
    standard_error: float

    @classmethod
    def of(cls, abs_z: np.ndarray) -> "Width":
        """max(median |z| / 0.6745, 1), which a few related pairs hardly move.

        Its square is the inflation factor of genomic control (Devlin and Roeder 1999).
        """
        sizes = abs_z[np.isfinite(abs_z)]
        if not len(sizes):
            return cls(1.0, 0.0)
        value = max(float(np.median(sizes)) / _MEDIAN_OF_HALF_NORMAL, 1.0)
        return cls(value, _ERROR_OF_MEDIAN / math.sqrt(len(sizes)))


@dataclass(frozen=True)
class Null:
    """What the null law depends on, besides each pair's own `ESTIMATES`.

    Attributes
    ----------
    samples_used : int
        The degrees of freedom that adjusting, and choosing the neighbours, took from every pair.
    inflation : float
        The factor by which uneven samples raise the variance of every r.
    scale : float
        What the z values are finally divided by.
    """

    samples_used: int = 0
    inflation: float = 1.0
    scale: float = 1.0

    def z_values(self, estimates: np.ndarray) -> np.ndarray:
        """The size of a standard normal that is as rare as each pair's r, or NaN for no test.

        t = r sqrt(df / (1 - r^2)) has df = n_left - samples_used - 2 degrees of freedom, and z is
        the normal quantile of its tail. Of two corrections, the stricter counts. One divides z by
        the root of the `variance_ratio`. The other allows for the skewness g_i g_j / sqrt(df) that
        r has between two unrelated variables with the skewnesses g_i and g_j.
        """
        freedom = self._freedom(estimates, spent=2)
        z = _z_of_t_test(estimates["r"], freedom)

        z_variance_corrected = z / np.sqrt(self.variance_ratio(estimates))

        skewness_of_r = np.sign(estimates["r"]) * estimates["skew"] / np.sqrt(freedom)
        z_skew_corrected = _z_of_gamma(z / math.sqrt(self.inflation), skewness_of_r)

        return np.fmin(z_variance_corrected, z_skew_corrected) / self.scale

    def intervals(self, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fisher's 95% interval, tanh(atanh(r) -+ 1.96 s / sqrt(n_left - samples_used - 3)).

        s is the `scale` times the root of the `variance_ratio`. Skewness does not enter.
        """
        freedom = np.maximum(estimates["n_left"] - self.samples_used - 3, 1e-9)
        half_width = _Z_95 * self.scale * np.sqrt(self.variance_ratio(estimates) / freedom)
        centre = fisher(estimates["r"])
        return np.tanh(centre - half_width), np.tanh(centre + half_width)

    def _freedom(self, estimates: np.ndarray, spent: int) -> np.ndarray:
        freedom = (estimates["n_left"] - self.samples_used - spent).astype(np.float64)
        return np.where(freedom >= 1, freedom, np.nan)

    def variance_ratio(self, estimates: np.ndarray) -> np.ndarray:
        """A pair's own ratio includes what uneven samples add, so the two do not multiply."""
        return np.maximum(estimates["variance_ratio"], self.inflation)


def harmful_lean(signed_z: np.ndarray) -> float:
    """The median z of unrelated pairs if it is beyond 0.1 and surely not 0, and otherwise 0.

    Taking a common part off p variables gives every pair a correlation of about -1 / p. That hardly
    shows in the width, but in simulated compositions the rate failed from a shift of 0.12 on.
    """
    signed_z = signed_z[np.isfinite(signed_z)]
    if not len(signed_z):
        return 0.0
    median = float(np.median(signed_z))
    standard_error = math.sqrt(math.pi / 2 / len(signed_z))
    return median if abs(median) > max(_HARMFUL_LEAN, 2.5 * standard_error) else 0.0


def fisher(r: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15))


def _z_of_t_test(r: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Under the null, 1 - r^2 has the law Beta(freedom / 2, 1 / 2)."""
    unexplained = np.maximum(1 - r**2, _SMALLEST)
    one_tail = special.betainc(freedom / 2, 0.5, unexplained) / 2
    # Beyond the range of floats, Wallace's (1959) approximation takes over.
    far_out = np.sqrt((0.5 - freedom) * np.log(unexplained))
    return np.where(one_tail > _SMALLEST, -special.ndtri(one_tail), far_out)


def _z_of_gamma(x: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The normal quantile of a standardized gamma variable x, or NaN unless it is skewed outwards.

    z = (6 / g) ((1 + g x / 2)^(1/3) - 1) + g / 6 for skewness g (Wilson and Hilferty 1931). Rare
    values that coincide give r such a tail.
    """
    g = np.where(skewness > 1e-6, skewness, np.nan)
    return 6 / g * (np.cbrt(1 + g * x / 2) - 1) + g / 6
