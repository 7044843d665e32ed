"""Questions about the columns left unused, where one of them could change the likelihood.

An ordinary covariate raises none. Each check looks at one column, and returns its question or nothing.
"""

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.calendars import is_calendar
from fastmix.readers.durations import lacks_an_end
from fastmix.readers.headings import EARLIER, heading, speaks_of, without_units
from fastmix.readers.numerals import first_numbers, is_marked, is_numeric
from fastmix.readers.rows import Flags
from fastmix.readers.search import (
    UNLESS_UNUSED,
    Search,
    is_blank,
    is_code,
    is_flag,
    is_index,
    share_above,
    whole_numbers,
)
from fastmix.readers.statuses import MAX_VALUES, Meaning, key, truth, values_of, word_meaning
from fastmix.readers.table import Column
from fastmix.readers.tallies import TALLY_ROLES

_PERSON = words.vocabulary("age sex gender height bmi")
_TALLY = words.vocabulary("n no num number count failing failed failures fails defective defects rejects broken ytd")
#: The survivors of a test outnumber the failures at any one time by more than this.
_FAR_LARGER = 3
#: With these even a header that names no time may be that of an entry, or of a horizon.
_ENTERING, _CUT_OFF = words.vocabulary("entry burn delay"), words.vocabulary("cutoff horizon observable window")
_LIMIT = words.vocabulary("lod loq mdl nondetect nondetects detect detected")
_UNDETECTED = words.vocabulary("nd bdl lod loq")
_MODE = words.vocabulary("mode modes cause causes mechanism reason defect fault failure failed symptom")
_USE = words.vocabulary("operating operation test testing run load loading control drive")
_INSPECTION = words.vocabulary("inspection inspected examination")
_MODE_CODES = set(range(10))
#: A measured weight is seldom a whole number throughout, and a statistical one is seldom all above this.
_LEAST_MASS = 10


def check_inspected_once(search: Search) -> None:
    """A unit found failed at an inspection failed before it."""
    time = search.roles.get("time")
    told = search.options.left_censored is not None or search.settled & {"time", "lower"}
    if time and speaks_of(time.name, _INSPECTION) and not (told or search.has("lower", "upper", *TALLY_ROLES)):
        status = search.roles.get("status")
        if status and not {*map(word_meaning, status.head)} & {Meaning.LEFT, Meaning.INTERVAL}:
            raise DataError(
                f"Were the failures only found at the times in {time}? If each unit was inspected once, list their "
                "status with left_censored= (--left-censored); if more often, add a column 'last inspected'. If the "
                "times are exact, name that column with time= (--time)."
            )


def check_unused(search: Search) -> None:
    for column in search.free():
        if column.name and not is_blank(column):
            for check in _CHECKS:
                if question := check(search, column):
                    raise DataError(question)


def _units(search: Search, column: Column) -> str | None:
    role = heading(column.name).role
    stated = search.has("status", *TALLY_ROLES)
    if not is_numeric(column) or (role != "running total" and (is_flag(column) or not whole_numbers(column))):
        return None
    if role in ("at_risk", "tested") and role not in search.settled and not search.has("at_risk", "tested"):
        what = "at risk" if role == "at_risk" else "tested"
        return (
            f"What are the units {what} in {column}? If another column has the numbers of them that failed, add "
            f"{search.ask(**{role: column})} and name that one with count= (--count). If they are the units on each "
            f"row, add {search.ask(count=column)}. {UNLESS_UNUSED}"
        )
    if role in ("passed", "population") and not search.has("at_risk", "tested") and "tested" not in search.settled:
        return (
            f"The units in {column} would not be counted. Give each row its units 'at risk' or 'tested', and its "
            f"'failures'; or a time, a status and a count. {UNLESS_UNUSED}"
        )
    rising = role == "cumulative" or not (np.diff(first_numbers(column)) < 0).any()
    if role in ("cumulative", "running total") and rising and not stated and "status" not in search.settled:
        return (
            f"There are running totals in {column}, so the rows may not be single units. Give each row's own number "
            f"of units, or name a column of 'cumulative failures'. {UNLESS_UNUSED}"
        )
    return None


def _are_single_failures(search: Search) -> bool:
    """Say whether each row would be read as one failure, only because nothing says otherwise."""
    return not search.has("status", "component", "count", "lower", "end", *TALLY_ROLES) and not (
        search.settled & {"status", "count"} or is_marked(search.roles["time"])
    )


