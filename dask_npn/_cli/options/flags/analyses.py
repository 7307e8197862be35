"""The flags that are arguments of a test, a comparison or the bootstrap."""

from dask_npn._cli.options.flag import Flag, Group, choice, switch
from dask_npn._cli.options.flags.job import seed
from dask_npn._cli.options.flags.model import LAYOUT
from dask_npn._cli.options.values import count, inner_share, share, text, whole

_NULL = choice("null", ("auto", "empirical", "theoretical"), "the tests' null (auto)")
_GIVEN = choice("given", ("others", "nothing"), "test direct links, or all linked pairs (others)")
_FDR = Flag("fdr", inner_share, "Q", "the false discovery rate (0.05)")
_PAIRS = Flag("pairs", text, "FILE", "a table with the columns source and target, or a network")

SIGNIFICANCE = Group(
    "testing the edges",
    (
        _FDR._replace(help="keep the pairs that pass at this false discovery rate"),
        _NULL,
        _GIVEN,
        switch("stratify", "spend half of the error on the pairs that share a neighbour"),
    ),
)
DISCOVERY = Group("testing the edges", (_FDR,))
NAMED_PAIRS = Group("testing", (_PAIRS, _GIVEN, _NULL, *LAYOUT))
BOOTSTRAP = Group(
    "bootstrap",
    (
        Flag("bootstrap", whole, "N", "keep the edges that most of N resamples select (0: off)"),
        Flag("bootstrap-threshold", share, "SHARE", "the share that must select an edge (0.8)"),
        Flag("bootstrap-subsample", inner_share, "SHARE", "draw this share, without replacement"),
        switch("bootstrap-retune", "choose alpha again in each resample"),
    ),
)
COMPARISON = Group(
    "comparison",
    (
        Flag("groups", text, "ANNOTATION", "the annotation of the samples that labels the groups"),
        Flag("trait", text, "ANNOTATION", "in its place: one with a number for each sample"),
        _PAIRS._replace(help="test only these: a table of source and target, or a network"),
        Flag("sets", text, "FILE.gmt", "test each gene set, or each module of a network"),
        _FDR,
        Flag("n-shuffles", count, "N", "shuffles (1 / fdr, 20 to 200; 999 for pairs and sets)"),
        seed("the shuffles"),
        *LAYOUT,
    ),
)
