"""A positive definite matrix with the same off-diagonal entries, by raising the diagonal."""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

_DENSE_SIZE = 600
_DENSE_VALUES = 2**22
# Lanczos errs by more than this share of the spectrum's width with at most this probability.
_LANCZOS_ERROR = 1e-3
_LANCZOS_RISK = 1e-10
_BALANCING_ROUNDS = 10


def raise_diagonal(precision: sparse.csr_array, floor: float) -> sparse.csr_array:
    """Scaled to a unit diagonal, the result has no eigenvalue below `floor`."""
    diagonal = precision.diagonal()
    off = sparse.csr_array(precision - sparse.diags_array(diagonal))
    # No diagonal entry of an inverse correlation matrix is below 1.
    diagonal = np.where(diagonal > 0, diagonal, 1.0)
    component = connected_components(off, directed=False)[1]
    limit = 1 - floor

    failing = np.flatnonzero(_depths(_scaled(off, diagonal), component, limit) > limit + 1e-12)
    if len(failing):
        part, raised = off[failing][:, failing], diagonal[failing]
        # First where the trouble is, or one wild entry would shrink its whole component.
        for _ in range(_BALANCING_ROUNDS):
            norms = np.sqrt(_scaled(part, raised).power(2).sum(axis=1))
            raised = raised * np.maximum(norms / limit, 1)
        depths = _depths(_scaled(part, raised), component[failing], limit)
        diagonal[failing] = raised * np.maximum(depths / limit, 1)
    return sparse.csr_array(off + sparse.diags_array(diagonal))


def _scaled(off: sparse.csr_array, diagonal: np.ndarray) -> sparse.csr_array:
    scale = sparse.diags_array(1 / np.sqrt(diagonal))
    return sparse.csr_array(scale @ off @ scale)


def _depths(matrix: sparse.csr_array, component: np.ndarray, limit: float) -> np.ndarray:
    """For each variable, a bound on minus the least eigenvalue of its component.

    The bound is tight where it exceeds `limit`.
    """
    sizes = np.bincount(component)
    depth = np.zeros(len(sizes))
    np.maximum.at(depth, component, abs(matrix).sum(axis=1))  # Gershgorin
    unsettled = np.flatnonzero(depth[component] > limit)
    order = unsettled[np.lexsort((component[unsettled], sizes[component[unsettled]]))]
    blocks, ordered_sizes = matrix[order][:, order], sizes[component[order]]
    start = 0
    while start < len(order):
        size = int(ordered_sizes[start])
        alike = (int(np.searchsorted(ordered_sizes, size, "right")) - start) // size
        count = 1 if size > _DENSE_SIZE else min(alike, _DENSE_VALUES // size**2)
        stop = start + count * size
        block = blocks[start:stop, start:stop]
        if size > _DENSE_SIZE:
            least = np.array([_least_eigenvalue_bound(block)])
        else:
            entries, stack = block.tocoo(), np.zeros((count, size, size))
            stack[entries.row // size, entries.row % size, entries.col % size] = entries.data
            least = np.linalg.eigvalsh(stack)[:, 0]
        depth[component[order[start:stop:size]]] = -least
        start = stop
    return depth[component]


def _least_eigenvalue_bound(matrix: sparse.csr_array) -> float:
    """A lower bound from a fixed number of Lanczos steps (Kuczynski and Wozniakowski 1992).

    ARPACK stalls on the clustered eigenvalues of long chains, and a factorization fills in.
    """
    size = matrix.shape[0]
    exponent = math.log(2 * 1.648 * math.sqrt(size) / _LANCZOS_RISK)
    steps = math.ceil((exponent / math.sqrt(_LANCZOS_ERROR) + 1) / 2)
    vector = np.random.default_rng(0).standard_normal(size)
    vector /= np.linalg.norm(vector)
    previous, beta = np.zeros(size), 0.0
    alphas, betas = [], []
    for _ in range(steps):
        following = matrix @ vector
        following -= beta * previous
        alphas.append(float(vector @ following))
        following -= alphas[-1] * vector
        betas.append(beta := float(np.linalg.norm(following)))
        if beta <= 1e-13 * max(betas):
            break
        previous, vector = vector, following / beta
    ritz = linalg.eigvalsh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
    return float(ritz[0] - (ritz[-1] - ritz[0]) * _LANCZOS_ERROR / (1 - 2 * _LANCZOS_ERROR))
