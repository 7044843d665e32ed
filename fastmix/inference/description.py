"""What the summaries of a fit and of a posterior share."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning
from fastmix.models.mixture import components_of
from fastmix.models.model import Model

if TYPE_CHECKING:
    import pandas as pd


def describe(model: Model, data: LifeData) -> list[str]:
    """Return the lines that open a printed result: the data, and which label went with which component."""
    lines = [f"{data.n} units, {data.n_failures} failures"]
    if len(model.components) > 1:
        counts = data.failures_by_label()
        label_of = dict(zip(components_of(model, data.labels), data.labels))
        for j, family in enumerate(model.components):
            tie = f", label {label_of[j]!r} ({counts[label_of[j]]} failures)" if j in label_of else ""
            lines.append(f"{'Cause' if model._competing else 'Component'} {j + 1}: {family!r}{tie}")
    return lines


def summary_frame(model: Model, data: LifeData, columns: dict[str, list[float]], gaps: list[str]) -> pd.DataFrame:
    """Return a row for each parameter, with its component's label if there are labels, and warn of each gap."""
    import pandas as pd

    for gap in gaps:
        warnings.warn(gap, FastmixWarning, stacklevel=3)
    frame = pd.DataFrame(columns, index=pd.Index(model.parameters, name="parameter"))
    if len(model.components) > 1 and data.labels:
        label_of = dict(zip(components_of(model, data.labels), data.labels))
        frame["label"] = pd.Series(
            ["" if j is None else label_of.get(j, "") for j in model._owners], index=frame.index, dtype=object
        )
    return frame
