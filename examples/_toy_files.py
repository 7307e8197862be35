"""Small simulated stand-ins for the studies' public files, with links that are known.

Each run of five variables forms a complex, and in most tables all variables share two factors.
"""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path("toy-data")
GENES = [f"G{k}" for k in range(120)]
COMPLEXES = {f"complex {k}": GENES[5 * k : 5 * k + 5] for k in range(24)}


def toy_file(name: str) -> Path:
    """Write the stand-in for a public file, with those that belong to it."""
    beginnings = {
        references: ("human_", "yeast_complexes", "qmdiab_pathways", "bsubtilis_edges"),
        colon: "colon",
        regulation: ("bsubtilis", "yeast"),
        cells: "kang",
        microbiome: "hmp2",
        traits: ("mouse_liver", "qmdiab", "brca_layers"),
    }
    write_once(next(write for write, start in beginnings.items() if name.startswith(start)))
    return FOLDER / name


@functools.cache
def write_once(write: Callable[[np.random.Generator], None]) -> None:
    FOLDER.mkdir(exist_ok=True)
    write(np.random.default_rng(0))


def complexes(rng: np.random.Generator, n_samples: int, sharing: float = 1.5) -> np.ndarray:
    own = np.repeat(rng.normal(size=(n_samples, 24)), 5, axis=1)
    shared = rng.normal(size=(n_samples, 2)) @ rng.normal(size=(2, 120))
    return own + sharing * shared + 0.6 * rng.normal(size=own.shape)


def write_table(name: str, values: np.ndarray, variables: list[str] = GENES, **annotations) -> None:
    samples = pd.Index([f"{name}{k}" for k in range(len(values))], name="sample")
    pd.DataFrame(values.round(6), samples, variables).to_csv(FOLDER / f"{name}.csv.gz")
    pd.DataFrame(annotations, samples).to_csv(FOLDER / f"{name}_samples.csv")


def references(rng: np.random.Generator) -> None:
    lines = ["\t".join([name, "na", *genes]) for name, genes in COMPLEXES.items()]
    for name in "human_complexes", "human_pathways", "yeast_complexes", "qmdiab_pathways":
        (FOLDER / f"{name}.gmt").write_text("\n".join(lines))
    pairs = [pair for genes in COMPLEXES.values() for pair in itertools.combinations(genes, 2)]
    table = pd.DataFrame(pairs, columns=["source", "target"])
    table.to_csv(FOLDER / "human_interactions.csv.gz", index=False)
    table[table["source"].isin(GENES[::5])].to_csv(FOLDER / "bsubtilis_edges.csv", index=False)


def colon(rng: np.random.Generator) -> None:
    """G1 follows G0 closely in normal tissue alone, and the last proteins have gaps."""
    tumor, normal = np.split(complexes(rng, 160), 2)
    normal[:, :2] += 3 * rng.normal(size=(80, 1))
    tumor[:, 100:][rng.random((80, 20)) < 0.1] = np.nan
    for tissue, values in {"tumor": tumor, "normal": normal}.items():
        subjects = [f"patient{k}" for k in range(80)]
        write_table(f"colon_{tissue}", values, subject=subjects, tissue=tissue)


def regulation(rng: np.random.Generator) -> None:
    write_table("bsubtilis", complexes(rng, 100))
    write_table("yeast_brem", complexes(rng, 100))
    write_table("yeast_gasch", complexes(rng, 100), trt=[f"stress{k // 4}" for k in range(100)])


def cells(rng: np.random.Generator) -> None:
    """Interferon raises the first complex, and ties G6 to G5."""
    design = pd.DataFrame(
        list(itertools.product("BT", "xy", ["ctrl", "stim"])) * 40,
        columns=["cluster_id", "donor", "group_id"],
    )
    design["sample_id"] = design["group_id"] + design["donor"]
    is_stimulated = (design["group_id"] == "stim").to_numpy()
    level = 0.5 * complexes(rng, len(design), sharing=0)
    level[is_stimulated, :5] += 1
    level[is_stimulated, 5:7] += rng.normal(size=(is_stimulated.sum(), 1))
    level += np.outer(design["cluster_id"] == "B", rng.normal(size=120))
    depth = rng.lognormal(2, 0.7, (len(design), 1))
    write_table("kang", rng.poisson(depth * np.exp(level)), **design.to_dict("list"))


def microbiome(rng: np.random.Generator) -> None:
    """A complex is a genus. Each of 20 subjects has its own level of every taxon."""
    subject = np.repeat(np.arange(20), 10)
    amounts = np.exp(complexes(rng, 200, sharing=0) + 1.5 * rng.normal(size=(20, 120))[subject])
    amounts = amounts[:, :40]
    write_table(
        "hmp2",
        amounts / amounts.sum(axis=1, keepdims=True),
        [f"Genus{k // 5} species{k}" for k in range(40)],
        subject=[f"subject{k:02}" for k in subject],
        collection=np.tile(np.arange(10), 20),
        diagnosis=np.where(subject % 2, "UC", "nonIBD"),
    )


def traits(rng: np.random.Generator) -> None:
    """Weight follows the first complex. Each complex of the tumours has a protein."""
    liver = complexes(rng, 80, sharing=0.3)
    write_table(
        "mouse_liver", liver, weight=40 + 3 * liver[:, :5].mean(axis=1) + rng.normal(size=80)
    )
    write_table("qmdiab", complexes(rng, 100))

    subtype = np.resize(["Basal", "LumA"], 150)
    split = np.where(np.arange(150) < 100, "train", "test")
    values = complexes(rng, 150, sharing=0.3)[:, :40]
    values[subtype == "Basal", :5] += 2
    values[split == "test", 4::5] = np.nan
    layers = itertools.cycle(["mrna", "mrna", "mrna", "mirna", "protein"])
    names = [f"{layer}:{gene}" for layer, gene in zip(layers, GENES[:40], strict=False)]
    write_table("brca_layers", values, names, subtype=subtype, split=split)
