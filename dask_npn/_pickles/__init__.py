"""What keeps the pickles of earlier releases working after their classes have moved.

A pickle names each class and function by its module. Every file here but the finder has a table
for one part of the package, from "module:name" as a release wrote it to where that is today. A
name whose state has changed leads to an adapter instead. The tables hold text, so that nothing is
imported before a pickle asks for it.
"""

from dask_npn._pickles import arrays, correlation, estimators, network, runtime, tables
from dask_npn._pickles.finder import FormerNamesFinder

PLACES = {
    **arrays.PLACES,
    **correlation.PLACES,
    **estimators.PLACES,
    **network.PLACES,
    **runtime.PLACES,
    **tables.PLACES,
}
FINDER = FormerNamesFinder(PLACES)
