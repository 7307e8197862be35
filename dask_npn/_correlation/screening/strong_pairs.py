"""The pairs of variables whose scores have a large inner product."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.blocks import Gathered
from dask_npn._correlation.screening.screen import Probes
from dask_npn._correlation.screening.screens import Screens


class SizedPairs(NamedTuple):
    """Pairs of a probe and a variable, with the size of their product."""

    probe: np.ndarray
    variable: np.ndarray
    size: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["SizedPairs"]) -> "SizedPairs":
        return cls(
            probe=np.concatenate([part.probe for part in parts]),
            variable=np.concatenate([part.variable for part in parts]),
            size=np.concatenate([part.size for part in parts]),
        )

    def subset(self, which: np.ndarray) -> "SizedPairs":
        return SizedPairs(self.probe[which], self.variable[which], self.size[which])


def strong_pairs(
    screens: Screens,
    variables: np.ndarray,
    partners: np.ndarray | None,
    threshold: float,
    most: int,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (i, j) with i in `variables` and |sum_s weights_s z_is z_js| above `threshold`.

    z are the operands, which have no gaps, at norm 1. j is any of `partners` but i; without
    `partners`, any variable after i. Only the `most` strongest pairs of each i are kept. The sums
    that decide are in float64, so the pairs do not depend on the kernel.
    """
    scores = screens.scores
    operands = scores.take(variables)
    if weights is not None:
        operands *= weights.astype(operands.dtype)
    probes = Probes(operands.astype(np.float32, copy=False), scores.scale[variables])
    others = np.arange(variables[0] + 1, scores.n_variables) if partners is None else partners
    levels = np.full(len(variables), float(threshold))

    found = [SizedPairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    n_new = 0
    for hits in screens.fastest.hits(probes, others[scores.scale[others] > 0], levels):
        i = variables.take(hits.probe)
        is_asked = hits.variable > i if partners is None else hits.variable != i
        hit_probes = hits.probe[is_asked]
        hit_variables = hits.variable[is_asked]

        for part in scores.gather_in_parts(hit_variables):
            probe = hit_probes[part.requests]
            j = hit_variables[part.requests]
            scale = probes.scale[probe] * scores.scale[j]
            left = Gathered(operands, probe)
            right = Gathered(part.rows, part.place)
            size = np.abs(products.entries(left, right, scale, False))
            is_strong = (size > threshold) & (size >= levels[probe])
            found.append(SizedPairs(probe, j, size).subset(is_strong))
            n_new += len(found[-1].size)

        if n_new > most * len(variables):
            found = [strongest(SizedPairs.joined(found), most, levels)]
            n_new = 0

    kept = strongest(SizedPairs.joined(found), most, levels)
    return variables[kept.probe], kept.variable.astype(np.int64)


def strongest(pairs: SizedPairs, most: int, levels: np.ndarray) -> SizedPairs:
    """Each probe's `most` strongest pairs. If it has that many, its level rises to the weakest."""
    pairs = pairs.subset(np.lexsort((pairs.variable, -pairs.size, pairs.probe)))
    rank = np.arange(len(pairs.probe)) - np.searchsorted(pairs.probe, pairs.probe)
    weakest = pairs.subset(rank == most - 1)
    levels[weakest.probe] = weakest.size
    return pairs.subset(rank < most)
