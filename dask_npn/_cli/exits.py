"""Exit codes, and one message for whatever ended a command."""

import re
import signal
import traceback

from dask_npn._cli.arguments import COMMANDS, Options
from dask_npn._cli.signals import Stopped
from dask_npn._errors import InputError, ResourceError, SolverError

SUCCESS, FAILURE, BAD_INPUT, FLAGGED = range(4)

_CALL = re.compile(r"\b(?:read|select_variables)\(X, (\w+)=([^()]*)\)")
_KEYWORD = re.compile(r"\b(\w+)=('[\w-]+')")


class FlaggedError(Exception):
    """The network was saved, but ``--strict`` does not accept it."""


def check_strict(options: Options, facts: Options) -> None:
    if options.get("strict") and (network := facts["network"])["n_flagged"]:
        counts = [f"{n:,} {name}" for name, n in network["statuses"].items() if name != "optimal"]
        raise FlaggedError(
            f"{network['n_flagged']:,} of {network['n_variables']:,} columns are flagged "
            f"({', '.join(counts)}), which --strict does not accept. The network is saved in "
            f"{options['output']}, and its diagnostics name them."
        )


def explain(error: BaseException, options: Options) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        number = error.number if isinstance(error, Stopped) else signal.SIGINT
        advice = ""
        if options.get("store"):
            advice = " Finished work is in the store: run the same command again to resume."
        elif options["command"] == "fit":
            advice = " With --store, a stopped job can resume."
        return 128 + number, f"stopped by {signal.Signals(number).name}.{advice}"

    message = presentable(str(error), options)
    if isinstance(error, FlaggedError):
        code = FLAGGED
    elif isinstance(error, InputError | FileNotFoundError | FileExistsError):
        code = BAD_INPUT
    else:
        code = FAILURE
        if not isinstance(error, ResourceError | SolverError | OSError | ImportError):
            message = f"{type(error).__name__}: {message.rstrip('.')}. --traceback shows where."
    if options.get("traceback"):
        message += "\n" + without_credentials("".join(traceback.format_exception(error))).rstrip()
    return code, f"error: {message}"


def presentable(text: str, options: Options) -> str:
    """Drop credentials, and turn the library's advice on keywords into advice on flags."""
    flags = {flag.key: flag.name for flag in COMMANDS[options["command"]].flags}

    def as_flag(match: re.Match[str]) -> str:
        value = match[2].strip("'")
        return f"--{flags[match[1]]} {value}" if match[1] in flags else match[0]

    return without_credentials(_KEYWORD.sub(as_flag, _CALL.sub(as_flag, text)))


def without_credentials(text: str) -> str:
    if "://" not in text:
        return text
    from dask_npn._io.locations import redact

    return redact(text)
