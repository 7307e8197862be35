"""Data shaped like omics tables: modules of very unequal size, under fading global factors.

Variable j, which belongs to the module m(j), is

    x_j = e_j + b_j f_m(j) + sum_k l_jk g_k,

where the noise e, the modules' factors f and the global factors g are independent standard normals.
Given the global factors, a module with loadings b has the covariance I + b b', whose inverse is
I - b b' / (1 + b' b). So the graph joins every two variables of one module, and no others.

Each kind of random number has its own stream, which is read in the order of the variables. The
values therefore do not depend on how many variables are drawn at a time.
"""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dask_npn._correlation.rows import spans
from dask_npn._jit import jit

_Floats = NDArray[np.float64]

_PARETO_SHAPE = 1.2
_LARGEST_MODULE = 500
_LARGEST_MODULE_LOADING = 1.5
_N_FACTORS = 40
_LOADING_SCALES = 0.6 * np.arange(1, _N_FACTORS + 1) ** -0.7  # of each factor's Laplace loadings

_LOADINGS_AT_ONCE = 2**12  # variables
_CACHED_SAMPLES = 512


class _Stream(enum.IntEnum):
    GLOBAL_LOADINGS = 0
    GLOBAL_FACTORS = 1
    MODULE_FACTORS = 2
    NOISE = 3


class Modules(NamedTuple):
    """The module m(j) of each variable, and its loading b_j. Both have shape (p,)."""

    labels: NDArray[np.intp]
    loadings: _Floats

    @classmethod
    def draw(cls, p: int, rng: np.random.Generator) -> "Modules":
        """Sizes have P(size >= s) = s^-1.2 up to 500, and the last is cut to fit."""
        sizes = np.minimum(1 + rng.pareto(_PARETO_SHAPE, p), _LARGEST_MODULE).astype(np.intp)
        labels = np.searchsorted(np.cumsum(sizes), np.arange(p), side="right")
        return cls(rng.permutation(labels), rng.uniform(0, _LARGEST_MODULE_LOADING, p))

    @property
    def n_edges(self) -> int:
        sizes = np.bincount(self.labels)
        return int((sizes * (sizes - 1) // 2).sum())

    def precision(self) -> sparse.csr_array:
        """I - U U', where the column of U for a module is b / sqrt(1 + b' b)."""
        p = len(self.labels)
        squares = np.bincount(self.labels, self.loadings**2)
        entries = self.loadings / np.sqrt(1 + squares[self.labels])
        U = sparse.csr_array((entries, (np.arange(p), self.labels)))
        precision = sparse.eye_array(p, format="csr") - U @ U.T
        precision.sort_indices()
        return precision


class OmicsSampler:
    """One draw of the model's loadings, and samples from it, a block of variables at a time.

    Only three numbers for each variable are kept. The global loadings and the modules' factors
    would outgrow memory, so they are drawn again from their streams whenever they are needed.
    """

    def __init__(self, p: int, rng: np.random.Generator) -> None:
        self.modules = Modules.draw(p, rng)
        self._entropy = rng.integers(2**32, size=4).tolist()

        variances = 1 + self.modules.loadings**2
        for span, loadings in self.global_loadings(_LOADINGS_AT_ONCE):
            variances[span] += np.square(loadings).sum(axis=1)
        self.standard_deviations = np.sqrt(variances)

    def global_loadings(self, width: int) -> Iterator[tuple[slice, _Floats]]:
        """The loadings l of `width` variables at a time, shape (width, 40)."""
        rng = np.random.default_rng(self._seed(_Stream.GLOBAL_LOADINGS))
        for span in spans(len(self.modules.labels), width):
            yield span, rng.laplace(size=(span.stop - span.start, _N_FACTORS)) * _LOADING_SCALES

    def blocks(self, n_samples: int, width: int) -> Iterator[tuple[int, _Floats]]:
        """Yield the first variable of each block and its values, shape (width, n_samples)."""
        noise_rng = np.random.default_rng(self._seed(_Stream.NOISE))
        factor_rng = np.random.default_rng(self._seed(_Stream.GLOBAL_FACTORS))
        global_factors = factor_rng.standard_normal((_N_FACTORS, n_samples))

        for span, global_loadings in self.global_loadings(width):
            values = self._module_factors(self.modules.labels[span], n_samples)
            values *= self.modules.loadings[span, None]
            values += noise_rng.standard_normal(values.shape)
            _add_product(values, global_loadings, global_factors)
            yield span.start, values

    def _module_factors(self, labels: NDArray[np.intp], n_samples: int) -> _Floats:
        """The factor f of each of the modules, shape (len(labels), n_samples).

        Philox makes its numbers from a counter. Each module has its own range of that counter.
        """
        bits = np.random.Philox(self._seed(_Stream.MODULE_FACTORS))
        rng = np.random.Generator(bits)
        state = bits.state
        distinct, place = np.unique(labels, return_inverse=True)
        factors = np.empty((len(distinct), n_samples))
        for module, factor in zip(distinct.tolist(), factors, strict=True):
            state["state"]["counter"][-1] = module  # the highest of its four words
            bits.state = state
            rng.standard_normal(out=factor)
        return factors[place]

    def _seed(self, stream: _Stream) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._entropy, spawn_key=(int(stream),))


@jit
def _add_product(values: _Floats, loadings: _Floats, factors: _Floats) -> None:
    """values += loadings @ factors, for shapes (w, n), (w, k) and (k, n).

    BLAS would round differently for blocks of different widths. Here the order is always the same.
    """
    for first in range(0, values.shape[1], _CACHED_SAMPLES):
        for j in range(len(values)):
            row = values[j, first : first + _CACHED_SAMPLES]
            for k in range(len(factors)):
                loading = loadings[j, k]
                factor = factors[k, first : first + _CACHED_SAMPLES]
                for s in range(len(row)):
                    row[s] += loading * factor[s]
