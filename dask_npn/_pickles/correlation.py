"""Simulations, and the lazy arrays of `correlation`."""

from typing import Any

PLACES = {
    "_correlate:_TileMaker": "_pickles.correlation:TileMaker",
    "_simulation.simulate:Simulation": ":Simulation",
    # Release 0.1.0
    "_correlation.measure:Measure": "_pickles.correlation:NamedMeasure",
    "_correlation.rows:MemoryRows": "_correlation.rows:MemoryRows",
    "_correlation.table:Table": "_pickles.correlation:scores_of_table",
    # Release 0.2.0
    "_correlation.measures.adjusted:Adjusted": "_correlation.measures.adjusted:Adjusted",
    "_correlation.measures.kendall:Kendall": "_correlation.measures.kendall:Kendall",
    "_correlation.measures.latent:Latent": "_correlation.measures.latent:Latent",
    "_correlation.measures.normal_scores:NormalScores": (
        "_correlation.measures.normal_scores:NormalScores"
    ),
    "_correlation.measures.pearson:Pearson": "_correlation.measures.pearson:Pearson",
    "_correlation.measures.spearman:Spearman": "_correlation.measures.spearman:Spearman",
    "_correlation.rows:_arrived": "_correlation.rows:_arrived",
    "_correlation.scores:Scores": "_correlation.scores:Scores",
}


class TileMaker:
    """The task of a lazy correlation matrix of releases 0.1.0 and 0.2.0."""

    side: int

    def __call__(self, scores: Any, i: int, j: int) -> Any:
        return scores.tile(self._span(i, scores.n_variables), self._span(j, scores.n_variables))

    def _span(self, tile: int, n_variables: int) -> slice:
        return slice(tile * self.side, min((tile + 1) * self.side, n_variables))


class NamedMeasure:
    """Release 0.1.0 had one class for all measures of correlation."""

    method: str
    min_overlap: int
    pairwise: bool


def scores_of_table(rows: Any, scale: Any, named: NamedMeasure, block_size: int) -> Any:
    """Today's scores for those of release 0.1.0, whose numbers are the same."""
    from dask_npn._correlation.measures import MEASURES
    from dask_npn._correlation.scores import Scores

    measure = MEASURES[named.method](named.min_overlap, has_gaps=named.pairwise)
    return Scores(rows, scale, measure, block_size)
