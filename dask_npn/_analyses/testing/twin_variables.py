"""Variables that nearly repeat each other, and so hide each other's direct links."""

import numpy as np
import pandas as pd

from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import pair_ends
from dask_npn._messages import Option, compose, listing
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.neighbours import no_neighbours
from dask_npn._stages.testing.pair_tasks import PairTasks

_TWINS = 0.95  # a twin then leaves a tenth of the variance, and a third of each partial correlation
_STRONG = 0.1  # the least partial correlation of two twins, even where there are ten


def about_twin_variables(dataset: Dataset, edges: TestedPairs, names: pd.Index) -> list[str]:
    """Twins always get an edge, so only the edges need looking at."""
    numbers = np.sort(edges.numbers[np.abs(edges.estimates["r"]) > _STRONG])
    tasks = PairTasks(dataset, no_neighbours(dataset.profile))
    estimates = tasks.evaluate(numbers)
    sizes = np.abs(estimates["r"])
    twins = numbers[sizes >= _TWINS][np.argsort(-sizes[sizes >= _TWINS], kind="stable")]
    if not len(twins):
        return []

    i, j = pair_ends(twins[:3], len(names))
    examples = [
        f"{listing([a])} with {listing([b])}" for a, b in zip(names[i], names[j], strict=True)
    ]
    message = compose(
        "{count:,} pair(s) of variables are near twins, with a correlation of {least} or more: "
        "{examples}. With one twin held fixed little is left of the other, so both can lose their "
        "direct links. If they measure one thing, as two probes of a gene do, keep one with "
        "{one_per}.",
        count=len(twins),
        least=_TWINS,
        examples=", ".join(examples),
        one_per=Option("one_per", call="select_variables"),
    )
    return [message]
