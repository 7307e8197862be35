"""Joins the flags with the job file, and refuses options that do not go together."""

from dask_npn._cli.options.commands import COMMANDS, Command
from dask_npn._cli.options.flag import Options, spelled
from dask_npn._cli.options.flags.data import READING, SAMPLES
from dask_npn._cli.options.flags.modules import SCORING
from dask_npn._cli.options.job_file import read_job
from dask_npn._errors import InputError

_PLACES = ("threads", "workers", "scheduler", "scheduler_file")
_SCHEDULERS = ("scheduler", "scheduler_file")
# An option on the left has no effect without one of those on the right.
_OPTIONS_OF_PLACES = {
    "threads_per_worker": ("workers",),
    "dashboard": ("workers",),
    "tls_ca_file": _SCHEDULERS,
    "tls_cert": _SCHEDULERS,
    "tls_key": _SCHEDULERS,
}
_GOES_WITH = {
    **_OPTIONS_OF_PLACES,
    "null": ("fdr",),
    "given": ("fdr",),
    "stratify": ("fdr",),
    "absent": ("select", "select_file", "targets", "predictors"),
    "within": ("min_observed", "min_nonzero"),
    "title": ("report",),
    "max_edges": ("report",),
    "allow_warning": ("fail_on_warnings",),
}
_ABOUT_DATA = [
    flag.key
    for group in (SCORING, SAMPLES, READING.without("variable_table"))
    for flag in group.flags
]


def complete(flags: Options) -> Options:
    command = COMMANDS[flags["command"]]
    for flag in command.ignores:
        flags.pop(flag.key, None)
    if flags.get("input") == []:
        del flags["input"]
    options = _from_job_file(flags, command) | flags

    if command.input and not options.get("input"):
        raise InputError(f"{command.input} is required, before any flag that takes a list")
    for key in ("input", "data"):
        if isinstance(options.get(key), list):
            options[key] = _one_or_several(options[key])
    if command.has("output") and "output" not in options:
        raise InputError("-o OUTPUT is required")
    _check_combination(options, command)
    return options


def _from_job_file(flags: Options, command: Command) -> Options:
    """The file's options that this command has. One file can serve several commands."""
    if "job" not in flags:
        return {}
    job_commands = [other for other in COMMANDS.values() if other.has("job")]
    # Where commands differ on a flag, the last one's holds: that of `fit` takes the most values.
    known = [flag for other in [*job_commands, COMMANDS["fit"]] for flag in other.flags]
    job = read_job(flags["job"], known)

    # A place on the command line replaces the file's, and with it the options of that place.
    places = flags.keys() & _PLACES
    if places:
        for key in _PLACES:
            job.pop(key, None)
        for key, its_places in _OPTIONS_OF_PLACES.items():
            if places.isdisjoint(its_places):
                job.pop(key, None)
    if command.input == "NETWORK":
        job = _after_the_fit(job)
    return {key: value for key, value in job.items() if key == "input" or command.has(key)}


def _after_the_fit(job: Options) -> Options:
    """For a command that takes a network, the fit's output is the input, and its input the data."""
    renamed = {"input": "data", "output": "input"}
    return {renamed.get(key, key): value for key, value in job.items()}


def _one_or_several(words: list[str]) -> str | dict[str, str]:
    """A single word is a path, whatever it looks like."""
    if len(words) == 1:
        return words[0]
    tables = {}
    for word in words:
        name, _, path = word.partition("=")
        is_named = name and path and "/" not in name
        if not is_named or name in tables:
            raise InputError(
                f"unrecognized arguments among {' '.join(words)}: give one INPUT, or several as "
                "NAME=PATH with a name of its own for each"
            )
        tables[name] = path
    return tables


def _check_combination(options: Options, command: Command) -> None:
    places = [spelled(key) for key in _PLACES if key in options]
    if len(places) > 1:
        raise InputError(f"{' and '.join(places)} exclude each other")
    if command.has("data") and "data" not in options:
        for key in _ABOUT_DATA:
            if key in options:
                raise InputError(f"{spelled(key)} goes with --data")
    for key, partners in _GOES_WITH.items():
        possible = [partner for partner in partners if command.has(partner)]
        is_given = options.get(key, False) is not False
        if is_given and possible and options.keys().isdisjoint(possible):
            raise InputError(f"{spelled(key)} goes with {' or '.join(map(spelled, possible))}")
