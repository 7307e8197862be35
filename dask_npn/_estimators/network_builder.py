"""From solved columns to a Network with its diagnostics, record and warnings."""

import functools
import logging
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._correlation.variable_status import DUPLICATE, NOT_REQUESTED, STATUSES
from dask_npn._errors import DataWarning, FitWarning, InputError
from dask_npn._estimators.diagnostics import warning_texts as texts
from dask_npn._estimators.diagnostics.chance_edges import ChanceEdges
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._intake import Intake
from dask_npn._io.annotations.coordinates import annotations_of, given_annotations
from dask_npn._messages import Message, Option, listing, warn
from dask_npn._network.network import Network
from dask_npn._selection.tuning import Choice, Tuner
from dask_npn._solvers.columns import ENGINES, Columns
from dask_npn._stages.columns.assembling import Solution
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile

logger = logging.getLogger(__name__)

_STATUSES = np.array([*STATUSES, "capped", "nonpositive-diagonal"], dtype=object)
_CAPPED, _NONPOSITIVE = len(STATUSES), len(STATUSES) + 1


def check_usable(profile: Profile) -> None:
    why = f"are constant or have fewer than {max(profile.measure.min_overlap, 2)} values"
    if profile.removed is not None:
        why += ", or are wholly explained by the adjustment"
    if not profile.variables.usable.any():
        raise InputError(
            f"All {profile.n_variables:,} variables {why}. Check the input and its layer."
        )
    for option, count in ("targets", len(profile.targets)), ("predictors", profile.n_candidates):
        if not count:
            raise InputError(Message("All the ", Option(option), f" {why}. Name others."))


class NetworkBuilder:
    """Holds what the networks of one data set have in common."""

    def __init__(
        self,
        intake: Intake,
        dataset: Dataset,
        tuner: Tuner,
        record: dict[str, Any],
        is_tested: bool,
    ) -> None:
        self.intake, self.dataset, self.tuner, self.metadata = intake, dataset, tuner, record
        self.profile, self.names = dataset.profile, intake.names
        check_usable(self.profile)
        self.thin_pairs = dataset.thin_pairs()
        self.about_data = [
            *intake.warnings,
            *texts.about_data(self.profile, self.names, self.thin_pairs, intake.normalizes),
        ]
        if not is_tested:
            self.about_data += texts.about_few_samples(self.profile) + about_shared_structure(
                dataset
            )
        self.about_fit: list[str] = []  # of the last network

    @functools.cached_property
    def chance_edges(self) -> ChanceEdges:
        return ChanceEdges(self.dataset)

    def network(self, solution: Solution, columns: Columns, choice: Choice) -> Network:
        """The plain network of a single level."""
        precision, method = solution.precision, self.tuner.method
        table, capped = self.column_table(columns, choice)
        where = f"at alpha={choice.alpha:.4g}"
        said = texts.about_columns(self.names, capped, precision.diagonal() <= 0, where, table)
        if solution.shrunk is not None:
            table["shrunk"] = self._spread(columns, solution.shrunk, False)
            if solution.shrunk.any():
                said.append(
                    f"The neighbours of {solution.shrunk.sum():,} variable(s) are too nearly "
                    "dependent for least squares, so their correlations were shrunk first: "
                    f"{listing(self.names[table['shrunk']], 3)}. A larger alpha avoids this."
                )
        n_edges = (precision.count_nonzero() - np.count_nonzero(precision.diagonal())) // 2
        if not n_edges:
            said.append(texts.about_emptiness(self.profile, method, columns, choice))
        expected = self.chance_edges.at(method, choice.alphas)
        typical = float(np.median(precision.diagonal()[columns.variables]))
        said += texts.about_chance(
            expected, self.chance_edges.at(method, choice.alphas, typical), n_edges
        )
        record = {} if expected is None else {"chance_edges": expected}
        return self.finish(precision, table, capped, choice, said, record)

    def column_table(
        self, columns: Columns, choice: Choice
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """How each column of a single level was solved, and which were capped."""
        figures = columns.figures[0]
        stages = ["alpha"] if choice.adaptive_alpha is None else ["alpha", "adaptive_alpha"]
        names = *stages, "violation", "gap"
        table = {name: self._spread(columns, figures[name], np.nan) for name in names}
        engines = self._spread(columns, figures["engine"], 0)
        table["solver"] = np.array(ENGINES, dtype=object)[engines]
        for name, field in ("tied", "tied"), ("solver_failed", "failed"):
            if figures[field].any():
                table[name] = self._spread(columns, figures[field], False)
        return table, self._spread(columns, figures["capped"], False)

    def _spread(self, columns: Columns, values: np.ndarray, other: Any) -> np.ndarray:
        full = np.full(len(self.names), other, values.dtype)
        full[columns.variables] = values
        return full

    def finish(
        self,
        precision: sparse.csr_array,
        table: dict[str, np.ndarray],
        capped: np.ndarray,
        choice: Choice,
        said: list[str],
        record: dict[str, Any],
        **edge_columns: Any,
    ) -> Network:
        """`edge_columns` are the `frequency` or `edge_annotations` of a `Network`."""
        variables, diagonal = self.profile.variables, precision.diagonal()
        status = np.where(variables.usable, NOT_REQUESTED, variables.status)
        status[self.profile.targets] = variables.status[self.profile.targets]
        status[diagonal <= 0] = _NONPOSITIVE
        status[capped] = _CAPPED
        table = {"status": _STATUSES[status], **table, "diagonal": diagonal}
        if self.profile.measure.has_samples:
            table["n_observed"] = variables.facts["observed"].astype(np.int64)
        if self.profile.measure.pairwise:
            table["thin_pairs"] = self.thin_pairs
        if self.profile.weights is not None:
            table["weight"] = np.where(variables.usable, self.profile.weights, np.nan)
        table["representative"] = np.full(len(status), "", dtype=object)
        twins = variables.status == DUPLICATE
        table["representative"][twins] = self.names[variables.representative[twins]]
        self.about_fit = choice.warnings + said + texts.about_edges(precision)
        metadata = (
            self.metadata
            | record
            | {
                "alpha": choice.alpha,
                "adaptive_alpha": choice.adaptive_alpha,
                "warnings": list(map(str, self.about_data + self.about_fit)),
            }
        )
        tuning = None
        if choice.curves:
            tuning, metadata["seed"] = pd.concat(map(pd.DataFrame, choice.curves)), self.tuner.seed
        network = Network(
            precision, self.names, pd.DataFrame(table), tuning=tuning, metadata=metadata,
            annotations=self.annotations, **edge_columns,
        )  # fmt: skip
        shown = given_annotations(self.intake.X, "variable")
        return network.annotate(network.annotations[shown]) if shown else network

    @functools.cached_property
    def annotations(self) -> pd.DataFrame:
        return annotations_of(self.intake.X, "variable")

    def announce(self, network: Network | None = None) -> None:
        """Warn once about the data, and about the network that was built last."""
        for message in self.about_data:
            warn(message, DataWarning)
        for message in self.about_fit:
            warn(message, FitWarning)
        if network is not None:
            logger.info("Found %d edges among %d variables", network.n_edges, len(self.names))
