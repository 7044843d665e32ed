"""Finding the columns of dates or years at which units started and ended."""

import re

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.dates import ORDERS, is_date, to_days
from fastmix.readers.headings import heading, is_vague, moment, speaks_of
from fastmix.readers.numerals import first_filled, first_numbers, is_numeric
from fastmix.readers.search import UNLESS_UNUSED, Search, is_blank, whole_numbers
from fastmix.readers.statuses import MAX_VALUES, Meaning, values_of, word_meaning
from fastmix.readers.table import Column, as_text, listed, quoted

#: Numbers in these ranges, under a header that speaks of a date, are years and a spreadsheet's days (1927 to 2119).
YEARS, SERIALS = (1800, 2200), (10_000, 80_000)
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")
_RECENT = (1900, 2100)
_DATE = words.vocabulary("date dates dt datum fecha timestamp")
_YEAR = words.vocabulary("year yr calendar jahr année año")
#: An age in one of these units is the difference of two dates, and no rival to it.
_CALENDAR_UNITS = words.vocabulary("days weeks months years")
_RETURN = words.vocabulary("return returned returns claim claims")


def within(values: np.ndarray, limits: tuple[int, int]) -> bool:
    """Say whether most of the values that are there lie between the limits."""
    inside = (values >= limits[0]) & (values <= limits[1])
    return bool(2 * inside.sum() > (~np.isnan(values)).sum())


def holds_dates(column: Column) -> bool:
    cells = [cell for cell in first_filled(column)[:50] if not word_meaning(cell)]
    return 2 * sum(map(is_date, cells)) > len(cells)


def is_calendar(column: Column) -> bool:
    """Say whether a column holds dates or calendar years, which are no ages."""
    if not is_numeric(column):
        return holds_dates(column)
    if speaks_of(column.name, _DATE):
        return bool(np.nanmin(first_numbers(column), initial=np.inf) >= YEARS[0])
    if moment(column.name) and all(_COMPACT.fullmatch(as_text(cell)) for cell in first_filled(column)):
        return True
    named = speaks_of(column.name, _YEAR) or (
        moment(column.name) and heading(column.name).role in ("", "status", "date")
    )
    return bool(named) and within(first_numbers(column), YEARS)


def find_dates(search: Search) -> None:
    """Take the times from a start and an end, if the caller asks for that or no column is surely an age."""
    calendars = [column for column in search.free() if is_calendar(column)]
    at = {
        name: [c for c in calendars if moment(c.name) == name] for name in ("start", "entry", "failure", "end", "seen")
    }
    # A date of failure is empty throughout if nothing has failed yet.
    unfilled = [c for c in search.free() if moment(c.name) == "failure" and speaks_of(c.name, _DATE) and is_blank(c)]
    starts, ends = at["start"] or at["entry"], at["failure"] or at["end"] or unfilled or at["seen"]
    asked = search.has("start", "end", "as_of")
    if asked and search.has("time", "upper"):
        raise DataError("Name either a column of times, or start and end, but not both.")
    if not asked and (not calendars or _has_age(search, calendars, starts, ends)):
        search.aside += [column for column in calendars if column not in at["failure"] + at["end"]]
        return
    search.take("start", starts)
    search.take("end", ends)
    if not (search.has("start") and search.has("end")):
        raise _which_dates(search, [column for column in calendars if column in search.free()])
    search.take("entry", [column for column in at["entry"] if column in search.free()])
    others = [column for column in at["seen"] + at["end"] if column in search.free()]
    _find_last_seen(search, others)
    search.aside += calendars


def _has_age(search: Search, calendars: list[Column], starts: list[Column], ends: list[Column]) -> bool:
    if search.has("time", "lower", "upper") or search.settled & {"start", "end"}:
        return True
    roles = ("time", "failure time", "lower", "upper", "stop")
    ages = [c for c in search.free() if heading(c.name).role in roles and c not in calendars and is_numeric(c)]
    if not (starts and ends):
        # A bare "age" may be a patient's, but not where every date is a start.
        sure = any(starts == calendars or not is_vague(column.name) for column in ages)
        return sure or bool(search.called("failures") and search.called("suspensions"))
    if any(heading(column.name).rank == 3 or words.fold(column.name) in _CALENDAR_UNITS for column in ages):
        return True
    if len(ages) == 1 and _are_days_between(ages[0], starts[0], ends[0]):
        return True
    if ages:
        raise DataError(
            f"Is the time in {ages[0]}, or does it run from {starts[0]} to {ends[0]}? Choose "
            f"{search.ask(time=ages[0])} or {search.ask(start=starts[0], end=ends[0])}."
        )
    return False


def _are_days_between(ages: Column, start: Column, end: Column) -> bool:
    """Say whether the first ages are those that the dates give, in some order of day and month."""
    for order in ORDERS:
        first, last = (np.array([to_days(as_text(c), order) for c in dates.head], float) for dates in (start, end))
        gaps = abs(last - first - first_numbers(ages))
        if within(gaps, (0, 1)):
            return True
    return False