def _shares(search: Search, column: Column) -> str | None:
    """A worksheet gives the i-th of n failures a share near i / n. Any other shares are a curve, and not units."""
    if heading(column.name).role != "share" or not is_numeric(column) or not _are_single_failures(search):
        return None
    shares, n = np.sort(first_numbers(column)), len(search.table.rows)
    positions = (np.arange(len(shares)) + 0.5) / n
    if n > len(shares) or any((abs(shares / whole - positions) <= 0.6 / n).all() for whole in (1, 100)):
        return None
    return (
        f"There are shares in {column}, so the rows may not be single units. A fit needs numbers of units: give each "
        f"row a time, a status and a count. If each row is one failure, add {search.ask(status='none')}."
    )


def _may_count(column: Column) -> bool:
    return not heading(column.name).role and min(whole_numbers(column), default=-1) >= 0 and not is_code(column)


def _tallies(search: Search, column: Column) -> str | None:
    """With no status, ask about whole numbers whose header speaks of counting, or that stand in a table by time."""
    if not (_may_count(column) and _are_single_failures(search)) or is_index(column):
        return None
    steps = np.diff(first_numbers(search.roles["time"]))
    several = sum(map(_may_count, search.numeric())) > 1
    regular = len(steps) > 1 and np.allclose(steps, steps[0])
    if not (speaks_of(column.name, _TALLY) or ((steps > 0).all() and (several or regular))):
        return None
    return (
        f"Does {column} count units? If it has each row's own failures, name it with count= (--count), and any units "
        "that they are out of with at_risk= or tested= (--at-risk, --tested). Head running totals 'cumulative "
        "failures'. If each row is one failure, say that the status is none (--status)."
    )


def _counts(search: Search, column: Column) -> str | None:
    """Under any header, ask about whole numbers that are mostly 1, and far larger only in the last row of a test."""
    if not _may_count(column) or search.has("count", "lower", "end", *TALLY_ROLES) or "count" in search.settled:
        return None
    values, time = first_numbers(column), first_numbers(search.roles["time"])
    last = time == np.nanmax(time, initial=0)
    if last.all() or values.min() != 1 or np.median(values[~last]) != 1:
        return None
    return search.is_it_the_count(column) if values[last].max() > _FAR_LARGER * values[~last].max() else None


def _weights(search: Search, column: Column) -> str | None:
    if heading(column.name).role != "weight" or "count" in search.settled or not is_numeric(column) or is_index(column):
        return None
    values = first_numbers(column)
    values = values[~np.isnan(values)]
    whole = (values == np.floor(values)).all()
    of_person = any(
        speaks_of(other.name, _PERSON) for other in search.table.columns if other is not search.roles.get("time")
    )
    mass = (
        heading(column.name).rank == 1
        and (values > 1).all()
        and (of_person or (not whole and values.min() >= _LEAST_MASS))
    )
    mass |= not whole and words.fold(without_units(column.name)) == "amount"
    if mass or (values == 1).all():
        return None
    if whole and not search.has("count"):
        return search.is_it_the_count(column)
    return f"There are weights in {column}, and fastmix weighs a row only by one whole number of units. {UNLESS_UNUSED}"


def _truncation(search: Search, column: Column) -> str | None:
    role = heading(column.name).role
    if role not in ("entry", "horizon", "truncation", "truncation_side") or search.settled & {"entry", "horizon"}:
        return None
    if is_flag(column) and (search.has("entry", "horizon") or all(truth(c) is False for c in column.distinct[0])):
        return None
    return (
        f"It is not clear how {column} truncates the data. Name a column of the ages at which units came under "
        "observation with entry= (--entry), or of those by which they had to fail to be seen with horizon= "
        f"(--horizon). {UNLESS_UNUSED}"
    )


