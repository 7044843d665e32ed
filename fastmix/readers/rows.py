"""Rows of life data in the making, and the checked numbers that they are made of."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmix.readers import numerals
from fastmix.readers.search import Search
from fastmix.readers.table import Column, Table

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
#: How many times the next value a placeholder is. Nines are seldom a true time, but inspections may go up by decades.
_FAR_NINES, _FAR_POWER = 2, 1000


@dataclass
class Rows:
    """The arguments of `LifeData`. `source` is the table's row for each row, where the two differ."""

    time: Floats
    failed: Flags
    count: Floats | None = None
    upper: Floats | None = None
    source: NDArray[np.intp] | None = None


def marked_numbers(search: Search, column: Column) -> numerals.Numbers:
    return numerals.parse(search.table, column, search.options.decimal)


def plain_numbers(search: Search, column: Column) -> Floats:
    numbers = marked_numbers(search, column)
    search.table.refuse(numbers.sides != 0, column, "{} is not a plain number")
    return numbers.values


def counts(search: Search, column: Column, blank: float = np.nan) -> Floats:
    values = plain_numbers(search, column)
    values = np.where(np.isnan(values), blank, values)
    search.table.refuse(np.isnan(values), column, "the count is missing")
    bad = (values < 0) | (values != np.floor(values)) | np.isinf(values)
    search.table.refuse(bad, column, "the count {} must be a whole number, 0 or more")
    return values


def placeholders(values: Floats, others: Floats) -> Flags:
    """Find 9999 and its like, written for "never": all nines or a power of ten, far above every other value."""
    top = values[np.isfinite(values)].max(initial=0)
    rest = max(column[column < top].max(initial=0) for column in (values, others))
    nines = re.fullmatch(r"9{3,}(\.9+)?", f"{top:.15g}") and top > _FAR_NINES * rest
    power = top > _FAR_POWER * rest and np.log10(top).is_integer()
    return (values == top) & bool(rest and (nines or power))


def check_times(table: Table, column: Column, values: Floats, needed: bool = True) -> None:
    if needed:
        table.refuse(np.isnan(values), column, "the time is missing")
    table.refuse(values < 0, column, "the time {} is negative")
    advice = "Give a unit still running the time when it was last seen"
    table.refuse(np.isinf(values), column, f"the time {{}} is infinite. {advice}")
