"""What the public calls return, pickled by each release into pickles/VERSION.xz.

A release writes its archive by running this file once. The archive is never written again. It
holds the input files, one pickle for each call, and the values that the release computed from it.
"""

import io
import lzma
import os
import pickle
import tempfile
import warnings
import zipfile
from importlib.metadata import version
from pathlib import Path

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr
import zarr
from scipy import sparse

import dask_npn as npn

ARCHIVES = Path(__file__).with_name("pickles")
LIBRARIES = ("dask", "numpy", "pandas", "scipy", "xarray", "zarr")
ESTIMATORS = (
    "AdaptiveCLIME",
    "AdaptiveDantzig",
    "CLIME",
    "Dantzig",
    "GraphicalLasso",
    "NeighborhoodLasso",
)


def dumps(value, folder):
    """Pickle with a placeholder for `folder`, so that the inputs can be unpacked anywhere."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, item):
            if type(item) is str and str(folder) in item:
                return item.split(str(folder))
            return None

    file = io.BytesIO()
    Pickler(file, protocol=5).dump(value)
    return file.getvalue()


def loads(pickled, folder):
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    unpickler.persistent_load = str(folder).join
    return unpickler.load()


def read_archive(path):
    return pickle.loads(lzma.decompress(path.read_bytes()))


def unpack_inputs(archive, folder):
    """A lazy array refuses a file that was written again, so the times are restored too."""
    for name, (contents, written) in archive["files"].items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
        os.utime(path, ns=(written, written))


def computed(array):
    """The values and every coordinate of a labelled array."""
    values = {name: coordinate.to_numpy() for name, coordinate in array.coords.items()}
    return {"values": array.to_numpy(), **values}


def write_inputs(folder, frame, counts):
    values = frame.to_numpy()
    np.save(folder / "x.npy", values)
    frame.to_csv(folder / "x.csv")
    frame.to_parquet(folder / "x.parquet", row_group_size=25)
    counts.rename(index={counts.index[-1]: "Total"}).to_parquet(folder / "totals.parquet")
    zarr.save_array(folder / "plain.zarr", values)
    labelled = xr.DataArray(frame, dims=("sample", "variable")).to_dataset(name="X")
    labelled.coords["age"] = "sample", np.arange(60.0)
    packing = {"X": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}}
    labelled.to_zarr(folder / "packed.zarr", encoding=packing, zarr_format=2)
    with zipfile.ZipFile(folder / "zipped.zip", "w") as archive:
        for path in (folder / "plain.zarr").rglob("*"):
            archive.write(path, path.relative_to(folder / "plain.zarr"))

    obs = pd.DataFrame({"batch": pd.Categorical(["a", "b"] * 30)}, frame.index)
    var = pd.DataFrame(index=frame.columns)
    anndata.settings.allow_write_nullable_strings = True
    anndata.AnnData(values, obs, var).write_h5ad(folder / "dense.h5ad")
    anndata.AnnData(sparse.csr_matrix(counts), obs, var).write_h5ad(folder / "csr.h5ad")
    anndata.AnnData(sparse.csc_matrix(counts), obs, var).write_zarr(folder / "csc.zarr")
    anndata.AnnData(values, obs, var).write_zarr(folder / "dense.zarr")


def write_inputs_of_0_2(folder, counts):
    samples = counts.index.to_numpy("S")
    variables = counts.columns.to_numpy("S")
    by_samples = sparse.csr_array(counts.to_numpy())
    by_variables = sparse.csr_array(counts.to_numpy().T)

    def write_sparse(file, group, matrix):
        for part in ("data", "indices", "indptr"):
            file[f"{group}/{part}"] = getattr(matrix, part)

    with h5py.File(folder / "x.loom", "w") as file:
        file["matrix"] = counts.to_numpy().T
        file["row_attrs/Gene"] = variables
        file["col_attrs/CellID"] = samples
        file["col_attrs/depth"] = counts.sum(axis=1).to_numpy()
    with h5py.File(folder / "tenx.h5", "w") as file:
        write_sparse(file, "matrix", by_samples)
        file["matrix/shape"] = by_variables.shape
        file["matrix/barcodes"] = samples
        file["matrix/features/id"] = variables
        file["matrix/features/name"] = variables
        file["matrix/features/pattern"] = variables
        file["matrix/features/_all_tag_keys"] = [b"pattern"]
        file["matrix/features/feature_type"] = [b"Gene Expression"] * 6 + [b"Antibody Capture"] * 2
    with h5py.File(folder / "x.biom", "w") as file:
        file.attrs["shape"] = by_variables.shape
        file["observation/ids"] = variables
        file["sample/ids"] = samples
        file["sample/metadata/site"] = [b"gut", b"skin"] * 30
        write_sparse(file, "observation/matrix", by_variables)
        write_sparse(file, "sample/matrix", by_samples)
    with zipfile.ZipFile(folder / "x.qza", "w") as archive:
        archive.writestr("table/VERSION", "QIIME 2\narchive: 5\n")
        archive.writestr("table/metadata.yaml", "type: FeatureTable[Frequency]\n")
        archive.write(folder / "x.biom", "table/data/feature-table.biom")
    scipy.io.mmwrite(folder / "x.mtx", by_samples)


def arrays(folder, frame, counts, gaps):
    """Calls of both releases that return a labelled array."""
    names = "x.npy x.csv x.parquet plain.zarr packed.zarr zipped.zip dense.h5ad csr.h5ad csc.zarr"
    for name in [*names.split(), "dense.zarr"]:
        yield f"read {name}", npn.read(folder / name)
    yield "read in rows", npn.read(folder / "x.npy", variables="rows")
    yield "read sparse", npn.read(sparse.csr_array(counts.to_numpy()))
    yield "read dask", npn.read(da.from_array(counts.to_numpy() > 0, 30))
    yield "read zarr in memory", npn.read(zarr.array(frame.to_numpy()))
    yield "read backed", npn.read(anndata.read_h5ad(folder / "csr.h5ad", backed="r"))
    yield "select counts", npn.select_variables(folder / "csr.h5ad", most_variable=5)
    yield "select names", npn.select_variables(folder / "x.parquet", names=frame.columns[[4, 1, 2]])
    yield "convert", npn.convert(folder / "x.csv", folder / "converted.zarr")
    for method in ("spearman", "kendall", "normal-scores", "pearson"):
        yield f"correlation {method}", npn.correlation(frame, method)
        yield f"correlation {method} gaps", npn.correlation(gaps, method)
    yield "correlation store", npn.correlation(frame, store=folder / "store")
    yield "correlation stored ranks", with_ranks_on_disk(frame, store=folder / "store")


def with_ranks_on_disk(X, **options):
    """As for data whose ranks do not fit in memory, which would make too large an archive."""
    from dask_npn._execution.stored_rows import StoredRows

    load = StoredRows.load
    StoredRows.load = lambda rows: rows
    try:
        return npn.correlation(X, **options)
    finally:
        StoredRows.load = load


def arrays_of_0_2(folder, frame, counts, gaps):
    from dask_npn._io.formats import stored_columns

    for name in ("x.loom", "tenx.h5", "x.biom", "x.qza", "totals.parquet"):
        yield f"read {name}", npn.read(folder / name)
    yield "read x.mtx", npn.read(folder / "x.mtx", variables="columns")
    yield "read several", npn.read({"a": folder / "csr.h5ad", "b": frame})
    yield "correlation latent", npn.correlation(counts, "latent")
    yield "correlation sparse", npn.correlation(sparse.csr_array(counts.where(counts > 2, 0)))
    yield "correlation rescale", npn.correlation(gaps, missing="rescale")
    yield "correlation covariates", npn.correlation(folder / "dense.h5ad", covariates="batch")
    yield "correlation factors", npn.correlation(gaps, hidden_factors=1)
    yield "correlation pearson factors", npn.correlation(frame, "pearson", hidden_factors=1)
    yield "correlation depth", npn.correlation(counts, normalize="depth")
    yield "convert annotated", npn.convert(folder / "csr.h5ad", folder / "annotated.zarr")
    stored_columns.EAGER_CELLS = 0  # as for millions of samples, whose annotations are lazy too
    for name in ("csr.h5ad", "x.loom", "tenx.h5", "x.biom", "packed.zarr"):
        yield f"read {name} with lazy annotations", npn.read(folder / name)


def raised(call):
    try:
        call()
    except Exception as error:
        error.__cause__ = error.__context__ = None  # Dask makes tracebacks pickle, with their paths
        return error.with_traceback(None)
    raise AssertionError("Nothing was raised.")


def others(folder, frame, gaps):
    """Calls of both releases that return anything else."""
    for name in ESTIMATORS:
        yield f"unfitted {name}", getattr(npn, name)()
        yield f"fitted {name}", getattr(npn, name)(0.2).fit(frame)
    for selector in (npn.EBIC(n_alphas=4), npn.CrossValidation(3), npn.StARS(n_subsamples=3)):
        model = npn.Dantzig(selector, random_state=0)
        yield f"fitted {type(selector).__name__}", model.fit(frame)
    network = npn.bootstrap(npn.Dantzig(0.2), frame, 3, random_state=0)
    yield "network bootstrap", network
    yield "network path", npn.Dantzig().path(frame, [0.3, 0.2])[1]
    network.save(folder / "network.zarr")
    yield "network loaded", npn.load(folder / "network.zarr")
    yield "frame edges", network.edges()
    yield "frame normality", npn.normality(frame)
    yield "plan", npn.Dantzig().plan(frame)
    yield "simulation", npn.simulate("chain", 10, 4, random_state=0)
    yield "simulation lazy", npn.simulate("2", 10, 8, random_state=0, target=folder / "sim.zarr")
    yield "error option", raised(lambda: npn.Dantzig(missing="raise").fit(gaps))
    yield "error cell", raised(lambda: npn.read(np.array([[1, "a"], [2, 3]], object)))
    yield "error memory", raised(lambda: npn.Dantzig(memory=10).fit(frame))
    yield "error store", raised(lambda: npn.load(folder / "plain.zarr"))
    yield "error solver", npn.SolverError("No solution.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        npn.Dantzig(0.99).fit(frame.assign(constant=1.0))
    for warning in caught:
        yield f"error {warning.category.__name__}", warning.message


def others_of_0_2(folder, frame):
    model = npn.AdaptiveDantzig(0.2, covariates="batch", hidden_factors=1, refit=True)
    yield "fitted adjusted", model.fit(folder / "dense.h5ad")
    yield "fitted targets", npn.Dantzig(0.2, targets=list(frame.columns[:3])).fit(frame)
    yield "network significance", npn.significance(npn.Dantzig(0.2), frame)
    yield "frame compare", npn.compare(npn.Dantzig(0.2), frame, ["a", "b"] * 30)


def describe(name, value):
    """What the release itself makes of a value, in plain types."""
    if isinstance(value, xr.DataArray):
        return computed(value)
    if name.startswith("unfitted"):
        return value.get_params()
    if name.startswith("fitted"):
        return value.network_.precision.toarray()
    if name.startswith("network"):
        return value.edges().to_dict("list")
    if name.startswith("frame"):
        return value.to_dict("list")
    if name.startswith("simulation"):
        return np.asarray(value.data)
    return str(value)


def write_archive(folder):
    frame = npn.simulate("chain", 60, 8, transform=False, random_state=3).data.to_pandas().round(3)
    frame.index = pd.Index([f"s{k}" for k in range(len(frame))], object)
    frame.columns = pd.Index([f"g{k}" for k in range(frame.shape[1])], object)
    counts = np.floor(np.exp(frame))
    gaps = frame.mask(np.arange(frame.size).reshape(frame.shape) % 13 == 0)
    write_inputs(folder, frame, counts)
    groups = [others(folder, frame, gaps), arrays(folder, frame, counts, gaps)]
    if npn.__version__ != "0.1.0":
        write_inputs_of_0_2(folder, counts)
        groups += [others_of_0_2(folder, frame), arrays_of_0_2(folder, frame, counts, gaps)]

    pickles = {}
    expected = {}
    for group in groups:
        for name, value in group:
            pickles[name] = dumps(value, folder)
            expected[name] = dumps(describe(name, value), folder)
    files = {
        path.relative_to(folder).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in folder.rglob("*")
        if path.is_file() and "network.zarr" not in path.parts
    }
    libraries = {name: version(name) for name in LIBRARIES}
    archive = {"files": files, "pickles": pickles, "expected": expected, "libraries": libraries}
    contents = pickle.dumps(archive, protocol=5)
    assert str(folder).encode() not in contents
    (ARCHIVES / f"{npn.__version__}.xz").write_bytes(lzma.compress(contents))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        write_archive(Path(temporary))
