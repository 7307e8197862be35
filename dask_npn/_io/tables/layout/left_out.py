"""What was taken for an annotation, or may be one, and the one doubt that says so."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import Phrase, compose, listing

_LONGEST_ADVICE = 500  # names
_EVERYTHING = Phrase("values='*'", "--values '*'")


@dataclass
class LeftOut:
    """Every doubt proposes the whole list, so that following it undoes no other guess."""

    request: TableRequest
    columns: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)  # rows of totals
    suspects: list[str] = field(default_factory=list)  # read as data all the same

    @property
    def may_guess(self) -> bool:
        """Whether numbers may be left out on a guess. The caller's own list forbids that."""
        return self.request.options.annotations is None

    def suspect(self, names: Iterable[str]) -> None:
        """Doubt these rows or columns, unless the caller has called them data by name."""
        options = self.request.options
        if not options.all_numbers_are_data:
            confirmed = set(options.values or ())
            self.suspects += [name for name in names if name not in confirmed]

    def proposal(self, more: Iterable[str] = ()) -> dict[str, list[str]]:
        given = self.request.options.annotations or ()
        guessed = [*self.columns, *self.rows, *self.summaries, *self.suspects]
        names = list(dict.fromkeys([*given, *more, *guessed]))
        return {"annotations": names} if len(names) <= _LONGEST_ADVICE else {}

    def report(self) -> None:
        origin = self.request.origin
        lists = {
            f"These columns of {origin} were taken for annotations and left out": self.columns,
            f"These rows of {origin} hold no numbers, and were left out as annotations": self.rows,
            f"These rows of {origin} were taken for a summary and left out": self.summaries,
            f"These rows or columns of {origin} were read as data, but look like annotations "
            "or titles": self.suspects,
        }
        sentences = [
            f"{sentence}: {listing(list(dict.fromkeys(names)), 12)}."
            for sentence, names in lists.items()
            if names
        ]
        if not sentences:
            return
        proposal = self.proposal()
        if not proposal:
            template = "Name the columns of data in {values}."
        elif self.suspects and self.request.options.values:
            template = "If those are data after all, list the columns of data by name in {values}."
        elif self.suspects:
            template = "If the supposed annotations are data, pass {everything}."
        else:
            template = ""
        otherwise = compose(template, values=Keyword("values"), everything=_EVERYTHING)
        self.request.doubt(Doubt(" ".join(sentences), proposal, otherwise))
