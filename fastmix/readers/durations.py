"""Turning dates, years or clock readings into ages since each unit's start."""

import re

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.calendars import SERIALS, YEARS, holds_dates, is_calendar, within
from fastmix.readers.dates import ORDERS, is_date, to_days
from fastmix.readers.numerals import first_numbers, is_number, is_numeric, rough_number
from fastmix.readers.options import ask
from fastmix.readers.rows import Floats, plain_numbers
from fastmix.readers.search import Search
from fastmix.readers.statuses import Meaning, word_meaning
from fastmix.readers.table import Cell, Column, MixedColumn, as_text, quoted

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: What databases write for "not yet", and pandas for no date.
_NO_DATE = re.compile(r"9999-12-31.*|31[./]12[./]9999.*|12/31/9999.*|9999|99991231|0000-00-00.*|NaT")


def _is_empty(cell: Cell) -> bool:
    text = as_text(cell)
    # A question mark is an end that is unknown, which is not the same as none.
    return (
        (words.is_missing(text) and "?" not in text)
        or bool(_NO_DATE.fullmatch(text))
        or word_meaning(cell) is Meaning.CENSORED
    )


def lacks_an_end(column: Column) -> bool:
    return any(map(_is_empty, column.distinct[0]))


def _spelt_out(cell: Cell) -> str:
    """Return a cell as text, with 20210301 and 202103 as the dates that they are."""
    compact = re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?", as_text(cell))
    return "-".join(filter(None, compact.groups())) if compact else as_text(cell)


def _is_dated(column: Column) -> bool:
    first = [cell for cell in column.head if not _is_empty(cell)][:50]
    return (
        holds_dates(column) or any(map(is_date, first)) or (bool(first) and all(is_date(_spelt_out(c)) for c in first))
    )


def _days(cell: Cell, order: str) -> float:
    """Return a date in days; NaN for an empty cell, and infinity for one that is no date in this order."""
    if _is_empty(cell):
        return np.nan
    text = _spelt_out(cell)
    if re.fullmatch(r"\d{5}(?:\.\d+)?", text) and SERIALS[0] <= float(text) <= SERIALS[1]:
        return float(text)
    days = None if is_number(text) else to_days(text, order)
    return np.inf if days is None else days


