"""Calling a Zarr store, whose methods are coroutines, from ordinary code.

The client of an object store is bound to the event loop that Zarr runs it on, and only a private
function of Zarr's reaches that loop. Should it go, a new loop serves any other store.
"""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def result_of(coroutine: Coroutine[Any, Any, _Result]) -> _Result:
    try:
        from zarr.core.sync import sync
    except ImportError:
        # In a thread of its own, because a notebook's thread runs a loop already.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(asyncio.run, coroutine).result()
    return sync(coroutine)
