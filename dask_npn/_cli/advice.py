"""Turns the Python keywords in the library's messages into the flags that do the same."""

import re

from dask_npn._cli.arguments import COMMANDS

# Each applies only to a command that has the flag in the middle.
_PHRASES = (
    ("network_.diagnostics", "strict", "the diagnostics in `dask-npn report`"),
    ("(select_variables)", "select", "(--most-variable or --select-file)"),
    ("with bootstrap,", "bootstrap", "with --bootstrap,"),
    ("the Dask setting npn.worker-timeout", "worker_timeout", "--worker-timeout"),
    (" save writes a Zarr store.", "escape_formulas", ""),
)
_CALL = re.compile(r"\b(?:read|select_variables)\(X, ([^()]*)\)")
_GRID = re.compile(r"\b(\w*alpha)=\w+\(alphas=\.\.\.\)")
# Only whole words between spaces count, so that paths and quoted names stay as they are.
_KEYWORD = re.compile(
    r"(?<![^ (])(?P<key>[a-z_]+)="
    r"(?P<value>\[?'[^']*'\]?(?:(?:, | or )'[\w-]+')*|\.\.\.|True|False|\d+(?:\.\d+)?)?"
    r"(?=[.,;)]*(?: |$))"
)
_NAME = re.compile(r"`([a-z_]+)`|(?<![^ ])([a-z]+_[a-z_]+)(?=[.,:]?(?: |$))|^([a-z]+)(?= must be)")


def with_flags(text: str, command: str) -> str:
    """
    >>> with_flags("Lower n_folds, or use alpha='auto' or 'ebic'.", "fit")
    'Lower --n-folds, or use --alpha auto or ebic.'
    """
    flags = {flag.key: f"--{flag.name}" for flag in COMMANDS[command].flags}

    def keyword(match: re.Match[str]) -> str:
        key, value = match["key"], match["value"] or ""
        if key not in flags or (key.endswith("alpha") and value[:1].isdigit()):
            return match[0]  # "at alpha=0.3" states a fact
        value = {"True": "", "...": "", "False": "none"}.get(value, value.strip("[]"))
        return " ".join([flags[key], re.sub(r"'(\w[\w-]*)'", r"\1", value)]).rstrip()

    for phrase, key, replacement in _PHRASES:
        if key in flags:
            text = text.replace(phrase, replacement)
    text = _KEYWORD.sub(keyword, _GRID.sub(r"\1s=", _CALL.sub(r"\1", text)))
    return _NAME.sub(lambda match: flags.get(match[match.lastindex or 0], match[0]), text)
