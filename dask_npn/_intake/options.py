"""The parameters that say how the data are taken."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """As the user gave them, and not yet checked. The estimators' docstring describes each."""

    covariates: Any = None
    cross_covariates: Any = False
    hidden_factors: Any = 0
    normalize: Any = None
    whiten: Any = False
    subjects: Any = None
    time: Any = None
    targets: Any = None
    predictors: Any = None
    absent: Any = "raise"
    may_lack_categories: bool = False  # to cross, where that only follows an earlier fit

    @classmethod
    def among(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        """Those of an estimator's parameters that belong here."""
        names = [field.name for field in fields(cls)]
        return {name: parameters[name] for name in names if name in parameters}
