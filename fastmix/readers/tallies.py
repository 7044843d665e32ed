"""Tables that count units at each time: life tables, risk sets, units tested once, and running totals."""

import re

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.dates import MONTH, is_date
from fastmix.readers.headings import heading, speaks_of, without_units
from fastmix.readers.numerals import code, first_numbers, is_numeric
from fastmix.readers.rows import Floats, Rows, check_times, counts, plain_numbers
from fastmix.readers.search import Search, is_code, is_flag, is_index, whole_numbers
from fastmix.readers.table import Column, as_text, listed

#: With any of these roles filled, the rows of a table are not units.
TALLY_ROLES = ("at_risk", "tested", "cumulative", "failures", "suspensions")
#: A header with one of these counts the units left after a row's failures, and not those at risk of them.
_REMAINING = words.vocabulary("remaining left surviving survivors survived alive running working operating passed")
_FAILED = words.FAILED - {"event"}
_INSPECTED = words.vocabulary("tested inspected examined checked")
_SHIPPED = words.vocabulary("shipments shipped ship sales sold produced production delivered quantity qty units volume")
#: So many rows must fit a pattern before it is taken for more than chance.
PATTERN_ROWS = 3


def refuse_nevada_chart(search: Search) -> None:
    """Refuse a row for each period's shipments with a column for each period's returns."""
    numeric = [column for column in search.table.columns if is_numeric(column)]
    # A header that is mostly dates or numbers has been taken for a row of data.
    title = {column: column.name or as_text(column.head[0]) for column in search.table.columns}
    shipped = any(speaks_of(title[column], _SHIPPED) for column in search.table.columns[:-2])
    periods = [
        column
        for column in (search.table.columns if shipped else numeric)
        if (is_date(title[column]) or re.fullmatch(rf"(?:{MONTH})\W*\d*", title[column].lower()))
        and not any(map(is_date, column.head[1:]))
    ]
    gaps = [sum(code(cell) in ("", 0) for cell in column.head) for column in numeric[-PATTERN_ROWS:]]
    stairs = len(gaps) == PATTERN_ROWS and set(np.diff(gaps)) in ({1}, {-1})
    stairs &= not any(heading(column.name).role for column in numeric[-PATTERN_ROWS:])
    timed = any(heading(column.name) in (("time", 3), ("failure time", 3)) for column in numeric)
    if (len(periods) > 1 or (stairs and shipped)) and not timed and not set(periods or numeric[-2:]) & {*search.aside}:
        raise DataError(
            "This looks like a Nevada chart, with shipments by month in its rows and returns by month in its columns "
            f"({listed(map(str, periods or numeric[-PATTERN_ROWS:]), 4)}). fastmix does not read that layout. Write a "
            "table of time, status and count: a row for each cell of returns, with its months in service, and a row "
            "for the units of each shipment that are still running."
        )


def find_tally(search: Search) -> None:
    """Find the columns of a table that gives numbers of failures with the numbers of units that they are out of."""
    # "Failure number" 1, 2, 3 counts nothing.
    search.aside += [c for c in search.called("failures") if is_index(c) and speaks_of(c.name, {"failure", "event"})]
    given = search.has("at_risk", "tested")
    if not given and (search.has("status", "end") or search.options.lists_values):
        return
    if not given:
        _set_aside_worksheet(search)
    failures = _failure_counts(search)
    totals = [column for column in search.called("cumulative") if is_numeric(column)]
    if not failures and not totals:
        if given:
            raise DataError("Which column holds the numbers of failures? Name it with count= (--count).")
        return
    for role in ("at_risk", "tested"):
        if not search.has("at_risk", "tested"):
            search.take(role, [column for column in search.called(role) if _counts_units(column)])
    if not search.has("at_risk", "tested"):
        search.take("tested", [column for column in search.called("passed") if _counts_units(column)])
    if failures and not search.has("at_risk", "tested"):
        _find_unnamed_units(search, failures[0])
    if failures and search.has("at_risk", "tested"):
        search.roles["failures"] = search.only("count", failures)
        search.roles.pop("count", None)
        search.aside += totals
        if not given and search.has("tested"):
            _check_tested_once(search)
        removed = [c for c in search.called("suspensions", "censored", "censor", "removed") if is_numeric(c)]
        if removed and search.has("at_risk"):
            search.roles["suspensions"] = next((c for c in removed if heading(c.name).role != "removed"), removed[0])
            search.aside += removed
    elif not failures and not search.called("status", "censored", "censor", "component", "count"):
        search.roles["cumulative"] = totals[0]
    elif not given:
        for role in ("at_risk", "tested"):
            search.roles.pop(role, None)
        search.aside += totals
    if search.has("failures", "cumulative"):
        search.settled |= {"status", "count"}


