"""An import finder through which a module answers to the names that have moved out of it."""

import functools
import importlib
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = "dask_npn"


def resolve(place: str) -> Any:
    """The object at "module:name". The module is relative to the package, and empty if public."""
    module, name = place.split(":")
    return getattr(importlib.import_module(f".{module}", _PACKAGE), name)


class FormerNamesFinder:
    """For `sys.meta_path`. It leaves alone every module that no moved name has left."""

    def __init__(self, places: Mapping[str, str]) -> None:
        self.moved: dict[str, dict[str, str]] = {}
        for former, present in places.items():
            if former == present:
                continue
            module, name = former.split(":")
            self.moved.setdefault(f"{_PACKAGE}.{module}", {})[name] = present

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_parent = any(module.startswith(f"{name}.") for module in self.moved)
        if name == _PACKAGE or not (is_parent or name in self.moved):
            return None

        spec = PathFinder.find_spec(name, path)
        # A checkout may keep a former package's folder for its __pycache__ alone.
        if spec is None or spec.loader is None:
            spec = ModuleSpec(name, None, is_package=is_parent)
        elif name not in self.moved:
            return spec
        spec.loader = _Loader(spec.loader, self.moved.get(name, {}))  # type: ignore[assignment]
        return spec


class _Loader:
    """Runs the module's file, if it still has one, and gives it a `__getattr__` for moved names."""

    def __init__(self, file_loader: Any, moved: Mapping[str, str]) -> None:
        self.file_loader = file_loader
        self.moved = moved

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_moved_name, module.__name__, self.moved)
        if self.file_loader is not None:
            # Tracebacks and package resources ask the module's own loader for its files.
            module.__loader__ = self.file_loader
            module.__spec__.loader = self.file_loader  # type: ignore[union-attr]
            self.file_loader.exec_module(module)


def _moved_name(module: str, moved: Mapping[str, str], name: str) -> Any:
    if name not in moved:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return resolve(moved[name])
