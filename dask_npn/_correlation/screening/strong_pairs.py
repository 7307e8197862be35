"""The pairs of variables whose scores have a large inner product."""

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.screening.screen import Probes
from dask_npn._correlation.screening.screens import Screens

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # a place in `variables`, j, and the size


def strong_pairs(
    screens: Screens,
    variables: np.ndarray,
    partners: np.ndarray | None,
    threshold: float,
    most: int,
    signs: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (i, j) with i in `variables` and |sum_s signs_s z_is z_js| above `threshold`.

    z are the operands, which have no gaps, at norm 1. j is any of `partners` but i; without
    `partners`, any variable after i. Only the `most` strongest pairs of each i are kept. The sums
    that decide are in float64, so the pairs do not depend on the kernel.
    """
    scores = screens.scores
    operands, scale = scores.take(variables), scores.scale[variables]
    if signs is not None:
        operands *= signs.astype(operands.dtype)
    others = np.arange(variables[0] + 1, scores.n_variables) if partners is None else partners
    levels = np.full(len(variables), float(threshold))
    parts: list[Pairs] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    probes, count = Probes(operands.astype(np.float32, copy=False), scale), 0
    for hits in screens.fastest.hits(probes, others[scores.scale[others] > 0], levels):
        i = variables.take(hits.probe)
        valid = hits.variable > i if partners is None else hits.variable != i
        row, j = hits.probe[valid], hits.variable[valid]
        for served, panel, place in scores.gather_in_parts(j):
            own, other = row[served], j[served]
            both = scale[own] * scores.scale[other]
            size = np.abs(products.entries(operands, own, panel, place, both, False))
            kept = (size > threshold) & (size >= levels[own])
            parts.append((own[kept], other[kept], size[kept]))
            count += len(parts[-1][0])
        if count > most * len(variables):
            parts, count = [_strongest(parts, most, levels)], 0
    row, j, _ = _strongest(parts, most, levels)
    return variables[row], j.astype(np.int64)


def _strongest(parts: list[Pairs], most: int, levels: np.ndarray) -> Pairs:
    """Also raises the levels of the variables that have all their pairs."""
    row, j, size = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((j, -size, row))
    rank = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    levels[row[order[rank == most - 1]]] = size[order[rank == most - 1]]
    return row[order[rank < most]], j[order[rank < most]], size[order[rank < most]]
