"""The command ``export``."""

import functools

from dask_npn._cli.inputs.labels import labelled_network
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import write_file


def run(options: Options) -> None:
    network = labelled_network(options["input"], options)
    export = functools.partial(network.export, **picked(options, "escape_formulas"))
    write_file(options["output"], options, export)
