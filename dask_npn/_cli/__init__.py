"""The ``dask-npn`` command. Until the arguments are parsed, only the standard library is loaded."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from dask_npn._cli.options.commands import COMMANDS
from dask_npn._cli.options.flag import Options
from dask_npn._cli.options.parser import parse
from dask_npn._cli.process import exits
from dask_npn._cli.process.log import logging_to_stderr
from dask_npn._cli.process.signals import Stopped, stoppable
from dask_npn._cli.process.summary import Summary
from dask_npn._cli.process.warning_record import recording_warnings


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code. Without `argv`, the process is the command's."""
    try:
        options = parse(argv)
    except SystemExit as ending:
        return int(ending.code or 0)
    if argv is None:
        # Tasks are the parallelism, and an idle pool of BLAS threads would spin beside them.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        if isinstance(sys.stdout, io.TextIOWrapper):
            # On Windows a pipe or a file has a code page, which may lack a letter of a name.
            sys.stdout.reconfigure(errors="backslashreplace")

    with logging_to_stderr(options), recording_warnings(options["command"]) as record:
        return _run_to_exit_code(options, Summary(options, record))


def _run_to_exit_code(options: Options, summary: Summary) -> int:
    def end(error: BaseException) -> int:
        code, message = exits.explain(error, options)
        print(f"dask-npn: {message}", file=sys.stderr, flush=True)
        summary.fail(code, message)
        return code

    with stoppable(end) as stop:
        try:
            try:
                _run(options, summary)
            finally:
                stop.disarm()
        except BrokenPipeError:  # as in `dask-npn info STORE | head -1`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return exits.FAILURE
        except (Exception, KeyboardInterrupt) as error:
            # Other libraries can turn the interruption into an error of their own.
            return end(Stopped(stop.signal) if stop.signal else error)
    return exits.SUCCESS


def _run(options: Options, summary: Summary) -> None:
    from dask_npn._cli.outputs.overlaps import check_apart

    check_apart(options)
    summary.start()
    command = importlib.import_module(f"{__name__}.commands.{COMMANDS[options['command']].module}")
    summary.facts = command.run(options) or {}
    exits.check_strict(options, summary.facts)
    exits.check_warnings(options, summary.record.about_result)
    summary.succeed()
    sys.stdout.flush()