def _which_dates(search: Search, free: list[Column]) -> DataError:
    missing = [role for role in ("start", "end") if not search.has(role)]
    shown = [
        str(column)
        for column in search.table.columns
        if column in free or column in map(search.roles.get, ("start", "end"))
    ]
    found = f"There are dates or years in {listed(shown)}, and they are not ages. " if shown else ""
    if len(free) >= len(missing):
        advice = f"Name the columns, as in {search.ask(**dict(zip(missing, free)))}."
    else:
        ways = {"start": "start= (--start), a column or one date for all", "end": "end= (--end)"}
        advice = f"Give {', and '.join(ways[role] for role in missing)}."
    ages = [column for column in search.numeric() if not is_calendar(column) and heading(column.name).role == "time"]
    if ages and not search.settled & {"start", "end", "as_of"}:
        advice += f" If the times are in {ages[0]}, add {search.ask(time=ages[0])} instead."
    elif any(not is_calendar(column) for column in search.numeric()):
        advice += " Or name a column of ages with time= (--time)."
    question = f"When did each unit {' and '.join(missing)}? {advice}"
    if len(free) == 1 and heading(free[0].name) == ("time", 3):
        return search.table.fault(0, free[0], f"{quoted(free[0].cell(0))} is a date, and no age. {question[:-1]}")
    return DataError(found + question)


def _find_last_seen(search: Search, others: list[Column]) -> None:
    """Find the date at which a unit with no end was last seen running."""
    for column in others:
        if heading(column.name).role == "lower" or "inspect" in column.name.lower():
            if not search.settled & {"lower", "as_of"}:
                raise DataError(
                    f"Were failures found only at inspections? If each came between {column} and "
                    f"{search.roles['end']}, add {search.ask(lower=column, as_of=column)}. If their dates are exact, "
                    f"add {search.ask(as_of=column)}."
                )
        elif moment(column.name) == "seen" and not search.has("as_of"):
            search.take("as_of", [column])
        elif moment(column.name) == "end" and not search.has("status") and _fills_gaps(column, search.roles["end"]):
            raise DataError(
                f"Some units have a date in {column} but none in {search.roles['end']}. Put all the dates in one "
                "column, with a status beside it. If every unit still running has that date, and was last seen then, "
                f"add {search.ask(as_of=column)}. {UNLESS_UNUSED}"
            )


def _fills_gaps(column: Column, end: Column) -> bool:
    return any(not words.is_missing(str(a)) and words.is_missing(str(b)) for a, b in zip(column.head, end.head))


def refuse_years(search: Search, column: Column) -> None:
    """Whole numbers that could all be recent years are not guessed to be the times."""
    values = whole_numbers(column)
    if column.name and values and _RECENT[0] <= min(values) and max(values) <= _RECENT[1]:
        raise DataError(
            f"Does {column} hold calendar years? Then name the years at which units started and ended with start= and "
            "end= (--start, --end). If it holds the times, name it with time= (--time)."
        )


def refuse_unread_reasons(search: Search) -> None:
    """With no status every end is a failure. So ask about a column that calls only some of them that."""
    for column in search.free():
        reasons = [cell for cell in column.distinct[0][:MAX_VALUES] if isinstance(cell, str) and words.fold(cell)]
        failures = [cell for cell in reasons if word_meaning(cell) is Meaning.FAILED and len(cell) > 1]
        if 0 < len(failures) < len(reasons):
            others = [cell for cell in column.distinct[0][:MAX_VALUES] if cell not in failures]
            lists = {"failed": failures} | ({"censored": others} if "" in others else {})
            raise DataError(
                f"Is every end a failure? In {column} there are {values_of(column)}. If it says which ends are, add "
                f"{search.ask(status=column, **lists)}. {UNLESS_UNUSED}"
            )


def check_survivors(search: Search) -> None:
    """Dates with an end in every row and no status are most often a list of returns, without the units that run on."""
    end, start = search.roles["end"], search.roles.get("start")
    if search.has("horizon") or "status" in search.settled or search.options.on_test is not None:
        return
    if moment(end.name) == "seen" and "end" not in search.settled:
        raise DataError(f"There is no status to say which units had failed by the date in {end}. Add such a column.")
    returns = speaks_of(end.name, _RETURN)
    problem = f"There are dates, but no survivors: every row has an end in {end}, and there is no status."
    if "end" in search.settled:
        search.table.cautions += [f"{problem} Without the units still in service, the lives are too short."] * returns
        return
    advice = (
        "Add rows with no end for the units still in service. If their number is unknown, and the file holds just the "
        "units that had failed by some date, give that date as horizon= (--horizon)."
    )
    if not returns:
        named = {"start": start, "end": end} if start else {"end": end}
        advice += f" If these are all the units, and all failed, add {search.ask(**named)}."
    raise DataError(f"{problem} {advice}")
