"""What every way from R to a sparse precision matrix offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.problem import Alphas, Problems


class Pilot(NamedTuple):
    """A column problem that finds about the same neighbours as a method, and is cheap to try."""

    kind: int
    scale: float  # its alpha, as a multiple of the method's


class LonePair(NamedTuple):
    """Two variables with correlation r, and unrelated to all others, get slope r - intercept."""

    slope: float
    intercept: float


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """An estimator's numerical settings, as a plain value that travels to the workers."""

    symmetrize: str = "union"
    threshold: float = 0.0
    refit: bool = False
    penalties: Penalties | None = None

    solves_components: ClassVar[bool] = False  # a batch must hold whole components of the graph

    @abstractmethod
    def solve(
        self,
        R: CorrelationMatrix,
        problems: Problems,
        n_samples: int,
        interrupt: Callable[[], None],
    ) -> Columns:
        """The certified columns of one batch. `interrupt` is called often, and may raise."""

    def theta(self, columns: Columns) -> Columns:
        """The columns of the precision matrix that these solutions stand for."""
        return columns if self.estimates_precision else columns.regression_to_precision()

    @abstractmethod
    def ebic(
        self, theta: Columns, R: CorrelationMatrix, n: int, p: int, gamma: float
    ) -> np.ndarray:
        """The extended BIC at each level, for n samples and p candidates."""

    @property
    @abstractmethod
    def estimates_precision(self) -> bool:
        """Whether the solutions are columns of the precision matrix, and not regressions."""

    @property
    def is_plain_dantzig(self) -> bool:
        """Whether the first stage is the Dantzig selector, without prior knowledge."""
        return False

    @property
    def ignores_diagonals(self) -> bool:
        """Whether one bound serves all columns, whatever their diagonals, as in plain CLIME."""
        return False

    @property
    def edgeless_alpha(self) -> float:
        """From this alpha on there are no edges, although some correlations may be larger."""
        return math.inf

    @property
    @abstractmethod
    def pilot(self) -> Pilot: ...

    def default_alpha(self, chance: float) -> float:
        """The alpha at which a correlation of `chance` just makes no edge."""
        return chance

    def lone_pair(self, alpha: float, weight: float = 1.0) -> LonePair:
        """The first stage's coefficient for a pair whose penalty has this weight."""
        return LonePair(slope=1.0, intercept=alpha * weight)

    def memory_needed(self, size: int, alphas: Alphas) -> int:
        """Peak bytes for a component of this size, where components are solved whole."""
        return 0

    def for_selection(self) -> Self:
        """The method whose paths a selector scores."""
        return replace(self, refit=False)

    def for_resamples(self) -> Self:
        """The method that gives the same answers fastest on many small data sets."""
        return self

    def for_batch(self, targets: np.ndarray) -> Self:
        """The method with only these targets' rows of the penalties."""
        if self.penalties is None:
            return self
        return replace(self, penalties=self.penalties.rows_of(targets))

    @abstractmethod
    def columns_key(self, alphas: Alphas) -> str:
        """All that the solved columns depend on. Stores hold this text: never reword it."""

    def key(self, alphas: Alphas) -> str:
        """All that the symmetric matrix depends on. Stores hold this text too."""
        refit = ", refit=True" if self.refit else ""
        return (
            f"Estimate(method={self.columns_key(alphas)}, symmetrize={self.symmetrize!r}, "
            f"threshold={self.threshold!r}{refit})"
        )

    @property
    def _penalties_key(self) -> str:
        """The end of a `columns_key`, which is empty without penalties."""
        return "" if self.penalties is None else f", penalties={self.penalties.key}"
