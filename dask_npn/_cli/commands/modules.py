"""The command ``modules``."""

from typing import Any

from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.labels import labelled_network, with_variable_labels
from dask_npn._cli.inputs.modules import ModuleTables
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.files import check_file, check_report, save_table, write_file


def run(options: Options) -> dict[str, Any]:
    folder = options["output"].rstrip("/")
    suffix = options.get("format", "csv")
    check_file(f"{folder}/modules.{suffix}", options, may_exist=True)
    check_report(options, may_exist=True)
    network = labelled_network(options["input"], options)
    found = ModuleTables(network, options)

    with computing(options):
        # Those that refuse bad input soonest come first.
        tables = {
            "modules": found.members,
            "enrichment": found.enrichment,
            "traits": found.traits,
            "scores": found.scores,
            "membership": found.membership,
        }
    files = []
    for name, table in tables.items():
        if table is None:
            continue
        if name in ("modules", "membership"):
            table = with_variable_labels(table, network)
        files.append(f"{folder}/{name}.{suffix}")
        save_table(table, files[-1], options)
    if "report" in options:
        write_file(options["report"], options, found.write_report)
    return {"modules": {"n_modules": found.members["module"].nunique(), "files": files}}
