"""What a reading of a table leaves open, and the options that may settle it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dask_npn._errors import InputError


@dataclass(frozen=True)
class Doubt:
    """One open question. The texts are whole sentences."""

    problem: str
    # The options of the likelier answer. They are not advised until they have been tried.
    options: Mapping[str, Any] = field(default_factory=dict)
    # What to do if that answer is wrong, or if there are no options.
    otherwise: str = ""
    condition: str = ""  # as "each row is a variable", where only the caller can tell the answer


class DoubtError(InputError):
    """A doubt that stops the reading."""

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(doubt.problem)
        self.doubt = doubt


@dataclass
class Findings:
    """What one reading has to report, kept until it ends."""

    doubts: list[Doubt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # warnings that no option would remove
