"""Compiled code on disk, safe to share between processes, machines and releases.

Numba numbers its files and lists them in an index. Two processes that compile at once, or one that
fills the disk, can leave the index pointing at the code of another processor, signature or release.
Here each file is named for its signature and processor, and starts with a checksum of its code and
of all that the code depends on.

This leans on Numba's internals. Where one of them is gone, Numba's own cache takes over.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from dask_npn._version import __version__

logger = logging.getLogger(__name__)

_CONSTANT_TYPES = (bool, int, float)  # of the globals that Numba freezes into the code
_CHECKSUM_BYTES = 32


def use_shared_cache(kernel: Any) -> Any:
    """Give a kernel this cache. Raises AttributeError if Numba no longer has a place for it."""
    if not isinstance(kernel._cache, caching.NullCache):
        raise AttributeError("Numba keeps a kernel's cache elsewhere.")
    kernel._cache = _SharedCache(kernel.py_func)
    return kernel


class _SharedCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.function = function
        self.source_digest = _digest(Path(inspect.getfile(function)).read_bytes())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load(signature, context)
        except (AttributeError, TypeError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            self._save(signature, result)
        except (AttributeError, TypeError):
            super().save_overload(signature, result)

    def _load(self, signature: Any, context: Any) -> Any:
        path, dependencies = self._locate(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _digest(dependencies + code):
            return None
        rtsys.initialize(context)  # the rest of `context.refresh` is slow, and only for compiling
        return self._impl.rebuild(context, pickle.loads(code))

    def _save(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path, dependencies = self._locate(signature, result.codegen)
        code = serialize.dumps(self._impl.reduce(result))
        partial = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_digest(dependencies + code) + code)
            os.replace(partial, path)
        except OSError as error:
            _report_once(str(path.parent), error.strerror)
            with contextlib.suppress(OSError):
                partial.unlink()

    def _locate(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """The file, and all that its code depends on. A new release reuses the file's name."""
        closure = self._index_key(signature, codegen)[-1] if self.function.__closure__ else None
        variant = repr((signature, codegen.magic_tuple(), closure, sys.version)).encode()
        name = f"{self._impl.filename_base}.{_digest(variant).hex()[:16]}.nbc"

        versions = (__version__, numba.__version__, llvmlite.__version__)
        namespace = self.function.__globals__
        constants = [item for item in namespace.items() if type(item[1]) in _CONSTANT_TYPES]
        settings = repr((versions, constants)) + _record_fields(signature)
        return Path(self.cache_path, name), variant + settings.encode() + self.source_digest


def _record_fields(types: Iterable[Any]) -> str:
    """The named tuples among the arguments. A signature has their types, but not their fields."""
    records: list[Any] = [kind for kind in types if isinstance(kind, numba.types.BaseNamedTuple)]
    return "".join(
        f"{record.instance_class}{record.fields}{_record_fields(record)}" for record in records
    )


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@functools.cache
def _report_once(folder: str, reason: str | None) -> None:
    logger.warning(
        "Cannot keep compiled code in %s (%s), so every run compiles it again. Free some space, "
        "or set NUMBA_CACHE_DIR to another folder",
        folder,
        reason,
    )
