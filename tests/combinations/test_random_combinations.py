"""A random question gets the plainest path's answer by any route, or is refused before any work.

DASK_NPN_COMBINATIONS=50 draws fifty for each call. A test's name has the seed that repeats it.
"""

import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._intake import Intake
from tests.combinations.questions import CALLS, DIFFERING, FORBIDDEN, LINKED, Question, pick
from tests.combinations.routes import Route, stopping_after

N_DRAWS = int(os.environ.get("DASK_NPN_COMBINATIONS", 3))
TOLERANCE = 1e-5

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)


@pytest.mark.parametrize("seed", range(N_DRAWS))
@pytest.mark.parametrize("call", CALLS)
def test_on_threads(call, seed, tmp_path):
    check(call, np.random.default_rng([seed, *call.encode()]), tmp_path)


@pytest.mark.parametrize("seed", range(max(N_DRAWS // 4, 1)))
@pytest.mark.parametrize("call", CALLS)
def test_on_a_cluster(call, seed, tmp_path, client):
    check(call, np.random.default_rng([*call.encode(), seed]), tmp_path, client)


def check(call, rng, folder, client=None):
    question = Question.draw(call, rng)
    route = Route.draw(rng)
    history = pick(rng, ["no store", "stopped", "finished", "another question"])
    print(question, route, history, sep="\n")
    store = None if history == "no store" else folder / "store"

    if question.refusal:
        no_work = mock.patch.object(Intake, "score", side_effect=AssertionError("work began"))
        with no_work, pytest.raises(npn.InputError, match=question.refusal):
            route.answer(question, folder, client, store)
        assert not (folder / "store").exists()
        return

    expected = Route().answer(question, folder)
    assert_sound(question, expected)
    if store:
        earlier = question.with_one_change(rng) if history == "another question" else question
        earlier_route = pick(rng, [route, Route.draw(rng)])
        print("Before it:", earlier, earlier_route, sep="\n")
        with stopping_after(rng.integers(1, 12) if history == "stopped" else np.inf):
            earlier_route.answer(earlier, folder, store=store)
    assert_equal(route.answer(question, folder, client, store), expected)


def assert_sound(question, result):
    """It has what was planted, and is certified, so that two routes cannot agree on nothing."""
    if isinstance(result, list):
        result = result[-1]
    if question.call == "compare":
        assert 0 < result.attrs["network_p_value"] <= 1
        has_power = result.attrs["adjustment"]["effective_samples"] >= 60
        if "sets" in question.arguments:
            assert result["z"].item() > 2
        elif has_power and question.arguments.get("groups") != "visit":
            assert DIFFERING in pairs_of(result)
    elif question.call == "test_pairs":
        assert result["q_value"][0] < 1e-3
    else:
        assert LINKED in pairs_of(result.edges())
        assert result.diagnostics[["violation", "gap"]].max().max() <= 1e-6
        if question.priors == "forbid" and question.call != "significance":
            assert FORBIDDEN not in pairs_of(result.edges())


def pairs_of(table):
    return {tuple(sorted(pair)) for pair in zip(table["source"], table["target"], strict=True)}


def assert_equal(found, expected):
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_equal(*pair)
    elif isinstance(expected, npn.Network):
        assert abs(found.precision - expected.precision).max() < TOLERANCE
        assert_equal(*(net.edges().sort_values(["source", "target"]) for net in (found, expected)))
        assert_equal(*(net.diagnostics[["status", "alpha"]] for net in (found, expected)))
        for key in "adjustment", "significance", "warnings":
            assert_same_record(found.metadata.get(key), expected.metadata.get(key))
    else:
        tables = (table.reset_index(drop=True) for table in (found, expected))
        pd.testing.assert_frame_equal(*tables, rtol=TOLERANCE, atol=TOLERANCE)
        assert_same_record(found.attrs, expected.attrs)


def assert_same_record(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_same_record(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same_record(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=TOLERANCE, nan_ok=True)
    else:
        assert found == expected
