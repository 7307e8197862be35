"""The JSON file that tells a pipeline how a job ended."""

import json
import logging
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dask_npn._cli.options.flag import Options
from dask_npn._cli.process import exits
from dask_npn._cli.process.warning_record import WarningRecord
from dask_npn._version import __version__

logger = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_STATUSES = {
    exits.SUCCESS: "success",
    exits.FAILURE: "failure",
    exits.BAD_INPUT: "bad-input",
    exits.FLAGGED: "flagged",
    exits.WARNED: "warned",
}


class Summary:
    """Writes nothing unless the job has ``--summary``, and has got as far as `start`."""

    def __init__(self, options: Options, record: WarningRecord) -> None:
        self.options = options
        self.record = record
        self.facts: dict[str, Any] = {}  # what the command found
        self._started = datetime.now(UTC)
        self._clock = time.monotonic()
        self._is_open = False

    def start(self) -> None:
        """Replace an earlier run's summary at once, or a killed job would seem to have ended."""
        if "summary" in self.options:
            self._write("running")
            self._is_open = True

    def succeed(self) -> None:
        if self._is_open:
            self._write(_STATUSES[exits.SUCCESS], exits.SUCCESS)

    def fail(self, code: int, message: str) -> None:
        if not self._is_open:
            return
        try:
            self._write(_STATUSES.get(code, "interrupted"), code, message)
        except OSError as error:
            logger.warning("%s", error)

    def _write(self, status: str, code: int | None = None, message: str | None = None) -> None:
        from dask_npn._storage.publish import publishing_file

        document = {
            "format_version": _FORMAT_VERSION,
            "version": __version__,
            "status": status,
            "exit_code": code,
            "message": message,
            "started": self._started.isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - self._clock, 3),
            "input": self.options.get("input"),
            "output": self.options.get("output"),
            "store": self.options.get("store"),
            "warnings": self.record.about_result,
            "other_warnings": self.record.others,
            **self.facts,
        }
        with publishing_file(self.options["summary"]) as path:
            Path(path).write_text(as_json(document) + "\n", encoding="utf-8")


def as_json(document: dict[str, Any]) -> str:
    from dask_npn._network.metadata import plain, to_json

    return json.dumps(to_json(plain(document)), indent=2, allow_nan=False)
