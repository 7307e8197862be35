"""Data sets whose graph is known."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._io.convert import write_columns
from dask_npn._io.read import read
from dask_npn._messages import Option, compose
from dask_npn._simulation.graphs import MODELS
from dask_npn._simulation.omics import OmicsSampler
from dask_npn._simulation.sampler import NormalSampler
from dask_npn._simulation.simulation import OmicsSimulation, Simulation
from dask_npn._simulation.transforms import rounded, transformed
from dask_npn._storage.locations import Location, StorageOptions
from dask_npn._storage.publish import check_target

# Given a width, this yields the data from left to right, in blocks of shape (n, width).
_Blocks = Callable[[int], Iterator[NDArray[np.floating]]]

_OMICS = "omics"
_TRANSFORMED_MODELS = {"1b": "1", "2b": "2", "3b": "3", "4b": "4"}
_BLOCK_VALUES = 2**21
_MAX_FLOAT32_SAMPLES = 1_000_000


def simulate(
    model: str | int = "chain",
    n_samples: int = 300,
    n_variables: int = 100,
    *,
    transform: bool = False,
    dtype: DTypeLike = "float64",
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    target: Location | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> Simulation:
    """Draw samples from a nonparanormal model with a known sparse graph.

    The latent data are exactly N(0, inverse of Theta), to which "omics" adds global factors. Time
    and memory are linear in the number of variables p for every model.

    Parameters
    ----------
    model : str or int
        "omics", "chain", "scale-free", or the paper's "1" to "4" (also as integers). "1b" to "4b"
        are "1" to "4" with ``transform=True``. See Notes.
    n_samples : int
        The number of samples, which are the rows of the data.
    n_variables : int
        The number of variables, at least 2.
    transform : bool
        Standardize the latent variables, then apply five increasing maps to them in turn.
        For one `random_state`, the ranks are the same with and without.
    dtype : "float64" or "float32"
        Values that rounding would tie are moved apart by the least step, so ranks are kept.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None
        Seed of the graph and of the data. The graph does not depend on `n_samples`.
    target : path or URL, optional
        Write the same values to this Zarr store, a block of variables at a time, and never hold
        them all. The store appears whole or not at all. It does not hold the truth: to get that
        again, repeat the call with the same seed, ``n_samples=1`` and no target.
    overwrite : bool
        Replace a data store that is already at `target`. Nothing else is ever replaced.
    storage_options : dict, optional
        Passed to fsspec if `target` is a URL.

    Returns
    -------
    Simulation
        The data, with the true precision matrix and its edges.

    Notes
    -----
    Theta has a unit diagonal except in "omics" and the chain.

    "omics"
        Each variable is noise of variance 1, plus its module's factor with a loading that is
        uniform on [0, 1.5], plus 40 global factors with Laplace loadings of scale 0.6 k ** -0.7
        for the k-th. A module has at least s variables with probability s ** -1.2, up to 500, and
        the variables come in random order. Theta is the precision matrix given the global
        factors. Its graph joins every two variables of one module.
    "chain"
        Unit variances and correlation 0.5 ** abs(i - j): partial correlations of 0.4.
    "scale-free"
        A tree grown by preferential attachment, with theta_ij = -0.8 / sqrt(d_i d_j) for
        degrees d. The eigenvalues lie in [0.2, 1.8], and the edges of large hubs are weak.
    "1"
        theta_i,i+1 = 0.5. Nearly singular: variances reach p / 2, and the correlation of
        neighbours is about -1 + 2 / p. Prefer "chain" for large p.
    "2"
        theta_i,i+1 = 0.4 and theta_i,i+2 = theta_i,i+3 = 0.2.
    "3"
        Disjoint stars of one hub and five other variables, with theta_ij = 0.2: 16 stars at
        random places in every run of 100 variables, and in proportion in a shorter run.
    "4"
        Each pair has theta_ij = 0.2 with probability 0.99 / (p - 1). That is the paper's 0.01
        at p = 100, and keeps the mean degree, and so positive definiteness, at any p. Variables
        are numbered depth first and then shuffled within runs of 100.

    The paper gives Model 4 a diagonal that makes Theta singular, and none for Model 3; both
    get 1 here. The maps are z, exp(z), z ** 3, expit(z), and a fifth that is z on [-1, 1],
    exp(z + 1) - 2 below and expit(z - 1) + 1 / 2 above: the paper's pieces, which are not
    monotone as printed, shifted so that they join. Standardizing first, which the paper does
    not mention, keeps exp and expit from saturating on Model 1.

    Examples
    --------
    >>> simulate("2b", n_samples=50, n_variables=10, random_state=0)
    <Simulation: 50 samples, 10 variables, 24 edges>
    >>> truth = simulate("omics", n_samples=50, n_variables=1000, random_state=0)
    >>> len(truth.modules)
    1000
    """
    name = str(model)
    if name in _TRANSFORMED_MODELS:
        name = _TRANSFORMED_MODELS[name]
        transform = True
    if name not in (*MODELS, _OMICS):
        choices = ", ".join(map(repr, sorted([*MODELS, _OMICS, *_TRANSFORMED_MODELS])))
        raise InputError(f"There is no model {model!r}. Choose one of {choices}.")
    check.flag("transform", transform)
    n = check.count("n_samples", n_samples, 1)
    p = check.count("n_variables", n_variables, 2)
    float_type = _float_type(dtype, n)
    rng = _generator(random_state)
    if target is not None:
        check_target(target, kind="data", overwrite=overwrite, storage_options=storage_options)

    sampler = OmicsSampler(p, rng) if name == _OMICS else NormalSampler(MODELS[name](p, rng), rng)
    names = np.array([f"x{k}" for k in range(p)], dtype=object)

    def blocks(width: int) -> Iterator[NDArray[np.floating]]:
        for first, latent in sampler.blocks(n, width):
            scales = sampler.standard_deviations[first : first + width, None]
            values = transformed(latent / scales, first) if transform else latent
            yield rounded(values, latent, float_type).T

    if target is None:
        data = _in_memory(blocks, n, names, float_type)
    else:
        write_columns(
            blocks,
            target,
            n_samples=n,
            dtype=float_type,
            variables=names,
            overwrite=overwrite,
            storage_options=storage_options,
        )
        data = read(target, storage_options=storage_options)

    if isinstance(sampler, OmicsSampler):
        return OmicsSimulation(data, sampler.modules, sampler.standard_deviations)
    return Simulation(data, sampler.precision, sampler.standard_deviations)


def _in_memory(blocks: _Blocks, n_samples: int, names: np.ndarray, dtype: np.dtype) -> xr.DataArray:
    values = np.empty((n_samples, len(names)), dtype)
    width = max(1, _BLOCK_VALUES // n_samples)
    for index, block in enumerate(blocks(width)):
        values[:, index * width : (index + 1) * width] = block
    return xr.DataArray(values, dims=("sample", "variable"), coords={"variable": names})


def _float_type(dtype: DTypeLike, n_samples: int) -> np.dtype:
    message = compose(
        "{option} must be 'float64' or 'float32', not {given!r}.",
        option=Option("dtype"),
        given=dtype,
    )
    try:
        float_type = np.dtype(dtype)
    except TypeError:
        raise InputError(message) from None
    if float_type not in (np.float64, np.float32):
        raise InputError(message)
    if float_type == np.float32 and n_samples > _MAX_FLOAT32_SAMPLES:
        raise InputError(
            compose(
                "float32 cannot keep more than {most:,} samples apart. Use {remedy}.",
                most=_MAX_FLOAT32_SAMPLES,
                remedy=Option("dtype", "float64"),
            )
        )
    return float_type


def _generator(
    random_state: int | np.random.Generator | np.random.RandomState | None,
) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            compose(
                "{option} must be a non-negative integer, a NumPy generator or None, "
                "not {given!r}.",
                option=Option("random_state"),
                given=random_state,
            )
        ) from None
