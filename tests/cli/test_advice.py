"""Options in messages become flags, and nothing else does."""

import logging
import shlex
from pathlib import Path

import pytest

from dask_npn._cli.options.advice import with_flags
from dask_npn._cli.options.parser import parse
from dask_npn._cli.process.log import logging_to_stderr
from dask_npn._cli.process.warning_record import recording_warnings
from dask_npn._messages import Message, Option, Phrase, warn


@pytest.mark.parametrize(
    ("option", "key"),
    [
        (Option("variables", "rows", call="read"), "variables"),
        (Option("annotations", ["it's", "a b", "-x", "$HOME", "a,b"]), "annotations"),
        (Option("row_names", False), "row_names"),
        (Option("header", 3), "header"),
        (Option("alphas", [0.3, 0.1]), "alphas"),
        (Option("project", True), "project"),
        (Option("project", False), "project"),
        (Option("random_state", 3), "seed"),
        (Option("threshold", 0.5), "threshold"),
        (Option("threshold", 0.5, call="bootstrap"), "bootstrap_threshold"),
        (Option("names", ["g1"], call="select_variables"), "select"),
    ],
)
def test_advice_can_be_pasted_into_a_shell(option, key):
    words = shlex.split(with_flags(Message(option), "fit"))
    assert parse(["fit", "in", "-o", "out", *words])[key] == option.value


def test_warnings_and_log_lines_are_spelled_too(capsys):
    message = Message("Raise ", Option("max_degree"), Phrase(" in Python", " here"), ", 100%")
    with logging_to_stderr({"command": "fit"}), recording_warnings("fit"):
        warn(message)
        logging.getLogger("dask_npn.any").info(message)
        logging.getLogger("dask_npn.any").info("%s", message)
    assert capsys.readouterr().err.count("Raise --max-degree here, 100%") == 3


def test_a_name_that_looks_like_an_option_stays(command):
    Path("data.csv").rename("my max_degree data.csv")
    assert "my max_degree data.csv" in command("fit 'my max_degree data.csv' -o out.zarr").err
