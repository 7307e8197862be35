"""Spells the options in the library's messages as the flags that do the same."""

import shlex
from typing import Any

from dask_npn._cli.options.commands import COMMANDS
from dask_npn._cli.options.flag import Flag
from dask_npn._messages import Message, Option, Part, Phrase

# The parameters whose flags have other names.
_RENAMED = {"names": "select", "n_resamples": "bootstrap", "random_state": "seed"}


def with_flags(message: str, command: str) -> str:
    """An option that the command has no flag for keeps its Python form.

    >>> message = Message("Lower ", Option("n_folds"), ", or use ", Option("alpha", "ebic"), ".")
    >>> with_flags(message, "fit"), with_flags(message, "convert")
    ('Lower --n-folds, or use --alpha ebic.', "Lower n_folds, or use alpha='ebic'.")
    """
    flags = {flag.key: flag for flag in COMMANDS[command].flags}
    return "".join(_spell(part, flags) for part in Message(message).parts)


def _spell(part: Part, flags: dict[str, Flag]) -> str:
    if isinstance(part, Phrase):
        return part.command
    if isinstance(part, Option):
        with_prefix = f"{part.call.lower()}_{part.name}"  # as in --bootstrap-threshold
        for key in (with_prefix, part.name, _RENAMED.get(part.name)):
            if key in flags:
                return _shell_words(flags[key], part.value)
    return str(part)


def _shell_words(flag: Flag, value: Any) -> str:
    """What to type in a shell to give the flag this value."""
    name = f"--{flag.name}"
    if value is ... or value is True:
        return name
    if value is False or value is None:
        return f"--no-{flag.name}" if flag.is_switch else f"{name} none"

    words = _words_of(flag, value)
    # A separate word that starts with a dash would be taken for another flag.
    if flag.takes_several and not any(word.startswith("-") for word in words):
        return shlex.join([name, *words])
    mentions = []
    for word in words:
        separator = "=" if word.startswith("-") else " "
        mentions.append(f"{name}{separator}{shlex.quote(word)}")
    return " ".join(mentions)


def _words_of(flag: Flag, value: Any) -> list[str]:
    if isinstance(value, dict):
        words = [f"{key}={item or 'none'}" for key, item in value.items()]
    elif isinstance(value, list | tuple):
        words = [str(item) for item in value]
    elif value == "\t" and not flag.repeats:
        words = ["tab"]
    else:
        words = [str(value)]
    return words if flag.repeats else [",".join(words)]
