"""The command ``report``."""

from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.labels import labelled_network
from dask_npn._cli.inputs.modules import ModuleTables
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.files import write_file
from dask_npn._errors import InputError


def run(options: Options) -> None:
    if "data" in options and "traits" not in options:
        raise InputError("--data goes with --traits. `dask-npn modules` writes the scores alone.")
    if "min_size" in options and options.keys().isdisjoint(("sets", "traits")):
        raise InputError("--min-size chooses the modules for --sets and --traits. Give one.")
    tables = ModuleTables(labelled_network(options["input"], options), options)
    with computing(options):
        write_file(options["output"], options, tables.write_report)
