"""Pieces of advice that several warnings give, where the user's settings allow them."""

from dask_npn._correlation.measures import Measure
from dask_npn._messages import Option, Phrase, compose
from dask_npn._stages.profile import Profile

DIAGNOSTICS = Phrase("network.diagnostics", "the network's diagnostics")
LATENT = Option("correlation", "latent")
TEST = Phrase("significance(model, X)", "--fdr 0.05")


def allows_latent(profile: Profile) -> bool:
    """The latent correlation takes neither an adjustment nor rescaled gaps."""
    return not profile.chain and not profile.measure.rescale


def before_adjusting(measure: Measure) -> str:
    """A last sentence for advice to adjust, if the measure of correlation would refuse that."""
    if measure.is_gram:
        return ""
    return compose(" Adjusting needs {spearman}.", spearman=Option("correlation", "spearman"))
