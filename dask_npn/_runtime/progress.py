"""Progress of one stage: a bar for a person who watches, and log lines for one who does not."""

import logging
import sys
import time
import warnings
from datetime import timedelta
from typing import Any

logger = logging.getLogger(__name__)

_QUIET_SECONDS = 2.0  # a stage that ends sooner shows no bar
_LOG_SECONDS = 15.0


def someone_watches() -> bool:
    in_notebook = "ipykernel" in sys.modules
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return in_notebook or on_terminal


class Progress:
    """Counts the tasks of a stage, of which `n_resumed` were done by an earlier run."""

    def __init__(
        self, stage: str, n_tasks: int, n_resumed: int = 0, bar: bool = False, silent: bool = False
    ) -> None:
        self.stage = stage
        self.n_left = n_tasks - n_resumed
        self.n_tasks = n_tasks
        self.n_computed = 0
        self.is_silent = silent
        self.started_at = time.monotonic()
        self.logged_at = self.started_at
        self.bar = _delayed_bar(stage, n_tasks, n_resumed) if bar and not silent else None
        if n_resumed:
            self._log("%s: %d of %d tasks are already in the store", stage, n_resumed, n_tasks)

    def advance(self) -> None:
        """One more task has finished."""
        self.n_computed += 1
        self.n_left -= 1
        self._report(n_new=1)

    def tick(self) -> None:
        """Time has passed. Executors call this while they wait, so that a slow task shows too."""
        self._report(n_new=0)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        if self.n_computed and not self.n_left:
            tasks = "1 task" if self.n_computed == 1 else f"{self.n_computed} tasks"
            self._log("%s: %s done in %.1f s", self.stage, tasks, self._elapsed())

    def _report(self, n_new: int) -> None:
        if self.bar is not None:
            self.bar.update(n_new)
        is_under_way = self.n_computed > 0 and self.n_left > 0
        if is_under_way and time.monotonic() - self.logged_at > _LOG_SECONDS:
            self.logged_at = time.monotonic()
            seconds_left = self._elapsed() / self.n_computed * self.n_left
            self._log(
                "%s: %d of %d tasks, about %s left",
                self.stage,
                self.n_tasks - self.n_left,
                self.n_tasks,
                timedelta(seconds=round(seconds_left)),
            )

    def _elapsed(self) -> float:
        return time.monotonic() - self.started_at

    def _log(self, message: str, *args: object) -> None:
        if not self.is_silent:
            logger.info(message, *args)


def _delayed_bar(stage: str, n_tasks: int, n_resumed: int) -> Any:
    # A notebook without widgets gets a bar of text, and should hear nothing of it in a short fit.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    return tqdm(
        desc=stage,
        total=n_tasks,
        initial=n_resumed,
        unit="task",
        delay=_QUIET_SECONDS,
        miniters=0,  # redraw on ticks too,
        smoothing=0,  # which would distort a moving average of the rate
    )
