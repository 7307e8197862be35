"""A TOML file whose keys are the names of flags."""

import difflib
import tomllib
from collections.abc import Collection
from typing import Any

from dask_npn._cli.options import values
from dask_npn._cli.options.flag import Flag, Options, names
from dask_npn._errors import InputError

# As in input = {rna = "a.csv", protein = "b.csv"}
_KEYS_WITH_TABLES = ("data", "input", "normalize", "where")


def read_job(path: str, flags: Collection[Flag]) -> Options:
    known = _by_name(flags)
    job = {}
    for name, value in _load(path).items():
        if isinstance(value, dict):
            if name not in _KEYS_WITH_TABLES:
                raise InputError(
                    f"{path} has a table [{name}], but all keys belong at the top level"
                )
            value = _as_words(name, value)

        flag = known.get(name.replace("_", "-"))
        if flag is None:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise InputError(f"{path} has the unknown key {name!r}{hint}")
        if flag.key in job:
            raise InputError(f"{path} gives {flag.name} twice")
        try:
            job[flag.key] = _read_value(flag, value)
        except ValueError as error:
            raise InputError(f"{name} in {path}: {error}") from None
    return job


def _by_name(flags: Collection[Flag]) -> dict[str, Flag]:
    known = {"input": names("input", "", "")}
    for flag in flags:
        long_aliases = [alias[2:] for alias in flag.aliases if alias.startswith("--")]
        known |= dict.fromkeys([flag.name, *long_aliases], flag)
    del known["job"]  # one job file does not name another
    return known


def _load(path: str) -> dict[str, Any]:
    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"the job file {path} is not valid TOML: {error}") from None


def _as_words(name: str, table: dict[str, Any]) -> list[Any]:
    """A table as the NAME=VALUE words of a command line."""
    if name in ("data", "input") and len(table) == 1:
        return list(table.values())
    return [f"{key}={item}" for key, value in table.items() for item in _as_list(value)]


def _read_value(flag: Flag, value: Any) -> Any:
    if flag.read is None:
        if not isinstance(value, bool):
            raise ValueError(f"expected true or false, not {value!r}")
        return value
    if value is False and flag.read in (values.row, values.column):
        return False
    if flag.repeats:
        return [flag.read(_as_word(item)) for item in _as_list(value)]
    if flag.read is values.grid:
        return flag.read(",".join(map(_as_word, _as_list(value))))

    word = _as_word(value)
    if flag.choices and word not in flag.choices:
        raise ValueError(f"expected one of {', '.join(flag.choices)}, not {word!r}")
    return flag.read(word)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_word(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a text or a number, not {value!r}")
    return str(value)
