"""Pickles that name a public class as users do, so that its file is free to move."""

import importlib
from typing import Any, SupportsIndex


class PickledByPublicName:
    """A base for every public class. A user's subclass is pickled by its own path, as usual."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        usual = super().__reduce_ex__(max(int(protocol), 2))
        name = type(self).__name__
        if getattr(importlib.import_module("dask_npn"), name, None) is not type(self):
            return usual
        return new_instance, (name,), *usual[2:]


def new_instance(name: str) -> Any:
    """Pickles name this function, so it never moves."""
    return object.__new__(getattr(importlib.import_module("dask_npn"), name))
