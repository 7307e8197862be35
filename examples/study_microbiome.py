"""A microbiome: the American Gut counts as a composition, fitted by a job that can be run again.

Reads amgut.csv.gz from the folder DASK_NPN_DATA. Writes the folder gut and study-microbiome.png.
"""

import json
import subprocess
import sys
from pathlib import Path

from _studies import data_file, draw, judge_by_halves, print_discoveries

import dask_npn as npn

JOB = """\
input = "gut.biom"
output = "network.zarr"
summary = "summary.json"
min-nonzero = 0.5
normalize = "composition"
fdr = 0.05
"""


def write_biom(table: Path, target: Path) -> None:
    """Write a table of counts as BIOM 1, the form in which a pipeline would deliver it."""
    counts = npn.read(table).to_pandas().T.astype(int)
    biom = {
        "id": None,
        "format": "Biological Observation Matrix 1.0.0",
        "format_url": "http://biom-format.org",
        "type": "OTU table",
        "generated_by": Path(__file__).name,
        "date": "2000-01-01T00:00:00",
        "rows": [{"id": name, "metadata": None} for name in counts.index],
        "columns": [{"id": name, "metadata": None} for name in counts.columns],
        "matrix_type": "dense",
        "matrix_element_type": "int",
        "shape": counts.shape,
        "data": counts.to_numpy().tolist(),
    }
    target.write_text(json.dumps(biom))


table = data_file("amgut.csv.gz")
folder = Path("gut")
folder.mkdir(exist_ok=True)
write_biom(table, folder / "gut.biom")
(folder / "job.toml").write_text(JOB)

for run in "First run", "Second run":
    command = ["fit", "--job", "job.toml", "--store", "checkpoints"]
    subprocess.run([sys.executable, "-m", "dask_npn", *command], cwd=folder, check=True)
    summary = json.loads((folder / "summary.json").read_text())
    print(f"{run}: {summary['status']}, reused: {summary['reused']}")

network = npn.load(folder / "network.zarr")
print(network, network.edges().head().to_string(), sep="\n")

X = npn.select_variables(npn.read(folder / "gut.biom"), min_nonzero=0.5).compute()
print_discoveries(X, None, normalize="composition")
halves = judge_by_halves(X, 10, normalize="composition")
draw(network, halves, "study-microbiome.png", labels=False)