def _counts_units(column: Column) -> bool:
    return is_numeric(column) and not (is_flag(column) and 0 in whole_numbers(column))


def _set_aside_worksheet(search: Search) -> None:
    """A Kaplan-Meier worksheet has a row for each unit, so its risk sets add nothing."""
    if any(not is_flag(column) for column in _failure_counts(search)):
        return
    counted = search.called("count")
    units = np.nansum(first_numbers(counted[0])) if counted else len(search.table.rows)
    for column in filter(is_numeric, search.called("at_risk")):
        if np.nanmax(first_numbers(column), initial=0) + speaks_of(column.name, _REMAINING) == units:
            search.aside.append(column)


def _failure_counts(search: Search) -> list[Column]:
    if "count" in search.roles:
        return [search.roles["count"]] if search.has("at_risk", "tested") or not search.called("status") else []
    found = search.called("failures") or search.called("status")
    # Ones and zeros under "status" or "event" say how single units ended.
    counted = (c for c in found if heading(c.name).role == "failures" or speaks_of(c.name, _FAILED) or not is_flag(c))
    return [column for column in (found if search.has("at_risk", "tested") else counted) if is_numeric(column)]


def _change(units: Column, failures: Column, after: bool) -> Floats:
    """Return how many units leave between successive rows without failing, over the first rows."""
    failed = np.nan_to_num(first_numbers(failures))
    return -np.diff(first_numbers(units)) - (failed[1:] if after else failed[:-1])


def _find_unnamed_units(search: Search, failures: Column) -> None:
    """Numbers of failures leave out the survivors, so ask about any column that may be the numbers they are out of."""
    plural = heading(failures.name).role == "failures" or search.has("count") or not is_code(failures)
    if not (plural or words.fold(without_units(failures.name)) in _FAILED):
        return
    if "at_risk" in search.settled or "tested" in search.settled:
        return
    survivors = [column for column in search.called("suspensions", "censored", "removed") if is_numeric(column)]
    if survivors:
        _find_running_units(search, survivors[0], failures)
        return
    timed = search.has("time", "lower") or search.called("time", "failure time", "lower")
    if not timed or (is_flag(failures) and not plural) or not whole_numbers(failures):
        return
    for column in search.numeric():
        values, role = first_numbers(column), heading(column.name).role
        enough = (values >= np.nan_to_num(first_numbers(failures))).all() and (values == np.floor(values)).all()
        unnamed = role == "" and not is_flag(failures)
        if column is failures or not enough or not (unnamed or role in ("count", "population")):
            continue
        if role == "count" and is_flag(failures) and heading(column.name).rank > 1:
            continue
        ways = [f"If each row's units were tested once, at that time, add {search.ask(tested=column)}."]
        if (_change(column, failures, False) >= 0).all():
            ways.append(f"If they are the units still at risk then, add {search.ask(at_risk=column)}.")
        raise DataError(
            f"Are the numbers in {failures} out of the units in {column}? {' '.join(ways)} If not, add "
            f"{search.ask(tested='none')}."
        )


def _find_running_units(search: Search, survivors: Column, failures: Column) -> None:
    """Tell the units still running at each time from those that left the test then."""
    if not speaks_of(survivors.name, _REMAINING) or is_flag(survivors) or len(survivors.head) < PATTERN_ROWS:
        return
    changes = [_change(survivors, failures, after) for after in (True, False)]
    if not all(change.any() for change in changes):
        search.roles["at_risk"] = survivors
    elif any((change >= 0).all() for change in changes):
        raise DataError(
            f"Does {survivors} count all the units still running at each time, or those that left the test then? For "
            f"the first add {search.ask(at_risk=survivors)}, for the second {search.ask(at_risk='none')}."
        )


def _are_passes(column: Column) -> bool:
    """Say whether a column of units tested leaves out those that failed."""
    return heading(column.name).role == "passed"


def _check_tested_once(search: Search) -> None:
    """Tell fresh units in each row from the same units inspected again."""
    tested, failures = search.roles["tested"], search.roles["failures"]
    change = _change(tested, failures, after=_are_passes(tested))
    if len(change) and (change >= 0).all() and np.nansum(first_numbers(failures)[:-1]):
        raise DataError(
            f"Does {tested} count other units in each row, or the same ones again, less those that failed? For the "
            f"first add {search.ask(tested=tested)}, for the second {search.ask(at_risk=tested)}."
        )
    search.table.notes.append("Each row's units were tested once: the failures came at some time before.")


