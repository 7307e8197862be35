import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dask_npn import Network


@pytest.fixture
def small():
    """Seven variables with every feature of a result. format_1.zarr holds exactly this."""
    names = ["NA", "007", "=1+1", "<b>&\"x'</b>", "β $x^$, y", "bad", "flat"]
    dense = np.diag([4.0, 1.0, 9.0, 1.0, 4.0, -0.5, 1.0])
    frequency = np.zeros((7, 7))
    for i, j, value, share in [
        (0, 1, -1.0, 1.0),
        (0, 2, 1.5, 0.9),
        (1, 2, -0.3, 0.8),
        (3, 4, 1.2, 0.95),
        (2, 5, -2.0, 0.85),
        (1, 4, 0.0, 0.25),
    ]:
        dense[i, j] = dense[j, i] = value
        frequency[i, j] = frequency[j, i] = share
    diagnostics = pd.DataFrame(
        {
            "status": ["optimal"] * 4 + ["capped", "nonpositive-diagonal", "constant"],
            "alpha": [0.25] * 4 + [0.5, 0.25, np.nan],
            "degree": [2, 2, 3, 1, 1, 1, 0],
            "violation": [0.0] * 6 + [np.nan],
            "gap": [1e-12] * 6 + [np.nan],
            "representative": [None] * 6 + ["NA"],
            "warm": [True, False] * 3 + [True],
        }
    )
    tuning = pd.DataFrame(
        {
            "parameter": ["alpha"] * 3 + ["adaptive_alpha"] * 2,
            "selector": ["cv"] * 3 + ["ebic"] * 2,
            "value": [0.5, 0.25, 0.125, 0.02, 0.01],
            "score": [3.0, 1.0, 2.0, 5.0, np.inf],
            "standard_error": [0.1, 0.2, 0.3, np.nan, np.nan],
            "selected": [False, True, False, True, False],
        }
    )
    metadata = {
        "estimator": "AdaptiveCLIME",
        "parameters": {"alpha": "cv", "max_degree": None, "memory": float("inf")},
        "alpha": 0.25,
        "adaptive_alpha": 0.02,
        "n_samples": 50,
        "warnings": ["1 variable is constant: <i>flat</i>."],
        "versions": {"dask_npn": "0.1.0"},
    }
    return Network(
        sparse.csr_array(dense),
        names,
        diagnostics,
        frequency=sparse.csr_array(frequency),
        tuning=tuning,
        metadata=metadata,
    )


@pytest.fixture
def tested():
    """Six probes with symbols and tested edges. format_2.zarr holds exactly this."""
    names = [f"p{k}" for k in range(1, 7)]
    edges = pd.DataFrame(
        [
            ("p5", "p4", 0.2, 0.4, 0.002, 0.04, True, "binds"),
            ("p1", "p2", 0.4, 0.6, 1e-9, 1e-8, True, None),
            ("p1", "p4", 0.1, 0.3, 0.001, 0.04, False, "<b>"),
            ("p3", "p2", -0.5, -0.3, 1e-200, 1e-199, True, "binds"),
        ],
        columns=[
            *("source", "target", "ci_low", "ci_high"),
            *("p_value", "q_value", "selected", "evidence"),
        ],
    )
    edges["evidence"] = pd.Series(["binds", None, "<b>", "binds"], dtype=object)
    dense = np.eye(6)
    for i, j, partial in [(3, 4, 0.3), (0, 1, 0.5), (0, 3, 0.2), (1, 2, -0.4)]:
        dense[i, j] = dense[j, i] = -partial
    symbols = pd.Series(["TP53", "MDM2", "TP53", "=CD4", None, "ACTB"], dtype=object)
    metadata = {
        "estimator": "AdaptiveDantzig",
        "n_samples": 120,
        "label": "symbol",
        "significance": {
            "fdr": 0.05,
            "null": "empirical",
            "scale": 1.31,
            "n_pairs": 15,
            "assured": False,
        },
        "adjustment": {
            "covariates": ["batch", "age"],
            "normalize": "depth",
            "hidden_factors": 3,
            "variance_share": 0.42,
            "samples_left_out": ["s7"],
        },
    }
    return Network(
        dense,
        names,
        pd.DataFrame({"status": ["optimal"] * 4 + ["not-requested"] * 2}, dtype=object),
        metadata=metadata,
        annotations=pd.DataFrame({"symbol": symbols, "chromosome": [17, 12, 17, 12, 1, 7]}),
        edge_annotations=edges,
    )


@pytest.fixture
def linked():
    """Two linked edges, as `discover` gives them. Only the first is shown to be direct."""
    edges = pd.DataFrame(
        {
            "source": ["a", "b"],
            "target": ["b", "c"],
            "correlation": [0.6, -0.4],
            "q_value": [1e-9, 0.01],
            "q_direct": [0.002, 0.7],
        }
    )
    metadata = {
        "estimator": "AdaptiveDantzig",
        "n_samples": 320,
        "significance": {
            "fdr": 0.05,
            "claim": "linked",
            "stratify": True,
            "assured": False,
            "caveats": ["some samples are duplicates"],
        },
        "adjustment": {
            "covariates": ["age", "study"],
            "terms": [
                {"name": "age", "taken_as": "a curve", "samples_used_up": 4},
                {"name": "study", "taken_as": "12 categories", "samples_used_up": 11},
            ],
            "whitened": True,
            "subjects": 40,
            "time": True,
        },
    }
    precision = [[1, -0.5, 0], [-0.5, 1, 0.2], [0, 0.2, 1]]
    return Network(precision, ["a", "b", "c"], metadata=metadata, edge_annotations=edges)


@pytest.fixture
def correlated():
    """One edge of a test given nothing, whose matrix holds plain correlations."""
    return Network(
        [[1, -0.8], [-0.8, 1]],
        ["a", "b"],
        metadata={"significance": {"fdr": 0.05, "claim": "linked", "given": "nothing"}},
        edge_annotations=pd.DataFrame({"source": ["a"], "target": ["b"], "q_value": [0.001]}),
    )


@pytest.fixture
def empty():
    return Network(sparse.eye_array(3, format="csr"), ["a", "b", "c"])


@pytest.fixture(scope="session")
def random_network():
    def make(size, n_edges, seed=0, scale=0.3):
        rng = np.random.default_rng(seed)
        pairs = rng.integers(size, size=(2, n_edges))
        values = rng.normal(0, scale, n_edges)
        upper = sparse.triu(sparse.coo_array((values, pairs), shape=(size, size)), 1, "csr")
        precision = upper + upper.T + sparse.diags_array(rng.uniform(1, 2, size))
        return Network(precision, [f"g{k}" for k in range(size)])

    return make


@pytest.fixture(scope="session")
def assert_same():
    def check(found, expected):
        pd.testing.assert_index_equal(found.variables, expected.variables)
        assert (found.precision != expected.precision).nnz == 0
        pd.testing.assert_frame_equal(found.diagnostics, expected.diagnostics, check_exact=True)
        pd.testing.assert_frame_equal(found.annotations, expected.annotations, check_exact=True)
        pd.testing.assert_frame_equal(found.edges(), expected.edges(), check_exact=True)
        assert (found.frequency is None) == (expected.frequency is None)
        assert found.frequency is None or (found.frequency != expected.frequency).nnz == 0
        assert (found.tuning is None) == (expected.tuning is None)
        if found.tuning is not None:
            pd.testing.assert_frame_equal(found.tuning, expected.tuning, check_exact=True)
        assert found.metadata == expected.metadata

    return check
