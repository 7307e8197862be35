"""A reason why more discoveries may be false than the rate says."""

from typing import NamedTuple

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
