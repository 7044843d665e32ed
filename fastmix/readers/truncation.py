"""The window in which a unit could be seen: from its entry to its horizon."""

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.durations import Durations
from fastmix.readers.headings import speaks_of
from fastmix.readers.numerals import is_numeric, rough_number
from fastmix.readers.rows import Floats, plain_numbers
from fastmix.readers.search import Search, is_flag, share_above
from fastmix.readers.table import Column

_SIDES = {"left": "entry", "l": "entry", "right": "horizon", "r": "horizon", "": "", "none": "", "no": "", "na": ""}
_TRUNCATED = words.vocabulary("truncated flag indicator")


def _ages(search: Search, role: str) -> list[Column]:
    """Return the columns called for a role, but for those that only say whether a unit is truncated."""
    return [c for c in search.called(role) if not (speaks_of(c.name, _TRUNCATED) and is_flag(c))]


def find_truncation(search: Search) -> None:
    """Find the columns whose headers say on which side they truncate, or that have a column to say it."""
    for role in ("entry", "horizon"):
        if not search.has(role):
            search.take(role, _ages(search, role))
    ages, sides = _ages(search, "truncation"), search.called("truncation_side")
    if (
        len(ages) == len(sides) == 1
        and not search.has("entry", "horizon")
        and not search.settled & {"entry", "horizon"}
    ):
        search.roles |= {"truncation": ages[0], "truncation_side": sides[0]}


def find_truncation_by_side(search: Search, time: Column) -> None:
    """An entry lies before the time and a horizon after it, which settles the headers that leave the side open."""
    for column in search.free():
        name = words.fold(column.name)
        if is_numeric(column) and (name in ("tl", "tr") or column in _ages(search, "truncation")):
            role = "horizon" if share_above(column, time) > 0.5 else "entry"
            if not search.has(role) and name != {"horizon": "tl", "entry": "tr"}[role]:
                search.take(role, [column])


def window(search: Search, durations: Durations | None) -> dict[str, Floats]:
    """Return each row's entry and horizon, if the table has them."""
    table, roles = search.table, search.roles
    found: dict[str, Floats] = {}
    for role in ("entry", "horizon"):
        if durations and role in durations.moments:
            # A unit that started after the watch began was seen from new.
            found[role] = np.maximum(durations.ages(role), 0)
        elif role in roles:
            values = plain_numbers(search, roles[role])
            found[role] = np.where(values == -np.inf, 0, values) if role == "entry" else values
        elif role in search.constants:
            age = rough_number(search.constants[role])
            if np.isnan(age):
                raise DataError("The horizon is a date, so each unit needs a start. Add start= (--start).")
            found[role] = np.full(len(table.rows), age)
    if column := roles.get("truncation_side"):
        cells, codes = column.distinct
        sides = np.array([_SIDES.get(words.fold(str(cell)).removesuffix("truncated"), "?") for cell in cells])[codes]
        ages = plain_numbers(search, roles["truncation"])
        table.refuse(
            (sides == "?") | ((sides == "") & (ages > 0) & (ages < np.inf)), column, "{} is neither left nor right"
        )
        table.refuse((sides != "") & np.isnan(ages), roles["truncation"], "the time of truncation is missing")
        found = {role: np.where(sides == role, ages, np.nan) for role in ("entry", "horizon")}
    return found
