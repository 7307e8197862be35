"""Draw the network of the paper's 39 isoprenoid genes, coloured by pathway.

Reads isoprenoid.csv.gz and isoprenoid_genes.csv (Wille et al. 2004, Genome Biology 5:R92) from
the folder DASK_NPN_DATA, and writes docs/images/isoprenoid.png.
"""

import argparse
import os
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import dask_npn as npn

CHECKOUT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("DASK_NPN_DATA", CHECKOUT.parent / "shared" / "data"))


def draw(output: Path) -> None:
    network = npn.AdaptiveDantzig().fit(DATA / "isoprenoid.csv.gz").network_
    pathway = pd.read_csv(DATA / "isoprenoid_genes.csv", index_col="gene")["pathway"]
    figure = Figure((9, 6), layout="constrained")
    ax = network.plot(pathway, ax=figure.subplots())
    ax.set_title(f"Isoprenoid genes of Arabidopsis thaliana: {ax.get_title()}", fontsize=11)
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(output, dpi=140)
    print(network)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=CHECKOUT / "docs/images/isoprenoid.png")
    parser.add_argument("--toy", action="store_true", help="draw the picture, and do not keep it")
    arguments = parser.parse_args()
    if not all((DATA / name).exists() for name in ("isoprenoid.csv.gz", "isoprenoid_genes.csv")):
        print("Skipped: the isoprenoid data are absent. Set DASK_NPN_DATA to their folder.")
    elif arguments.toy:
        with tempfile.TemporaryDirectory() as folder:
            draw(Path(folder) / "isoprenoid.png")
    else:
        draw(arguments.output)
        print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
