"""Chains whose links differ between samples."""

import numpy as np

LINK = 0.4


def chain(links, rng):
    """Normal samples in which x_j and x_(j+1) have the partial correlation links[sample, j].

    Each sample's precision matrix is tridiagonal, and so L L' with a bidiagonal L. Solving
    L'x = noise gives the sample.
    """
    n, p = len(links), links.shape[1] + 1
    diagonal = np.ones((n, p))
    below = np.zeros((n, p))
    for j in range(p - 1):
        below[:, j] = -links[:, j] / diagonal[:, j]
        diagonal[:, j + 1] = np.sqrt(1 - below[:, j] ** 2)
    X = np.column_stack([rng.normal(size=(n, p)), np.zeros(n)])
    for j in reversed(range(p)):
        X[:, j] = (X[:, j] - below[:, j] * X[:, j + 1]) / diagonal[:, j]
    return X[:, :p]


def changed_chain(strength, p, rng):
    """A chain in which every eighth link has each sample's `strength`; and those links."""
    changed = np.arange(4, p - 1, 8)
    links = np.full((len(strength), p - 1), LINK)
    links[:, changed] = np.asarray(strength)[:, None]
    return chain(links, rng), {(j, j + 1) for j in changed.tolist()}


def changed_sets(n, n_sets, rng, size=20, weaker=0.27):
    """Two groups of n, and separate chains of which every tenth is weaker in the second group.

    Returns the data, the groups, the sets by number, and the numbers of those that differ.
    """
    groups = np.repeat(["a", "b"], n)
    set_of_link = np.arange(n_sets * size - 1) // size
    links = np.full((2 * n, len(set_of_link)), LINK)
    links[n:, set_of_link % 10 == 0] = weaker
    links[:, size - 1 :: size] = 0
    sets = {k: [f"x{j}" for j in range(k * size, (k + 1) * size)] for k in range(n_sets)}
    return chain(links, rng), groups, sets, set(range(0, n_sets, 10))


def silent_in_one_group(n, p, rng):
    """Unrelated counts in two groups of n, with a fifth of the genes nearly silent in the first."""
    means = np.full((2 * n, p), 2.0)
    means[:n, : p // 5] = 0.015
    return rng.poisson(means), np.repeat(["a", "b"], n)
