"""Choosing one of the matrices that a container holds."""

from collections.abc import Iterable, Sequence

from dask_npn._errors import InputError
from dask_npn._messages import Option, compose, listing


def no_layer(
    origin: str, layer: str | None, names: Sequence[str], problem: str = "has no X"
) -> InputError:
    """The error for a layer that is not among `names`. `problem` says why one is needed."""
    if layer is not None:
        problem = f"has no layer {layer!r}"
    if not names:
        return InputError(f"{origin} {problem}. It has no layers.")
    return InputError(
        compose(
            "{origin} {problem}. Set {layer} to one of {names}.",
            origin=origin,
            problem=problem,
            layer=Option("layer"),
            names=listing(names, 20),
        )
    )


def refuse_layer(layer: str | None, origin: str) -> None:
    if layer is not None:
        template = "There are no layers in {origin}. Leave out {layer}."
        raise InputError(compose(template, origin=origin, layer=Option("layer")))


def choose_layer(layer: str | None, matrices: Iterable[str], origin: str) -> str:
    """The name of the matrix to read, among those that a container holds."""
    names = sorted(matrices)
    if layer in names:
        return str(layer)
    if not names:
        raise InputError(f"{origin} holds no matrix (no 2D array). Check that it is the right one.")
    if layer is None and "X" in names:
        return "X"
    if layer is None and len(names) == 1:
        return names[0]
    raise no_layer(origin, layer, names, "holds several matrices")
