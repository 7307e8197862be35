"""A command's paths must not lie in one another. Found out late, that would cost the whole run."""

import itertools
import os

from dask_npn._cli.arguments import Options
from dask_npn._errors import InputError

_WRITTEN = ("output", "store", "summary")
_READ = ("input", "job", "select-file", "scheduler-file")


def check_apart(options: Options) -> None:
    given = {name: options.get(name.replace("-", "_")) for name in (*_WRITTEN, *_READ)}
    places = {name: _resolved(place) for name, place in given.items() if place}
    for (inner, path), (outer, folder) in itertools.permutations(places.items(), 2):
        if path.startswith(folder) and (inner in _WRITTEN or outer in _WRITTEN):
            relation = "the same as" if path == folder else "inside"
            raise InputError(
                f"The {inner} {given[inner]} is {relation} the {outer} {given[outer]}. Give each "
                "a place of its own."
            )


def _resolved(place: str) -> str:
    place = place.removeprefix("file://")
    if "://" not in place:
        place = os.path.realpath(os.path.expanduser(place)).replace(os.sep, "/")
    return place.rstrip("/") + "/"
