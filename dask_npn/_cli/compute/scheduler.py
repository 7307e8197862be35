"""A client of a scheduler that somebody else started, with or without TLS."""

import json
import logging
import os
import ssl
import time

from distributed import Client, Security
from distributed.comm import get_address_host_port
from distributed.comm.core import FatalCommClosedError

from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError, ResourceError
from dask_npn._runtime.executors.resources import worker_timeout

logger = logging.getLogger(__name__)

_SHORTEST_ATTEMPT = 2.0  # seconds
_LONGEST_ATTEMPT = 30.0
_PAUSE = 0.5
# Our options, and what `Security` calls them.
_TLS_FILES = {
    "tls_ca_file": "tls_ca_file",
    "tls_cert": "tls_client_cert",
    "tls_key": "tls_client_key",
}


def connect(options: Options) -> Client:
    """A scheduler may start after its client, and its file may still be an earlier one's."""
    security = _security(options)
    patience = worker_timeout()
    deadline = time.monotonic() + patience
    where = options.get("scheduler") or f"the address in {options['scheduler_file']}"
    logger.info("Waiting up to %g s for the scheduler at %s", patience, where)
    while True:
        try:
            return _attempt(options, security, seconds_left=deadline - time.monotonic())
        except FatalCommClosedError as error:
            raise ResourceError(
                f"The TLS handshake with the scheduler at {where} failed ({error.__cause__}). "
                "Check --tls-ca-file, --tls-cert and --tls-key."
            ) from error
        except OSError as error:
            if time.monotonic() > deadline:
                raise ResourceError(
                    f"No scheduler answered at {where} within {patience:g} s ({error}). Check the "
                    "address and the TLS options, or raise --worker-timeout."
                ) from error
        time.sleep(_PAUSE)


def _attempt(options: Options, security: Security, seconds_left: float) -> Client:
    address = options.get("scheduler") or _address_in(options["scheduler_file"])
    timeout = min(_LONGEST_ATTEMPT, max(seconds_left, _SHORTEST_ATTEMPT))
    return Client(_full_address(address, security), security=security, timeout=timeout)


def _address_in(path: str) -> str:
    with open(path, "rb") as file:
        try:
            return str(json.load(file)["address"])
        except (ValueError, KeyError, TypeError):
            raise OSError(f"{path} holds no address") from None  # it may be half written


def _full_address(address: str, security: Security) -> str:
    """With its scheme, which must agree with the TLS options."""
    scheme = "tls" if security.require_encryption else "tcp"
    if "://" not in address:
        address = f"{scheme}://{address}"
    try:
        get_address_host_port(address)
    except ValueError:
        raise InputError(f"{address} is not an address such as {scheme}://HOST:8786.") from None
    if security.require_encryption and not address.startswith(("tls://", "wss://")):
        raise InputError(f"{address} is not encrypted. With TLS, the address starts with tls://.")
    tls = security.get_tls_config_for_role("client")
    if address.startswith("tls://") and not (tls["ca_file"] and tls["cert"]):
        raise InputError(f"{address} needs --tls-ca-file, --tls-cert and --tls-key.")
    return address


def _security(options: Options) -> Security:
    files = {name: options[key] for key, name in _TLS_FILES.items() if key in options}
    if not files:
        return Security()  # from Dask's own settings
    for path in files.values():
        if not os.path.isfile(path):
            raise InputError(f"The TLS file {path} does not exist.")
    security = Security(require_encryption=True, **files)
    try:
        security.get_connection_args("client")
    except (ssl.SSLError, PermissionError) as error:
        raise InputError(
            f"Cannot use {', '.join(files.values())} for TLS ({error}). They must be readable PEM "
            "files, and the key must be the certificate's."
        ) from None
    return security
