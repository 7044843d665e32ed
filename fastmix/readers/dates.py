"""Reading dates as people write them."""

import contextlib
import re
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache

from fastmix.readers.numerals import is_number
from fastmix.readers.table import Cell

#: The forms of a date of three short numbers, such as 01/02/03 or 01/02/2003, under each order.
ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_CLEAR_FORMS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d", "%Y %m", "%m %Y", "%b %Y")
MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?"
)
_PART = rf"(?:\d{{1,4}}(?:st|nd|rd|th)?|{MONTH})"
_WRITTEN = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<day>{_PART}(?:(?:[-/.,年月] ?| |(?<=[a-z])|(?=[a-z])){_PART}){{1,2}})"
    r"[.日]?(?:(?:t|,? )(?P<clock>\d\d?:\d\d[\d:.]*) ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?)?"
)
#: Day 0 of a spreadsheet. Days are counted from it here too, so that a date's serial number needs no conversion.
_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


def to_days(text: str, order: str) -> float | None:
    """Return a date, with any clock time, as a spreadsheet's number of days; None if it is no date in this order.

    Examples
    --------
    >>> to_days("2021-03-01T12:00", "dmy"), to_days("1 March 2021", "mdy"), to_days("03/01/21", "mdy")
    (44256.5, 44256.0, 44256.0)
    >>> to_days("13/01/2021", "mdy")
    """
    written = _WRITTEN.fullmatch(" ".join(text.lower().removeprefix("'").split())) if len(text) < 60 else None
    day = written and _day(written["day"], order)
    if not written or not day:
        return None
    if written["clock"]:
        try:
            day = _at(day, written["clock"], written["half"], written["zone"])
        except ValueError:
            return None
    return (day - _EPOCH) / timedelta(days=1)


@lru_cache(maxsize=1 << 16)
def _day(text: str, order: str) -> datetime | None:
    parts = " ".join(part if part.isdigit() else part[:3] for part in re.findall(rf"\d+|{MONTH}", text))
    for form in (*_CLEAR_FORMS, *ORDERS[order]):
        with contextlib.suppress(ValueError):
            return datetime.strptime(parts, form).replace(tzinfo=UTC)
    return None


def _at(day: datetime, clock: str, half: str | None, zone: str | None) -> datetime:
    hour, rest = clock.split(":", 1)
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = zone if zone and zone[0] in "+-" else "Z"
    return datetime.combine(day, time.fromisoformat(f"{hours:02}:{rest}{offset}"))


@lru_cache(maxsize=4096)
def is_date(cell: Cell) -> bool:
    """Say whether a cell is a date in any order, and no number."""
    return isinstance(cell, str) and not is_number(cell) and any(to_days(cell, order) is not None for order in ORDERS)


def is_value(cell: Cell) -> bool:
    """Say whether a cell is a number or a date."""
    return is_number(cell) or is_date(cell)
