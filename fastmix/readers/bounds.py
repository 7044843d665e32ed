"""Failures known only to lie between two times, in the codings that programs write."""

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.headings import heading, without_units
from fastmix.readers.numerals import code, first_numbers, is_numeric, is_text
from fastmix.readers.rows import Rows, check_times, placeholders, plain_numbers
from fastmix.readers.search import UNLESS_UNUSED, Search, share_above
from fastmix.readers.statuses import Meaning, Status, values_of
from fastmix.readers.table import Column

#: The events of R's Surv(time, time2, event, type = "interval").
_R_CODES = {0: Meaning.CENSORED, 1: Meaning.FAILED, 2: Meaning.LEFT, 3: Meaning.INTERVAL}
#: What WeibullR and others write for a bound that does not exist.
_NO_BOUND = -1


def _spelt(search: Search, *names: str) -> list[Column]:
    return [column for column in search.free() if words.fold(without_units(column.name)) in names]


def find_bounds(search: Search) -> None:
    """Find the lower and the upper time, or a last inspection beside a time."""
    roles = search.roles
    if "time" in roles and "lower" not in roles and search.called("lower"):
        return
    if not search.has("time", "lower", "upper"):
        _find_numbered_times(search)
    times = [column for column in search.called("time", "failure time") if heading(column.name).rank > 1]
    lower = [roles["lower"]] if "lower" in roles else [c for c in search.called("lower") if not is_text(c)]
    upper = [c for c in search.free() if heading(c.name).role == "upper" and not is_text(c)]
    # Beside another time, tl and tr are the ends of the window in which a unit could be seen.
    lower = [column for column in lower if words.fold(column.name) != "tl"] or lower
    if lower and not upper:
        upper = _spelt(search, "r", *["tr"] * (not times and not _spelt(search, "x")))
    if not lower:
        upper = [column for column in upper if "upper" in words.fold(column.name)]
    if lower and upper and times and not search.has("lower", "upper") and not search.settled & {"lower", "upper"}:
        raise DataError(
            f"There is a time in {times[0]}, and also an interval. Choose {search.ask(time=times[0])} or "
            f"{search.ask(lower=lower[0], upper=upper[0])}."
        )
    if "upper" not in roles:
        search.take("upper", upper)
    if lower and ("upper" in roles or "inspect" in lower[0].name.lower()):
        search.take("lower", lower)
    if "lower" in roles and not search.has("upper", "time"):
        if not times:
            raise DataError(f"There is a lower time in {lower[0]}, but no upper one. Add upper= (--upper).")
        roles["time"] = search.only("time", times)
    if {"time", "lower", "upper"} <= roles.keys():
        raise DataError("Name time, or lower and upper, but not all three.")


def _find_numbered_times(search: Search) -> None:
    """R's time1 and time2 are an interval, or an entry and an exit."""
    first, second = _spelt(search, "time1", "t1") or _spelt(search, "time"), _spelt(search, "time2", "t2")
    if not (first and second and is_numeric(first[0])):
        return
    statuses = [search.roles["status"]] if "status" in search.roles else search.called("status", "censor")
    if any(is_coded_as_in_r(first[0], second[0], status) for status in statuses):
        search.roles |= {"lower": first[0], "upper": second[0]}
    elif share_above(second[0], first[0]) == 1 and heading(first[0].name).rank < 3 and "entry" not in search.settled:
        raise DataError(search.two_times(first[0], second[0]))


def refuse_unread_kinds(search: Search) -> None:
    """With no status, equal bounds are an exact time. So ask about a column that sorts just those rows into kinds."""
    equal = first_numbers(search.roles["lower"]) == first_numbers(search.roles["upper"])
    for column in search.free():
        kinds, others = ({cell for cell, chosen in zip(column.head, rows) if chosen} for rows in (equal, ~equal))
        sorts = 1 < len(kinds) < len(Meaning) and len(others) == 1 and not kinds & others
        if sorts and not heading(column.name).role:
            raise DataError(
                f"Does {column} say how the rows with equal bounds are censored? It holds {values_of(column)}. If so, "
                f"add {search.ask(status=column)}, and list its values with censored= and left_censored= (--censored, "
                f"--left-censored). {UNLESS_UNUSED}"
            )


