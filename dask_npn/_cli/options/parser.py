"""The table of commands as an argparse parser."""

import argparse
import difflib
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from dask_npn._cli.options.commands import COMMANDS, Command
from dask_npn._cli.options.completion import complete
from dask_npn._cli.options.flag import Flag, Options
from dask_npn._cli.options.flags.job import MESSAGES
from dask_npn._errors import InputError
from dask_npn._version import __version__

_INPUT_HELP = "a path or URL, or several tables of the same samples as NAME=PATH NAME=PATH"
_EXIT_CODES = (
    "Exit codes: 0 success, 1 failure, 2 bad input or usage, 3 flagged columns under --strict, "
    "4 warnings under --fail-on-warnings, 130 SIGINT, 143 SIGTERM."
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, epilog=_EXIT_CODES, formatter_class=_Help, **settings)

    def error(self, message: str) -> NoReturn:
        # A stray word can be a URL with credentials.
        message = re.sub(r"(?<=://)\S*[@?]\S*", "...", message)
        self.exit(2, f"dask-npn: error: {message.rstrip('.')}. See '{self.prog} --help'.\n")


class _Help(argparse.HelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=32)


def parse(argv: Sequence[str] | None) -> Options:
    """Raises SystemExit after printing help or a usage error."""
    parser = _Parser(prog="dask-npn", description="Rank-based graphical models.")
    parser.add_argument("--version", action="version", version=f"dask-npn {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        _add_command(subparsers, name, command)

    given, unknown = parser.parse_known_args(argv)
    try:
        if unknown:
            raise _unrecognized(unknown, COMMANDS[given.command])
        return complete(vars(given))
    except InputError as error:
        subparsers.choices[given.command].error(str(error))


def _unrecognized(words: list[str], command: Command) -> InputError:
    known = [f"--{flag.name}" for flag in command.flags]
    first_flag, _, _ = words[0].partition("=")
    close = difflib.get_close_matches(first_flag, known, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return InputError(f"unrecognized arguments: {' '.join(words)}{hint}")


def _add_command(subparsers: Any, name: str, command: Command) -> None:
    usage = ["dask-npn", name]
    if command.input:
        usage.append(command.input)
    if command.has("output"):
        usage.append("-o OUTPUT")
    parser = subparsers.add_parser(
        name,
        help=command.help,
        description=f"{command.help[0].upper()}{command.help[1:]}.",
        usage=" ".join([*usage, "[options]"]),
        argument_default=argparse.SUPPRESS,
    )

    if command.input == "INPUT":
        parser.add_argument("input", nargs="*", metavar="INPUT", help=_INPUT_HELP)
    elif command.input:
        parser.add_argument("input", nargs="?", metavar=command.input, help="a path or URL")
    for group in (*command.groups, MESSAGES):
        section = parser.add_argument_group(group.title)
        for flag in group.flags:
            _add_flag(section, flag)
    for flag in command.ignores:
        _add_flag(parser, flag._replace(help=argparse.SUPPRESS))


def _add_flag(section: Any, flag: Flag) -> None:
    settings: dict[str, Any] = {"dest": flag.key, "help": flag.help}
    if flag.read is None:
        settings["action"] = argparse.BooleanOptionalAction
    elif flag.choices:
        settings["choices"] = flag.choices
    else:
        settings["type"] = _keeping_message(flag.read)
        settings["metavar"] = flag.metavar

    if flag.takes_several:
        settings["action"] = "extend"
        settings["nargs"] = "+"
    elif flag.repeats:
        settings["action"] = "append"
        if flag.help != argparse.SUPPRESS:
            settings["help"] += "; can be repeated"
    section.add_argument(*flag.aliases, f"--{flag.name}", **settings)


def _keeping_message(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """argparse replaces the text of a ValueError by its own."""

    def read_word(word: str) -> Any:
        try:
            return read(word)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read_word
