"""The flags that say which modules to take, and what to hold them against."""

from dask_npn._cli.options import values
from dask_npn._cli.options.flag import Flag, Group, names
from dask_npn._cli.options.values import count, text

MODULES = Group(
    "modules",
    (
        Flag("modules", text, "FILE", "your own: a table, a GMT file or an annotation's name"),
        Flag("resolution", values.positive, "R", "larger gives smaller modules (1)"),
        Flag("min-size", count, "N", "leave out the modules with fewer variables (1)"),
        Flag("sets", text, "FILE.gmt", "name each module by the gene sets that it is rich in"),
        names("data", "INPUT", "score the modules in these samples: a path, or NAME=PATH ..."),
    ),
)
SCORING = Group(
    "with --data",
    (
        names("traits", "ANNOTATION", "test the scores against these, or a table of traits"),
        names("covariates", "ANNOTATION", "take these out first, or none (those of the fit)"),
        Flag("subjects", text, "ANNOTATION", "the subject of each sample, or none (as in the fit)"),
        Flag(
            "normalize",
            values.normalization,
            "[TABLE=]KIND",
            "depth, composition or none (as in the fit)",
            repeats=True,
        ),
    ),
)
