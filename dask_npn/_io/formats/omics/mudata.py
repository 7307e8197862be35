"""MuData: an AnnData for each modality, such as RNA and protein, which are read as several tables.

The layer "rna" picks one modality, and "rna/counts" one of that modality's own layers.
"""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import as_coordinate, by_heading
from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.formats.nodes import Container, is_array, members_of, text_attribute
from dask_npn._io.formats.omics.anndata import (
    Frame,
    as_frame,
    from_anndata,
    from_anndata_store,
    stored_frame,
)
from dask_npn._io.matrix import Matrix, to_labelled
from dask_npn._io.several import side_by_side
from dask_npn._messages import compose, message_of

logger = logging.getLogger(__name__)

_SHARED_VARIABLES = 1  # MuData's `axis` where the modalities have different samples


class _MuData(NamedTuple):
    """What a file and an object have in common."""

    origin: str
    modalities: list[str]
    read_modality: Callable[[str, str | None], Matrix]  # takes its name and a layer
    obs: Frame | None  # for all modalities
    var: Frame | None
    axis: Any


def is_mudata_store(root: Any) -> bool:
    return not is_array(root) and text_attribute(root, "encoding-type") == "MuData"


def from_mudata_store(container: Container, layer: str | None) -> Matrix:
    root = container.root
    stored = members_of(root["mod"])
    order = as_text(np.ravel(root["mod"].attrs.get("mod-order", []))).tolist()

    def read_modality(name: str, inner_layer: str | None) -> Matrix:
        return from_anndata_store(container, inner_layer, prefix=f"mod/{name}/")

    mudata = _MuData(
        origin=container.origin,
        modalities=order if sorted(order) == stored else stored,
        read_modality=read_modality,
        obs=stored_frame(container, "obs", None) if "obs" in root else None,
        var=stored_frame(container, "var", None) if "var" in root else None,
        axis=root.attrs.get("axis"),
    )
    return _read(mudata, layer)


def is_mudata(source: Any) -> bool:
    return hasattr(type(source), "obs_names") and hasattr(source, "mod")


def from_mudata(source: Any, layer: str | None) -> Matrix:
    def read_modality(name: str, inner_layer: str | None) -> Matrix:
        return from_anndata(source.mod[name], inner_layer)

    mudata = _MuData(
        origin="The MuData object",
        modalities=list(source.mod),
        read_modality=read_modality,
        obs=Frame(source.obs_names, by_heading(as_frame(source.obs))),
        var=Frame(source.var_names, by_heading(as_frame(source.var))),
        axis=source.axis,
    )
    return _read(mudata, layer)


def _read(mudata: _MuData, layer: str | None) -> Matrix:
    if layer is not None:
        name, _, inner_layer = layer.partition("/")
        if name not in mudata.modalities:
            raise no_layer(mudata.origin, layer, mudata.modalities)
        return _modality(mudata, name, inner_layer or None)
    if not mudata.modalities:
        raise InputError(f"{mudata.origin} has no modalities. Check the step that wrote it.")
    if mudata.axis == _SHARED_VARIABLES and len(mudata.modalities) > 1:
        problem = "has different samples in each part"
        raise no_layer(mudata.origin, None, mudata.modalities, problem)
    tables = {
        name: to_labelled(_modality(mudata, name, None), None, f"{name!r} in {mudata.origin}")
        for name in mudata.modalities
    }
    return side_by_side(tables)


def _modality(mudata: _MuData, name: str, layer: str | None) -> Matrix:
    try:
        matrix = mudata.read_modality(name, layer)
    except InputError as error:
        template = "In the modality {name!r}, whose layers are written '{name}/LAYER': {cause}"
        raise InputError(compose(template, name=name, cause=message_of(error))) from None
    of_samples = _shared_columns(mudata.obs, matrix.rows, mudata.modalities)
    of_variables = _shared_columns(mudata.var, matrix.columns, mudata.modalities)
    matrix.row_annotations = of_samples | by_heading(matrix.row_annotations)
    matrix.column_annotations = of_variables | by_heading(matrix.column_annotations)
    return matrix


def _shared_columns(shared: Frame | None, names: Any, modalities: list[str]) -> dict[str, Any]:
    """The rows for these names of a frame that all modalities share, if they can be told."""
    if shared is None:
        return {}
    # MuData copies each modality's own columns there, as "rna:n_genes".
    copied = tuple(f"{name}:" for name in modalities)
    headings = [heading for heading in shared.columns if not heading.startswith(copied)]
    if not headings:
        return {}
    index = as_text(shared.names)
    wanted = as_text(names)
    if index.equals(wanted):
        rows = np.arange(len(index))
    elif index.is_unique and wanted.isin(index).all():
        rows = index.get_indexer(wanted)
    else:
        logger.warning("MuData's shared annotations were left out, because their names repeat.")
        return {}
    return {heading: as_coordinate("row", shared.columns[heading])[rows] for heading in headings}