def is_coded_as_in_r(lower: Column, upper: Column, status: Column) -> bool:
    """Say whether the codes are 0 to 3, and the rows with a true interval are just those with a 3."""
    found = {code(cell) for cell in status.distinct[0]}
    if not (3 in found and found <= _R_CODES.keys()):
        return False
    first, second, codes = map(first_numbers, (lower, upper, status))
    # R prints a second time of 1 where there is none.
    spans = (second > first) & np.isfinite(second)
    return bool(spans[codes == 3].all() and not (spans & (second != 1) & (first > 0))[codes != 3].any())


def r_status(column: Column) -> Status:
    return Status(column, [_R_CODES[int(code(cell))] for cell in column.distinct[0]])


def since_inspection(lower: np.ndarray, time: np.ndarray, failed: np.ndarray, status: Status | None) -> Rows:
    """The time ends each row, and a failure happened since the last inspection, if there was one."""
    if status:
        lower = np.where(status.rows(Meaning.LEFT) & ~(lower < time), 0.0, lower)
    bounded = failed & ~np.isnan(lower)
    return Rows(np.where(bounded, lower, time), failed, upper=np.where(bounded, time, np.nan))


def bounded(search: Search, status: Status | None, coded_as_in_r: bool) -> Rows:
    """Read a lower and an upper time. A status, if there is one, says what kind of row they make."""
    table, first, last = search.table, search.roles["lower"], search.roles.get("upper") or search.roles["time"]
    lower, upper = plain_numbers(search, first), plain_numbers(search, last)
    lower = np.where((lower == -np.inf) | (lower == _NO_BOUND), np.nan, lower)
    check_times(table, first, lower, needed=False)
    if "upper" not in search.roles:
        check_times(table, last, upper)
        return since_inspection(lower, upper, ~status.rows(Meaning.CENSORED) if status else upper >= 0, status)
    if (upper == _NO_BOUND).any():
        table.notes.append(f"An upper time of {_NO_BOUND} is none.")
        upper = np.where(upper == _NO_BOUND, np.inf, upper)
    endless = placeholders(upper, lower) & (status.rows(Meaning.CENSORED) if status else True)
    if endless.any():
        table.cautions.append(f"An upper time of {upper[endless][0]:g} is read as none: those units are censored.")
        upper = np.where(endless, np.inf, upper)
    table.refuse(upper < 0, last, "the time {} is negative")
    if status and coded_as_in_r:
        table.notes.append("The status codes are those of R's Surv.")
        upper = np.where(status.rows(Meaning.INTERVAL) | (status.rows(Meaning.LEFT) & ~(lower > 0)), upper, np.nan)
    failed = np.isfinite(upper)
    table.refuse(np.isnan(lower) & ~failed, first, "both the lower and the upper time are missing")
    if status:
        left, running = status.rows(Meaning.LEFT), status.rows(Meaning.CENSORED)
        says = f"but {status.column} says"
        table.refuse(
            left & failed & (lower > 0) & (lower != upper), first, f"the lower time is {{}}, {says} left-censored"
        )
        table.refuse(status.rows(Meaning.INTERVAL) & (lower == upper), last, f"both times are {{}}, {says} an interval")
        # A left-censored unit has one time, which may stand in either column or in both.
        upper = np.where(left & ~failed, lower, upper)
        lower = np.where(left, 0.0, lower)
        table.refuse(left & (upper == 0), last, f"there is no time after 0, {says} left-censored")
        unbounded = ~(running | left | failed) & (np.isinf(upper) | ~status.rows(Meaning.FAILED))
        table.refuse(unbounded, last, f"there is no upper time, {says} the unit failed")
        failed = ~running
    return Rows(np.nan_to_num(lower), failed, upper=np.where(np.isinf(upper), np.nan, upper))
