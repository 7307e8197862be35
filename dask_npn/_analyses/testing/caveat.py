"""What a test says of its own limits: why its rate may not hold, and what it left untested."""

from typing import NamedTuple

import numpy as np

from dask_npn._messages import Message, compose

CUT_SHORT = (
    "Some variables are related to hundreds of others, of which only the strongest were tested. "
    "Their weaker edges are missing."
)


class Caveat(NamedTuple):
    cause: str  # a few plain words, for the display and the report
    explanation: str  # with the evidence and the remedy

    def followed_by(self, sentence: str) -> "Caveat":
        return Caveat(self.cause, Message(self.explanation, sentence))

    @property
    def warning(self) -> str:
        return compose("The false discovery rate is not assured: {why}", why=self.explanation)


def about_reasons(reason: np.ndarray, rows_are: str) -> list[str]:
    untested = reason[reason != ""]
    if not len(untested):
        return []
    return [
        f"{len(untested):,} of {len(reason):,} {rows_are} could not be tested, and their column "
        f"`reason` says why. For the first, {untested[0]}."
    ]
