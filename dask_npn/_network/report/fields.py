"""How the page's tables show each column of a result."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd


class Field(NamedTuple):
    title: str
    format: str = "plain"  # one of FORMATS in scripts/fields.js
    is_brief: bool = False  # The short table of a variable's neighbours has it too.


_USUAL_FIELDS = {
    "p_value": Field("p-value", "probability"),
    "q_value": Field("q-value", "probability", is_brief=True),
    "selected": Field("Also in the plain fit"),
    "frequency": Field("Share of resamples", is_brief=True),
}
_INTERVAL = Field("Confidence interval", "interval")


def table_fields(table: pd.DataFrame, particular: Mapping[str, Field]) -> list[dict[str, Any]]:
    """A field for each column. The two ends of a confidence interval share one."""
    known = _USUAL_FIELDS | dict(particular)
    headings = [str(heading) for heading in table.columns]
    if {"ci_low", "ci_high"} <= set(table.select_dtypes("number").columns):
        known["ci_low"] = _INTERVAL
        headings.remove("ci_high")

    fields = []
    for heading in headings:
        field = known.get(heading, Field(heading))
        fields.append(
            {
                "column": heading,
                "title": field.title,
                "format": field.format,
                "isBrief": field.is_brief,
            }
        )
    return fields
