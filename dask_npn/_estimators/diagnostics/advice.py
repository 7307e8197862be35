"""Pieces of advice that several warnings give."""

from dask_npn._messages import Option, Phrase

DIAGNOSTICS = Phrase("network_.diagnostics", "the network's diagnostics")
LATENT = Option("correlation", "latent")  # which takes no adjustment
TEST = Phrase("significance(model, X)", "--fdr 0.05")
