"""A command's paths must not lie in one another. Found out late, that would cost the whole run."""

import itertools
import os
from typing import NamedTuple

from dask_npn._cli.options.flag import Options, input_paths
from dask_npn._errors import InputError
from dask_npn._storage.locations import local_path

_WRITTEN = ("output", "store", "summary", "report")
_READ = (
    "job",
    "modules",
    "pairs",
    "penalties",
    "sample-table",
    "scheduler-file",
    "select-file",
    "sets",
    "variable-table",
)


class _Place(NamedTuple):
    role: str
    given: str

    @property
    def folder(self) -> str:
        """The place in one spelling, ending in a slash, so that "a" does not hold "ab"."""
        place = self.given.removeprefix("file://")
        if "://" not in place:
            place = os.path.realpath(local_path(place)).replace(os.sep, "/")
        return place.rstrip("/") + "/"


def check_apart(options: Options) -> None:
    for inner, outer in itertools.permutations(_places(options), 2):
        is_written = inner.role in _WRITTEN or outer.role in _WRITTEN
        # The folder of `modules` holds plain files, and the page and the summary may join them.
        if options["command"] == "modules" and outer.role == "output" and inner.role in _WRITTEN:
            continue
        if is_written and inner.folder.startswith(outer.folder):
            relation = "the same as" if inner.folder == outer.folder else "inside"
            raise InputError(
                f"The {inner.role} {inner.given} is {relation} the {outer.role} {outer.given}. "
                "Give each a place of its own."
            )


def _places(options: Options) -> list[_Place]:
    places = []
    for role in (*_WRITTEN, *_READ):
        given = options.get(role.replace("-", "_"))
        if given:
            places.append(_Place(role, given))
    places += [_Place("input", path) for path in input_paths(options)]
    places += [_Place("data", path) for path in input_paths(options, "data")]
    words = [word for key in ("targets", "predictors", "traits") for word in options.get(key, ())]
    places += [_Place("file of names", word) for word in words if os.path.isfile(word)]
    return places
