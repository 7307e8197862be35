"""Warnings about values that are not what normalizing takes them for."""

import numpy as np

from dask_npn._intake.adjustments import Request
from dask_npn._intake.sizes import SampleSums
from dask_npn._messages import Option, compose
from dask_npn._stages.scores.scoring import ScoreBlocks

_FEWEST_NONZERO = {"depth": 250, "composition": 25}  # samples, in the median variable


def about_normalizing(
    request: Request, sums: list[SampleSums | None], blocks: ScoreBlocks
) -> list[str]:
    facts = blocks.facts
    whole_share = np.concatenate([record["whole"] for record in blocks.records])
    n_nonzero = np.concatenate([record["nonzero"] for record in blocks.records])

    messages: list[str] = []
    for code, (table, kind) in enumerate(request.normalize.items()):
        variables = (request.adjustment.tables == code) & (facts["scale"] > 0)
        table_sums = sums[code]
        if kind is None or table_sums is None or not variables.any():
            continue
        subject = "The values" if table is None else f"The values of the table {table!r}"

        may_be_shares = kind == "composition" and _is_closed(table_sums)
        if np.median(whole_share[variables]) < 0.5 and not may_be_shares:
            messages.append(_not_counts(subject, kind))

        typical = float(np.median(n_nonzero[variables]))
        if typical < _FEWEST_NONZERO[kind] and facts["mostly_tied"][variables].mean() > 0.5:
            messages.append(_too_sparse(subject, typical, _FEWEST_NONZERO[kind]))
    return messages


def _is_closed(sums: SampleSums) -> bool:
    """Whether every sample adds up to about the same total."""
    totals = sums.total[sums.total > 0]
    return sums.are_proportions or totals.std() < 0.01 * totals.mean()


def _not_counts(subject: str, kind: str) -> str:
    return compose(
        "{subject} are mostly not whole numbers, so they may be normalized or on a log scale "
        "already. {option} is made for raw counts (an AnnData often has them in a {layer}).",
        subject=subject,
        option=Option("normalize", kind),
        layer=Option("layer"),
    )


def _too_sparse(subject: str, typical: float, fewest: int) -> str:
    return compose(
        "{subject} are sparse: the median variable is above 0 in {typical:.0f} samples, and below "
        "about {fewest} rare values that coincide make false edges. Test the edges, or keep "
        "common variables with {option}.",
        subject=subject,
        typical=typical,
        fewest=fewest,
        option=Option("min_nonzero", call="select_variables"),
    )
