"""The command ``report``."""

import functools

from dask_npn._cli.inputs.labels import labelled_network
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.files import write_file


def run(options: Options) -> None:
    network = labelled_network(options["input"], options)
    report = functools.partial(network.report, **picked(options, "title", "max_edges"))
    write_file(options["output"], options, report)
