"""`Nonparanormal` on samples that it has not seen, and its cost beside `discover`.

Each split takes 1,200 variables of a public table at random, and holds out 30% of the samples.
Figures are means over the splits.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from _measure import arguments, in_new_process, one_thread, peak_memory
from _public_data import most_variable, table
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.impute import KNNImputer
from sklearn.metrics import roc_auc_score

import dask_npn as npn

TABLES = {
    "colon_tumor": lambda X: X,
    "endometrial_rna": lambda X: X[X.mean().nlargest(4000).index],
    "all_leukemia": lambda X: most_variable(X, 4000),
    "qmdiab": lambda X: X,
}
MULTIPLIERS = np.geomspace(0.5, 8, 57)
SHRINKAGES = np.linspace(0.05, 0.95, 19)
ALPHAS = [0.3, 0.2, 0.13]
HALF_LOG_2_PI = np.log(2 * np.pi) / 2


class Split(NamedTuple):
    train: np.ndarray
    test: np.ndarray
    fitted: npn.Nonparanormal
    rng: np.random.Generator


def splits(X, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        values = X.to_numpy()[rng.permutation(len(X))][:, rng.permutation(X.shape[1])[:1200]]
        test, train = np.split(values, [round(0.3 * len(X))])
        yield Split(train, test, npn.Nonparanormal().fit(train), rng)


# A rival takes training and test scores, and gives for each of its settings the log-determinant of
# its covariance and the test samples' mean quadratic form, both for one variable.


def shrunk_covariance(train, test, shrinkages):
    """(1 - s) S + s mean(diag S) I, through the eigenvalues of S."""
    p = train.shape[1]
    _, singular_values, directions = np.linalg.svd(train, full_matrices=False)
    eigenvalues = singular_values**2 / len(train)
    along = np.mean((test @ directions.T) ** 2, axis=0)
    across = np.sum(test**2, axis=1).mean() - along.sum()
    terms = []
    for shrinkage in shrinkages:
        floor = shrinkage * eigenvalues.sum() / p
        variances = (1 - shrinkage) * eigenvalues + floor
        log_det = np.log(variances).sum() + (p - len(variances)) * np.log(floor)
        terms.append([log_det / p, (np.sum(along / variances) + across / floor) / p])
    return np.array(terms)


def graphical_lasso(train, test, alphas):
    terms = []
    for network in npn.GraphicalLasso(correlation="pearson").path(train, alphas):
        precision = network.precision.toarray()
        log_det = -np.linalg.slogdet(precision).logabsdet / len(precision)
        terms.append([log_det, np.mean(test @ precision * test)])
    return np.array(terms)


def likelihoods(terms, multipliers):
    """Settings x multipliers of the covariance."""
    return -(terms[:, :1] + np.log(multipliers) + terms[:, 1:] / multipliers) / 2


def tuned(rival, settings, train, test, n_folds):
    """As `Nonparanormal` is: by the likelihood of fifths of the training samples."""
    total = 0
    for fold in range(n_folds):
        is_held_out = np.arange(len(train)) % 5 == fold
        mean = train[~is_held_out].mean(axis=0)
        terms = rival(train[~is_held_out] - mean, train[is_held_out] - mean, settings)
        total = total + likelihoods(terms, MULTIPLIERS)
    setting, multiplier = np.unravel_index(total.argmax(), total.shape)
    return likelihoods(rival(train, test, [settings[setting]]), MULTIPLIERS[multiplier]).item()


def likelihood(split, lasso_folds):
    """For one variable, less the constant."""
    train = split.fitted.transform(split.train)
    test = split.fitted.transform(split.test)
    by_formula = shrunk_covariance(train, test, [ledoit_wolf_shrinkage(train)])
    figures = {
        "identity": -np.mean(test**2) / 2,
        "Ledoit-Wolf": likelihoods(by_formula, 1.0).item(),
        "tuned": tuned(shrunk_covariance, SHRINKAGES, train, test, 5),
    }
    if lasso_folds:
        figures["graphical lasso"] = tuned(graphical_lasso, ALPHAS, train, test, lasso_folds)
    figures["Nonparanormal"] = split.fitted.score(split.test) / test.shape[1] + HALF_LOG_2_PI
    return figures


def imputation(split):
    """The root mean squared error of a hidden tenth, in training standard deviations."""
    is_hidden = split.rng.random(split.test.shape) < 0.1
    gapped = np.where(is_hidden, np.nan, split.test)
    mean = split.train.mean(axis=0)
    deviation = split.train.std(axis=0)
    neighbours = KNNImputer().fit((split.train - mean) / deviation)
    filled = {
        "median": np.median(split.train, axis=0),
        "KNNImputer": neighbours.transform((gapped - mean) / deviation) * deviation + mean,
        "Nonparanormal": split.fitted.impute(gapped),
    }
    errors = {name: (values - split.test) / deviation for name, values in filled.items()}
    return {name: np.sqrt(np.mean(error[is_hidden] ** 2)) for name, error in errors.items()}


def mixtures(split, repeats=20):
    """The area under the curve, when 5% of the samples get half of another sample's variables."""
    n, p = split.test.shape
    n_spoiled = max(round(0.05 * n), 1)
    spoiled = np.array([split.rng.choice(n, n_spoiled, replace=False) for _ in range(repeats)])
    donors = (spoiled + split.rng.integers(1, n, spoiled.shape)) % n
    mixed = np.hstack([split.test[spoiled.ravel(), : p // 2], split.test[donors.ravel(), p // 2 :]])
    scorers = {
        "identity": lambda X: -np.sum(split.fitted.transform(X) ** 2, axis=1),
        "Nonparanormal": split.fitted.score_samples,
    }
    figures = {}
    for name, scorer in scorers.items():
        intact = scorer(split.test)
        areas = []
        for samples, scores in zip(spoiled, scorer(mixed).reshape(spoiled.shape), strict=True):
            ranked = intact.copy()
            ranked[samples] = scores
            areas.append(roc_auc_score(np.isin(np.arange(n), samples), -ranked))
        figures[name] = np.mean(areas)
    return figures


def toy_tables():
    return {"simulated": npn.simulate("omics", 100, 60, random_state=0).data.to_pandas()}


def public_tables():
    found = {name: table(name) for name in TABLES}
    return {name: TABLES[name](X.dropna(axis=1)) for name, X in found.items() if X is not None}


def held_out(args):
    rows = {"Log-likelihood": [], "Error of imputing": [], "Mixed samples found": []}
    lasso_folds = 1 if args.toy else args.lasso_folds
    for name, X in (toy_tables() if args.toy else public_tables()).items():
        for split in splits(X, 1 if args.toy else args.splits):
            measured = likelihood(split, lasso_folds), imputation(split), mixtures(split)
            for heading, figures in zip(rows, measured, strict=True):
                rows[heading].append(pd.Series(figures, name=name))
    for heading, figures in rows.items():
        if figures:
            means = pd.DataFrame(figures).groupby(level=0, sort=False).mean()
            print(f"{heading}\n{means.round(3).to_string()}\n")


def timed(call, *args):
    began = time.process_time()
    result = call(*args)
    return time.process_time() - began, result


def omics(n, p):
    """Training and test samples. A small fit first loads the compiled code."""
    warnings.simplefilter("ignore")
    small = npn.simulate("omics", 60, 200, random_state=0).data
    npn.discover(small)
    npn.Nonparanormal().fit(small)
    X = npn.simulate("omics", n + n // 5, p, dtype="float32", random_state=0).data
    return X[:n], X[n:]


def discovering(n, p):
    train, _ = omics(n, p)
    with one_thread():
        seconds, _ = timed(npn.discover, train)
    print(f"  discover {seconds:.1f} s, peak {peak_memory() / 1e9:.2f} GB", flush=True)
    return seconds


def fitting(n, p):
    train, test = omics(n, p)
    gapped = test.where(np.random.default_rng(0).random(test.shape, np.float32) > 0.1)
    with one_thread():
        seconds, fitted = timed(npn.Nonparanormal().fit, train)
        print(f"  fit {seconds:.1f} s, with {fitted.n_factors_} factors")
        scoring, score = timed(fitted.score, test)
        print(f"  score of {len(test)} samples {scoring:.1f} s: {score / p + HALF_LOG_2_PI:.3f}")
        print(f"  peak so far {peak_memory() / 1e9:.2f} GB")
        print(f"  impute a tenth of their values {timed(fitted.impute, gapped)[0]:.1f} s")
        print(f"  sample as many {timed(fitted.sample, len(test))[0]:.1f} s")
    print(f"  peak {peak_memory() / 1e9:.2f} GB", flush=True)
    return seconds


def cost(args):
    n, p = (100, 200) if args.toy else (500, args.variables)
    print(f"CPU seconds on one thread, for {n} x {p:,} in float32")
    if args.toy:
        ratio = fitting(n, p) / discovering(n, p)
    else:
        ratio = in_new_process(fitting, n, p) / in_new_process(discovering, n, p)
    print(f"  fitting costs {ratio:.2f} times discover")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options = arguments(__doc__, [held_out, cost], splits=5, lasso_folds=2, variables=100_000)
    for part in options.parts:
        part(options)
