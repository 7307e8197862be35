"""Whole fits on one thread against dense LPs and peers, and paths against single fits.

Times are CPU seconds. Ours and a peer's are each the least of three runs, so neither includes
loading code. Ours include ranking and correlating. Dense LPs are timed on a sample of columns,
whose optima must equal ours.
"""

import importlib.util
import itertools
import tempfile
import warnings
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from _measure import (
    DATA,
    RUNS,
    adjusted_spearman,
    arguments,
    best_of,
    has_peer,
    in_new_process,
    leukemia,
    n_runs,
    one_thread,
    peak_memory,
    run_peer,
)
from scipy import optimize, sparse

import dask_npn as npn


def model_2(toy):
    return npn.simulate("2", 300, 50 if toy else 1000, random_state=0).data.to_numpy()


def by_linprog(R, b, alpha):
    constraints = np.block([[R, -R], [-R, R]]), np.concatenate([alpha + b, alpha - b])
    return optimize.linprog(np.ones(2 * len(R)), *constraints).fun


def by_highspy(R, b, alpha):
    """The p x 2p model with ranged rows."""
    highs, p, A = highspy.Highs(), len(R), sparse.csr_array(np.hstack([R, -R]))
    for name, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        highs.setOptionValue(name, value)
    highs.addVars(2 * p, np.zeros(2 * p), np.full(2 * p, np.inf))
    highs.changeColsCost(2 * p, np.arange(2 * p), np.ones(2 * p))
    highs.addRows(p, b - alpha, b + alpha, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return highs.getObjectiveValue()


def dense(solve, R, model, sample, runs):
    """The seconds that `solve` would take for all columns."""
    picks = np.linspace(0, len(R) - 1, sample + 2)[1:-1].astype(int)
    units = np.eye(len(R))[picks]
    seconds, optima = best_of(runs, lambda: [solve(R, b, model.alpha_) for b in units])
    np.testing.assert_allclose(abs(model.coef_).sum(axis=0)[picks], optima, rtol=1e-6)
    return seconds * len(R) / sample


def fastest_run(runs, package, *args):
    """What an R script printed in the run with the least seconds, which it prints first."""
    return min(run_peer(package, *args) for _ in range(runs))


def compare(peer, theirs, ours):
    ratios = ", ".join(f"{theirs / seconds:,.0f} x {name}" for name, seconds in ours.items())
    print(f"  {peer}: {theirs:,.1f} s, which is {ratios}")


def clime(toy):
    X, ours = model_2(toy), {}
    R = adjusted_spearman(X)
    print(f"CLIME, Model 2, n=300, p={len(R):,}, alpha=0.2")
    for solver, batch_size in itertools.product(("auto", "parametric"), (None, len(R))):
        model = npn.CLIME(0.2, solver=solver, batch_size=batch_size)
        name = solver + " in one batch" * bool(batch_size)
        ours[name], _ = best_of(n_runs(toy), lambda model=model: model.fit(X))
        print(f"  {name}: {ours[name]:.3f} s")
    compare("linprog", dense(by_linprog, R, model, 4, n_runs(toy)), ours)
    if has_peer("fastclime"):
        with tempfile.TemporaryDirectory() as folder:
            R.tofile(path := Path(folder, "R"))
            seconds, norm = fastest_run(n_runs(toy), "fastclime", path, len(R), 0.2, 50)
        np.testing.assert_allclose(abs(model.coef_).sum(), norm, rtol=1e-4)
        compare("fastclime, given R", seconds, ours)


def cliff(toy):
    X = model_2(toy)
    seconds, model = best_of(n_runs(toy), lambda: npn.CLIME(0.1).fit(X))
    print(
        f"CLIME, Model 2, alpha=0.1: {seconds:.1f} s, {model.coef_.nnz / X.shape[1]:.0f} non-zeros "
        f"per column, peak memory so far {peak_memory() / 1e9:.2f} GB"
    )
    theirs = dense(by_highspy, adjusted_spearman(X), model, 20, n_runs(toy))
    compare("highspy", theirs, {"auto": seconds})


def fit_alone(X, runs):
    with one_thread(), warnings.catch_warnings(action="ignore"):
        seconds, model = best_of(runs, lambda: npn.Dantzig(0.38).fit(X))
    return seconds, peak_memory(), model.network_.n_edges


def transcriptome(toy):
    if (X := leukemia(toy)) is None:
        return
    seconds, peak, edges = in_new_process(fit_alone, X, n_runs(toy))
    print(
        f"Dantzig, all_leukemia, alpha=0.38: {seconds:.1f} s, {peak / 1e9:.2f} GB, {edges:,} edges"
    )
    if has_peer("huge"):
        with tempfile.TemporaryDirectory() as folder:
            X.T.tofile(path := Path(folder, "X"))
            theirs, their_peak, edges = fastest_run(n_runs(toy), "huge", path, *X.shape, 0.38)
        print(
            f"  huge: {theirs:.1f} s ({theirs / seconds:.1f} x ours), {their_peak / 1e9:.2f} GB "
            f"({their_peak / peak:.1f} x ours), {edges:,.0f} edges"
        )


def paths(toy):
    cases = [
        ("Model 2", model_2(toy), npn.CLIME, 0.5, 0.2),
        ("Model 2", model_2(toy), npn.CLIME, 0.5, 0.12),
        ("Model 2", model_2(toy), npn.Dantzig, 0.5, 0.15),
        ("all_leukemia", leukemia(toy), npn.Dantzig, 0.9, 0.38),
    ]
    for name, X, estimator, top, bottom in cases:
        if X is not None:
            repeats = 1 if toy else 3 if name == "Model 2" else 2
            one_path(name, X, estimator, np.geomspace(top, bottom, 20), repeats)


def one_path(name, X, estimator, alphas, repeats):
    alone = {
        solver: best_of(repeats, lambda s=solver: estimator(alphas[-1], solver=s).fit(X))[0]
        for solver in ("auto", "parametric")
    }
    print(f"{estimator.__name__}, {name}, 20 alphas from {alphas[0]:g} to {alphas[-1]:g}")
    print(f"  the smallest alone: {alone['auto']:.2f} s, parametric {alone['parametric']:.2f} s")
    work = {"path": lambda: estimator().path(X, alphas)}
    if estimator is npn.Dantzig and name == "Model 2":
        selector = npn.CrossValidation(5, alphas=alphas)
        work["five-fold cross-validation"] = lambda: estimator(selector, random_state=0).fit(X)
    for label, run in work.items():
        seconds, _ = best_of(repeats, run)
        ratios = ", ".join(f"{seconds / base:.1f} x {solver}" for solver, base in alone.items())
        print(f"  {label}: {seconds:.2f} s, which is {ratios}")


def ebic_alone(X, runs):
    with one_thread(), warnings.catch_warnings(action="ignore"):
        npn.AdaptiveDantzig("ebic").fit(X[:, :40])
        fit, _ = best_of(runs, lambda: npn.AdaptiveDantzig().fit(X))
        seconds, model = best_of(runs, lambda: npn.AdaptiveDantzig("ebic").fit(X))
    return (
        f"{seconds:.1f} s, which is {seconds / fit:.1f} default fits of {fit:.2f} s, peak "
        f"{peak_memory() / 1e9:.2f} GB; it chose {model.alpha_:.6f} and "
        f"{model.adaptive_alpha_:.6f}, for {model.network_.n_edges:,} edges"
    )


def ebic(toy):
    if not (path := DATA / "bsubtilis.csv.gz").exists():
        print("bsubtilis is absent: set DASK_NPN_DATA to the folder of the public data.")
        return
    X = pd.read_csv(path, index_col=0, usecols=range(41) if toy else None).to_numpy()
    said = ebic_alone(X, 1) if toy else in_new_process(ebic_alone, X, RUNS)
    print(f"AdaptiveDantzig('ebic'), bsubtilis: {said}")


def accord(toy):
    """ACCORD (Lee et al., github.com/comp-stat/ACCORD) gets the sparsest penalty with our F1.

    The search for that penalty is not timed, and neither is the criterion that its estimator adds.
    """
    simulation = npn.simulate("2", 300, 50 if toy else 1000, random_state=0)
    X = simulation.data.to_numpy()
    truth = simulation.precision != 0
    ours, model = best_of(n_runs(toy), lambda: npn.AdaptiveDantzig().fit(X))
    our_f1 = npn.score(model.precision_ != 0, truth)["f1"]
    print(
        f"AdaptiveDantzig(), Model 2, n=300, p={X.shape[1]:,}: {ours:.3f} s, F1 {our_f1:.3f}, "
        f"peak memory so far {peak_memory() / 1e9:.2f} GB"
    )
    if not importlib.util.find_spec("gaccord"):
        print("  ACCORD is left out: the package gaccord is not installed.")
        return

    for penalty in np.arange(0.26, 0.1, -0.02):
        their_f1 = npn.score(by_accord(X, penalty), truth)["f1"]
        if their_f1 >= our_f1:
            break
    theirs, _ = best_of(n_runs(toy), lambda: by_accord(X, penalty))
    compare(f"ACCORD, penalty {penalty:.2f}, F1 {their_f1:.3f}", theirs, {"ours": ours})
    print(f"  peak memory with it {peak_memory() / 1e9:.2f} GB")


def by_accord(X, penalty):
    """The edges that either of their two columns has, as in our own estimate."""
    gaccord = importlib.import_module("gaccord")
    R = np.corrcoef(X, rowvar=False)
    estimate, _ = gaccord.accord(R, np.eye(len(R)), lam1=float(penalty))
    return (abs(estimate) + abs(estimate.T)) != 0


def cross_validation(toy):
    if (X := leukemia(toy)) is None:
        return
    selector = npn.CrossValidation(5, alphas=np.geomspace(0.9, 0.38, 20))
    npn.Dantzig(selector, random_state=0, form="implicit").fit(X[:, :300])  # loads compiled code
    seconds, model = best_of(1, lambda: npn.Dantzig(selector, random_state=0).fit(X))
    print(
        "Dantzig, all_leukemia, five-fold cross-validation of 20 alphas from 0.9 to 0.38: "
        f"{seconds:.1f} s, alpha={model.alpha_:.4f}"
    )


if __name__ == "__main__":
    args = arguments(__doc__, [accord, clime, cliff, transcriptome, paths, ebic, cross_validation])
    warnings.simplefilter("ignore", UserWarning)
    with one_thread():
        for part in args.parts:
            part(args.toy)