def tallied(search: Search) -> Rows:
    """Read a table of counts."""
    roles = search.roles
    last = roles.get("upper") or roles["time"]
    time = plain_numbers(search, last)
    check_times(search.table, last, time)
    since = np.nan_to_num(plain_numbers(search, roles["lower"])) if "lower" in roles else None
    if search.has("at_risk", "cumulative"):
        search.table.refuse(
            np.diff(time, prepend=0) < 0, last, "{} is before the time above it. Keep one test, in order"
        )
    if "cumulative" in roles:
        failures, survivors = _from_running_totals(search)
    else:
        failures = counts(search, roles["failures"], 0) if "failures" in roles else np.ones(len(time))
        survivors = _survivors(search, failures)
    inspected = "cumulative" in roles or ("at_risk" in roles and speaks_of(roles["at_risk"].name, _INSPECTED))
    if since is None and inspected:
        since = np.append(0.0, time[:-1])
        search.table.notes.append("A row's failures came at some time since the row above.")
    elif since is None and "tested" in roles:
        since = np.zeros(len(time))
    elif since is not None and survivors[:-1].any():
        search.table.cautions.append("Units that left without failing are censored at the end of their interval.")
    units = np.column_stack([failures, survivors])
    source, side = np.nonzero(units)
    failed, count = side == 0, units[source, side]
    if since is None:
        return Rows(time[source], failed, count, source=source)
    return Rows(
        np.where(failed, since[source], time[source]), failed, count, np.where(failed, time[source], np.nan), source
    )


def _survivors(search: Search, failures: Floats) -> Floats:
    """Return the units last seen running in each row."""
    if "at_risk" in search.roles:
        return _leaving_risk_set(search, failures)
    if "tested" not in search.roles:
        return counts(search, search.roles["suspensions"], 0)
    tested = counts(search, search.roles["tested"])
    if _are_passes(search.roles["tested"]):
        return tested
    search.table.refuse(tested < failures, search.roles["tested"], "{} is fewer than the row's failures")
    return tested - failures


def _leaving_risk_set(search: Search, failures: Floats) -> Floats:
    table, column = search.table, search.roles["at_risk"]
    units = counts(search, column)
    withdrawn = counts(search, search.roles["suspensions"], 0) if "suspensions" in search.roles else 0 * units
    gone = failures + withdrawn
    fits_before, fits_after = (np.array_equal(-np.diff(units), part) for part in (gone[:-1], gone[1:]))
    if speaks_of(column.name, _REMAINING) and (fits_after or not fits_before):
        units = units + gone
        table.notes.append(f"The units in {column} are those left after each row's failures.")
    elif fits_after and not fits_before and len(units) >= PATTERN_ROWS:
        raise DataError(
            f"The numbers in {column} fall by the failures of their own row, so they seem to be the units left after "
            "them. If so, name the column 'remaining'."
        )
    table.refuse(units < gone, column, "{} is fewer than the units that fail or leave in the row")
    leaving = units - failures - np.append(units[1:], 0)
    advice = "If each row has other units, tested once, add " + search.ask(tested=column)
    if "suspensions" in search.roles:
        advice = f"To read the failures and {search.roles['suspensions']} alone, add {search.ask(unused=column)}"
    problem = f"{{}} is more than the row above leaves. Give units that enter late a row each, with an entry. {advice}"
    table.refuse(np.append(False, (leaving < withdrawn)[:-1]), column, problem)
    table.notes.append("Units that leave the risk set are censored at the last time they were in it.")
    return leaving


def _from_running_totals(search: Search) -> tuple[Floats, Floats]:
    column = search.roles["cumulative"]
    totals = counts(search, column)
    failures = np.diff(totals, prepend=0)
    search.table.refuse(failures < 0, column, "the running total {} is below the one above it")
    units = search.roles.get("at_risk") or search.roles.get("tested")
    survivors = np.zeros(len(totals))
    if units and len(sizes := np.unique(counts(search, units))) == 1:
        search.table.refuse(totals > sizes[0], column, f"{{}} is more than the units in {units}")
        survivors[-1] = sizes[0] - totals[-1]
    elif "at_risk" in search.roles:
        survivors = _leaving_risk_set(search, failures)
    elif units:
        raise DataError(
            f"The counts in {column} are cumulative, but the numbers in {units} change. Write each row's own failures."
        )
    elif search.options.on_test is None:
        raise DataError(
            f"The counts in {column} are cumulative, and the number of units on test is not given. How many were "
            "there? Say so with on_test= (--on-test)."
        )
    return failures, survivors
