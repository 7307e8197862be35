"""A positive definite matrix with the same off-diagonal entries, by raising the diagonal.

Write the matrix as D + A, with D diagonal and A zero on the diagonal. Scaled to a unit diagonal it
is I + S, where S = D^(-1/2) A D^(-1/2). Its least eigenvalue is 1 - d, where the *depth* d is minus
the least eigenvalue of S. Multiplying D by c divides the depth by c.
"""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

_LARGEST_DENSE = 600  # variables of a component whose eigenvalues are all computed
_MOST_DENSE_VALUES = 2**22  # in one stack of such components
_BALANCING_ROUNDS = 10
_ROUNDING = 1e-12
# Lanczos errs by more than this share of the spectrum's width with at most this probability.
_LANCZOS_ERROR = 1e-3
_LANCZOS_RISK = 1e-10


def raise_diagonal(precision: sparse.csr_array, min_eigenvalue: float) -> sparse.csr_array:
    """Scaled to a unit diagonal, the result has no eigenvalue below `min_eigenvalue`."""
    diagonal = precision.diagonal()
    off_diagonal = sparse.csr_array(precision - sparse.diags_array(diagonal))
    # No diagonal entry of an inverse correlation matrix is below 1.
    diagonal = np.where(diagonal > 0, diagonal, 1.0)
    _, component = connected_components(off_diagonal, directed=False)

    max_depth = 1 - min_eigenvalue
    depth = _depths(_scaled(off_diagonal, diagonal), component, max_depth)
    failing = np.flatnonzero(depth > max_depth + _ROUNDING)
    if len(failing):
        diagonal[failing] = _raised(
            off_diagonal[failing][:, failing], diagonal[failing], component[failing], max_depth
        )
    return sparse.csr_array(off_diagonal + sparse.diags_array(diagonal))


def _raised(
    off_diagonal: sparse.csr_array, diagonal: np.ndarray, component: np.ndarray, max_depth: float
) -> np.ndarray:
    """A diagonal with which no component is deeper than `max_depth`."""
    # First raise it where a row of S is long, or one wild entry would shrink its whole component.
    for _ in range(_BALANCING_ROUNDS):
        row_norms = np.sqrt(_scaled(off_diagonal, diagonal).power(2).sum(axis=1))
        diagonal = diagonal * np.maximum(row_norms / max_depth, 1)
    depth = _depths(_scaled(off_diagonal, diagonal), component, max_depth)
    return diagonal * np.maximum(depth / max_depth, 1)


def _scaled(off_diagonal: sparse.csr_array, diagonal: np.ndarray) -> sparse.csr_array:
    """S = D^(-1/2) A D^(-1/2)."""
    scale = sparse.diags_array(1 / np.sqrt(diagonal))
    return sparse.csr_array(scale @ off_diagonal @ scale)


def _depths(scaled: sparse.csr_array, component: np.ndarray, max_depth: float) -> np.ndarray:
    """For each variable, an upper bound on the depth of its component, shape (p,).

    The bound is tight where it exceeds `max_depth`.
    """
    # No eigenvalue is larger in size than the largest absolute row sum (Gershgorin).
    sizes = np.bincount(component)
    depth = np.zeros(len(sizes))
    np.maximum.at(depth, component, abs(scaled).sum(axis=1))

    # Order the other components by size, so that those of one size are solved as one stack.
    unsettled = np.flatnonzero(depth[component] > max_depth)
    order = unsettled[np.lexsort((component[unsettled], sizes[component[unsettled]]))]
    block_diagonal = scaled[order][:, order]
    block_sizes = sizes[component[order]]

    start = 0
    while start < len(order):
        size = int(block_sizes[start])
        if size > _LARGEST_DENSE:
            stop = start + size
            least = np.array([_least_eigenvalue_bound(block_diagonal[start:stop, start:stop])])
        else:
            end_of_size = int(np.searchsorted(block_sizes, size, side="right"))
            most_blocks = _MOST_DENSE_VALUES // size**2
            stop = min(end_of_size, start + most_blocks * size)
            least = _least_eigenvalues(block_diagonal[start:stop, start:stop], size)
        first_variables = order[start:stop:size]
        depth[component[first_variables]] = -least
        start = stop
    return depth[component]


def _least_eigenvalues(block_diagonal: sparse.csr_array, size: int) -> np.ndarray:
    """The least eigenvalue of each block of a matrix whose blocks are all size x size."""
    entries = block_diagonal.tocoo()
    stack = np.zeros((block_diagonal.shape[0] // size, size, size))
    stack[entries.row // size, entries.row % size, entries.col % size] = entries.data
    return np.linalg.eigvalsh(stack)[:, 0]


def _least_eigenvalue_bound(matrix: sparse.csr_array) -> float:
    """A lower bound on the least eigenvalue, from a fixed number of Lanczos steps.

    After k steps from a random start, an extreme Ritz value of an n x n matrix misses its
    eigenvalue by more than ε times the spectrum's width with a probability of at most
    1.648 √n exp(-√ε (2k - 1)) (Kuczynski and Wozniakowski 1992). Both ends must hold.

    ARPACK stalls on the clustered eigenvalues of long chains, and a factorization fills in.
    """
    size = matrix.shape[0]
    exponent = math.log(2 * 1.648 * math.sqrt(size) / _LANCZOS_RISK)
    n_steps = math.ceil((exponent / math.sqrt(_LANCZOS_ERROR) + 1) / 2)

    ritz_values = _ritz_values(matrix, n_steps)
    ritz_width = ritz_values[-1] - ritz_values[0]
    margin = ritz_width * _LANCZOS_ERROR / (1 - 2 * _LANCZOS_ERROR)
    return float(ritz_values[0] - margin)


def _ritz_values(matrix: sparse.csr_array, n_steps: int) -> np.ndarray:
    """The rising eigenvalues of the tridiagonal matrix of the Lanczos recurrence,

    beta_k v_(k+1) = S v_k - alpha_k v_k - beta_(k-1) v_(k-1).
    """
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    beta = 0.0
    alphas = []
    betas = []
    for _ in range(n_steps):
        residual = matrix @ vector
        residual -= beta * previous
        alpha = float(vector @ residual)
        residual -= alpha * vector
        beta = float(np.linalg.norm(residual))
        alphas.append(alpha)
        betas.append(beta)
        if beta <= 1e-13 * max(betas):  # The vectors span an invariant subspace.
            break
        previous = vector
        vector = residual / beta
    return linalg.eigvalsh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
