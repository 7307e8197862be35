"""Timestamped lines on standard error, for the library's log and for Dask's."""

import contextlib
import copy
import logging
import sys
from collections.abc import Iterator

from dask_npn._cli.options.advice import with_flags
from dask_npn._cli.options.flag import Options
from dask_npn._cli.process.redaction import without_credentials
from dask_npn._messages import Message, message_of

logger = logging.getLogger("dask_npn")

_DASK_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh")


def spelled_record(record: logging.LogRecord, command: str) -> logging.LogRecord:
    """A copy whose options are spelled as flags. Other handlers get the record as it came."""

    def spell(item: object) -> object:
        if isinstance(item, BaseException):
            item = message_of(item)
        return with_flags(item, command) if isinstance(item, Message) else item

    record = copy.copy(record)
    record.msg = spell(record.msg)
    if isinstance(record.args, tuple):
        record.args = tuple(map(spell, record.args))
    return record


class _LineHandler(logging.Handler):
    def __init__(self, options: Options, level: int = logging.NOTSET) -> None:
        super().__init__(level)
        self.options = options
        self.formatter = logging.Formatter(
            "%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z"
        )

    def emit(self, record: logging.LogRecord) -> None:
        record = spelled_record(record, self.options["command"])
        if not self.options.get("traceback"):
            record.exc_info = None
            record.exc_text = None
        line = without_credentials(self.format(record))
        # A log on a full disk, or a closed terminal, is no reason to lose the fit.
        with contextlib.suppress(OSError):
            _write_line(line)


def _write_line(line: str) -> None:
    bars = getattr(sys.modules.get("tqdm"), "tqdm", None)
    if bars is None:
        print(line, file=sys.stderr)
    else:
        bars.write(line, file=sys.stderr)  # which draws the bars again below the line
    sys.stderr.flush()


@contextlib.contextmanager
def logging_to_stderr(options: Options) -> Iterator[None]:
    handler = _LineHandler(options)
    former_level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if options.get("quiet") else logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(former_level)


@contextlib.contextmanager
def adopting_dask_logs(options: Options) -> Iterator[None]:
    """Dask's warnings, such as of a lost worker, get the same form. Import `distributed` first."""
    loggers = [logging.getLogger(name) for name in _DASK_LOGGERS]
    former = {log: (log.handlers, log.propagate) for log in loggers}
    for log in loggers:
        log.handlers = [_LineHandler(options, logging.WARNING)]
        log.propagate = False
    try:
        yield
    finally:
        for log, (handlers, propagate) in former.items():
            log.handlers = handlers
            log.propagate = propagate
