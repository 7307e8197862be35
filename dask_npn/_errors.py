"""The errors and warnings that the library raises. Pickles name this file, so it never moves."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class ResourceError(RuntimeError):
    """The job does not fit the memory, disk or workers that it has."""


class SolverError(RuntimeError):
    """The problem has no solution, or none could be certified."""


class StoreError(OSError):
    """A store is damaged, out of reach, or not ours to write to."""


class DataWarning(UserWarning):
    """Something about the data limits what the result can be trusted for."""


class FitWarning(UserWarning):
    """The result needs a second look, as when columns were flagged or the graph is empty."""
