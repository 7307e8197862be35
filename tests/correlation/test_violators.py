"""Every form of R, with every kernel, says exactly which vectors break their bounds."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from dask_npn._correlation.forms import partner_lists, partners
from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.forms.coarse import CoarseR, upper_panel
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.rows import MemoryRows, Transposed, spans
from dask_npn._correlation.screening.screens import Screens
from dask_npn._solvers.matrix import Query, Vectors
from dask_npn._solvers.sets import WorkingSets
from tests.correlation.hard_data import KERNELS, dense, hard_table, scores_of

CASES = [
    ("spearman", "complete"),
    ("pearson", "complete"),
    ("normal-scores", "complete"),
    ("spearman", "rescale"),
    ("spearman", "few"),
    ("pearson", "few"),
]


@functools.cache
def problem(method, gaps, n=70, p=420):
    X = hard_table(n, p)
    rng = np.random.default_rng(1)
    if gaps != "complete":
        incomplete = rng.random(p) < (0.04 if gaps == "few" else 0.9)
        X[(rng.random((n, p)) < 0.1) & incomplete] = np.nan
    return scores_of(X, method, gaps == "rescale"), dense(
        pd.DataFrame(X), method, gaps == "rescale"
    )


def vectors_of(dense_rows):
    rows = sparse.csr_array(dense_rows)
    return Vectors(rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64))


def lists_of(R, width, most=10**9):
    usable = np.flatnonzero(R.screens.scores.scale)
    levels = np.zeros(R.n_variables, np.float32)
    levels[usable] = partner_lists.thresholds(R.screens, width, usable)
    lists = partner_lists.PartnerLists(slice(0, R.n_variables), width, R.n_variables)
    lifts = {}
    for span in spans(len(usable), 100)[::-1]:
        band = partner_lists.band(R.screens, levels, most, usable[span])
        lists.add(partner_lists.offers(levels, usable[span], band["row"], band["entry"]))
        lifts[usable[span.start]] = band["lift"]
    entries, rest = lists.finished(partner_lists.lifted(levels, lifts))
    return partners.Partners(MemoryRows(entries), rest)


@functools.cache
def matrix(method, gaps, form):
    scores, _ = problem(method, gaps)
    if form == "table":
        entries = MemoryRows(scores.panel(np.arange(scores.n_variables)))
        return TabulatedR(entries, scores.scale > 0, scores.diagonal)
    if form == "coarse":
        parts = [upper_panel(scores, span) for span in spans(scores.n_variables, 100)]
        panels, squares = zip(*parts, strict=True)
        return CoarseR(scores, list(map(MemoryRows, panels)), sum(squares))
    kernel, _, lists = form.partition("+")
    R = ImplicitR(scores, kernel)
    if gaps == "few":
        incomplete = np.flatnonzero(np.isnan(scores.rows.array).any(axis=1))
        rows = MemoryRows(scores.panel(incomplete).T)
        R = BorderedR(scores, incomplete, Transposed(rows), rows, kernel)
    R = pickle.loads(pickle.dumps(R))
    return R.with_partners(lists_of(R, 150)) if lists else R


def query_at_the_bound(R, usable, seed, some_candidates):
    """Vectors as a solver has them, with bounds a hair on either side of their largest value."""
    rng, p, count = np.random.default_rng(seed), len(R), 60
    own = rng.choice(np.flatnonzero(usable), count)
    V, inside = np.zeros((count, p)), np.zeros((count, p), bool)
    for v, k in enumerate(own):
        order = np.argsort(-np.abs(R[k]) * usable * rng.uniform(0.7, 1, p))
        support = np.setdiff1d(order[: rng.integers(1, 8)], k)
        fitted = np.linalg.lstsq(R[np.ix_(support, support)], R[support, k], 1e-3)[0]
        V[v, support], V[v, k] = rng.choice([0.02, 0.3, 1]) * fitted, -1
        inside[v, order[: rng.choice([1, 10, 60])]] = True
    V *= 10.0 ** rng.integers(-3, 4, (count, 1))
    inside |= V != 0
    candidates = np.flatnonzero(rng.random(p) < rng.choice([0.1, 0.9])) if some_candidates else None
    sizes = np.abs(V @ R) * ~inside * usable
    if some_candidates:
        sizes[:, np.setdiff1d(np.arange(p), candidates)] = 0
    bound = sizes.max(axis=1) * rng.choice([1 - 1e-9, 1 + 1e-9, 0.995, 1.005, 0.5, 2], count)
    sets = WorkingSets.around(own, *np.nonzero(inside))
    limit = rng.integers(1, 12, count)
    return Query(vectors_of(V), bound, limit, np.arange(count), sets, candidates), sizes


def assert_exact(found, R, seed, some_candidates):
    query, sizes = query_at_the_bound(R, found.usable, seed, some_candidates)
    violated, worst = found.violators(query)
    np.testing.assert_array_equal(violated, sizes.max(axis=1) > query.bound)
    assert 0 < violated.sum() < len(violated)
    for v in np.flatnonzero(violated):
        named = sizes[v, worst[v][worst[v] >= 0]]
        assert named.max() > query.bound[v]
        assert named.min() > 0  # no member, and none that does not count
        assert len(named) <= 2 * query.limit[v] + 1


@pytest.mark.parametrize("form", ["table", *KERNELS, *(f"{kernel}+lists" for kernel in KERNELS)])
@pytest.mark.parametrize(("method", "gaps"), CASES)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), some_candidates=st.booleans())
def test_violators_equal_those_of_a_dense_matrix(method, gaps, form, seed, some_candidates):
    assert_exact(matrix(method, gaps, form), problem(method, gaps)[1], seed, some_candidates)


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), some_candidates=st.booleans())
def test_violators_from_a_coarse_table_are_exact(seed, some_candidates):
    assert_exact(matrix(*CASES[0], "coarse"), problem(*CASES[0])[1], seed, some_candidates)


def test_a_coarse_table_takes_the_place_of_the_screen(monkeypatch):
    monkeypatch.delattr(Screens, "fastest")
    assert_exact(matrix(*CASES[0], "coarse"), problem(*CASES[0])[1], 0, False)


@pytest.mark.parametrize("method", ["spearman", "pearson"])
def test_violators_from_pairwise_rows_are_exact(method):
    assert_exact(matrix(method, "all over", "float32"), problem(method, "all over")[1], 0, True)


@pytest.mark.parametrize(
    ("method", "gaps", "form"),
    [*((*case, form) for case in CASES for form in ("table", "float32")), (*CASES[0], "coarse")],
)
def test_rows_blocks_and_working_sets_hold_the_entries(method, gaps, form):
    found, R = matrix(method, gaps, form), problem(method, gaps)[1]
    some = np.flatnonzero(found.usable)[::2]
    np.testing.assert_allclose(found.row_squares(some), (R[some] ** 2).sum(axis=1), atol=1e-11)
    np.testing.assert_allclose(found.block(some), R[np.ix_(some, some)], atol=1e-12)
    sets = query_at_the_bound(R, found.usable, 0, False)[0].sets
    found.fill(sets)
    for c, members in enumerate(np.split(sets.members, sets.start[1:-1])):
        np.testing.assert_allclose(sets.block(c), R[np.ix_(members, members)], atol=1e-12)


@pytest.mark.parametrize("form", ["table", *KERNELS])
@pytest.mark.parametrize(("method", "gaps"), CASES)
def test_links_are_exact_at_the_bound(method, gaps, form):
    found, R = matrix(method, gaps, form), np.abs(problem(method, gaps)[1])
    usable = np.flatnonzero(found.usable)
    for alpha in np.outer(R[usable[5], usable[40:44]], [1 - 1e-10, 1 + 1e-10]).ravel():
        linked = np.zeros(R.shape, bool)
        for batch in np.array_split(usable, 3):
            for left, right in found.links(batch, alpha):
                linked[left, right] = True
        np.testing.assert_array_equal(np.triu(linked, 1), np.triu(alpha < R, 1))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("width", "most"), [(8, 10**9), (40, 10**9), (40, 500), (1000, 10**9)])
def test_no_product_outside_a_list_passes_its_bound(kernel, width, most):
    scores, R = problem("pearson", "complete")
    lists = lists_of(ImplicitR(scores, kernel), width, most)
    ceiling = np.tile(lists.rest[:, None], len(R))
    row, place = np.nonzero(lists.entries.array)
    entries = lists.entries.array[row, place]
    ceiling[row, entries & 0xFFFF] = (entries >> 16) * partners.quantum_of(len(R))
    usable = scores.scale > 0
    assert (np.abs(R) <= ceiling)[np.ix_(usable, usable)].all()
    if most > 500 and width < len(R):  # and the bound is not far above the best possible
        best = np.sort(np.abs(R), axis=1)[:, -width - 1]
        assert np.median((lists.rest - best)[usable]) < 0.02


@pytest.mark.parametrize("loading", [0, 1])
def test_a_glance_leaves_sums_open_only_where_factors_crowd_the_lists(loading):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 600)) + loading * rng.normal(size=(200, 3)) @ rng.normal(
        size=(3, 600)
    )
    R = ImplicitR(scores_of(X, "spearman"))
    R = R.with_partners(lists_of(R, 32))
    own = np.arange(50)
    sets = WorkingSets.around(own, own, own + 1)

    def glance(vectors):
        return R.glance(Query(vectors_of(vectors), np.full(50, 0.1), np.full(50, 8), own, sets))

    assert glance(np.eye(50, 600)).violated.all()
    of_sums = glance(np.eye(50, 600) + np.eye(50, 600, 1))
    assert (of_sums.is_open if loading else of_sums.violated).all()


def test_lists_settle_a_sparse_problem_without_a_screen():
    scores = scores_of(np.random.default_rng(0).normal(size=(200, 600)), "spearman")
    R = ImplicitR(scores)
    R = R.with_partners(lists_of(R, 32))
    R.screens._screen = "unusable"
    own = np.arange(50)
    sets = WorkingSets.around(own, own[:0], own[:0])
    query = Query(vectors_of(np.eye(50, 600)), np.full(50, 0.24), np.full(50, 8), own, sets)
    expected = np.abs(scores.panel(own) - np.eye(50, 600)).max(axis=1) > 0.24
    assert 0 < expected.sum() < 50
    np.testing.assert_array_equal(R.violators(query)[0], expected)
