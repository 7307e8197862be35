"""Exit codes, and one message for whatever ended a command."""

import signal
import traceback
from collections.abc import Sequence
from typing import Any

from dask_npn._cli.options.advice import with_flags
from dask_npn._cli.options.commands import COMMANDS
from dask_npn._cli.options.flag import Options
from dask_npn._cli.process.redaction import without_credentials
from dask_npn._cli.process.signals import Stopped
from dask_npn._errors import InputError, ResourceError, SolverError
from dask_npn._messages import message_of

SUCCESS = 0
FAILURE = 1
BAD_INPUT = 2
FLAGGED = 3
WARNED = 4

_UNFLAGGED_STATUSES = ("optimal", "not-requested")


class NotAcceptedError(Exception):
    """The output was written, but the job was told not to accept one like it."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


def check_strict(options: Options, facts: dict[str, Any]) -> None:
    if not options.get("strict") or not facts["network"]["n_flagged"]:
        return
    network = facts["network"]
    counts = [
        f"{count:,} {status}"
        for status, count in network["statuses"].items()
        if status not in _UNFLAGGED_STATUSES
    ]
    raise NotAcceptedError(
        FLAGGED,
        f"{network['n_flagged']:,} of {network['n_variables']:,} columns are flagged "
        f"({', '.join(counts)}), which --strict does not accept. The network is saved in "
        f"{options['output']}, and `dask-npn report` shows its diagnostics.",
    )


def check_warnings(options: Options, warnings: Sequence[str]) -> None:
    if not options.get("fail_on_warnings"):
        return
    allowed = options.get("allow_warning", ())
    refused = [warning for warning in warnings if not any(text in warning for text in allowed)]
    if refused:
        raise NotAcceptedError(
            WARNED,
            f"There were {len(refused):,} warning(s), which --fail-on-warnings does not accept. "
            f"The output is in {options['output']}. To accept a warning, give some of its words to "
            f"--allow-warning. The first: {refused[0]}",
        )


def explain(error: BaseException, options: Options) -> tuple[int, str]:
    """The exit code and the message."""
    if isinstance(error, KeyboardInterrupt):
        return _explain_interruption(error, options)

    message = without_credentials(with_flags(message_of(error), options["command"]))
    code = FAILURE
    if isinstance(error, NotAcceptedError):
        code = error.code
    elif isinstance(error, InputError | FileNotFoundError | FileExistsError):
        code = BAD_INPUT
    elif isinstance(error, MemoryError):
        detail = f" ({message.rstrip('.')})" if message else ""
        message = f"The memory ran out{detail}. Give the job more, or set --memory to what it has."
    elif not isinstance(error, ResourceError | SolverError | OSError | ImportError):
        message = f"{type(error).__name__}: {message.rstrip('.')}. --traceback shows where."

    if options.get("traceback"):
        trace = "".join(traceback.format_exception(error))
        message += "\n" + without_credentials(trace).rstrip()
    return code, f"error: {message}"


def _explain_interruption(error: KeyboardInterrupt, options: Options) -> tuple[int, str]:
    number = error.number if isinstance(error, Stopped) else signal.SIGINT
    message = f"stopped by {signal.Signals(number).name}."
    if COMMANDS[options["command"]].resumes:
        if "store" in options:
            message += " Finished work is in the store: run the same command again to resume."
        else:
            message += " With --store, a stopped job can resume."
    return 128 + number, message
