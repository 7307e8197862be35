"""How much known biology `discover` finds beside simpler methods, and what it costs."""

import warnings

import _biology as biology
import numpy as np
from _measure import arguments, best_of, in_new_process, leukemia, one_thread, peak_memory
from _public_data import table
from scipy import stats

import dask_npn as npn

N_COMPONENTS = 20


def pairs_of(network):
    edges = network.edges()
    return list(zip(edges["source"], edges["target"], strict=True))


def strongest_pairs(scores, names, count):
    sizes = np.abs(np.triu(np.corrcoef(scores, rowvar=False, dtype=np.float32), 1))
    i, j = np.unravel_index(np.argpartition(-sizes, count, axis=None)[:count], sizes.shape)
    return list(zip(names[i], names[j], strict=True))


def less_components(X):
    scores = stats.zscore(stats.norm.ppf((stats.rankdata(X, axis=0) - 0.5) / len(X)))
    components = np.linalg.svd(scores, full_matrices=False).U[:, :N_COMPONENTS]
    return scores - components @ (components.T @ scores)


def confirmed_share(X, rng):
    """Of the edges from half of the samples, those with p < 0.05 and their sign in the rest."""
    order = rng.permutation(len(X))
    first = npn.discover(X.iloc[order[::2]])
    model = npn.AdaptiveDantzig(whiten=True)
    again = npn.test_pairs(model, X.iloc[order[1::2]], first, given="nothing")
    return ((again["p_value"] < 0.05) & again["same_sign"].fillna(False)).mean(), first.n_edges


def known_biology(args):
    if table("qmdiab") is None:
        return
    for load in biology.TABLES[-1:] if args.toy else biology.TABLES:
        X, known_pairs = load()
        rng = np.random.default_rng(0)
        network = npn.discover(X)
        record = network.metadata["significance"]
        n_direct = np.count_nonzero(network.edges()["q_direct"] <= 0.05)
        print(
            f"{load.__name__}, {X.shape[0]} x {X.shape[1]:,}: scale {record['scale']:.2f}, assured "
            f"{record['assured']} {record['caveats']}, {n_direct} edges direct (scale "
            f"{record['direct_scale']:.2f})"
        )
        whitened = npn.AdaptiveDantzig(whiten=True)
        lists = {
            "discover": pairs_of(network),
            "Spearman": strongest_pairs(stats.rankdata(X, axis=0), X.columns, network.n_edges),
            "less 20 components": strongest_pairs(less_components(X), X.columns, network.n_edges),
            "direct, plain": pairs_of(npn.significance(npn.AdaptiveDantzig(), X)),
            "direct, two strata": pairs_of(npn.significance(whitened, X, stratify=True)),
            "all linked": pairs_of(npn.significance(whitened, X, given="nothing")),
        }
        for name, pairs in lists.items():
            n_known, n_covered = biology.judged(pairs, known_pairs)
            print(f"  {name:20} {len(pairs):6,} pairs, {n_known:5,} known, {n_covered:5,} covered")
        shuffled = [npn.discover(rng.permuted(X.to_numpy(), axis=0)).n_edges for _ in range(3)]
        share, n_edges = confirmed_share(X, rng)
        print(f"  shuffled copies: at most {max(shuffled)} edges")
        print(f"  confirmed in the other half: {share:.0%} of {n_edges:,}")


def timed(call, toy):
    X = leukemia(toy)
    calls = {"discover": npn.discover, "plain fit": npn.AdaptiveDantzig().fit}
    warnings.simplefilter("ignore")
    with one_thread():
        seconds, _ = best_of(3, lambda: calls[call](X))
    return seconds, peak_memory()


def cost(args):
    if args.toy or leukemia(toy=True) is None:
        return
    for call in "plain fit", "discover":
        seconds, peak = in_new_process(timed, call, args.toy)
        print(f"all_leukemia, {call}: {seconds:.1f} CPU seconds, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    args = arguments(__doc__, [known_biology, cost])
    warnings.simplefilter("ignore")
    with one_thread():
        for part in args.parts:
            part(args)
