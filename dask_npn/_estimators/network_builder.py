"""From solved columns to a Network with its diagnostics, record and warnings."""

import functools
import logging
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import DataWarning, FitWarning
from dask_npn._estimators.diagnostics import data_warnings, fit_warnings
from dask_npn._estimators.diagnostics.chance_edges import ChanceEdges
from dask_npn._estimators.diagnostics.shared_structure import about_shared_structure
from dask_npn._estimators.diagnostics.table import ColumnDiagnostics, diagnostics_table, spread
from dask_npn._intake.opening import Intake, Prepared
from dask_npn._io.annotations.coordinates import annotations_of, given_annotations
from dask_npn._messages import warn
from dask_npn._network.network import Network
from dask_npn._selection.tuning import Choice, Tuner
from dask_npn._solvers.columns import Columns
from dask_npn._stages.columns.assembling import Solution
from dask_npn._stages.overlaps import thin_pairs

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a fit or an analysis found, before it has names and a record.

    Attributes
    ----------
    precision : (p, p) sparse
        The edges.
    columns : ColumnDiagnostics
        How each column was solved.
    choice : Choice
        The alphas, and how they were chosen.
    about_data, about_fit : list of str
        Warnings, beyond those that the builder has for every network.
    record : dict
        Further entries of the metadata.
    frequency, edge_annotations
        As for `Network`.
    """

    precision: sparse.csr_array
    columns: ColumnDiagnostics
    choice: Choice
    about_data: list[str] = field(default_factory=list)
    about_fit: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    frequency: sparse.csr_array | None = None
    edge_annotations: pd.DataFrame | None = None


class Built(NamedTuple):
    """A network, and the warnings that are still to be issued about it."""

    network: Network
    about_data: list[str]
    about_fit: list[str]


class NetworkBuilder:
    """Holds what the networks of one data set have in common."""

    def __init__(
        self, intake: Intake, prepared: Prepared, tuner: Tuner, record: dict[str, Any]
    ) -> None:
        self.intake = intake
        self.dataset = prepared.dataset
        self.tuner = tuner
        self.record = record
        self.names = intake.names

        data_warnings.check_usable(self.dataset.profile)
        self.thin_pairs = thin_pairs(self.dataset)
        self._about_values = prepared.warnings

    @functools.cached_property
    def about_untested_fit(self) -> list[str]:
        """What in the data misleads edges that no test protects. The job must still be open."""
        few_samples = data_warnings.about_few_samples(self.dataset.profile)
        return few_samples + about_shared_structure(self.dataset)

    def fitted(self, solution: Solution, level: Columns, choice: Choice) -> Built:
        """The plain network of a single level."""
        precision = solution.precision
        columns = ColumnDiagnostics.of(level, choice, len(self.names))
        where = f"at alpha={choice.alpha:.4g}"
        messages = fit_warnings.about_columns(self.names, columns, where, precision.diagonal() <= 0)
        if solution.shrunk is not None:
            shrunk = spread(solution.shrunk, level.variables, len(self.names), False)
            columns = columns._replace(table=columns.table | {"shrunk": shrunk})
            messages += fit_warnings.about_shrunk_refits(self.names[shrunk])

        method = self.tuner.method
        n_edges = sparse.triu(precision, 1).count_nonzero()
        if not n_edges:
            profile = self.dataset.profile
            messages.append(fit_warnings.about_emptiness(profile, method, level, choice))

        typical_diagonal = float(np.median(precision.diagonal()[level.variables]))
        by_chance = self._chance_edges.at(method, choice.alphas)
        by_chance_given_fit = self._chance_edges.at(method, choice.alphas, typical_diagonal)
        messages += fit_warnings.about_chance(
            by_chance,
            by_chance_given_fit,
            n_edges,
            can_test=self.dataset.profile.measure.has_samples,
        )
        findings = Findings(
            precision=precision,
            columns=columns,
            choice=choice,
            about_data=self.about_untested_fit,
            about_fit=messages,
            record={} if by_chance is None else {"chance_edges": by_chance},
        )
        return self.build(findings)

    def build(self, findings: Findings) -> Built:
        choice = findings.choice
        about_variables = data_warnings.about_variables(
            self.dataset.profile,
            self.names,
            self.thin_pairs,
            expects_ties=self.intake.normalizes,
            is_tested="significance" in findings.record,
        )
        about_data = self._about_values + about_variables + findings.about_data
        about_fit = choice.warnings + findings.about_fit
        about_fit += fit_warnings.about_edges(findings.precision)

        reading_warnings = self.intake.reading_warnings
        messages = [*reading_warnings, *self.intake.warnings, *about_data, *about_fit]
        metadata = {
            **self.record,
            **findings.record,
            "alpha": choice.alpha,
            "adaptive_alpha": choice.adaptive_alpha,
            "warnings": list(dict.fromkeys(map(str, messages))),
        }
        if reading_warnings:
            metadata["reading_warnings"] = reading_warnings
        tuning = None
        if choice.curves:
            tuning = pd.concat(map(pd.DataFrame, choice.curves))
            metadata["seed"] = self.tuner.seed

        diagnostics = diagnostics_table(
            self.dataset.profile,
            self.names,
            findings.columns,
            findings.precision.diagonal(),
            self.thin_pairs,
        )
        network = Network(
            findings.precision,
            self.names,
            diagnostics,
            tuning=tuning,
            metadata=metadata,
            annotations=self._annotations,
            frequency=findings.frequency,
            edge_annotations=findings.edge_annotations,
        )
        shown = given_annotations(self.intake.X, "variable")
        if shown:
            network = network.annotate(network.annotations[shown])
        return Built(network, about_data, about_fit)

    def announce(self, built: Built) -> Network:
        """Issue the warnings about a network. The job has ended, so none can interrupt it."""
        for message in built.about_data:
            warn(message, DataWarning)
        for message in built.about_fit:
            warn(message, FitWarning)
        logger.info("Found %d edges among %d variables", built.network.n_edges, len(self.names))
        return built.network

    @functools.cached_property
    def _chance_edges(self) -> ChanceEdges:
        return ChanceEdges(self.dataset)

    @functools.cached_property
    def _annotations(self) -> pd.DataFrame:
        return annotations_of(self.intake.X, "variable")
