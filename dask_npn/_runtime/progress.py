"""Progress of one stage: a bar for a person who watches, and log lines for one who does not."""

import logging
import sys
import time
from datetime import timedelta
from typing import Any

logger = logging.getLogger(__name__)

_QUIET_SECONDS = 2.0  # a stage that ends sooner shows no bar
_LOG_SECONDS = 15.0


def someone_watches() -> bool:
    notebook = "ipykernel" in sys.modules
    return notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Counts the tasks of a stage, of which `resumed` were done by an earlier run."""

    def __init__(
        self, stage: str, total: int, resumed: int = 0, bar: bool = False, silent: bool = False
    ) -> None:
        self.stage, self.total, self.resumed, self.done = stage, total, resumed, resumed
        self.silent, self.wants_bar = silent, bar and not silent
        self.started = self.logged = time.monotonic()
        self.bar: Any = None
        if resumed:
            self._log("%s: %d of %d tasks are already in the store", stage, resumed, total)

    def advance(self) -> None:
        self.done += 1
        self.tick()

    def tick(self) -> None:
        now = time.monotonic()
        if self.bar is None and self.wants_bar and now - self.started > _QUIET_SECONDS:
            from tqdm.auto import tqdm

            self.bar = tqdm(desc=self.stage, total=self.total, initial=self.done, unit="task")
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)
        if now - self.logged > _LOG_SECONDS and self.resumed < self.done < self.total:
            self.logged = now
            left = (now - self.started) / (self.done - self.resumed) * (self.total - self.done)
            self._log(
                "%s: %d of %d tasks, about %s left",
                *(self.stage, self.done, self.total, timedelta(seconds=round(left))),
            )

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        if self.resumed < self.done == self.total:
            seconds, count = time.monotonic() - self.started, self.done - self.resumed
            tasks = "1 task" if count == 1 else f"{count} tasks"
            self._log("%s: %s done in %.1f s", self.stage, tasks, seconds)

    def _log(self, message: str, *args: object) -> None:
        if not self.silent:
            logger.info(message, *args)
