import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from sklearn import covariance, metrics

import dask_npn as npn


def random_precision(p, seed):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.normal(size=(p, p)) * (rng.random((p, p)) < 0.3), 1)
    return half + half.T + p * np.eye(p)


def network(matrix, names):
    return npn.Network(sparse.csr_array(matrix), names)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix, pd.DataFrame])
def test_scores_match_scikit_learn_and_numpy(form):
    estimate, truth = random_precision(30, 0), random_precision(30, 1)
    upper = np.triu_indices(30, 1)
    labels = truth[upper] != 0, estimate[upper] != 0
    _, fp, fn, tp = metrics.confusion_matrix(*labels).ravel()
    assert npn.score(form(estimate), form(truth)) == pytest.approx(
        {
            "true_positives": tp,
            "false_positives": fp,
            "false_negatives": fn,
            "precision": metrics.precision_score(*labels),
            "recall": metrics.recall_score(*labels),
            "f1": metrics.f1_score(*labels),
            "mcc": metrics.matthews_corrcoef(*labels),
            "spectral_error": np.linalg.norm(estimate - truth, 2),
            "frobenius_error": np.linalg.norm(estimate - truth),
            "l1_error": np.linalg.norm(estimate - truth, 1),
        }
    )


def test_both_scales_of_a_simulation():
    simulation = npn.simulate(2, 5, 20)
    theta = simulation.precision.toarray()
    sigma = np.linalg.inv(theta)
    exact = np.linalg.inv(sigma / np.sqrt(np.outer(np.diag(sigma), np.diag(sigma))))
    exact[theta == 0] = 0
    for scale, truth in ("correlation", exact), ("original", theta):
        assert npn.score(exact, simulation, scale=scale)["spectral_error"] < 1e-10
        halved = npn.score(exact / 2, simulation, scale=scale)
        assert halved["f1"] == 1
        assert halved["spectral_error"] == pytest.approx(np.linalg.norm(truth, 2) / 2)


def test_variables_are_matched_by_name():
    truth, names = random_precision(8, 0), np.array(list("abcdefgh"))
    order = np.random.default_rng(0).permutation(8)
    shuffled = truth[order][:, order]
    frame = pd.DataFrame(truth, names, names).iloc[order]
    fitted = SimpleNamespace(network_=network(shuffled, names[order]))
    for estimate in fitted, fitted.network_, frame, xr.DataArray(frame):
        result = npn.score(estimate, network(truth, names))
        assert (result["f1"], result["l1_error"]) == (1, 0)
    assert npn.score(shuffled, network(truth, names))["f1"] < 1


def test_an_estimator_of_scikit_learn_is_scored():
    simulation = npn.simulate("chain", 2000, 8, random_state=0)
    model = covariance.GraphicalLasso(0.3)
    with pytest.raises(npn.InputError, match="not been fitted"):
        npn.score(model, simulation)
    assert npn.score(model.fit(simulation.data.to_pandas()), simulation)["f1"] == 1


def test_a_one_sided_entry_is_an_edge_and_a_stored_zero_is_not():
    estimate = sparse.csr_array(([1.0, 0.0], ([2, 0], [0, 1])), shape=(3, 3))
    result = npn.score(estimate, np.ones((3, 3)))
    assert (result["true_positives"], result["false_negatives"]) == (1, 2)
    assert "spectral_error" not in result
    assert estimate.nnz == 2


def test_an_empty_estimate_has_no_precision():
    result = npn.score(np.eye(5), npn.simulate("chain", 5, 5))
    assert math.isnan(result["precision"])
    assert result["recall"] == result["f1"] == 0


@pytest.mark.parametrize("form", [list, iter, np.array, pd.DataFrame])
def test_edge_lists_ignore_direction_repeats_and_loops(form):
    estimate = network(npn.simulate("chain", 2, 4).precision, list("abcd"))
    pairs = [("b", "a"), ("a", "b"), ("c", "c"), ("a", "d"), ("a", "z"), ("z", "a")]
    with pytest.warns(npn.DataWarning, match="'z'"):
        result = npn.score(estimate, form(pairs))
    keys = "true_positives", "false_positives", "false_negatives", "ignored_pairs"
    assert [result[key] for key in keys] == [1, 2, 1, 1]


def test_the_reference_network_of_sachs(dataset, data_dir):
    correlation = dataset("sachs").corr("spearman")
    strong = correlation.abs() > 0.4
    reference = pd.read_csv(data_dir / "sachs_edges.csv")
    known = set(map(frozenset, reference[["source", "target"]].to_numpy()))
    found = {frozenset((a, b)) for a in strong for b in strong if a != b and strong.loc[a, b]}
    result = npn.score(strong, reference)
    assert result["true_positives"] == len(known & found) > 0
    assert result["false_positives"] == len(found - known)
    assert result["false_negatives"] == len(known - found)


def test_a_large_band_stays_sparse_and_has_its_known_norm():
    p = 100_000
    truth = npn.simulate(1, 1, p).precision
    assert npn.score(truth, truth)["mcc"] == pytest.approx(1)
    error = npn.score(sparse.eye_array(p), truth)["spectral_error"]
    assert error == pytest.approx(np.cos(np.pi / (p + 1)), rel=1e-3)


@pytest.mark.parametrize(
    ("estimate", "truth", "message"),
    [
        (np.eye(3), np.eye(4), "3 variables and the truth 4"),
        (np.ones((3, 4)), np.eye(3), "square"),
        (np.full((3, 3), np.nan), np.eye(3), "NaN"),
        ("network.zarr", np.eye(3), "path"),
        (np.eye(3), "edges.csv", "path"),
        (np.eye(3), [("a", "b")], "No pair"),
        (np.eye(3), [("x0", None)], "missing names"),
        (np.eye(3), np.eye(3).tolist(), "pair of names"),
        (np.eye(3), pd.DataFrame({"a": ["x0"], "b": ["x1"], "c": [1]}), "'source' and 'target'"),
        (network(np.eye(2), ["a", "b"]), network(np.eye(2), ["a", "c"]), "no variable 'c'"),
    ],
)
def test_what_cannot_be_compared_is_refused(estimate, truth, message):
    with pytest.raises(npn.InputError, match=message):
        npn.score(estimate, truth)


def test_misplaced_arguments_are_refused():
    with pytest.raises(npn.InputError, match="comes second"):
        npn.score(npn.simulate("chain", 2, 3), np.eye(3))
    with pytest.raises(npn.InputError, match="standard deviations"):
        npn.score(np.eye(3), np.eye(3), scale="original")
    with pytest.raises(npn.InputError, match="scale must be"):
        npn.score(np.eye(3), np.eye(3), scale="raw")
