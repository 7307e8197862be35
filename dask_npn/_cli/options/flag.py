"""What a flag is, and the options that flags give."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dask_npn._cli.options import values

# Only what the user gave, by the flag's key, so that the library's defaults apply to the rest.
Options = dict[str, Any]


class Flag(NamedTuple):
    name: str
    read: Callable[[str], Any] | None  # turns one word into a value; None for a switch
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    repeats: bool = False  # its value is a list, with an item each time that it is given
    takes_several: bool = False  # one mention can give several items
    aliases: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return self.name.replace("-", "_")

    @property
    def is_switch(self) -> bool:
        return self.read is None


class Group(NamedTuple):
    title: str
    flags: tuple[Flag, ...]

    def pick(self, options: Options) -> Options:
        """The options that belong to this group."""
        return {flag.key: options[flag.key] for flag in self.flags if flag.key in options}

    def without(self, *keys: str) -> "Group":
        return Group(self.title, tuple(flag for flag in self.flags if flag.key not in keys))


def switch(name: str, help: str) -> Flag:
    """A flag without a value, which also has a form that starts with ``--no-``."""
    return Flag(name, None, "", help)


def choice(name: str, choices: tuple[str, ...], help: str) -> Flag:
    return Flag(name, str, "", help, choices)


def names(name: str, metavar: str, help: str) -> Flag:
    """A flag that takes a list of words."""
    return Flag(name, values.text, metavar, help, repeats=True, takes_several=True)


def spelled(key: str) -> str:
    """The flag that gives an option."""
    return "--" + key.replace("_", "-")


def picked(options: Options, *keys: str) -> Options:
    """Those of these options that the user gave."""
    return {key: options[key] for key in keys if key in options}


def input_paths(options: Options, key: str = "input") -> list[str]:
    """The path of the one input, or those of several tables."""
    given = options.get(key, {})
    return list(given.values()) if isinstance(given, dict) else [given]
