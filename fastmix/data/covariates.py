"""Turning the covariates of `LifeData` into checked columns of numbers or of text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmix.data import columns
from fastmix.errors import DataError

#: The columns of `LifeData.to_frame`, beside which the covariates stand.
RESERVED = ("time", "failed", "component", "count", "upper", "entry", "horizon")


def checked(given: Any, rows: int) -> dict[str, NDArray[Any]]:
    """Return a read-only array of floats or of text for each column of a mapping or a DataFrame."""
    if not hasattr(given, "items") or getattr(given, "ndim", 2) != 2:
        raise DataError(f"covariates must be a dict of columns or a DataFrame, not {type(given).__name__}.")
    found = {}
    for name, values in given.items():
        if not isinstance(name, str) or not name.strip():
            raise DataError(f"A covariate's name must be text, not {name!r:.60}.")
        if name in RESERVED:
            raise DataError(f"A covariate cannot be called {name!r}, which is a column of LifeData: rename it.")
        if name in found:
            raise DataError(f"Two covariates are called {name!r}.")
        found[name] = columns.frozen(_column(f"covariate {name!r}", values, rows))
    return found


def _column(name: str, values: Any, rows: int) -> NDArray[Any]:
    cells = np.asarray(values) if hasattr(values, "dtype") else np.array(values, dtype=object)
    if cells.ndim == 0:
        cells = np.full(rows, cells)
    columns.check_shape(name, cells, rows)
    if cells.dtype.kind in "OUT":
        listed = cells.tolist()
        _refuse(np.array([_is_blank(name, cell) for cell in listed]), f"{name} is missing")
        text = np.array([isinstance(cell, str) for cell in listed])
        if text.all():
            return np.array(listed, dtype=str)
        if text.any():
            _refuse(text if 2 * text.sum() <= rows else ~text, f"{name} mixes numbers and text")
    numbers = columns.numbers(name, values, rows)
    if not np.isfinite(numbers).all():
        _refuse(np.isnan(numbers), f"{name} is missing")
        _refuse(np.isinf(numbers), f"{name} is infinite")
    return numbers


def _is_blank(name: str, cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    if hasattr(cell, "__len__"):
        raise DataError(f"{name} must be one flat list of numbers or of text.")
    return columns.is_missing(cell)


def _refuse(bad: NDArray[np.bool_], fault: str) -> None:
    if bad.any():
        raise columns.RowError(int(bad.argmax()), fault)