class Durations:
    """The ages at each role's dates, for a table that has a start.

    Attributes
    ----------
    unit
        "days" for dates, "years" for calendar years, and for other numbers "the columns' own unit".
    """

    def __init__(self, search: Search) -> None:
        self.search, self.table = search, search.table
        roles = search.roles
        self.columns: dict[str, Column] = {role: roles[role] for role in ("start", "end", "as_of") if role in roles}
        self.columns |= {
            role: roles[role] for role in ("lower", "entry", "horizon") if role in roles and is_calendar(roles[role])
        }
        constants = dict(search.constants)
        if "horizon" in constants and not (is_date(constants["horizon"]) or self._is_year(constants["horizon"])):
            del constants["horizon"]
        if any(map(_is_dated, self.columns.values())) or any(map(is_date, constants.values())) or self._are_serials():
            self.unit, self.moments = "days", self._dates(constants)
        else:
            self.moments = self._numbers(constants)
            self.unit = "years" if within(self.moments["start"], YEARS) else "the columns' own unit"
        if "start" in roles:
            self.table.refuse(np.isnan(self.moments["start"]), roles["start"], "the start is missing")

    def _is_year(self, text: str) -> bool:
        return (
            text.isdecimal() and YEARS[0] <= int(text) <= YEARS[1] and within(first_numbers(self.columns["end"]), YEARS)
        )

    def _are_serials(self) -> bool:
        return any(is_calendar(column) and within(first_numbers(column), SERIALS) for column in self.columns.values())

    def _numbers(self, constants: dict[str, str]) -> dict[str, Floats]:
        moments = {role: np.full(len(self.table.rows), rough_number(text)) for role, text in constants.items()}
        years = within(moments["start"] if "start" in moments else first_numbers(self.columns["start"]), YEARS)
        for role, column in self.columns.items():
            cells, codes = column.distinct
            cleared = MixedColumn(
                ["" if _is_empty(c) and (years or c not in ("9999", 9999)) else c for c in cells], codes
            )
            cleared.name, cleared.number = column.name, column.number
            moments[role] = plain_numbers(self.search, cleared)
            self.table.refuse(np.isinf(moments[role]), column, "{} is not a finite number")
        return moments

    def _dates(self, constants: dict[str, str]) -> dict[str, Floats]:
        for column in self.columns.values():
            if is_numeric(column) and within(first_numbers(column), YEARS):
                raise DataError(
                    f"There are years in {column}, and dates elsewhere. Give all as years, or all as dates."
                )
        readings = self._readings()
        moments = next(iter(readings.values()))
        for role, text in constants.items():
            # What the caller types need not be in the file's order, so that is used only to choose.
            days = {order: day for order in ORDERS if np.isfinite(day := _days(text, order))}
            if not days:
                raise DataError(f"{role} must be a date such as 2023-12-31, as the file has dates, not {quoted(text)}.")
            chosen = {days[order] for order in readings if order in days} or set(days.values())
            if len(chosen) > 1:
                raise DataError(f"{role} ({quoted(text)}) can be read in two ways. Write it as year-month-day.")
            moments[role] = np.full(len(self.table.rows), chosen.pop())
        return moments

    def _readings(self) -> dict[str, dict[str, Floats]]:
        """Return the columns' days under each order that fits them, once these are known to agree."""
        readings = {
            order: {
                role: np.array([_days(cell, order) for cell in c.distinct[0]])[c.distinct[1]]
                for role, c in self.columns.items()
            }
            for order in self._orders()
        }
        faults = {order: sum(np.isinf(days).sum() for days in found.values()) for order, found in readings.items()}
        best = min(faults, key=faults.__getitem__)
        for role, column in self.columns.items():
            bad = np.isinf(readings[best][role])
            written = is_date(column.cell(int(bad.argmax())))
            self.table.refuse(
                bad, column, "{} is not a date" + written * f" with the {_ORDER_NAMES[best]}, as the others are"
            )
        readings = {order: found for order, found in readings.items() if not faults[order]}
        # Nearly any date with a short year could have that first. This is rare, so it must also make sense.
        if (
            len(readings) > 1
            and "ymd" in readings
            and (readings["ymd"]["end"] < readings["ymd"].get("start", -np.inf)).any()
        ):
            del readings["ymd"]
        self._refuse_several(readings)
        return readings

    def _orders(self) -> list[str]:
        if self.search.options.date_order:
            return [self.search.options.date_order]
        names = " ".join(column.name.lower() for column in self.columns.values())
        stated = [order for order in ORDERS if re.search(r"\b" + r"\W".join(f"{letter}+" for letter in order), names)]
        return stated or list(ORDERS)

    def _refuse_several(self, readings: dict[str, dict[str, Floats]]) -> None:
        first, *others = readings.values()
        for role, column in self.columns.items():
            for other in others:
                differ = (first[role] != other[role]) & ~np.isnan(first[role])
                if differ.any():
                    ways = " or ".join(f"{ask(date_order=order)} for the {_ORDER_NAMES[order]}" for order in readings)
                    problem = f"{quoted(column.cell(int(differ.argmax())))} can be read in more than one way"
                    raise self.table.fault(
                        int(differ.argmax()), column, f"{problem}, and no other date shows which. Add {ways}"
                    )

    def ages(self, role: str) -> Floats:
        """Return the time from each start to a role's date; NaN where it has none."""
        return self.moments[role] - self.moments["start"]

    def times(self, running: np.ndarray | None) -> tuple[Floats, np.ndarray]:
        """Return each unit's age at its end or when last seen, and whether it failed. `running` is from the status."""
        table, end = self.table, self.columns["end"]
        time = self.ages("end")
        table.refuse(time < 0, end, "{} is before the unit's start")
        endless = np.isnan(time)
        if running is not None:
            table.refuse(endless & ~running, end, "the unit failed, but has no end")
        if "as_of" in self.moments:
            seen = self.ages("as_of")
            if column := self.columns.get("as_of"):
                table.refuse(endless & np.isnan(seen), column, "the unit has no end, and no date when it was last seen")
                table.refuse(endless & (seen < 0), column, "{} is before the unit's start")
            else:
                late = f"{{}} is after as_of ({self.search.constants['as_of']}), when the data were taken"
                table.refuse(time > seen, end, late)
                table.refuse(seen < 0, self.columns.get("start", end), late)
            time = np.where(endless, seen, time)
        elif endless.any():
            what = {"days": "date", "years": "year"}.get(self.unit, "reading")
            form = ", as year-month-day" if what == "date" else ""
            raise DataError(
                f"In {endless.sum()} of {len(time)} rows there is no end in {end}, so those units were still running. "
                f"At what {what} were the data taken? Give it as as_of= (--as-of){form}."
            )
        return time, ~endless if running is None else ~running
