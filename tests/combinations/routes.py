"""How the work is done: no choice here may change the answer."""

import contextlib
import itertools
from dataclasses import dataclass
from unittest import mock

import dask
from scipy import sparse

import dask_npn as npn
from dask_npn._runtime.checkpoints.records import Records
from dask_npn._runtime.planning import budget, choices, memory
from tests.combinations.questions import pick

CHOICES = {
    "form": ["memory", "stored", "implicit", "implicit"],
    "shortcut": [None, "partners", "table"],
    "scores": ["whole", "in blocks", "on disk"],
    "source": ["frame", "chunked", "sparse", "zarr"],
    "threads": [1, 3],
    "batch_size": [None, 13],
}


@dataclass(frozen=True)
class Route:
    """The defaults are the plainest path."""

    form: str = "memory"
    shortcut: str | None = None
    scores: str = "whole"
    source: str = "frame"
    threads: int = 1
    batch_size: int | None = None

    @classmethod
    def draw(cls, rng):
        return cls(**{name: pick(rng, values) for name, values in CHOICES.items()})

    def answer(self, question, folder, client=None, store=None):
        X = self._input(question, folder)
        place = {"scheduler": client or "threads", "num_workers": self.threads}
        with dask.config.set(place), self._as_if_large():
            return question.ask(X, form=self.form, batch_size=self.batch_size, store=store)

    def _input(self, question, folder):
        counts, samples = question.tables()
        X = npn.read(counts, sample_table=samples)
        if self.source == "chunked":
            return X.chunk({"sample": 50, "variable": 20})
        if self.source == "sparse":
            values = npn.read(sparse.csr_array(counts.to_numpy()))
            return X.copy(data=values.data)
        if self.source == "zarr":
            npn.convert(X, folder / "input.zarr", overwrite=True)
            return folder / "input.zarr"
        return X

    @contextlib.contextmanager
    def _as_if_large(self):
        """Have the planner do for a small table what it does for large ones."""
        with contextlib.ExitStack() as stack:
            patch = stack.enter_context
            if self.shortcut == "partners":
                patch(mock.patch.multiple(choices, _VARIABLES_PER_PARTNER=5, _COSTLY_PRODUCT=0))
                patch(mock.patch.multiple(choices, _MANY_TARGETS=0, _MUCH_WORK=0))
            if self.shortcut == "table":
                patch(mock.patch.object(choices, "_MANY_SAMPLES", 0))
            if self.scores != "whole":
                patch(mock.patch.object(memory, "_LARGEST_BLOCK", memory.SMALLEST_BLOCK))
            if self.scores == "on disk":
                patch(mock.patch.object(budget.Budget, "streams_scores", True))
            yield


class Stop(KeyboardInterrupt):
    pass


@contextlib.contextmanager
def stopping_after(n_records):
    """Interrupt the job once this process has saved so many records, if it gets that far."""
    save = Records.save
    count = itertools.count()

    def save_or_stop(*arguments):
        if next(count) >= n_records:
            raise Stop
        save(*arguments)

    with mock.patch.object(Records, "save", save_or_stop), contextlib.suppress(Stop):
        yield
