"""Logs every warning of a run, and keeps it for the summary and for the saved network."""

import contextlib
import contextvars
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from dask_npn._cli.options.advice import with_flags
from dask_npn._cli.process.log import logger, spelled_record
from dask_npn._cli.process.redaction import without_credentials
from dask_npn._errors import DataWarning, FitWarning
from dask_npn._messages import message_of

_LISTS_OF_WARNINGS = ("warnings", "reading_warnings")
_MOST_OTHERS = 100  # storage that keeps failing can log without end


class WarningRecord(logging.Handler):
    """Each distinct warning once, in the order that they came, with options spelled as flags."""

    def __init__(self, command: str) -> None:
        super().__init__(logging.WARNING)
        self.command = command
        self.about_result: list[str] = []  # each DataWarning and FitWarning
        self.others: list[str] = []  # about the run, such as a checkpoint that was made again
        self._spellings: dict[str, str] = {}

    def spelled_in(self, facts: dict[str, Any]) -> dict[str, Any]:
        """A result's facts, with the warnings that they quote as the command gave them."""
        lists = {key: facts[key] for key in _LISTS_OF_WARNINGS if key in facts}
        return facts | {
            key: [self._spellings.get(text, text) for text in texts] for key, texts in lists.items()
        }

    def show(self, warning: Any, category: type[Warning], *where: Any) -> None:
        """Stands in for `warnings.showwarning`."""
        text = without_credentials(with_flags(message_of(warning), self.command))
        if issubclass(category, DataWarning | FitWarning):
            self._spellings[str(warning)] = text
            if text in self.about_result:
                return
            self.about_result.append(text)
        logger.warning("%s", text)

    def emit(self, record: logging.LogRecord) -> None:
        text = without_credentials(spelled_record(record, self.command).getMessage())
        is_new = text not in self.about_result and text not in self.others
        if is_new and len(self.others) < _MOST_OTHERS:
            self.others.append(text)


CURRENT_RECORD: contextvars.ContextVar[WarningRecord] = contextvars.ContextVar("warning_record")


@contextlib.contextmanager
def recording_warnings(command: str) -> Iterator[WarningRecord]:
    record = WarningRecord(command)
    token = CURRENT_RECORD.set(record)
    logger.addHandler(record)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = record.show  # type: ignore[assignment]
            yield record
    finally:
        logger.removeHandler(record)
        CURRENT_RECORD.reset(token)
