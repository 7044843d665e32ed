"""Turning the arguments of `LifeData` into checked arrays. Messages count rows from 1."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix.errors import DataError

Label = int | float | str
MAX_COUNT = 10**12
#: Constant columns up to this length are kept for the next data set.
FEW_ROWS = 4096


class RowError(DataError):
    """A fault in one row, which a file reader can restate in the file's own terms."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"Row {self.row + 1}: {self.fault}."


def refuse(bad: NDArray[np.bool_], fault: str, *shown: NDArray[Any]) -> None:
    """Raise for the first `bad` row, with that row's `shown` values put into `fault`."""
    if bad.any():
        row = int(bad.argmax())
        raise RowError(row, fault.format(*(f"{values[row]:.10g}" for values in shown)))


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    values.setflags(write=False)
    return values


@lru_cache(maxsize=64, typed=True)
def _small_constant(value: Any, rows: int) -> NDArray[Any]:
    return frozen(np.full(rows, value))


def constant(value: Any, rows: int) -> NDArray[Any]:
    """Return a read-only column that holds one value."""
    return _small_constant(value, rows) if rows <= FEW_ROWS else frozen(np.full(rows, value))


def numbers(name: str, values: Any, rows: int | None = None) -> NDArray[np.float64]:
    """Return a new column of floats, NaN where missing. A single value is repeated over `rows`."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        column = values.astype(np.float64)
    else:
        column = _convert(name, values)
    if column.ndim == 0:
        return np.full(1 if rows is None else rows, column)
    check_shape(name, column, rows)
    return column


def _convert(name: str, values: Any) -> NDArray[np.float64]:
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be one flat list of numbers.") from None
    if array.dtype.kind in "mMc":
        raise DataError(f"{name} must hold plain numbers, not {array.dtype}: convert it to a unit such as hours.")
    if array.dtype.kind in "fiub":
        return array.astype(np.float64)
    column = np.empty(array.shape)
    for row, cell in enumerate(array.ravel().tolist()):
        try:
            column.flat[row] = np.nan if is_missing(cell) else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise RowError(row, f"{name} ({cell!r:.60}) is not a number") from None
    return column


def is_missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or bool(cell != cell)


def check_shape(name: str, column: NDArray[Any], rows: int | None) -> None:
    if column.ndim != 1:
        raise DataError(f"{name} must be one flat list, not an array of shape {column.shape}.")
    if rows is not None and len(column) != rows:
        raise DataError(f"{name} has {len(column)} values, but there are {rows} times.")


def latest(time: NDArray[np.float64]) -> float:
    """Check that a column holds times, and return the last."""
    # argmin and argmax both stop at a NaN, and cost a third of min and max on a short column.
    first, last = time.item(time.argmin()), time.item(time.argmax())
    if not (first >= 0 and last < np.inf):
        refuse(np.isnan(time), "the time is missing (NaN)")
        refuse(time < 0, "the time ({}) is negative", time)
        refuse(np.isinf(time), "the time is infinite; give a unit still running the time when it was last seen")
    return last


def times(values: Any) -> NDArray[np.float64]:
    time = numbers("time", values)
    if not len(time):
        raise DataError("The data have no rows.")
    latest(time)
    return frozen(time)


def flags(values: Any, rows: int) -> NDArray[np.bool_]:
    if values is True:
        return constant(True, rows)
    if type(values) is np.ndarray and values.dtype.kind == "b" and values.shape == (rows,):
        return frozen(values.copy())
    column = numbers("failed", values, rows)
    refuse(np.isnan(column), "failed is missing")
    refuse((column != 0) & (column != 1), "failed ({}) must be true or 1 for a failure, false or 0 otherwise", column)
    return frozen(column == 1)


def counts(name: str, values: Any, rows: int) -> NDArray[np.int64]:
    column = numbers(name, values, rows)
    refuse(np.isnan(column), f"{name} is missing")
    refuse((column < 0) | (column != np.floor(column)), f"{name} ({{}}) must be a whole number, 0 or more", column)
    if column.sum() > MAX_COUNT:
        raise DataError(f"{name} adds up to {column.sum():g} units, past the limit of {MAX_COUNT:g}.")
    return frozen(column.astype(np.int64))


def count(name: str, value: Any) -> int:
    """`counts`, for one number."""
    return value if type(value) is int and 0 <= value <= MAX_COUNT else counts(name, value, 1).item()


def groups(failures: Any) -> list[Any]:
    """Return one list of times for each component, from a list of lists or one flat list."""
    if type(failures) is np.ndarray and failures.ndim == 1 and failures.dtype.kind in "fiu":
        return [failures]
    try:
        items = list(failures)
    except TypeError:
        raise DataError("failures must be a list of times, or one such list for each component.") from None
    if set(map(type, items)) <= {float, int}:
        return [items]
    nested = [hasattr(item, "__len__") and not isinstance(item, str) for item in items]
    if any(nested) and not all(nested):
        raise DataError("failures mixes times with lists of times: give one list for each component.")
    return items if any(nested) else [items]


def label(cell: Any) -> Label | None:
    """Return a label's plain form: 1.0 and 1 are one label, and a blank is none."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, str):
        return cell if cell.strip() else None
    if is_missing(cell):
        return None
    if isinstance(cell, int | float):
        return int(cell) if float(cell).is_integer() else cell
    raise DataError(f"A label must be text or a number, not {cell!r:.60}.")


class Coded(NamedTuple):
    """Labels given as the distinct ones and each row's position among them, which spares a step for every row."""

    distinct: list[Label | None]
    positions: NDArray[np.int32]


def labels(values: Any, failed: NDArray[np.bool_]) -> tuple[tuple[Label, ...], NDArray[np.int64]]:
    """Return the sorted labels of the failures, and each row's position among them (-1 for none)."""
    found, position = _distinct_labels(values, failed)
    ordered = sorted({name for name in found if name is not None}, key=lambda name: (isinstance(name, str), name))
    place = {name: code for code, name in enumerate(ordered)}
    codes = np.full(len(failed), -1, dtype=np.int64)
    codes[failed] = np.array([-1 if name is None else place[name] for name in found], dtype=np.int64)[position]
    return tuple(ordered), frozen(codes)


def _distinct_labels(values: Any, failed: NDArray[np.bool_]) -> tuple[list[Label | None], NDArray[Any]]:
    if isinstance(values, Coded):
        position = values.positions[failed]
        used = np.bincount(position, minlength=len(values.distinct))
        return [name if rows else None for name, rows in zip(values.distinct, used)], position
    column = np.asarray(values) if hasattr(values, "dtype") else np.array(values, dtype=object)
    if column.ndim == 0:
        column = np.full(len(failed), column)
    check_shape("component", column, len(failed))
    if column.dtype.kind in "fiubU":
        distinct, inverse = np.unique(column[failed], return_inverse=True)
        return [label(cell) for cell in distinct], inverse
    seen: dict[Any, int] = {}
    try:
        places = np.array([seen.setdefault(cell, len(seen)) for cell in column[failed]], dtype=np.int64)
    except TypeError:
        raise DataError("A label must be text or a number.") from None
    return [label(cell) for cell in seen], places
