"""Warnings about values that are not what normalizing takes them for."""

from typing import Any

import numpy as np

from dask_npn._intake.adjustments import Request
from dask_npn._intake.sizes import are_proportions
from dask_npn._messages import Message, Option
from dask_npn._stages.scores.scoring import ScoreBlocks

_FEWEST_NONZERO = {"depth": 250, "composition": 25}  # in the median variable


def about_normalizing(request: Request, sums: list[Any], scored: ScoreBlocks) -> list[str]:
    facts, found = scored.facts, list[str]()
    whole, nonzero = (
        np.concatenate([record[name] for record in scored.records]) for name in ("whole", "nonzero")
    )
    for index, (table, kind) in enumerate(request.normalize.items()):
        own = (request.adjustment.tables == index) & (facts["scale"] > 0)
        if kind is None or not own.any():
            continue
        total = sums[index][sums[index][:, 0] > 0, 0]
        is_closed = are_proportions(sums[index]) or total.std() < 0.01 * total.mean()
        values = "The values" if table is None else f"The values of the table {table!r}"
        if np.median(whole[own]) < 0.5 and not (kind == "composition" and is_closed):
            found.append(
                Message(
                    f"{values} are mostly not whole numbers, so they may be normalized or on a ",
                    *("log scale already. ", Option("normalize", kind), " is made for raw counts "),
                    *("(an AnnData often has them in a ", Option("layer"), ")."),
                )
            )
        typical, fewest = np.median(nonzero[own]), _FEWEST_NONZERO[kind]
        if typical < fewest and facts["mostly_tied"][own].mean() > 0.5:
            found.append(
                Message(
                    f"{values} are sparse: the median variable is above 0 in {typical:.0f} "
                    f"samples, and below about {fewest} rare values that coincide make false "
                    "edges. Test the edges, or keep common variables with ",
                    *(Option("min_nonzero", call="select_variables"), "."),
                )
            )
    return found
