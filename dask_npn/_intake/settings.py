"""The parameters that say how to run, checked."""

from typing import Any

from dask_npn import _arguments as check
from dask_npn._runtime.executors.resources import as_bytes
from dask_npn._runtime.job import Settings
from dask_npn._runtime.planning.plan import FORMS
from dask_npn._runtime.progress import someone_watches
from dask_npn._storage.folder import Folder


def settings_from(
    store: Any, memory: Any, progress: Any, form: Any = "auto", batch_size: Any = None
) -> Settings:
    return Settings(
        store=None if store is None else Folder.at(store),
        memory=None if memory is None else as_bytes(memory),
        form=check.one_of("form", form, FORMS),
        batch_size=None if batch_size is None else check.count("batch_size", batch_size, 1),
        shows_bars=someone_watches() if progress is None else check.flag("progress", progress),
    )
