"""What a user has to know about the data and the fit, in words."""

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._correlation.variable_status import CONSTANT, DUPLICATE, TOO_FEW
from dask_npn._messages import Message, Option, Phrase, listing
from dask_npn._network.graph.edges import list_edges
from dask_npn._selection.tuning import Choice
from dask_npn._solvers import problem
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.method import Method
from dask_npn._stages.profile import Profile

DIAGNOSTICS = Phrase("network_.diagnostics", "the network's diagnostics")
LATENT = Message(Option("correlation", "latent"), ".")  # which takes no adjustment
TEST = Phrase("significance(model, X)", "--fdr 0.05")
_LARGE_SHARE, _FEW_EDGES = 0.3, 5


def about_data(
    profile: Profile, names: pd.Index, thin_pairs: np.ndarray, expects_ties: bool
) -> list[str]:
    variables, texts = profile.variables, list[str]()
    reasons = {
        CONSTANT: "constant"
        + (" (or wholly explained by the adjustment)" if profile.removed else ""),
        DUPLICATE: "duplicate (perfectly correlated with an earlier one, which stands for them)",
        TOO_FEW: f"with fewer than {profile.measure.min_overlap} values",
    }
    groups = [
        f"{len(found):,} {reason}: {listing(found, 3)}"
        for status, reason in reasons.items()
        if len(found := names[variables.status == status])
    ]
    usable = int(variables.usable.sum())
    if groups:
        texts.append(
            Message(
                f"{len(names) - usable:,} of {len(names):,} variables are isolated and get no "
                f"edges. {'; '.join(groups)}. See ",
                *(DIAGNOSTICS, "."),
            )
        )
    if profile.removed is not None and profile.removed.found_no_gap:
        texts.append(
            Message(
                Option("hidden_factors", "auto"),
                f" removed {profile.removed.hidden_factors} factors, the most that it may, and "
                f"{profile.removed.variance_share:.0%} of the variance. No few of them stand out, so "  # noqa: E501
                "real links went with them. Give a small number, such as ",
                *(Option("hidden_factors", 5), "."),
            )
        )
    tied = int(variables.facts["mostly_tied"][variables.usable].sum())
    if tied > 0.1 * usable and profile.weights is None and not expects_ties:
        texts.append(
            Message(
                f"In {tied:,} of {usable:,} variables most values are tied at one end, such as "
                "zero. The method assumes continuous data: ties weaken real correlations, and rare "
                "values that coincide make false ones. Consider ",
                Option("min_nonzero", call="select_variables"),
                "."
                if profile.removed
                else Message(", or for binary and ordinal variables ", LATENT),
            )
        )
    if thin_pairs.any():
        texts.append(
            Message(
                f"{thin_pairs.sum() // 2:,} pairs of variables share fewer than "
                f"{profile.measure.min_overlap} samples and count as uncorrelated; see thin_pairs in ",  # noqa: E501
                *(DIAGNOSTICS, ". Consider ", Option("min_observed", call="select_variables"), "."),
            )
        )
    return texts


def about_few_samples(profile: Profile) -> list[str]:
    if not (n := profile.n_effective) or (profile.chance <= 0.7 and n >= 20):
        return []
    return [
        Message(
            f"With {n} samples{' left' if profile.removed else ''} and {profile.n_candidates:,} "
            f"variables, correlations of {profile.chance:.2f} arise by chance alone. An edge marks a "  # noqa: E501
            "pair that moves together unusually closely, and many will be false; it is weak "
            "evidence of a direct link, and a missing edge is no evidence at all. Keep fewer ",
            *("variables with ", Option("most_variable", call="select_variables")),
            *(", test the edges with ", TEST, ", or add samples."),
        )
    ]


def about_chance(expected: float | None, given_fit: float | None, n_edges: int) -> list[str]:
    """Where the fit explains most of each variable, chance has little left to act on."""
    if given_fit is None or min(given_fit, n_edges) < max(_LARGE_SHARE * n_edges, _FEW_EDGES):
        return []
    return [
        Message(
            f"Chance alone would give about {expected:,.0f} edges with these settings, and "
            f"{n_edges:,} were found. Test them with ",
            *(TEST, ", or raise ", Option("alpha"), "."),
        )
    ]


def about_columns(
    names: pd.Index, capped: np.ndarray, nonpositive: np.ndarray, where: str,
    table: dict[str, np.ndarray],
) -> list[str]:  # fmt: skip
    texts: list[str] = []
    failed, tied = (table.get(name, np.zeros_like(capped)) for name in ("solver_failed", "tied"))
    if failed.any():
        texts.append(
            f"The solvers failed on {failed.sum():,} column(s) {where} "
            f"({listing(names[failed], 3)}), which are capped: solved exactly at a larger alpha. "
            "Variables that are nearly copies of each other can cause this."
        )
    if tied.any():
        texts.append(
            Message(
                f"{tied.sum():,} column(s) have several equally good solutions {where} "
                f"({listing(names[tied], 3)}), so other variables could stand in for their "
                "neighbours. Few samples or tied values cause this; see ",
                *(DIAGNOSTICS, "."),
            )
        )
    if (capped := capped & ~failed).any():
        texts.append(
            Message(
                f"{capped.sum():,} column(s) had no solution or too many neighbours {where}, and "
                f"are capped: solved exactly at a larger alpha ({listing(names[capped], 3)}). ",
                *("Raise ", Option("alpha"), " or ", Option("max_degree"), ", or see "),
                *(DIAGNOSTICS, "."),
            )
        )
    if nonpositive.any():
        texts.append(
            f"{nonpositive.sum():,} column(s) have a non-positive diagonal {where} "
            f"({listing(names[nonpositive], 3)}), and so no partial correlations. Strong "
            "correlations cause this; AdaptiveDantzig at a larger alpha is the least affected."
        )
    return texts


def about_edges(precision: sparse.csr_array) -> list[str]:
    beyond = np.count_nonzero(np.abs(list_edges(precision).partial_correlation) > 1)
    if not beyond:
        return []
    return [
        Message(
            f"{beyond:,} edge(s) have a partial correlation beyond 1 in size, because the estimate "
            "is not positive definite there. Read them as very strong, or use ",
            *(Option("refit", True), ", which keeps them inside."),
        )
    ]


def about_emptiness(profile: Profile, method: Method, columns: Columns, choice: Choice) -> str:
    alpha, second = choice.alpha, choice.adaptive_alpha
    if profile.variables.usable.sum() < 2:
        reason: str = "only one variable is not isolated. Check the data"
    elif columns.degrees.any() and method.threshold:
        reason = Message(
            "no entry reaches ", Option("threshold", method.threshold), ". Lower it or alpha"
        )
    elif columns.degrees.any():
        reason = Message(
            "no two variables chose each other. Use ",
            Option("symmetrize", "union"),
            ", or lower alpha",
        )
    elif method.pilot[0] == problem.CLIME and alpha >= 0.5:
        reason = f"CLIME has no edges from alpha=0.5 on, and alpha is {alpha:.4g}. Lower it"
    elif second is not None:
        reason = (
            f"no correlation is strong enough for alpha={alpha:.4g} and "
            f"adaptive_alpha={second:.4g}. Lower them, or add samples"
        )
    else:
        reason = f"no correlation is strong enough for alpha={alpha:.4g}. Lower it, or add samples"
    if profile.n_samples:
        usual = method.default_alpha(profile.chance)
        reason = Message(reason, " (", Option("alpha", "auto"), f" is {usual:.4g} here)")
    return Message("The graph is empty: ", reason, ".")
