"""Sparse counts of many samples give what the same table gives when it is dense."""

import logging

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import dask_npn as npn
from dask_npn._correlation.ranks import count_levels
from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._inference.dependence import Relation
from dask_npn._runtime.planning import cells
from dask_npn._stages.cells import copying, gram
from dask_npn._stages.testing import pair_tasks, sample_checks

pytestmark = [
    pytest.mark.filterwarnings("ignore::dask_npn.DataWarning"),
    pytest.mark.filterwarnings("ignore::dask_npn.FitWarning"),
]

N, P = 4200, 40
NAMES = [f"x{k}" for k in range(P)]
RNG = np.random.default_rng(1)
BATCH = RNG.integers(0, 3, N)
DONOR = RNG.integers(0, 30, N)
WELL = RNG.integers(0, 300, N)  # so many that they are kept as codes
PLATE = RNG.integers(0, 260, N)
AGE = RNG.normal(size=N)


def make_counts():
    """A chain at uneven depths, under two factors, batches, donors and a curve of age."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(N, P))
    for gene in range(1, P):
        latent[:, gene] = 0.6 * latent[:, gene - 1] + 0.8 * latent[:, gene]
    latent += rng.normal(size=(N, 2)) @ rng.normal(0, 0.2, (2, P))
    latent += 0.3 * rng.normal(size=(3, P))[BATCH] + 0.3 * rng.normal(size=(30, P))[DONOR]
    latent[:, :6] += 0.3 * AGE[:, None] ** 2 - 0.3
    level = rng.normal(-2.6, 0.7, P)
    level[[3, 20]] = 2  # hardly ever 0
    counts = rng.poisson(np.exp(latent + level + rng.normal(0, 0.4, (N, 1))))
    counts[:, 30] = 0
    counts[:, 31] = 2 * counts[:, 7]
    counts[:, 32] = counts[:, 9] > 0
    counts[:, 33] = 1 - counts[:, 32]  # the same but for its sign
    counts[17, 11] = 70_000
    counts[[0, 999, 1000, 2500]] = 0
    return counts.astype(np.float32)


COUNTS = make_counts()


@pytest.fixture(autouse=True)
def small_table_in_several_pieces(monkeypatch):
    monkeypatch.setattr(cells, "_FEWEST_VALUES", 0)
    monkeypatch.setattr(copying, "MOST_SAMPLES", 1000)
    monkeypatch.setattr(gram, "PANEL_WIDTH", 16)


def as_sparse(counts, model=None):
    X = sparse.csr_array(counts)
    assert (model or npn.Dantzig()).plan(X).sparse_counts == X.nnz
    return X


def assert_same_network(found, expected):
    edges, expected_edges = found.edges(), expected.edges()
    assert len(expected_edges) > 10
    pd.testing.assert_frame_equal(
        edges.sort_values(["source", "target"], ignore_index=True),
        expected_edges.sort_values(["source", "target"], ignore_index=True),
        rtol=1e-3,  # a p-value far out magnifies the rounding of float32 scores
        atol=1e-12,
    )
    weight = "partial_correlation" if "partial_correlation" in edges else "correlation"
    np.testing.assert_allclose(np.sort(edges[weight]), np.sort(expected_edges[weight]), atol=1e-6)
    assert found.metadata["fingerprint"] == expected.metadata["fingerprint"]
    assert found.metadata["warnings"] == expected.metadata["warnings"]


@given(st.lists(st.lists(st.integers(0, 6), min_size=9, max_size=9), min_size=1, max_size=4))
def test_histograms_give_the_ranks_and_normal_scores(rows):
    counts = np.array(rows)
    tables = [np.bincount(row) for row in counts]
    first = np.cumsum([0, *map(len, tables[:-1])])
    sizes = count_levels.Levels(first, np.concatenate(tables))
    ranks = count_levels.rank_levels(sizes, 9).table[first[:, None] + counts]
    np.testing.assert_array_equal(ranks, 2 * stats.rankdata(counts, axis=1) - 10)
    normal = count_levels.normal_levels(sizes, 9).table[first[:, None] + counts]
    np.testing.assert_array_equal(normal, normal_means(ranks))


def test_plain_correlations_are_spearmans_and_equal_the_dense_ones_to_the_last_bit():
    found = npn.correlation(as_sparse(COUNTS)).to_numpy()
    np.testing.assert_array_equal(found, npn.correlation(COUNTS).to_numpy())
    rho = stats.spearmanr(COUNTS[:, :30]).statistic
    np.testing.assert_allclose(found[:30, :30], 2 * np.sin(np.pi * rho / 6), atol=1e-14)
    assert np.isnan(found[30]).all()


def with_strong_factor():
    """Enough for whitening to shrink, among these few variables."""
    rng = np.random.default_rng(2)
    factors = rng.normal(size=(N, 2)) @ rng.choice([-1.6, 1.6], (2, 120))
    return rng.poisson(np.exp(factors + factors[:, :1] - 4.5).clip(max=50)).astype(np.int16)


@pytest.mark.parametrize(
    "options",
    [
        {"normalize": "depth"},
        {"normalize": "composition", "covariates": pd.DataFrame({"batch": BATCH.astype(str)})},
        {"covariates": pd.DataFrame({"age": AGE, "twice": 2 * AGE})},
        {"covariates": pd.DataFrame({"well": WELL, "plate": PLATE}).astype(str).assign(age=AGE)},
        {"covariates": pd.DataFrame({"gene": COUNTS[:, 32]})},
        {"normalize": "depth", "subjects": DONOR},
        {"normalize": "depth", "hidden_factors": 2},
        {"hidden_factors": "auto", "whiten": True},
    ],
    ids=["depth", "batch", "curve", "wells", "explained", "subjects", "factors", "auto"],
)
def test_adjusted_correlations_equal_the_dense_ones(options):
    found = npn.correlation(as_sparse(COUNTS, npn.Dantzig(**options)), **options)
    expected = npn.correlation(COUNTS, **options)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert found.attrs == pytest.approx(expected.attrs)


def test_whitening_shrinks_the_same_directions():
    counts = with_strong_factor()
    found = npn.correlation(as_sparse(counts), whiten=True).to_numpy()
    np.testing.assert_allclose(found, npn.correlation(counts, whiten=True), atol=1e-7)
    assert np.abs(found - npn.correlation(counts).to_numpy()).max() > 0.3


@pytest.mark.parametrize("form", ["auto", "stored", "implicit"])
def test_a_fit_equals_the_dense_one_in_any_form(form):
    model = npn.AdaptiveDantzig(normalize="depth", form=form)
    found = model.fit(as_sparse(COUNTS, model)).network_
    assert_same_network(found, npn.AdaptiveDantzig(normalize="depth").fit(COUNTS).network_)


@pytest.mark.parametrize(
    ("parameters", "options", "null"),
    [
        ({}, {}, "exact"),
        ({"subjects": DONOR, "predictors": NAMES[:25]}, {}, "exact"),
        ({}, {"null": "empirical"}, "empirical"),
        ({"normalize": "depth"}, {}, "empirical"),
        ({"normalize": "depth", "targets": NAMES[:20]}, {"given": "nothing"}, "empirical"),
    ],
)
def test_significance_equals_the_dense_one(parameters, options, null, monkeypatch):
    monkeypatch.setattr(pair_tasks, "ALL_PAIRS", 200)  # so that pairs are screened
    model = npn.AdaptiveDantzig(**parameters)
    found = npn.significance(model, as_sparse(COUNTS, model), **options)
    assert_same_network(found, npn.significance(model, COUNTS, **options))
    assert found.metadata["significance"]["null"] == null


def test_discover_equals_the_dense_one():
    options = {"normalize": "depth", "covariates": pd.DataFrame({"age": AGE}), "subjects": DONOR}
    found = npn.discover(as_sparse(COUNTS), **options)
    assert_same_network(found, npn.discover(COUNTS, **options))


@pytest.mark.parametrize("normalize", [None, "depth"])
def test_the_checks_of_the_samples_see_the_same(normalize):
    def look_at(X):
        model = npn.Dantzig(normalize=normalize, memory="3MB")  # the wells then take two passes
        with dask.config.set(num_workers=1), model._started(X) as (dataset, _, _):
            assert bool(dataset.plan.sparse_counts) == sparse.issparse(X)
            rows = dataset.profile.design.rows
            relations = [
                Relation.successive(np.arange(len(rows)) - 1),
                Relation.within(np.arange(len(rows)) // 12),
                Relation.within(np.sort(DONOR)[rows] * 10 + WELL[rows] % 10),
                Relation.within(WELL[rows]),
            ]
            usable = dataset.profile.usable
            return (
                sample_checks.likeness(dataset, relations, usable),
                sample_checks.heavy_tailed(dataset, usable),
                dataset.sample_order,
                dataset.variable_order,
            )

    counts = COUNTS[np.argsort(DONOR, kind="stable")]
    found = look_at(as_sparse(counts))
    for array, expected in zip(found, look_at(counts), strict=True):
        np.testing.assert_allclose(array, expected, atol=1e-6)
    likeness, is_heavy, *_ = found
    assert likeness[:3].max(axis=1).min() > 0.02
    assert 0 < is_heavy.sum() < len(likeness.T)


def test_variables_that_do_not_rise_are_refused():
    with npn.Dantzig()._started(as_sparse(COUNTS)) as (dataset, _, _):
        scores = dataset.blocks.passes.scores
        with pytest.raises(ValueError, match="rising order"):
            scores.take(np.array([3, 2, 20]))


@pytest.mark.slow
def test_resamples_are_drawn_from_the_sparse_counts():
    model = npn.Dantzig(
        npn.CrossValidation(2, alphas=[0.1, 0.05]), normalize="depth", random_state=0
    )
    found = model.fit(as_sparse(COUNTS)).network_
    assert_same_network(found, model.fit(COUNTS).network_)


def test_the_fitted_distribution_reads_the_sparse_counts():
    model = npn.Nonparanormal(npn.Dantzig(whiten=True))
    found = model.fit(as_sparse(COUNTS[:, :30])).score_samples(COUNTS[:20, :30])
    expected = model.fit(COUNTS[:, :30]).score_samples(COUNTS[:20, :30])
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def write_h5ad(path, counts, layout):
    anndata = pytest.importorskip("anndata")
    anndata.AnnData(layout(counts)).write_h5ad(path)
    return path


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(("threads", "memory"), [(1, "8MB"), (2, None)])
def test_files_selections_threads_and_memory_change_nothing(tmp_path, layout, threads, memory):
    def select(X):
        return npn.select_variables(X, min_nonzero=0.08)

    X = select(npn.read(write_h5ad(tmp_path / "cells.h5ad", COUNTS, layout)))
    dense = select(npn.read(write_h5ad(tmp_path / "dense.h5ad", COUNTS, np.array)))
    assert 10 < X.shape[1] < P - 1
    with dask.config.set(num_workers=threads):
        assert npn.Dantzig(normalize="depth", memory=memory).plan(X).sparse_counts
        found = npn.correlation(X, normalize="depth", memory=memory)
    np.testing.assert_allclose(found, npn.correlation(dense, normalize="depth"), atol=1e-7)


def test_repeated_entries_and_stored_zeros_are_what_they_add_up_to():
    X = sparse.coo_array(COUNTS)
    rows, columns = np.append(X.row, [5, 5, 6]), np.append(X.col, [30, 30, 30])
    X = sparse.coo_array((np.append(X.data, [1, 2, 0]), (rows, columns)), X.shape)
    assert npn.Dantzig().plan(X).sparse_counts
    np.testing.assert_array_equal(npn.correlation(X), npn.correlation(X.toarray()))


@pytest.mark.parametrize("value", [np.nan, 0.5, -1, 1e9])
def test_a_late_value_that_is_no_count_makes_the_scores_dense(value, caplog, monkeypatch):
    monkeypatch.setattr(copying, "_FIRST_VALUES", 100)
    counts = COUNTS.copy()
    counts[-1, -1] = value
    with caplog.at_level(logging.INFO, "dask_npn"):
        found = npn.correlation(as_sparse(counts))
    assert "the scores will be dense" in caplog.text
    np.testing.assert_array_equal(found, npn.correlation(counts))


def test_the_planner_keeps_only_tall_sparse_counts_sparse():
    def stays_sparse(counts, **parameters):
        return npn.Dantzig(**parameters).plan(sparse.csr_array(counts)).sparse_counts > 0

    assert stays_sparse(COUNTS, whiten=True)
    assert not stays_sparse(COUNTS[:3000])
    assert not stays_sparse(np.tile(COUNTS, 30))
    assert not stays_sparse(COUNTS + 1)
    assert not stays_sparse(np.log1p(COUNTS))
    assert not stays_sparse(COUNTS, time=np.arange(N))
    assert not stays_sparse(COUNTS, correlation="kendall")
    assert not stays_sparse(np.tile(COUNTS, 25), memory="20MB")  # R takes 8 MB


def test_directions_that_do_not_fit_are_refused_with_a_limit_that_suffices():
    X = as_sparse(with_strong_factor())
    with dask.config.set(num_workers=1):
        with pytest.raises(npn.ResourceError, match="share 60 directions") as refusal:
            npn.correlation(X, hidden_factors=60, memory="6MB")
        enough = str(refusal.value).partition("each worker ")[2].partition(" (")[0]
        assert npn.correlation(X, hidden_factors=60, memory=enough).attrs["hidden_factors"] == 60


def files_in(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*.npz")}


@pytest.mark.parametrize("first_is_sparse", [False, True])
def test_a_store_resumes_whether_its_scores_were_dense_or_sparse(tmp_path, first_is_sparse):
    model = npn.AdaptiveDantzig(normalize="depth", store=tmp_path, batch_size=10)
    X = as_sparse(COUNTS, model)
    expected = npn.significance(model, X if first_is_sparse else COUNTS)
    for kind in ("columns", "gram") if first_is_sparse else ("columns",):
        min((tmp_path / kind).rglob("*.npz")).unlink()
    before = files_in(tmp_path)

    assert_same_network(npn.significance(model, X), expected)
    after = files_in(tmp_path)
    assert before.items() <= after.items()
    new = [path.relative_to(tmp_path).parts[0] for path in after.keys() - before.keys()]
    assert new.count("columns") == 1
    assert set(new) == {"columns", "gram"}
    assert (tmp_path / "ranks").exists() != first_is_sparse
    assert not list(tmp_path.glob("dask-npn-scratch-*"))


def test_workers_give_what_threads_give(cluster, tmp_path):
    from distributed import Client

    path = write_h5ad(tmp_path / "cells.h5ad", with_strong_factor(), sparse.csr_matrix)
    model = npn.AdaptiveDantzig(covariates=pd.DataFrame({"batch": BATCH.astype(str)}))

    def results():
        assert model.plan(path).sparse_counts
        return (
            npn.discover(as_sparse(COUNTS), normalize="depth", subjects=DONOR),
            npn.significance(model, as_sparse(COUNTS)),
            npn.correlation(path, normalize="depth", whiten=True).to_numpy(),
        )

    *networks, matrix = results()
    with Client(cluster):
        *on_workers, matrix_on_workers = results()
    np.testing.assert_allclose(matrix_on_workers, matrix, atol=1e-13)
    for found, expected in zip(on_workers, networks, strict=True):
        assert_same_network(found, expected)
