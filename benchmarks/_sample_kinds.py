"""Known graphs in samples of many kinds: repeated, serial, batched, sparse, with gaps and so on.

The graph is a row of chains of three variables, so that direct and linked pairs are both known.
Only NumPy is used, since tests import this file too.
"""

from dataclasses import dataclass, field

import numpy as np

LINK = 0.55  # the correlation of two neighbours


@dataclass
class Study:
    X: np.ndarray
    needs: dict = field(default_factory=dict)  # parameters that such data always get
    remedy: dict = field(default_factory=dict)  # those that declare how the samples depend


def direct_pairs(p):
    return {(j - 1, j) for j in range(1, p - p % 3) if j % 3}


def linked_pairs(p):
    return direct_pairs(p) | {(j - 2, j) for j in range(2, p - p % 3, 3)}


def changed_pairs(p):
    """The links that `chained` turns around in the second half of the samples."""
    return {(j - 1, j) for j in range(2, p - p % 3, 12)}


def chained(noise, changed=False):
    """Link unrelated variables of variance 1 into chains of three."""
    n, p = noise.shape
    X = noise.copy()
    for i, j in sorted(direct_pairs(p)):
        link = np.full(n, LINK)
        if changed and (i, j) in changed_pairs(p):
            link[n // 2 :] *= -1
        X[:, j] = link * X[:, i] + np.sqrt(1 - LINK**2) * noise[:, j]
    return X


def for_each_chain(low, high, p, rng):
    """A number for each variable, which those of one chain share."""
    return np.repeat(rng.uniform(low, high, p // 3 + 1), 3)[:p]


def repeated_noise(subjects, share_between, rng):
    p = len(share_between)
    between = rng.normal(size=(subjects.max() + 1, p))[subjects]
    within = rng.normal(size=between.shape)
    return np.sqrt(share_between) * between + np.sqrt(1 - share_between) * within


def serial_noise(time, memory, rng):
    """Each variable's correlation with itself is its `memory` to the power of the time between."""
    noise = rng.normal(size=(len(time), len(memory)))
    for t in range(1, len(time)):
        carried = memory ** (time[t] - time[t - 1])
        noise[t] = carried * noise[t - 1] + np.sqrt(1 - carried**2) * noise[t]
    return noise


def independent(n, p, rng, link):
    return Study(link(rng.normal(size=(n, p))))


def duplicated(n, p, rng, link):
    subjects = np.arange(n) // 2
    return Study(link(rng.normal(size=(n, p))[subjects]), remedy={"subjects": subjects})


def repeated(n, p, rng, link):
    """Subjects have one to eight visits, and each half of the samples has its own subjects."""
    half = np.repeat(np.arange(n), rng.integers(1, 9, n))[: n // 2]
    subjects = np.concatenate([half, half + half.max() + 1])
    noise = repeated_noise(subjects, for_each_chain(0, 0.9, p, rng), rng)
    return Study(link(noise), remedy={"subjects": subjects})


def serial(n, p, rng, link):
    time = np.cumsum(rng.choice([1, 1, 1, 2, 4], n))
    noise = serial_noise(time, for_each_chain(0, 0.95, p, rng), rng)
    return Study(link(noise), remedy={"time": time})


def batched(n, p, rng, link):
    batch = np.arange(n) * 6 // n
    X = link(rng.normal(size=(n, p))) + rng.normal(0, 0.7, (6, p))[batch]
    return Study(X, remedy={"covariates": batch})


def sparse_counts(n, p, rng, link):
    """About half are 0. A last column stands for all the other genes, and has no edge."""
    levels = np.exp(link(rng.normal(size=(n, p))) + rng.normal(-0.7, 1, p))
    levels[:, -1] = 10_000
    return Study(rng.poisson(levels * rng.lognormal(0, 0.5, (n, 1))), {"normalize": "depth"})


def compositions(n, p, rng, link):
    levels = np.exp(1.5 * link(rng.normal(size=(n, p))) + rng.normal(0, 1.5, p))
    depths = (10_000 * rng.lognormal(0, 0.5, n)).astype(int)
    reads = rng.multinomial(depths, levels / levels.sum(axis=1, keepdims=True))
    return Study(reads / depths[:, None], {"normalize": "composition"})


def rare_flags(n, p, rng, link):
    flags = np.zeros((n, 5))
    for column in range(5):
        flags[rng.choice(n, 1 + column // 2), column] = 1
    return Study(np.column_stack([link(rng.normal(size=(n, p))), flags]))


def heavy_tails(n, p, rng, link):
    return Study(link(rng.normal(size=(n, p))) * rng.lognormal(0, 0.5, (n, 1)))


def gaps(n, p, rng, link):
    return Study(np.where(rng.random((n, p)) < 0.05, np.nan, link(rng.normal(size=(n, p)))))


KINDS = [
    independent,
    duplicated,
    repeated,
    serial,
    batched,
    sparse_counts,
    compositions,
    rare_flags,
    heavy_tails,
    gaps,
]


def shifted_in_time(X, rng):
    """Each variable is turned around its series by itself, which keeps its own memory.

    No two shifts are close, since variables that are one step apart would still be related.
    """
    n, p = X.shape
    shifts = rng.permutation(p) * n // p
    return np.column_stack([np.roll(x, shift) for x, shift in zip(X.T, shifts, strict=True)])


def subjects_permuted(X, n_visits, rng):
    """Each variable gives whole subjects' values to other subjects. Rows are sorted by subject."""
    visits = X.reshape(-1, n_visits, X.shape[1])
    columns = [rng.permutation(visits[:, :, j]).ravel() for j in range(X.shape[1])]
    return np.column_stack(columns)


def first_visits(values, samples, n_visits=10):
    """hmp2's subjects with so many visits: their values, subjects and times, sorted by both."""
    samples = samples.drop_duplicates(["subject", "collection"])
    samples = samples.sort_values(["subject", "collection"]).groupby("subject").head(n_visits)
    samples = samples[samples.groupby("subject")["subject"].transform("size") == n_visits]
    X = values.loc[samples.index].to_numpy()
    return X, samples["subject"].to_numpy(str), samples["collection"].to_numpy()