def _other_time(search: Search, column: Column) -> str | None:
    """Ask about a column that is named like an entry or a bound, and lies on the right side of the times to be one."""
    time, role = search.roles.get("time") or search.roles.get("lower"), heading(column.name).role
    if time is None or not is_numeric(column) or is_flag(column) or search.has("failures"):
        return None
    above = share_above(column, time)
    earlier = (
        role in ("lower", "start")
        or (role == "time" and speaks_of(column.name, EARLIER))
        or speaks_of(column.name, _ENTERING)
        or words.fold(column.name).endswith("from")
    )
    if earlier and above == 0 and not search.has("entry") and not search.settled & {"entry", "lower"}:
        bound = f"If a failure came between it and the time, add {search.ask(lower=column, time=time)}. "
        return (
            f"What is {column}? If it is the age at which a unit came under observation, add "
            f"{search.ask(entry=column)}. {bound * search.has('time')}{UNLESS_UNUSED}"
        )
    later = role == "upper" or words.fold(column.name) in ("time2", "t2")
    capping = speaks_of(column.name, _CUT_OFF) or (role == "time" and speaks_of(column.name, {"max", "maximum"}))
    later |= capping and _are_single_failures(search)
    if (
        later
        and above == 1
        and not search.has("upper", "lower", "horizon")
        and not search.settled & {"upper", "horizon"}
    ):
        return (
            f"What is {column}? If a failure came between the time and it, add {search.ask(lower=time, upper=column)}. "
            f"If a unit had to fail by then to be in the data, add {search.ask(horizon=column)}. If units were watched "
            f"from the time until then, add {search.ask(entry=time, time=column)}. {UNLESS_UNUSED}"
        )
    return None


def _left_censoring(search: Search, column: Column) -> str | None:
    time, role = search.roles.get("time"), heading(column.name).role
    if role == "left_flag" and not search.has("lower"):
        return (
            f"The left-censored units in {column} would not be read. Give each row a time, a status such as 'left', "
            f"'failed' or 'censored', and a count. {UNLESS_UNUSED}"
        )
    if time is None or is_marked(time) or search.options.left_censored is not None:
        return None
    undetected = is_numeric(column) and any(words.fold(str(cell)) in _UNDETECTED for cell in column.head)
    if role in ("", "time") and (is_marked(column) or undetected):
        unsure = "time" not in search.settled and heading(time.name).rank < 3
        if unsure or np.isnan(share_above(column, time)):
            return (
                f"Are the times in {column}, which marks some as censored? If so, add {search.ask(time=column)}"
                f"{', and write each value under a limit as in <0.5' * undetected}. {UNLESS_UNUSED}"
            )
    limit = speaks_of(column.name, _LIMIT) and (is_numeric(column) or truth(column.head[0]) is not None)
    limit |= speaks_of(column.name, {"qualifier", "qual", "flag"}) and "U" in column.head
    if limit or words.fold(column.name).startswith(("detectionlimit", "reportinglimit")):
        return (
            f"There is a detection limit behind {column}, and values under it are left-censored. Write those as in "
            f"<0.5, or name their status with left_censored= (--left-censored). {UNLESS_UNUSED}"
        )
    return None


def _dates(search: Search, column: Column) -> str | None:
    """The dates still free are ends. With no status, the lack of one may be all that marks a unit still running."""
    if search.has("status", "component", "lower", *TALLY_ROLES) or "status" in search.settled:
        return None
    if is_calendar(column) and lacks_an_end(column):
        return (
            f"Some rows have no date in {column}, and there is no status. If those units were still running, add a "
            f"status column. If every row is a failure, add {search.ask(status='none')}."
        )
    return None


_CHECKS = (_units, _shares, _tallies, _counts, _weights, _truncation, _other_time, _left_censoring, _dates)


def find_unnamed_modes(search: Search, failed: Flags) -> None:
    """Take a column for the modes, or ask, if it tells failures apart and says one thing of all other rows."""
    for column in search.free() if "component" not in search.settled and not search.has("component") else ():
        role = heading(column.name).role
        named = role == "status" or (role == "" and speaks_of(column.name, _MODE) and not speaks_of(column.name, _USE))
        coded = is_numeric(column) and role != "status"
        if not (named or role == "") or (coded and not set() < whole_numbers(column) <= _MODE_CODES):
            continue
        cells, codes = column.distinct
        if len(cells) > MAX_VALUES or is_calendar(column):
            continue
        modes, others = ({key(cells[place]) for place in np.unique(codes[rows])} for rows in (failed, ~failed))
        modes = {mode for mode in modes - {""} if not word_meaning(mode)}
        others = {"" if word_meaning(value) else value for value in others}
        if len(modes) < 2 or len(others) > 1 or modes & others:
            continue
        if named and others and not coded:
            search.roles["component"] = column
            return
        if named or (others in ({""}, {0}) and len(modes) < failed.sum()):
            raise DataError(
                f"Does {column} hold the modes of failure? It holds {values_of(column)}. If so, add "
                f"{search.ask(component=column)}; if not, add {search.ask(component='none')}."
            )
