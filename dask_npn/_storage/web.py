"""A client for web servers that tells a passing failure from an absent file."""

from typing import Any

import tenacity

PAUSES = (0.1, 0.5, 1.0, 2.0)  # seconds before each further attempt
_CONNECT_SECONDS = 30
_SILENCE_SECONDS = 300
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)


class ServerError(Exception):
    """Neither an OSError nor one of aiohttp's, both of which fsspec takes for "not found"."""


async def session(**options: Any) -> Any:
    """A download may take any time while bytes arrive. By default it ends after five minutes."""
    import aiohttp

    timeout = aiohttp.ClientTimeout(
        total=None, sock_connect=_CONNECT_SECONDS, sock_read=_SILENCE_SECONDS
    )
    options.setdefault("timeout", timeout)
    if hasattr(aiohttp, "ClientMiddlewareType"):  # from 3.12 on
        options["middlewares"] = (_send_persistently, *options.get("middlewares", ()))
    return aiohttp.ClientSession(**options)


async def _send_persistently(request: Any, send: Any) -> Any:
    retrying = tenacity.AsyncRetrying(
        retry=tenacity.retry_if_exception_type(ServerError),
        stop=tenacity.stop_after_attempt(len(PAUSES) + 1),
        wait=tenacity.wait_chain(*map(tenacity.wait_fixed, PAUSES)),
        reraise=True,
    )
    return await retrying(_send_once, request, send)


async def _send_once(request: Any, send: Any) -> Any:
    import aiohttp

    try:
        response = await send(request)
    except aiohttp.ClientConnectionError as error:
        problem = str(error) or type(error).__name__
        raise ServerError(f"{problem}; try again later") from None
    if response.status in _PASSING_STATUSES:
        response.release()
        raise ServerError(f"HTTP {response.status} {response.reason}; try again later")
    return response
